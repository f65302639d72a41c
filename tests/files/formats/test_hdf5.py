"""HDF5 as beamlines write it: NeXus, detector filters, and data in other files."""

import pickle
from pathlib import Path

import dask.array as da
import h5py
import hdf5plugin
import numpy as np
import pytest

from napari_exemplar_inpaint.files import formats
from napari_exemplar_inpaint.files.masks import read_mask

FRAMES = np.random.default_rng(0).integers(10, 1000, (4, 40, 50)).astype("u4")
GAPS = FRAMES[0] > 900


def read(name):
    return formats.read(Path(name))


def halve(values):
    return values // 2


def write_nexus(name, add_frames):
    """The frames are the detector's, and linked to from the group that says how to plot them."""
    with h5py.File(name, "w") as file:
        detector = file.create_group("entry/instrument/detector")
        add_frames(detector)
        detector["pixel_mask"], detector["flat"] = GAPS.astype("u4"), np.ones((9, 40, 50))
        plot = file.create_group("entry/data")
        link = detector.get("data", getlink=True)
        is_own = isinstance(link, h5py.HardLink)
        plot["frames"] = detector["data"] if is_own else h5py.SoftLink(detector.name + "/data")
        file["entry"].attrs["NX_class"] = np.bytes_("NXentry")
        axes = np.array([b"rotation_angle", b".", b"x"])
        plot.attrs.update({"NX_class": "NXdata", "signal": "frames", "axes": axes})
        plot["x"] = 3 + 0.075 * np.arange(50)
        plot["x"].attrs["units"] = "mm"


def compressed(detector):
    options = {"chunks": (1, 40, 50), **hdf5plugin.Bitshuffle()}
    detector.create_dataset("data", data=FRAMES, **options).attrs["_FillValue"] = 2**32 - 1


def write_parts():
    for number in range(2):
        with h5py.File(f"part{number}.h5", "w") as file:
            file["all"], file["half"] = FRAMES, FRAMES[2 * number : 2 * number + 2]


def linked(detector):
    write_parts()
    detector["data"] = h5py.ExternalLink("part1.h5", "/all")


def virtual(detector):
    write_parts()
    layout = h5py.VirtualLayout(FRAMES.shape, FRAMES.dtype)
    for k in range(2):
        layout[2 * k : 2 * k + 2] = h5py.VirtualSource(f"part{k}.h5", "half", (2, 40, 50))
    detector.create_virtual_dataset("data", layout).attrs["units"] = "counts"


def in_a_raw_file(detector):
    FRAMES.tofile("part1.h5")
    detector.create_dataset("data", FRAMES.shape, "u4", external=[("part1.h5", 0, FRAMES.nbytes)])


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("add_frames", [compressed, linked, virtual, in_a_raw_file])
def test_the_signal_is_filled_under_all_its_names_and_no_input_changes(rewrite, here, add_frames):
    write_nexus("a.nxs", add_frames)
    before = {path: path.read_bytes() for path in here.iterdir()}
    assert rewrite("a.nxs", "out/b.nxs", halve) == []
    if add_frames is not compressed:
        with pytest.raises(ValueError, match="would overwrite the input"):
            rewrite("a.nxs", "part1.h5", overwrite=True)
    assert {path: path.read_bytes() for path in before} == before
    with h5py.File("a.nxs") as old, h5py.File("out/b.nxs") as new:
        for name in ("entry/data/frames", "entry/instrument/detector/data"):
            np.testing.assert_array_equal(new[name], FRAMES // 2, strict=True)
            assert dict(new[name].attrs).items() > dict(old[name].attrs).items()
        np.testing.assert_array_equal(new["entry/instrument/detector/pixel_mask"], GAPS)
        if add_frames is compressed:
            assert new[name].id.get_create_plist().get_filter(0)[0] == hdf5plugin.BSHUF_ID


@pytest.mark.parametrize("add_frames", [linked, virtual])
def test_frames_in_a_missing_file_are_not_read_as_zeros(here, add_frames):
    write_nexus("a.nxs", add_frames)
    Path("part1.h5").unlink()
    for name in ("a.nxs", "a.nxs[entry/data/frames]"):
        with pytest.raises(ValueError, match=r"part1\.h5, which is missing"):
            read(name)


@pytest.mark.usefixtures("everything_is_large")
def test_nexus_gives_the_axes_and_a_large_dataset_is_lazy(here):
    write_nexus("a.nxs", compressed)
    image = read("a.nxs")
    assert isinstance(image.data, da.Array) and image.nodata == (2**32 - 1,)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.data)), FRAMES)
    assert image.geometry.labels == ("rotation_angle", "y", "x") and image.geometry.axes == "oyx"
    assert (image.geometry.size("x"), image.geometry.translate[2]) == ((0.075, "millimeter"), 3)


@pytest.mark.parametrize("part", ["/entry/instrument/detector/pixel_mask", "pixel_mask", "2"])
def test_a_dataset_is_chosen_by_path_name_or_number(here, part):
    write_nexus("a.nxs", compressed)
    np.testing.assert_array_equal(read_mask(Path(f"a.nxs[{part}]")).data, GAPS)


def test_without_nexus_the_largest_is_taken_with_a_note(rewrite):
    with h5py.File("a.h5", "w") as file:
        file["dark"], file["raw"] = FRAMES[0], FRAMES.astype(">i2")
        file["raw"].attrs["element_size_um"] = [2, 0.5, 0.5]
    assert read("a.h5").geometry.size("z") == (2, "micrometer")
    assert "only the largest, /raw" in rewrite("a.h5", "b.h5", halve)[0]
    np.testing.assert_array_equal(read("b.h5").data, FRAMES // 2)
    assert "other datasets" in rewrite("a.h5[raw]", "b.tif")[0]
    with pytest.raises(ValueError, match="no dataset flat, only 0 /dark, 1 /raw"):
        read("a.h5[flat]")


def test_the_gaps_of_a_virtual_detector_are_not_data(rewrite):
    write_parts()
    layout = h5py.VirtualLayout((4, 90, 50), "u4")
    layout[:, :40] = layout[:, 50:] = h5py.VirtualSource("part0.h5", "all", FRAMES.shape)
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("data", layout, fillvalue=2**32 - 1)
    rewrite("a.h5", "b.h5")
    assert read("a.h5").nodata == read("b.h5").nodata == (2**32 - 1,)
