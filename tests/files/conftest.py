import numpy as np
import pytest

from napari_exemplar_inpaint.files import formats, image_file
from napari_exemplar_inpaint.files.addresses import as_address
from napari_exemplar_inpaint.files.content import Content
from napari_exemplar_inpaint.files.outputs import Output, identities


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def everything_is_large(monkeypatch):
    monkeypatch.setattr(image_file, "LAZY_BYTES", 0)
    monkeypatch.setattr(image_file, "PIECE_BYTES", 50_000)


@pytest.fixture(params=["small", "large"])
def any_size(request):
    """Run once in memory, and once lazily."""
    if request.param == "large":
        request.getfixturevalue("everything_is_large")


@pytest.fixture
def rewrite(here):
    """Read a file, change its values in place of a fill, write it, and return the notes."""

    def run(source, name, change=lambda data: data, **wishes):
        source, output = as_address(source), Output(as_address(name), **wishes)
        output.check_paths(identities([source]))
        image = output.prepare(formats.read(source))
        output.check_format(image)
        mask = np.zeros(image.data.shape, bool)
        content = Content(change(image.data), mask, {"format_version": 1}, [image.data])
        return [*image.notes, *output.write_content(content, image, lambda _: None)]

    return run
