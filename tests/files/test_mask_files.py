import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image
from scipy import ndimage
from skimage import data, draw

from napari_exemplar_inpaint.files import image_file
from napari_exemplar_inpaint.files.geometry import Geometry
from napari_exemplar_inpaint.files.image_file import ImageFile
from napari_exemplar_inpaint.files.masks import line_up, read_mask

MASK = np.zeros((60, 70), bool)
MASK[draw.disk((20, 20), 9)] = MASK[40:52, 30:60] = MASK[5, 40:65] = MASK[57, 3] = True
LABELS = ndimage.label(MASK)[0]


def coloured(inside, outside):
    return np.where(MASK[..., None], inside, outside).astype(np.uint8)


def paletted(indices, colours, **options):
    picture = Image.fromarray(indices.astype(np.uint8))
    picture.putpalette(colours)
    return lambda path: picture.save(path, **options)


def picture(array):
    return lambda path: Image.fromarray(array).save(path)


WAYS = {
    "bool.npy": lambda path: np.save(path, MASK),
    "floats.npy": lambda path: np.save(path, MASK * 0.25),
    "negative.npy": lambda path: np.save(path, MASK * -1),
    "labels.npy": lambda path: np.save(path, LABELS * 1000),
    "floats.fits": lambda path: fits.writeto(path, MASK.astype(">f4")),
    "labels.zarr": lambda path: zarr.create_array(path, data=LABELS),
    "bool.tif": lambda path: tifffile.imwrite(path, MASK),
    "inverting table.tif": lambda path: tifffile.imwrite(
        path, MASK * np.uint8(255), photometric="miniswhite"
    ),
    "planar.tif": lambda path: tifffile.imwrite(
        path, np.moveaxis(coloured((0, 0, 9), 0), -1, 0), photometric="rgb", planarconfig="separate"
    ),
    "16-bit.png": picture(MASK * np.uint16(65535)),
    "transparent palette.png": paletted(MASK, [255, 255, 255, 0, 0, 0], transparency=0),
    "transparent colour.png": lambda path: Image.fromarray(coloured(0, (9, 9, 9))).save(
        path, transparency=(9, 9, 9)
    ),
}
for end in ("png", "tif"):
    WAYS |= {
        f"1-bit.{end}": picture(MASK),
        f"ones.{end}": picture(MASK.astype(np.uint8)),
        f"Maske für Staub.{end.upper()}": picture(MASK * np.uint8(255)),
        f"labels.{end}": picture(np.array([0, 1, 2, 90, 255], np.uint8)[LABELS]),
        f"palette.{end}": paletted(MASK, [0, 0, 0, 255, 0, 0]),
        f"palette with black second.{end}": paletted(~MASK, [255, 255, 255, 0, 0, 0]),
        f"palette without black.{end}": paletted(LABELS, list(range(50, 65))),
        f"white.{end}": picture(coloured(255, (0, 0, 0))),
        f"blue.{end}": picture(coloured((0, 0, 200), 0)),
        f"opaque.{end}": picture(coloured(255, (0, 0, 0, 255))),
        f"black on transparency.{end}": picture(coloured((0, 0, 0, 255), (255, 255, 255, 0))),
        f"tint on transparency.{end}": picture(coloured((255, 0, 0, 90), 0)),
        f"grey and alpha.{end}": picture(coloured((0, 255), 0)),
    }


@pytest.mark.parametrize("name", WAYS)
def test_a_mask_is_the_same_however_it_was_saved(tmp_path, name):
    WAYS[name](tmp_path / name)
    mask = read_mask(tmp_path / name)
    np.testing.assert_array_equal(mask.data, MASK, strict=True)
    assert not any("threshold" in note for note in mask.notes)


@pytest.mark.parametrize("name", ["opaque.tif", "black on transparency.tif", "labels.zarr"])
def test_a_large_mask_stays_lazy(tmp_path, monkeypatch, name):
    monkeypatch.setattr(image_file, "LAZY_BYTES", 0)
    WAYS[name](tmp_path / name)
    np.testing.assert_array_equal(read_mask(tmp_path / name).data.compute(), MASK)


@pytest.mark.parametrize("colour", [False, True])
def test_a_jpeg_mask_is_thresholded_with_a_note(tmp_path, colour):
    picture(coloured(255, (0, 0, 0)) if colour else MASK * np.uint8(255))(tmp_path / "a.jpg")
    mask = read_mask(tmp_path / "a.jpg")
    np.testing.assert_array_equal(mask.data, MASK)
    assert "JPEG" in mask.notes[0]


@pytest.mark.parametrize("way", ["grey", "alpha", "float", "lanczos", "airbrush"])
def test_soft_edges_are_thresholded_with_a_note(tmp_path, way):
    soft = ndimage.gaussian_filter(MASK.astype(float), 3 if way == "airbrush" else 0.7)
    grey = np.rint(soft * 255).astype(np.uint8)
    if way == "lanczos":
        grey = np.array(Image.fromarray(MASK * np.uint8(255)).resize((105, 90), Image.LANCZOS))
    saved = {"alpha": np.dstack([0 * grey] * 3 + [grey]), "float": soft.astype("f4")}.get(way, grey)
    picture(saved)(tmp_path / "a.tif")
    mask, values = read_mask(tmp_path / "a.tif"), soft if way == "float" else grey
    np.testing.assert_array_equal(mask.data, values > values.max() / 2)
    assert "soft edges" in mask.notes[-1]
    np.testing.assert_array_equal(read_mask(tmp_path / "a.tif", threshold=0).data, values > 0)


def test_many_small_or_touching_labels_are_not_taken_for_soft_edges(tmp_path):
    specks = ndimage.label(np.random.default_rng(0).random((60, 70)) < 0.06)[0]
    cells = np.kron(np.arange(1, 226).reshape(15, 15), np.ones((8, 8), int))
    for labels in (specks, np.pad(cells, 40)):
        assert 128 < labels.max() < 256
        picture(labels.astype(np.uint8))(tmp_path / "a.png")
        np.testing.assert_array_equal(read_mask(tmp_path / "a.png").data, labels > 0)


def test_an_image_given_as_the_mask_is_refused(tmp_path):
    picture(data.camera())(tmp_path / "a.png")
    with pytest.raises(ValueError, match="looks like an image"):
        read_mask(tmp_path / "a.png")


def test_named_axes_line_up_by_name_even_when_their_sizes_agree():
    per_time = np.random.default_rng(0).random((4, 5, 6)) > 0.5
    image = ImageFile(np.zeros((4, 4, 2, 5, 6)), Geometry.of("tzcyx"))
    mask, repeated = line_up(ImageFile(per_time, Geometry.of("tyx")), image)
    np.testing.assert_array_equal(mask, np.stack([per_time] * 4, axis=1))
    assert repeated == {1}
