import platform
import subprocess
import sys

import pytest

# In a new process, since any large array that a test has freed has the same effect.
JOBS = """
import resource
import numpy as np
from napari_exemplar_inpaint.engine.core.heap import keep_freed_memory

def job():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    scratch = [np.ones(1 << 20, np.uint8) for _ in range(24)]
    del scratch
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

keep_freed_memory()
print(job(), max(job() for _ in range(3)))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators have other rules")
def test_later_jobs_use_the_pages_of_the_first():
    first, later = map(int, subprocess.check_output([sys.executable, "-c", JOBS]).split())
    assert later <= first // 10
