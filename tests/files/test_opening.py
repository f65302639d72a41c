"""Open, fill, save like the source, and open again."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_exemplar_inpaint import solve
from napari_exemplar_inpaint.files.content import Content
from napari_exemplar_inpaint.files.opening import open_image, read_saved
from napari_exemplar_inpaint.files.outputs import save_like_source, suggested_name

RGB = np.random.default_rng(0).integers(0, 255, (30, 40, 3)).astype("u1")
MASK = np.zeros((30, 40), bool)
MASK[10:14, 20:25] = True


@pytest.mark.usefixtures("here", "any_size")
@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.png", "b.h5", "b.zarr", "b.ome.zarr"])
def test_a_result_reopens_with_all_that_was_saved(name):
    tifffile.imwrite("a.tif", np.moveaxis(RGB, -1, 0), photometric="rgb", planarconfig="separate")
    source = open_image("a.tif")
    assert source.colour and read_saved("a.tif") is None
    assert suggested_name(source) == "a_filled.tif"
    solution = solve(source.data, MASK, channel_axis=-1)
    content = Content.of(solution, nnf=True, uncertainty=True)
    save_like_source(content, source, name)
    image, saved = open_image(name), read_saved(name)
    assert image.colour and saved.record.items() >= solution.settings.items()
    np.testing.assert_array_equal(image.data, solution.image)
    for key in ("mask", "nnf", "uncertainty"):
        expected = np.asarray(getattr(solution, key))
        np.testing.assert_array_equal(np.asarray(getattr(saved, key)), expected, strict=True)
    if name == "b.tif":
        assert tifffile.imread(name).shape == (3, 30, 40)
    with pytest.raises(FileExistsError):
        save_like_source(content, source, name)
    with pytest.raises(ValueError, match="would overwrite the input"):
        save_like_source(content, source, "a.tif", overwrite=True)


@pytest.mark.usefixtures("here")
@pytest.mark.parametrize("mode", ["CMYK", "P"])
def test_other_colour_models_open_as_rgb_and_are_saved_as_they_look(mode):
    picture = Image.fromarray(RGB).convert(mode)
    picture.save("a.tif")
    source = open_image("a.tif")
    np.testing.assert_array_equal(source.data, picture.convert("RGB"))
    save_like_source(
        Content(source.data, MASK, {"kind": "any"}, [], channel_axis=2), source, "b.tif"
    )
    with Image.open("b.tif") as saved:
        np.testing.assert_array_equal(saved.convert("RGB"), source.data)
    np.testing.assert_array_equal(read_saved("b.tif").mask, MASK)
