"""A kernel runs whatever has happened to numba's cache."""

import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """
from napari_exemplar_inpaint.engine.core.compiling import kernel

@kernel
def scaled(x):
    return x * FACTOR

FACTOR = {}
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Define the kernel anew, as a new process would; return its result and its cache hits."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "a.py").write_text(SOURCE.format(2))

    def run():
        scaled = runpy.run_path(str(tmp_path / "a.py"), run_name="__main__")["scaled"]
        return scaled(21), sum(scaled.stats.cache_hits.values())

    return run


def zero_the_middle(content):
    third = len(content) // 3
    return content[:third] + bytes(64) + content[third + 64 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda content: b"", zero_the_middle])
def test_a_damaged_file_is_compiled_and_saved_again(tmp_path, start, ending, damage):
    assert start() == (42, 0)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(42, 0), (42, 1)]


def test_a_full_disk_neither_stops_a_kernel_nor_revives_older_code(tmp_path, start, monkeypatch):
    def disk_full(*arguments):
        raise OSError(28, "No space left on device")

    start()
    (tmp_path / "a.py").write_text(SOURCE.format(10))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", disk_full)
    assert [start(), start()] == [(210, 0), (210, 0)]
