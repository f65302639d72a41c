"""A finder's mask, made by the command, is the one that its function makes."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_exemplar_inpaint import inpaint, load_settings, masks
from napari_exemplar_inpaint.masks import registry


@pytest.fixture
def hit(command, texture):
    """Two frames with a hot pixel each, in the folder ``in``."""
    Path("in").mkdir()
    images = [texture(), texture()]
    for number, image in enumerate(images):
        image[10 + number, 30] = 5000
        tifffile.imwrite(f"in/{number}.tif", image)
    return images


@pytest.mark.parametrize("paths", ["in", "in/0.tif in/1.tif"])
def test_a_folder_is_cleaned_without_a_mask_file(command, hit, paths):
    assert command(f"{paths} --find rays:sigmas=8,size=2 -o out/").status == 0
    found = masks.from_outliers(hit[1], sigmas=8, size=2)
    assert found[11, 30]
    np.testing.assert_array_equal(tifffile.imread("out/1.tif"), inpaint(hit[1], found))
    (entry,) = load_settings("out/1.tif.settings.json")["find"]
    assert (entry["finder"], entry["settings"]["sigmas"]) == ("rays", 8)

    assert command(f"{paths} -o again/ --settings out/0.tif.settings.json").status == 0
    np.testing.assert_array_equal(tifffile.imread("again/1.tif"), tifffile.imread("out/1.tif"))


@pytest.mark.parametrize("axes", ["tyx", "cyx", "yxc", "yxt"])
@pytest.mark.parametrize("more", ["", "--scheduler synchronous", "--channel-axis none"])
def test_finders_and_a_mask_are_united(command, texture, mask, axes, more):
    image, first = texture((3, 40, 48)), axes.endswith("x")
    image[:, 3, 4], image[:, 30, 40] = 5000, 0
    np.save("a.npy", image if first else np.moveaxis(image, 0, -1))
    line = "--find threshold:above=4000 --find nodata:values=0,7 --mask mask.png --save-mask"
    assert command(f"a.npy --axes {axes} {line} {more} -o b.npy --method harmonic").status == 0
    mask[3, 4] = mask[30, 40] = True
    filled = np.load("b.npy.filled.npy")
    assert ((filled if first or filled.ndim == 2 else np.moveaxis(filled, -1, 0)) == mask).all()


def test_dust_that_is_found_once_is_filled_in_every_frame(command):
    movie = np.random.default_rng(0).normal(1000, 10, (8, 64, 64)).astype("u2")
    movie[:, 30:35, 20:25] //= 2
    np.save("a.npy", movie)
    assert command("a.npy --find dust -o b.npy").status == 0
    np.testing.assert_array_equal(np.load("b.npy"), inpaint(movie, masks.from_static_dust(movie)))
    assert np.load("b.npy").min() > 900


def test_a_finder_that_finds_nothing_says_what_came_closest(command, hit):
    run = command("in/0.tif --find threshold:above=6000 -o b.tif")
    assert run.status == 0 and "only copied" in run.lines[0] and "above=5000" in run.lines[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("ghosts", "no finder 'ghosts'"), ("rays:glow=1", "'glow'"), ("rays:size=big", "size")],
)
def test_a_wrong_finder_is_named_before_any_work(command, text, cause):
    assert cause in command(f"a.tif --find {text} -o b.tif").error(2)


def test_the_help_lists_every_finder_and_setting(command):
    text = command("--help").out
    for finder in registry.FINDERS.values():
        assert f"\n  {finder.name} " in text
        assert all(f" {setting.name}=" in text for setting in finder.parameters)
