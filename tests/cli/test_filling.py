"""The command gives what `solve` gives, whatever the files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image
from scipy import ndimage

from napari_exemplar_inpaint import inpaint, load_settings, methods, replay, solve, validate
from napari_exemplar_inpaint.batch import filler
from napari_exemplar_inpaint.cli.arguments import flag
from napari_exemplar_inpaint.files import image_file

READERS = {
    ".TIF": (tifffile.imread, ".filled.tif"),
    ".ome.tif": (tifffile.imread, ".filled.tif"),
    ".png": (Image.open, ".filled.png"),
    ".npy": (np.load, ".filled.npy"),
    ".fits": (fits.getdata, ".filled.fits"),
    ".mrc": (mrcfile.read, ".filled.mrc"),
    ".zarr": (lambda path: zarr.open_array(path), "/filled"),
    ".ome.zarr": (lambda path: zarr.open_array(path + "/0"), "/labels/filled"),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("extension", READERS)
def test_every_format_with_its_companions(command, texture, mask, monkeypatch, extension, large):
    if large:
        monkeypatch.setattr(image_file, "LAZY_BYTES", 0)
    name, (read, mask_ending) = f"résultat 1/Zelle é{extension}", READERS[extension]
    run = command(f"a.tif mask.png -o '{name}' --save-mask --save-nnf")
    assert (run.status, run.lines) == (0, []) and "42 pixels" in run.out
    expected = solve(texture(), mask)
    np.testing.assert_array_equal(read(name), expected.image)
    np.testing.assert_array_equal(np.asarray(read(name + mask_ending)) != 0, mask)
    nnf = zarr.open_array(name + "/nnf") if "zarr" in extension else np.load(name + ".nnf.npy")
    np.testing.assert_array_equal(nnf, expected.nnf)
    assert load_settings(name + ".settings.json").items() >= expected.settings.items()
    assert len(os.listdir("résultat 1")) == (2 if "zarr" in extension else 4)

    assert command(f"'{name}' '{name}{mask_ending}' -o again.npy --seed 1").status == 0
    np.testing.assert_array_equal(np.load("again.npy"), inpaint(texture(), mask, seed=1))


def test_big_endian_fits_with_a_float_mask(command, texture, mask):
    image = texture(dtype=">f4")
    fits.writeto("a.fits", image, fits.Header({"OBJECT": "M51"}))
    fits.writeto("mask.fits", mask.astype(">f4"))
    assert command("a.fits mask.fits -o b.fits").status == 0
    data, header = fits.getdata("b.fits", header=True)
    assert data.tobytes() == inpaint(image.astype("<f4"), mask).astype(">f4").tobytes()
    assert header["OBJECT"] == "M51" and "synthetic" in " ".join(header["HISTORY"])


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_colours_are_filled_jointly(command, texture, mask, mode):
    picture = Image.fromarray(texture((40, 48, 3), "uint8")).convert(mode)
    picture.save("a.png")
    assert command("a.png mask.png -o b.png").status == 0
    colours = np.array(picture.convert("RGB") if mode == "P" else picture)
    np.testing.assert_array_equal(Image.open("b.png"), inpaint(colours, mask, channel_axis=-1))


def test_the_user_is_told_about_jpeg(command, texture, mask):
    Image.fromarray(texture(dtype="uint8")).save("a.jpg")
    Image.fromarray(mask).convert("L").save("mask.jpg")
    run = command("a.jpg mask.jpg -o b.jpg --save-mask")
    assert run.status == 0
    assert "thresholded" in run.lines[0] and "outside the mask" in run.lines[1]
    np.testing.assert_array_equal(Image.open("b.jpg.filled.png"), mask * 255)


@pytest.mark.parametrize(
    ("axes", "full_mask", "line", "options"),
    [
        ("ZYX", False, "", {"stack_axes": (0,)}),
        ("ZYX", True, "", {"spacing": (2, 0.5, 0.5)}),
        ("ZYX", True, "--spacing 1 1 1", {}),
        ("ZYX", True, "--stack-axes z", {"stack_axes": (0,)}),
        ("ZYX", True, "--axes tyx", {"time_axis": 0}),
        ("TYX", True, "", {"time_axis": 0}),
        ("TYX", False, "", {"time_axis": 0}),
        ("TYX", False, "--time-axis none", {}),
        ("TYX", True, "--stack-axes t", {"stack_axes": (0,)}),
        ("ZYX", True, "--time-axis z", {"time_axis": 0}),
        ("ZYX", False, "--wrap-axes x", {"wrap_axes": 2}),
        ("TYX", True, "--stack-axes none", {"stack_axes": ()}),
        ("CYX", False, "", {"channel_axis": 0}),
        ("CYX", False, "--channel-axis none", {"stack_axes": (0,)}),
        ("ZYX", False, "--channel-axis -3", {"channel_axis": 0}),
    ],
)
def test_axes_come_from_the_file_or_the_user(
    command, texture, mask, axes, full_mask, line, options
):
    image = texture((5, 40, 48))
    metadata = {"axes": axes, "spacing": 2, "unit": "um"}
    tifffile.imwrite("a.tif", image, imagej=True, resolution=(2, 2), metadata=metadata)
    if full_mask:
        mask = mask & (np.arange(5) == 2)[:, None, None]
    np.save("mask.npy", mask)
    assert command(f"a.tif mask.npy -o b.tif {line}").status == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif"), inpaint(image, mask, **options))
    assert command("a.tif mask.npy -o c.tif --settings b.tif.settings.json").status == 0
    assert Path("c.tif").read_bytes() == Path("b.tif").read_bytes()


def test_pixel_size_survives_a_round_through_ome_zarr(command, texture, mask):
    image = texture((2, 3, 2, 40, 48))
    metadata = {"axes": "TZCYX", "spacing": 2, "unit": "nm", "finterval": 5}
    tifffile.imwrite("a.tif", image, imagej=True, resolution=(4, 4), metadata=metadata)
    assert command("a.tif mask.png -o b.ome.zarr --time-axis none").status == 0
    store, omero = (
        zarr.open_group("b.ome.zarr"),
        {"channels": [{"label": "DAPI"}, {"label": "GFP"}]},
    )
    store.attrs["ome"] = store.attrs["ome"] | {"omero": omero}
    assert command("b.ome.zarr b.ome.zarr/labels/filled -o c.zarr --stack-axes t,z").status == 0
    assert zarr.open_group("c.zarr").attrs["ome"]["omero"] == omero
    assert command("c.zarr mask.png -o d.tif --time-axis none").status == 0
    with tifffile.TiffFile("d.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        filled = inpaint(image, mask, channel_axis=2)
        np.testing.assert_array_equal(file.asarray(), filled.swapaxes(1, 2))
    keys = ("PhysicalSizeX", "PhysicalSizeXUnit", "PhysicalSizeZ", "TimeIncrement")
    assert [pixels[key] for key in keys] == [0.25, "nm", 2, 5]


@pytest.mark.parametrize("words", ["=-1,-2", " -1,-2", " -1 -2", " -1 --nodata -2e0"])
def test_nodata_without_a_mask(command, texture, words):
    image = texture(dtype="int32")
    image[:, 20:23], image[5, 5] = -1, -2
    np.save("a.npy", image)
    assert command(f"--nodata{words} a.npy -o b.npy").status == 0
    np.testing.assert_array_equal(np.load("b.npy"), inpaint(image, nodata=(-1, -2)))


@pytest.mark.parametrize("mask_name", ["mask.png", ""])
def test_grow_stays_within_planes_and_is_replayed(command, texture, mask, mask_name):
    image = texture((2, 40, 48), "float32")
    image[0, mask] = np.nan
    np.save("a.npy", image)
    assert command(f"a.npy {mask_name} -o b.npy --grow 3 --axes tyx --save-mask").status == 0
    grown = ndimage.distance_transform_edt(~mask) <= 3
    np.testing.assert_array_equal(np.load("b.npy.filled.npy"), [grown, grown & bool(mask_name)])
    assert command(f"a.npy {mask_name} -o c.npy --settings b.npy.settings.json").status == 0
    np.testing.assert_array_equal(np.load("c.npy"), np.load("b.npy"))


def as_text(value):
    return json.dumps(value).strip('"').replace("null", "none")


@pytest.mark.parametrize("name", methods.names())
def test_every_parameter_of_every_method_is_an_option(command, name):
    parameters = methods.get(name).parameters()
    help_text = command(f"--method {name} --help").out
    assert all(flag(parameter.name) in help_text for parameter in parameters)
    assert all(other in help_text for other in methods.names())
    values = {p.name: p.default for p in parameters if p.kind not in ("array", "structure")}
    if "patch_size" in values:
        values["patch_size"] = 5
    line = " ".join(f"{flag(key)} {as_text(value)}" for key, value in values.items())
    Image.new("1", (48, 40)).save("empty.png")  # no fill, so that no kernel need be compiled
    assert command(f"a.tif empty.png -o b.tif --method {name} {line}").status == 0
    saved = load_settings("b.tif.settings.json")
    assert saved["method"] == name and saved["parameters"].items() >= values.items()


ARRAYS = [
    (name, parameter)
    for name in methods.names()
    for parameter in methods.get(name).parameters()
    if parameter.kind == "array"
]


@pytest.mark.parametrize(("name", "parameter"), {p.name: (n, p) for n, p in ARRAYS}.values())
def test_array_parameters_come_from_files(command, monkeypatch, name, parameter):
    labels = np.arange(40 * 48, dtype=np.uint8).reshape(40, 48) % 2
    picture = Image.fromarray(labels)
    if parameter.over == "mask":
        picture.putpalette([0, 0, 0, 200, 0, 0])
    picture.save("array.png")
    Image.new("1", (48, 40)).save("empty.png")
    used = []
    monkeypatch.setattr(filler, "solve", lambda *a, **k: used.append(k["method"]) or solve(*a, **k))
    option = flag(parameter.name)
    assert command(f"a.tif empty.png -o b.tif --method {name} {option} array.png").status == 0
    np.testing.assert_array_equal(getattr(used[0], parameter.name), labels)
    assert option in command("a.tif empty.png -o c.tif --settings b.tif.settings.json").error(2)


def test_a_nested_parameter_is_json_and_is_replayed(command):
    Image.new("1", (48, 40)).save("empty.png")
    line = "a.tif empty.png -o b.tif --method feature_driven --models "
    assert "must be JSON" in command(line + "[{").error(2)
    models = json.dumps([{"features": [{"filter": "intensity"}], "patch_size": 5}])
    assert command(f"{line} '{models}'").status == 0
    assert command("a.tif empty.png -o c.tif --settings b.tif.settings.json").status == 0
    record = load_settings("c.tif.settings.json")
    assert record == load_settings("b.tif.settings.json")
    assert record["parameters"]["models"][0]["patch_size"] == 5


def test_options_override_saved_settings_and_a_source_is_asked_for_again(command, texture, mask):
    source = np.zeros(mask.shape, bool)
    source[:, :18] = True
    np.save("source.npy", source)
    assert command("a.tif mask.png -o b.tif --source source.npy --seed 3").status == 0
    again = "a.tif mask.png -o c.tif --settings b.tif.settings.json --seed 4"
    assert "--source" in command(again).error(2)
    assert command(again + " --source source.npy").status == 0
    expected = inpaint(texture(), mask, source=source, seed=4)
    np.testing.assert_array_equal(tifffile.imread("c.tif"), expected)
    record = load_settings("c.tif.settings.json")
    np.testing.assert_array_equal(replay(record, texture(), mask, source=source).image, expected)


@pytest.mark.parametrize("scheduler", ["synchronous", "processes"])
def test_schedulers_give_the_same_bytes(command, texture, mask, scheduler):
    expected = inpaint(texture(), mask)
    assert command(f"a.tif mask.png -o b.tif --scheduler {scheduler} --workers 1").status == 0
    np.testing.assert_array_equal(tifffile.imread("b.tif"), expected)


def test_it_needs_no_display_and_loads_neither_napari_nor_qt(command):
    script = (
        "import sys; from napari_exemplar_inpaint.cli import main;"
        "assert main(['a.tif', 'mask.png', '-o', 'b.ome.zarr', '-q']) == 0;"
        "assert not {'napari', 'qtpy', 'PySide6', 'magicgui'} & set(sys.modules)"
    )
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.mark.parametrize("first", ["a.tif", "rgb.tif", "movie.tif"])
@pytest.mark.parametrize("second", ["a.tif", "tc.tif"])
def test_saved_axes_are_not_forced_on_another_kind_of_image(command, texture, first, second):
    tifffile.imwrite("rgb.tif", texture((40, 48, 3), "uint8"), photometric="rgb")
    tifffile.imwrite("movie.tif", texture((5, 40, 48)), imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("tc.tif", texture((2, 2, 40, 48)), imagej=True, metadata={"axes": "TCYX"})
    command(f"{first} mask.png -o first.tif --seed 3")
    command(f"{second} mask.png -o expected.tif --seed 3")
    run = command(f"{second} mask.png -o b.tif --settings first.tif.settings.json")
    assert any("other axes" in line for line in run.lines) == (first != second)
    np.testing.assert_array_equal(tifffile.imread("b.tif"), tifffile.imread("expected.tif"))


def test_one_mask_is_grown_and_serves_planes_along_the_last_axis(command, texture, mask):
    np.save("yxt.npy", texture((40, 48, 5)))
    assert command("yxt.npy mask.png -o b.npy --stack-axes -1 --grow 1 --save-mask").status == 0
    assert (
        command("yxt.npy mask.png -o c.npy --axes yxt --time-axis none --grow 1 --save-mask").status
        == 0
    )
    for ending in ("npy", "npy.filled.npy"):
        np.testing.assert_array_equal(np.load(f"b.{ending}"), np.load(f"c.{ending}"))


def test_validate_prints_the_trial_and_records_it(command, texture, mask):
    expected = validate(texture(), mask, seed=2)
    run = command("a.tif mask.png --validate --seed 2")
    assert run.status == 0 and f"{expected.rmse:.3g} in the image's units" in run.out
    assert sorted(os.listdir()) == ["a.tif", "mask.png"]
    assert command("a.tif mask.png --validate --seed 2 -o b.tif").status == 0
    assert load_settings("b.tif.settings.json")["validation"] == expected.figures()


def test_a_mask_with_no_room_for_a_trial_is_still_filled(command):
    np.save("wide.npy", np.pad(np.ones((30, 38)), 5))
    assert "no room" in command("a.tif wide.npy --validate").error()
    run = command("a.tif wide.npy --validate -o b.tif --method harmonic")
    assert run.status == 0 and "no room" in run.lines[0]
