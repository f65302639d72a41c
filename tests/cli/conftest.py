import shlex
from typing import NamedTuple

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from napari_exemplar_inpaint.cli import main


class Run(NamedTuple):
    status: int
    out: str
    lines: list[str]

    def error(self, status=1):
        """Return the one line that a failure prints."""
        assert self.status == status
        (line,) = self.lines
        assert line.startswith("exemplar-inpaint: error: ") and "unexpected" not in line
        return line


@pytest.fixture
def texture():
    def make(shape=(40, 48), dtype="uint16"):
        noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 1)
        return (120 + 20 * noise / noise.std()).astype(dtype)

    return make


@pytest.fixture
def mask():
    mask = np.zeros((40, 48), bool)
    mask[15:22, 20:26] = True
    return mask


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, texture, mask):
    """Run a command line in a folder that holds a.tif and mask.png."""
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", texture())
    Image.fromarray(mask).save("mask.png")

    def run(line):
        status = main(shlex.split(line))
        captured = capsys.readouterr()
        return Run(status, captured.out, captured.err.splitlines())

    return run
