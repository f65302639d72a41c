"""Open, fill, save and reopen, checked with each format's own library."""

import fnmatch

import dask.array as da
import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from napari.components import ViewerModel
from napari.layers import Image
from npe2 import PluginManager, PluginManifest
from numpy.testing import assert_array_equal

from napari_exemplar_inpaint import inpaint_layers, load_settings, replay
from napari_exemplar_inpaint.files import formats, image_file
from napari_exemplar_inpaint.layers import (
    HealingBrush,
    methods_sentence,
    overlay,
    replay_layers,
    save_result,
    settings_of,
)

PLUGIN = "napari-exemplar-inpaint"
HOLE = np.pad(np.ones((5, 6), bool), [(10, 25), (20, 22)])
VOXEL = {"PhysicalSizeZ": 2.0, "PhysicalSizeY": 0.25, "PhysicalSizeX": 0.25}


def noise(*shape, dtype="u2"):
    return np.random.default_rng(0).integers(100, 200, (*shape, *HOLE.shape)).astype(dtype)


def opened(path, plugin=PLUGIN):
    PluginManager.instance().discover()
    return ViewerModel().open(path, plugin=plugin)


@pytest.fixture
def cells(tmp_path):
    """An OME-TIFF with three planes, which napari itself takes for channels, and two channels."""
    metadata = {"axes": "ZCYX", **VOXEL, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(tmp_path / "cells.ome.tif", noise(3, 2), metadata=metadata)
    return tmp_path / "cells.ome.tif"


def test_the_reader_claims_every_format_but_those_that_napari_opens_well():
    patterns = PluginManifest.from_distribution(PLUGIN).contributions.readers[0].filename_patterns
    for ending, name in formats.EXTENSIONS.items():
        claimed = any(fnmatch.fnmatch(f"a{ending}", pattern) for pattern in patterns)
        assert claimed == (name not in ("picture", "npy")), ending


def test_an_ome_tiff_opens_with_its_channels_and_voxel_size(cells):
    layers = opened(cells)
    assert [layer.name for layer in layers] == ["cells DAPI", "cells GFP"]
    for channel, layer in enumerate(layers):
        assert_array_equal(layer.data, noise(3, 2)[:, channel])
        assert (list(layer.scale), layer.axis_labels) == ([2, 0.25, 0.25], ("z", "y", "x"))
        assert set(map(str, layer.units)) == {"micrometer"}


@pytest.mark.parametrize("name", ["clean.ome.tif", "clean.ome.zarr"])
def test_a_saved_result_reopens_whole(cells, tmp_path, name):
    channels = opened(cells)
    *results, nnf, _, filled = inpaint_layers(channels[::-1], HOLE)
    save_result(results[0], tmp_path / name)
    *again, colours, uncertainty, mask = opened(tmp_path / name)
    for layer, result in zip(again, results[::-1], strict=True):
        assert_array_equal(layer.data, result.data)
        assert list(layer.scale) == [2, 0.25, 0.25]
    assert_array_equal(mask.data, filled.data)
    assert_array_equal(colours.data, nnf.data)
    assert np.allclose(uncertainty.data, overlay(results[0], "uncertainty").data)
    assert methods_sentence(again[0]) == methods_sentence(results[0])
    replayed = replay_layers(settings_of(again[0]), channels, mask=HOLE)
    assert_array_equal(replayed[0].data, results[0].data)


def test_the_saved_file_has_the_sources_axes_and_a_record_that_fits_them(cells, tmp_path):
    save_result(inpaint_layers(opened(cells), HOLE)[0], tmp_path / "clean.ome.tif")
    with tifffile.TiffFile(tmp_path / "clean.ome.tif") as file:
        assert file.series[0].axes == "ZCYX" and 'Name="GFP"' in file.ome_metadata
        record = load_settings(tmp_path / "clean.ome.tif.settings.json")
        assert_array_equal(file.asarray(), replay(record, noise(3, 2), HOLE).image)


def test_one_channel_alone_is_saved_without_the_header_and_never_over_its_file(cells, tmp_path):
    result = inpaint_layers(opened(cells)[1], HOLE)[0]
    with pytest.warns(UserWarning, match="header of cells.ome.tif was left out"):
        save_result(result, tmp_path / "one.ome.tif")
    assert_array_equal(tifffile.imread(tmp_path / "one.ome.tif"), result.data)
    with pytest.raises(ValueError, match="would overwrite the input"):
        save_result(result, cells, overwrite=True)


def test_fits_is_the_way_up_that_astropy_has_it_and_keeps_its_header(tmp_path):
    fits.writeto(tmp_path / "sky.fits", noise(dtype="f4"), fits.Header({"OBJECT": "M51"}))
    (image,) = opened(tmp_path / "sky.fits")
    assert_array_equal(image.data, noise())
    result, brush = inpaint_layers(image, HOLE)[0], HealingBrush(image)
    brush.heal((20, 20), 6)
    for name, layer in [("filled.fits", result), ("healed.fits", brush.layer)]:
        layer.save(str(tmp_path / name))  # as File > Save does
        assert_array_equal(fits.getdata(tmp_path / name), layer.data)
        assert fits.getheader(tmp_path / name)["OBJECT"] == "M51"
        assert opened(tmp_path / name)[-1].data.any()


def test_mrc_keeps_its_voxel_size_or_takes_the_one_that_the_user_sets(tmp_path):
    mrcfile.write(tmp_path / "map.mrc", noise(2, dtype="f4"), voxel_size=3)
    (image,) = opened(tmp_path / "map.mrc")
    assert (image.scale[-1], str(image.units[-1])) == (3, "angstrom")
    save_result(inpaint_layers(image, HOLE)[0], tmp_path / "clean.mrc")
    with mrcfile.open(tmp_path / "clean.mrc") as file:
        assert file.voxel_size.x == 3
    image.scale = (5, 5, 5)
    save_result(inpaint_layers(image, HOLE)[0], tmp_path / "set.ome.zarr")
    assert list(opened(tmp_path / "set.ome.zarr")[0].scale) == [5, 5, 5]


def test_detector_counts_open_as_an_image_and_lazily_when_large(tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "frame.tif", noise(dtype="i4"))
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file["entry/data"] = noise(2, dtype="i4")
    assert isinstance(opened(tmp_path / "frame.tif")[0], Image)
    monkeypatch.setattr(image_file, "LAZY_BYTES", 10)
    (image,) = opened(tmp_path / "scan.h5")
    assert isinstance(image, Image) and isinstance(image.data, da.Array)
    result = inpaint_layers(image, HOLE)[0]
    save_result(result, tmp_path / "clean.h5")
    with h5py.File(tmp_path / "clean.h5") as file:
        assert_array_equal(file["entry/data"], result.data)


def test_a_slide_opens_lazily_and_comes_back_as_a_pyramid(tmp_path, monkeypatch):
    monkeypatch.setattr(image_file, "LAZY_BYTES", 10)
    slide = np.random.default_rng(0).integers(100, 200, (160, 192, 3), np.uint8)
    with tifffile.TiffWriter(tmp_path / "slide.ome.tif") as file:
        file.write(slide, subifds=1, tile=(32, 32), photometric="rgb")
        file.write(slide[::2, ::2], subfiletype=1, tile=(32, 32), photometric="rgb")
    (image,) = opened(tmp_path / "slide.ome.tif")
    assert image.rgb and image.multiscale and isinstance(image.data[0], da.Array)
    hole = np.kron(HOLE, np.ones((4, 4), bool))
    result = inpaint_layers(image, hole)[0]
    save_result(result, tmp_path / "clean.ome.tif")
    again, *_, mask = opened(tmp_path / "clean.ome.tif")
    assert again.multiscale and mask.multiscale
    assert_array_equal(again.data[0], result.data[0])
    assert_array_equal(mask.data[0], hole)


@pytest.mark.parametrize(("peak", "top"), [(600_000, 199), (300, 300)])
def test_a_few_bright_pixels_do_not_make_an_image_open_black(tmp_path, peak, top):
    counts = noise(dtype="i4")
    counts[5, 5] = peak
    tifffile.imwrite(tmp_path / "frame.tif", counts)
    assert opened(tmp_path / "frame.tif")[0].contrast_limits == [100, top]


def test_a_file_that_napari_opened_gets_its_pixel_size_back(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", noise(), imagej=True, resolution=(4, 4), metadata={"unit": "um"}
    )
    (image,) = opened(tmp_path / "a.tif", plugin="napari")
    save_result(inpaint_layers(image, HOLE)[0], tmp_path / "b.tif")
    assert list(opened(tmp_path / "b.tif")[0].scale) == [0.25, 0.25]


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr", "a.fits", "a.h5"])
def test_any_image_is_saved_with_no_word_of_a_fill(tmp_path, name):
    PluginManager.instance().discover()
    Image(noise(), scale=(0.5, 0.5), units=("um", "um")).save(str(tmp_path / name))
    (image,) = opened(tmp_path / name)
    assert_array_equal(image.data, noise())
    assert "exemplar_inpaint" not in image.metadata
    assert name == "a.fits" or list(image.scale) == [0.5, 0.5]
