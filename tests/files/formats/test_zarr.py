"""zarr and OME-Zarr as other programs, and the released version, write them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from ome_zarr_models.v05.image import Image
from ome_zarr_models.v05.image_label import ImageLabel

from napari_exemplar_inpaint.files import formats
from napari_exemplar_inpaint.files.geometry import Geometry
from napari_exemplar_inpaint.files.opening import open_image, read_saved

RELEASED = Path(__file__).parents[1] / "store" / "released"
STACK = np.random.default_rng(0).integers(10, 100, (3, 64, 80)).astype("u2")
AXES = [{"name": "c", "type": "channel"}]
AXES += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]


def read(name):
    return formats.read(Path(name))


def test_ome_zarr_0_6(here):
    group = zarr.create_group("a.zarr")
    group.create_array("s0", data=STACK)
    steps = [
        {"type": "scale", "scale": [1, 2, 2]},
        {"type": "translation", "translation": [0, 3, 4]},
    ]
    step = {"type": "sequence", "output": {"name": "intrinsic"}, "transformations": steps}
    systems = [{"name": "stage", "axes": AXES[::-1]}, {"name": "intrinsic", "axes": AXES}]
    datasets = [{"path": "s0", "coordinateTransformations": [step]}]
    group.attrs["ome"] = {"multiscales": [{"coordinateSystems": systems, "datasets": datasets}]}
    assert read("a.zarr").geometry == Geometry.of("cyx", (1, 2, 2), (None, "um", "um"), (0, 3, 4))
    assert read("a.zarr").extras == ("other coordinate systems",)


@pytest.mark.parametrize(
    ("names", "axes"),
    [("time lat lon", "tyx"), ("y x band", "yxc"), ("a b c1", "qyx"), ("wavelength y x", "oyx")],
)
@pytest.mark.parametrize("version", [2, 3])
def test_dimension_names_and_nodata(rewrite, version, names, axes):
    attributes = {"_FillValue": 99, "units": "K"}
    if version == 2:
        attributes["_ARRAY_DIMENSIONS"] = names.split()
    options = {"dimension_names": names.split() if version == 3 else None, "attributes": attributes}
    zarr.create_array("a.zarr", data=STACK, zarr_format=version, **options)
    assert (read("a.zarr").geometry.axes, read("a.zarr").nodata) == (axes, (99,))
    assert rewrite("a.zarr", "b.zarr") == []
    new = zarr.open_array("b.zarr")
    assert (new.metadata.dimension_names, new.attrs["units"]) == (tuple(names.split()), "K")


def add_image(group, array, **more):
    datasets = []
    for level in range(2):
        group.create_array(f"s{level}", data=array[:, :: 2**level, :: 2**level])
        steps = [{"type": "scale", "scale": [1, 2**level / 2, 2**level / 2]}]
        datasets.append({"path": f"s{level}", "coordinateTransformations": steps})
    ome = {"multiscales": [{"version": "0.4", "axes": AXES, "datasets": datasets}], **more}
    group.attrs.update(ome if group.metadata.zarr_format == 2 else {"ome": ome})


@pytest.mark.parametrize("version", [2, 3])
def test_labels_are_kept_and_so_is_the_mask_of_an_earlier_fill(rewrite, version):
    cells, colours = STACK[:1].astype("u4") // 10, [{"label-value": 3, "rgba": [9, 9, 9, 255]}]
    root = zarr.create_group("a.zarr", zarr_format=version, attributes={"sample": "liver"})
    add_image(root, STACK)
    listed = {"labels": ["cells"]}
    labels = root.create_group("labels", attributes=listed if version == 2 else {"ome": listed})
    add_image(labels.create_group("cells"), cells, **{"image-label": {"colors": colours}})
    root.create_group("tables")
    assert rewrite("a.zarr", "b.zarr") == [
        "These are not carried over from the input: folder tables."
    ]
    assert rewrite("b.zarr", "c.zarr") == []
    new = zarr.open_group("c.zarr")
    assert Image.from_zarr(new).labels.attributes.ome.labels == ["filled", "cells", "filled_1"]
    assert new.attrs["sample"] == "liver"
    ImageLabel.from_zarr(new["labels/cells"])
    assert new["labels/cells"].attrs["ome"]["image-label"]["colors"] == colours
    np.testing.assert_array_equal(new["labels/cells/0"], cells, strict=True)
    np.testing.assert_array_equal(new["labels/cells/1"], cells[:, ::2, ::2])
    assert read("c.zarr[labels/cells]").geometry == read("a.zarr").geometry
    assert "labels" in rewrite("a.zarr", "b.tif")[0]


@pytest.mark.parametrize("name", ["0.1.0.ome.zarr", "0.1.0.zarr"])
def test_a_store_of_the_released_version_opens_whole(name):
    image, saved = open_image(RELEASED / name), read_saved(RELEASED / name)
    with np.load(RELEASED / "0.1.0.npz") as expected:
        for key, array in {"image": image.data, "mask": saved.mask, "nnf": saved.nnf}.items():
            np.testing.assert_array_equal(np.asarray(array), expected[key], strict=True)
    assert image.geometry == Geometry.of("yxc", (0.5, 0.25, 1), ("um", "um", None), (10, 0, 0))
    assert image.colour and saved.uncertainty is None
    assert (saved.record["version"], saved.record["seed"]) == ("0.1.0", 3)


def test_a_store_of_a_newer_format_is_refused(here):
    path = shutil.copytree(RELEASED / "0.1.0.zarr", here / "a.zarr") / "zarr.json"
    metadata = json.loads(path.read_text())
    metadata["attributes"]["exemplar_inpaint"]["format_version"] = 2
    path.write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match="format version 2"):
        read("a.zarr")


@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.parametrize("version", [2, 3])
def test_xarrays_own_nodata_and_the_rest_of_its_group(rewrite, version, dtype):
    dataset = xr.Dataset({"T": (("time", "lat", "lon"), STACK), "n": ("time", [1, 2, 3])})
    encoding = {"T": {"dtype": dtype, "_FillValue": -999}}
    dataset.to_zarr("a.zarr", zarr_format=version, consolidated=False, encoding=encoding)
    (note,) = rewrite("a.zarr[T]", "b.zarr")
    assert "other members of the group" in note
    assert read("a.zarr[T]").nodata == read("b.zarr").nodata == (-999,)


def test_a_colour_picture_is_still_one_after_ome_zarr(rewrite):
    picture = np.moveaxis(STACK, 0, -1).astype("u1")
    tifffile.imwrite("a.tif", picture)
    rewrite("a.tif", "b.ome.zarr")
    channels = Image.from_zarr(zarr.open_group("b.ome.zarr")).ome_attributes.omero["channels"]
    assert [channel["color"] for channel in channels] == ["FF0000", "00FF00", "0000FF"]
    rewrite("b.ome.zarr", "c.ome.tif")
    with tifffile.TiffFile("c.ome.tif") as new:
        assert new.pages[0].photometric == tifffile.PHOTOMETRIC.RGB
    np.testing.assert_array_equal(open_image("c.ome.tif").data, picture)
