"""The manual says what the code does."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
import zarr
from astropy.io import fits
from skimage import data

from docs import parameters
from docs.examples import DOCS, run_command, run_script
from napari_exemplar_inpaint import __version__

ROOT = DOCS.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def follow(how_to, output="clean.tif", reader=tifffile.imread):
    """Run a how-to's script and its command, which must agree and change only the mask."""
    page = DOCS / "how-to" / f"{how_to}.md"
    names = run_script(page)
    assert run_command(page) == 0
    image, mask, filled = (np.asarray(names[name][...]) for name in ("image", "mask", "filled"))
    assert np.array_equal(reader(output), filled)
    if filled.shape != image.shape:  # OME-Zarr puts the colours first
        filled = np.moveaxis(filled, 0, -1)
    spared = (slice(None), ~mask) if how_to == "dust-in-a-movie" else ~mask
    assert np.array_equal(filled[spared], image[spared])
    return image.astype(float), mask, filled.astype(float)


def is_green(picture):
    return picture[..., 1] > 1.5 * picture[..., 0] + 20


def test_the_pen_marks_go():
    image, _, filled = follow("pen-marks")
    assert is_green(image).sum() > 1000
    assert not is_green(filled).any()
    assert filled[380:420, 440:470].min() > 200  # the black tick on bare glass


def test_the_dust_goes_and_what_it_hid_comes_back():
    image, mask, filled = follow("dust-in-a-movie")
    assert mask[40, 50] and mask[105, 115] and mask[120, 38]
    # From frame 0 to frame 10 the tissue drifts by (-13, -26) pixels.
    seen, hidden = np.s_[10, 89:96, 86:93], np.s_[0, 102:109, 112:119]
    photon_noise = np.sqrt(image[seen].mean())
    assert rms(image[hidden] - image[seen]) > 10 * photon_noise
    assert rms(filled[hidden] - image[seen]) < 2.5 * photon_noise


def test_the_cosmic_rays_go_and_the_galaxy_stays():
    image, mask, filled = follow(
        "cosmic-rays", "clean.fits", lambda f: fits.getdata(f, memmap=False)
    )
    assert np.median(filled[mask]) < 130 < 400 < np.median(image[mask])  # the sky is at 100
    assert filled[126:131, 126:131].mean() > 750


def test_the_rings_cross_the_detectors_gaps():
    image, mask, filled = follow("detector-gaps")
    assert np.array_equal(mask, image < 0) and filled.min() >= 0
    radius = np.hypot(*(np.indices(image.shape) - np.reshape([150, 135], (2, 1, 1))))
    ring = abs(radius - 88) < 1
    assert filled[ring & mask].mean() == pytest.approx(image[ring & ~mask].mean(), rel=0.25)


def test_the_stripes_go():
    image, mask, filled = follow("stripes")
    assert list(np.flatnonzero(mask.any(axis=0))) == [70, 101, 140, 141, 183]
    for column in (70, 101, 140, 141, 183):
        beside = image[:, [column - 2, column + 2]].mean()
        assert filled[:, column].mean() == pytest.approx(beside, rel=0.02)


def test_the_lost_section_is_like_its_neighbours():
    image, _, filled = follow("lost-section")
    assert filled[5].std() == pytest.approx(image[4].std(), rel=0.15)
    apart = rms(image[4] - image[6])
    assert max(rms(filled[5] - image[4]), rms(filled[5] - image[6])) < apart


def test_the_large_slide_loses_its_ink():
    image, _, filled = follow("too-big-for-memory", "clean.ome.zarr/0", lambda f: zarr.open(f)[:])
    assert is_green(image).sum() > 100_000
    assert not is_green(filled).any()


def test_a_fill_is_judged_and_declared(capsys):
    follow("judge-and-declare")
    printed = capsys.readouterr().out
    assert 55 <= int(re.match(r"(\d+)% of the errors", printed)[1]) <= 80
    assert __version__ in printed
    for companion in ("settings.json", "filled.tif", "uncertainty.tif"):
        assert Path(f"clean.tif.{companion}").exists()


def test_the_readmes_example_fills_its_hole():
    names = run_script(ROOT / "README.md")
    changed = names["filled"] != data.gravel()
    assert changed.any() and not changed[~names["mask"]].any()


@pytest.mark.parametrize(
    "page", ["reference/api.md", "reference/masks.md", "explanation/movies.md", "how-to/brush.md"]
)
def test_the_other_examples_run(page):
    assert "np" in run_script(DOCS / page)


def test_the_parameter_page_is_current():
    assert read(parameters.PAGE) == parameters.page(), "Run: python -m docs.parameters"


def test_the_citation_and_the_changelog_name_this_version():
    assert yaml.safe_load(read("CITATION.cff"))["version"] == __version__
    assert f"\n## {__version__}\n" in read("CHANGELOG.md")


def test_every_picture_is_shown():
    text = "".join(map(read, PAGES))
    assert [path.name for path in (DOCS / "images").rglob("*.*") if path.name not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    """The site's build checks the same, but not for the README or as a git host shows the pages."""
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
