"""A picture looks the same after the trip, by Pillow's eyes, and hidden colour has no effect."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import matplotlib
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from skimage import color, data

from napari_exemplar_inpaint import inpaint
from napari_exemplar_inpaint.files import formats
from napari_exemplar_inpaint.files.colours import is_lookup_table

PHOTO = Image.fromarray(data.astronaut()[100:164, 150:230])
MASK = np.zeros((64, 80), bool)
MASK[20:30, 30:38] = True


def shown(path):
    with Image.open(path) as picture:
        return np.array(ImageOps.exif_transpose(picture).convert("RGB")).astype(int)


MODELS = {
    "YCbCr": {"compression": "tiff_lzw"},
    "CMYK": {},
    "P": {},
    "L": {"tiffinfo": {262: 0}},  # white is zero
    "1": {"tiffinfo": {262: 0}},
}


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("mode", MODELS)
def test_a_colour_model_is_kept_in_tiff_and_converted_for_png(rewrite, mode):
    PHOTO.convert(mode).save("a.tif", **MODELS[mode])
    for name in ("b.tif", "b.ome.tif"):
        rewrite("a.tif", name)
        np.testing.assert_array_equal(tifffile.imread(name), tifffile.imread("a.tif"))
        np.testing.assert_array_equal(shown(name), shown("a.tif"))
    rewrite("a.tif", "b.png")
    assert np.abs(shown("b.png") - shown("a.tif")).max() <= 1
    assert rewrite("a.tif", "b.npy")  # it says what has changed, or what is lost


def test_cielab_is_filled_across_zero_and_converted_for_png(rewrite):
    lab = np.rint(color.rgb2lab(PHOTO) * [2.55, 1, 1]).astype(int).astype("u1")
    tifffile.imwrite("a.tif", lab, photometric="cielab")
    rewrite("a.tif", "b.png")
    assert np.abs(shown("b.png") - np.array(PHOTO)).mean() < 1
    lab[..., 1] = np.resize([255, 1], 80)  # -1 and 1, whose mean is not 128
    tifffile.imwrite("a.tif", lab, photometric="cielab")
    rewrite("a.tif", "b.tif", lambda values: values * 0 + values.mean((0, 1)).astype("u1"))
    assert (tifffile.imread("b.tif")[..., 1] == 0).all()


@pytest.mark.parametrize("name", ["gray", "viridis", "jet", "hsv", "hot", "nipy_spectral"])
def test_a_lookup_table_only_displays_values(rewrite, name):
    table = matplotlib.colormaps[name](np.arange(256), bytes=True)
    assert is_lookup_table(table)
    values = np.array(PHOTO.convert("L"))
    tifffile.imwrite("a.tif", values, colormap=table[:, :3].T.astype("u2") * 257)
    rewrite("a.tif", "b.png", lambda values: values // 2)
    with Image.open("b.png") as picture:
        np.testing.assert_array_equal(picture, values // 2)
    np.testing.assert_array_equal(shown("b.png"), table[values // 2, :3])


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("count", [8, 256])
@pytest.mark.parametrize("method", [Image.Quantize.FASTOCTREE, Image.Quantize.MEDIANCUT])
def test_a_pictures_palette_is_filled_in_colour_and_kept(rewrite, method, count):
    picture = PHOTO.quantize(count, method)
    picture.save("a.tif")
    wanted = np.array([200, 150, 120], "u1")
    rewrite("a.tif", "b.tif", lambda rgb: np.where(MASK[..., None], wanted, rgb))
    np.testing.assert_array_equal(tifffile.imread("b.tif")[~MASK], np.array(picture)[~MASK])
    distances = np.square(shown("a.tif") - wanted).sum(axis=-1)
    assert (np.square(shown("b.tif")[MASK] - wanted).sum(axis=-1) == distances.min()).all()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(rewrite, orientation):
    grey = np.array(PHOTO.convert("L"))
    exif = Image.Exif()
    exif[274], exif[272] = orientation, "Camera"
    Image.fromarray(grey).save("grey.png", exif=exif)
    upright = shown("grey.png")
    tifffile.imwrite("a.tif", grey, extratags=[(274, "H", 1, orientation)])
    rewrite("a.tif", "b.png")
    np.testing.assert_array_equal(shown("b.png"), upright)

    body = b"eXIf" + exif.tobytes()[6:]
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    deep = imagecodecs.png_encode(np.dstack([grey * np.uint16(257)] * 3))
    Path("deep.png").write_bytes(deep[:33] + chunk + deep[33:])
    rewrite("deep.png", "c.png")
    np.testing.assert_array_equal(shown("c.png"), upright)
    with Image.open("c.png") as picture:
        assert picture.getexif()[272] == "Camera" and "synthetic" in picture.text["Inpainting"]


@pytest.mark.parametrize("name", ["a.png", "grey.png", "a.tif"])
def test_colour_under_full_transparency_has_no_effect_and_stays(rewrite, name):
    opaque = np.broadcast_to(np.arange(80) < 38, MASK.shape)
    visible = np.array(PHOTO.convert("L" if "grey" in name else "RGB")).reshape(64, 80, -1)
    fills = []
    for hidden in (0, 255):
        pixels = np.dstack([np.where(opaque[..., None], visible, hidden), 255 * opaque]).astype(
            "u1"
        )
        Image.fromarray(pixels).save(name)
        options = {"channel_axis": -1, "method": "harmonic"}
        rewrite(name, f"b{hidden}{name}", lambda values, o=options: inpaint(values, MASK, **o))
        result = formats.read(Path(f"b{hidden}{name}")).data
        np.testing.assert_array_equal(result[~MASK], pixels[~MASK])
        fills.append(result[MASK])
    np.testing.assert_array_equal(*fills)
    rim = visible[19:31, 29:38]
    assert fills[0][:, 0].min() >= rim[..., 0].min() - 2  # no dark fringe either
