import io
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from napari_exemplar_inpaint import inpaint
from napari_exemplar_inpaint.cli import main
from napari_exemplar_inpaint.files.formats import npy, picture


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def frames(command, texture):
    os.mkdir("in")
    for number in (1, 2, 3):
        tifffile.imwrite(f"in/{number}.TIF", texture() * number)


@pytest.mark.usefixtures("frames")
@pytest.mark.parametrize(
    "inputs",
    ["in in/mask.png", "in/1.TIF in/2.TIF in/3.TIF mask.png", "'in/*.TIF' --mask mask.png"],
)
def test_one_mask_serves_many_and_a_bad_file_stops_no_other(command, texture, mask, inputs):
    shutil.copy("mask.png", "in")
    Path("in/notes.txt").touch()
    Path("in/._1.TIF").touch()
    Path("in/2.TIF").write_bytes(Path("in/2.TIF").read_bytes()[:2000])
    run = command(f"{inputs} -o out")
    assert run.status == 1 and len(run.lines) == 2
    assert "2.TIF: it is truncated" in run.lines[0] and "1 of 3" in run.lines[1]
    assert {name.split(".")[0] for name in os.listdir("out")} == {"1", "3"}
    np.testing.assert_array_equal(tifffile.imread("out/3.TIF"), inpaint(texture() * 3, mask))


@pytest.mark.usefixtures("frames")
def test_a_folder_of_masks_is_matched_by_name(command, texture, mask):
    os.mkdir("masks")
    np.save("masks/1.npy", mask)
    Image.fromarray(mask[::-1]).save("masks/3_mask.png")
    run = command("in masks -o out --format npy")
    assert run.status == 1 and "0 masks named 2" in run.lines[0]
    np.testing.assert_array_equal(np.load("out/1.npy"), inpaint(texture(), mask))
    np.testing.assert_array_equal(np.load("out/3.npy"), inpaint(texture() * 3, mask[::-1]))


@pytest.mark.usefixtures("frames")
def test_many_images_without_a_mask(command):
    assert "--no-mask" in command("in/1.TIF in/2.TIF -o out/ --nodata 120").error()
    assert command("in/1.TIF in/2.TIF -o out --nodata 120 --no-mask --save-mask").status == 0
    assert 120 in tifffile.imread("in/1.TIF") and 120 not in tifffile.imread("out/1.TIF")
    assert len(command("out mask.png -o next").out.splitlines()) == 2  # not their saved masks


@pytest.mark.parametrize("name", ["b.tif", "b.zarr"])
def test_an_output_is_replaced_only_when_asked(command, name):
    assert command(f"a.tif mask.png -o {name} --save-nnf").status == 0
    before = snapshot()
    assert "--overwrite" in command(f"a.tif mask.png -o {name} --seed 1").error()
    assert snapshot() == before
    assert command(f"a.tif mask.png -o {name} --seed 1 --overwrite").status == 0
    assert json.loads(Path(name + ".settings.json").read_text())["seed"] == 1
    assert not list(Path().rglob("*nnf*"))  # it told of the other fill


@pytest.mark.parametrize(
    "line",
    [
        "a.tif mask.png -o a.tif",
        "a.tif mask.png -o mask.png",
        "a.tif mask.png -o .",
        "a.tif mask.png -o link.tif",
        "g.zarr/raw mask.png -o g.zarr",
        "g.zarr/raw mask.png -o g.zarr/raw/b.tif",
    ],
)
def test_an_input_is_never_replaced(command, texture, line):
    os.link("a.tif", "link.tif")
    zarr.create_group("g.zarr").create_array("raw", data=texture())
    before = snapshot()
    assert "would overwrite the input" in command(line + " --overwrite").error()
    assert snapshot() == before


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError("disk full"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_the_old_output_and_nothing_else(command, monkeypatch, fault, status):
    assert command("a.tif mask.png -o b.npy").status == 0
    before = snapshot()

    def fail(*arguments):
        raise fault

    monkeypatch.setattr(npy, "write_raw", fail)  # after the header is written
    run = command("a.tif mask.png -o b.npy --overwrite --seed 1")
    assert (run.status, len(run.lines)) == (status, 1)
    assert snapshot() == before


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("a.tif mask.png", 2, "-o OUT"),
        ("a.tif mask.png -o b.bmp", 2, ".tif"),
        ("a.tif a.tif mask.png -o b.tif", 2, "must be a folder"),
        ("a.tif rgb/a.npy mask.png -o out --format tif", 2, "2 images would be written"),
        ("missing.tif mask.png -o b.tif", 1, "missing.tif does not exist"),
        ("a.tif missing.png -o b.tif", 1, "missing.png does not exist"),
        ("a.tif full.npy mask.png -o out/ --source gone.png", 1, "gone.png does not exist"),
        ("a.tif mask.png -o b.jpg", 1, "JPEG can't hold uint16"),
        ("rgb/a.npy mask.png -o b.tif", 1, "--channel-axis -1"),
        ("a.tif rgb/a.npy -o b.tif", 1, "(40, 48, 3)"),
        ("a.tif full.npy -o b.tif", 1, "Everything is masked"),
        ("damaged.zarr mask.png -o b.tif", 1, "damaged.zarr: it is truncated"),
        *[
            ("a.tif mask.png -o b.tif " + options, status, cause)
            for options, status, cause in [
                ("--method magic", 2, "Unknown method 'magic'"),
                ("--method newson --patch-size 4", 2, "must be odd"),
                ("--method newson --patch-size 0", 2, "between"),
                ("--method newson --patch-size 1001", 2, "between"),
                ("--method newson --patch-size big", 2, "whole number"),
                ("--method harmonic --patch-size 5", 2, "harmonic has no --patch-size"),
                ("--colour red", 2, "--colour"),
                ("--grow -1", 2, "--grow"),
                ("--workers 0", 2, "--workers"),
                ("--nodata gaps", 2, "--nodata"),
                ("--scheduler fast", 2, "--scheduler"),
                ("--settings missing.json", 2, "missing.json"),
                ("--axes zyx", 1, "(40, 48)"),
                ("--stack-axes t", 1, "names no axis"),
                ("--spacing 1,2,3", 1, "--spacing"),
            ]
        ],
    ],
)
def test_an_error_is_one_line_that_names_its_cause(command, texture, line, status, cause):
    os.mkdir("rgb")
    np.save("rgb/a.npy", np.ones((40, 48, 3)))
    np.save("full.npy", np.ones((40, 48)))
    zarr.create_array("damaged.zarr", data=texture())
    Path("damaged.zarr/c/0/0").write_bytes(Path("damaged.zarr/c/0/0").read_bytes()[:99])
    before = snapshot()
    assert cause in command(line).error(status)
    assert snapshot() == before


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda record: json.dumps(record)[:50], "damaged"),
        (lambda record: "", "damaged"),
        (lambda record: "[]", "damaged"),
        (lambda record: json.dumps(record | {"parameters": 3}), "damaged"),
        (lambda record: json.dumps(record | {"mask_threshold": "half"}), "damaged"),
        (lambda record: json.dumps(record | {"format_version": 99}), "newer"),
    ],
)
def test_a_damaged_or_newer_settings_file_is_named(command, damage, cause):
    assert command("a.tif mask.png -o b.tif").status == 0
    Path("s.json").write_text(damage(json.loads(Path("b.tif.settings.json").read_text())))
    line = command("a.tif mask.png -o c.tif --settings s.json").error(2)
    assert cause in line and "s.json" in line


def test_a_terminal_gets_a_progress_bar(command, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["a.tif", "mask.png", "-o", "b.tif"]) == 0
    assert "a.tif:   0%|" in sys.stderr.getvalue()


@pytest.mark.parametrize("limit", [500, 1500])  # Pillow itself only warns, up to twice its limit
def test_a_picture_past_the_limit_is_refused(command, monkeypatch, limit):
    monkeypatch.setattr(picture, "_MOST_PIXELS", limit)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", limit)
    assert f"over {limit:,} pixels" in command("a.tif mask.png -o b.tif").error()


@pytest.mark.filterwarnings("default::napari_exemplar_inpaint.errors.SkippedPlanesWarning")
def test_each_stack_with_a_blank_plane_is_named(command, texture):
    stack = texture((2, 40, 48), "f4")
    stack[1] = np.nan
    for name in "pq":
        np.save(name, stack)
    run = command("p.npy q.npy mask.png -o out --method harmonic")
    assert run.status == 0 and [line.split(": ")[2] for line in run.lines] == ["p.npy", "q.npy"]
