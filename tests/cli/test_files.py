"""Whole jobs on files as other programs write them, checked with each format's own library."""

import os
from pathlib import Path

import fsspec
import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image
from skimage import data

from napari_exemplar_inpaint import inpaint, load_settings, solve

PHOTO = data.astronaut()[100:140, 150:198]


@pytest.mark.parametrize("paths", ["in[SCI] [DQ]", "in/*.fits[2] --mask [dq]", "in[SCI] in[DQ]"])
def test_each_file_of_a_folder_brings_its_own_mask(command, texture, mask, paths):
    os.mkdir("in")
    for k in range(2):
        flags = fits.ImageHDU(np.roll(mask, k) * np.int16(4096), name="DQ")
        units = [fits.PrimaryHDU(), flags, fits.ImageHDU(texture(), name="SCI")]
        fits.HDUList(units).writeto(f"in/{k}.fits")
    run = command(f"{paths} -o out")
    assert (run.status, run.lines) == (0, [])
    np.testing.assert_array_equal(fits.getdata("out/1.fits", "DQ") > 0, np.roll(mask, 1))
    expected = inpaint(texture(), np.roll(mask, 1))
    np.testing.assert_array_equal(fits.getdata("out/1.fits", "SCI"), expected)
    assert "would overwrite the input" in command(f"{paths} -o in --overwrite").lines[0]


def test_a_dataset_is_named_by_its_path_and_its_result_by_the_file(command, texture, mask):
    with h5py.File("a.h5", "w") as file:
        file["entry/frames"], file["entry/gaps"] = texture(), mask
    assert command("a.h5[/entry/frames] [/entry/gaps] -o out/").status == 0
    with h5py.File("out/a.h5") as file:
        np.testing.assert_array_equal(file["entry/frames"], inpaint(texture(), mask))
        np.testing.assert_array_equal(file["entry/gaps"], mask)


def test_what_is_not_carried_over_is_said_once(command, texture):
    os.mkdir("in")
    for k in range(3):
        fits.writeto(f"in/{k}.fits", texture(), fits.Header({"OBJECT": "M51"}))
    (line,) = command("in mask.png -o out --format npy").lines
    assert "not carried over" in line and "FITS header" in line


def test_a_palette_is_filled_in_colour_and_stays(command, mask):
    picture = Image.fromarray(PHOTO).quantize(256, Image.Quantize.FASTOCTREE)
    picture.save("p.tif")
    assert command("p.tif mask.png -o b.tif").status == 0
    expected = inpaint(np.array(picture.convert("RGB")), mask, channel_axis=-1)
    with Image.open("b.tif") as new:
        assert new.mode == "P"
        np.testing.assert_array_equal(np.array(new)[~mask], np.array(picture)[~mask])
        assert np.abs(np.array(new.convert("RGB"), int) - expected)[mask].mean() < 5


def test_colour_under_full_transparency_is_not_copied(command, mask):
    shown = []
    for hidden in [(0, 255, 0, 0), (255, 0, 255, 0)]:
        picture = np.dstack([PHOTO, np.full(mask.shape, 255, "u1")])
        picture[:, 26:] = hidden
        Image.fromarray(picture).save("p.png")
        assert command("p.png mask.png -o b.png --overwrite").status == 0
        with Image.open("b.png") as new:
            np.testing.assert_array_equal(np.array(new)[~mask], picture[~mask])
            shown.append(np.array(new)[mask])
    np.testing.assert_array_equal(*shown)


def test_the_voxel_size_counts_whatever_its_units(command, texture, mask):
    sizes = {"PhysicalSizeZ": 0.5}
    for axis in "XY":
        sizes |= {f"PhysicalSize{axis}": 100, f"PhysicalSize{axis}Unit": "nm"}
    tifffile.imwrite("v.ome.tif", texture((5, 40, 48)), metadata={"axes": "ZYX", **sizes})
    np.save("torn.npy", mask & (np.arange(5) == 2)[:, None, None])
    assert command("v.ome.tif torn.npy -o b.tif --method harmonic").status == 0
    assert load_settings("b.tif.settings.json")["spacing"] == [500, 100, 100]


@pytest.mark.parametrize(("options", "time_axis"), [("", None), ("--axes tyx", 0)])
def test_a_stack_of_particles_is_no_movie_unless_told(command, texture, options, time_axis):
    with mrcfile.new("a.mrcs", texture((3, 40, 48))) as file:
        file.set_image_stack()
    assert command(f"a.mrcs mask.png -o b.mrcs --method harmonic {options}").status == 0
    assert load_settings("b.mrcs.settings.json")["time_axis"] == time_axis


@pytest.mark.parametrize("options", ["", "--scheduler synchronous"])
@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("b.tif", lambda: tifffile.imread("b.tif.uncertainty.tif")),
        ("b.png", lambda: tifffile.imread("b.png.uncertainty.tif")),
        ("b.fits", lambda: fits.getdata("b.fits.uncertainty.fits")),
        ("b.zarr", lambda: zarr.open_array("b.zarr/uncertainty")),
        ("b.ome.zarr", lambda: zarr.open_array("b.ome.zarr/uncertainty")),
    ],
)
def test_the_uncertainty_is_saved_on_request(command, texture, mask, name, read, options):
    assert command(f"a.tif mask.png -o {name} --save-uncertainty {options}").status == 0
    np.testing.assert_array_equal(read(), solve(texture(), mask).uncertainty)
    assert command(f"a.tif mask.png -o {name} --overwrite").status == 0
    assert not list(Path().rglob("*uncertainty*"))  # it told of the other fill


def test_stores_folders_and_records_may_be_at_an_address(command, texture, mask, request):
    request.addfinalizer(lambda: fsspec.filesystem("memory").rm("/job", recursive=True))
    assert command("a.tif mask.png -o memory://job/in/a.zarr --seed 4").status == 0
    record = "--settings memory://job/in/a.zarr.settings.json"
    assert command(f"memory://job/in mask.png -o memory://job/out/ {record}").status == 0
    filled = zarr.open_array("memory://job/out/a.zarr", mode="r")
    np.testing.assert_array_equal(filled, inpaint(texture(), mask, seed=4))
    assert "on a disk" in command("a.tif mask.png -o memory://job/b.tif").error()


@pytest.mark.parametrize("words", ["{} -o b.tif", "a.tif --mask {} -o b.tif", "a.tif --seed {}"])
def test_a_password_in_an_address_is_never_printed(command, words):
    run = command(words.format("memory://ann:hush@job/a.zarr") + " --traceback")
    assert run.status and "hush" not in run.out + "".join(run.lines)
