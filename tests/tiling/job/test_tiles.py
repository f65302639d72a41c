"""Holes too large for one job."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data, draw

from napari_exemplar_inpaint import inpaint, methods, solve


def holes(kind, side=400):
    mask = np.zeros((side, side), bool)
    if kind == "scratch":
        mask[draw.line(0, 0, side - 1, side - 1)] = True
        return ndi.binary_dilation(mask, iterations=2)
    if kind == "grid":
        mask[np.arange(side) % 100 > 90] = mask[:, np.arange(side) % 128 < 6] = True
    elif kind == "dust":
        mask = ndi.binary_dilation(np.random.default_rng(0).random(mask.shape) < 0.01)
    else:
        mask[90:290, 60:330] = True
    return mask


@pytest.mark.parametrize("kind", ["scratch", "grid", "dust", "thick"])
def test_tiled_holes_are_the_same_lazy_and_in_memory(small_jobs, kind):
    mask = holes(kind)
    image = data.gravel()[:400, :400].clip(1) * ~mask
    expected = solve(image, mask)
    assert len(expected.boxes) > 3
    assert expected.image.all()
    np.testing.assert_array_equal(expected.mask, mask)
    assert not mask[tuple((np.argwhere(mask) + expected.nnf[mask]).T)].any()
    result = solve(da.from_array(image, (70, 90)), da.from_array(mask, (150, 45)))
    names = ("image", "nnf", "error", "mask")
    for name, got in zip(names, da.compute(*(getattr(result, n) for n in names)), strict=True):
        np.testing.assert_array_equal(got, getattr(expected, name), name)


def test_every_method_fills_tiles_of_a_thick_hole(small_jobs, method, mottled):
    mask = np.zeros((250, 270), bool)
    mask[90:170, 95:165] = True
    mask[:, 20] = mask[120] = mask[:, -20] = True
    truth = 0.2 * mottled(mask.shape) + 0.5 * np.arange(270)
    solution = solve(np.where(mask, np.nan, truth), method=method)
    assert len(solution.boxes) > 3
    assert np.abs(solution.image - truth)[mask].mean() < 15
    if methods.get(method).copies:
        assert not mask[tuple((np.argwhere(mask) + solution.nnf[mask]).T)].any()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["auto", "harmonic"])
@pytest.mark.parametrize(("offset", "gain"), [(0.1, 0), (np.finfo(float).max, 0), (0, 1.7e308)])
def test_a_layout_keeps_to_the_known_range(small_jobs, name, offset, gain):
    mask = holes("thick")
    image = offset + gain * (data.gravel()[:400, :400] > 100) - gain * (np.arange(400) < 80)
    filled = inpaint(image, mask, method=name)[mask]
    assert image.min() <= filled.min() <= filled.max() <= image.max()


def test_a_volume_in_tiles(small_jobs, mottled):
    volume, mask = mottled((20, 70, 70)), np.zeros((20, 70, 70), bool)
    mask[9] = True
    solution = solve(volume * ~mask, mask)
    assert len(solution.boxes) == 9
    assert np.abs(solution.image - np.float64(volume))[mask].mean() < 0.4 * volume.std()
    np.testing.assert_array_equal(inpaint(da.from_array(volume, 25), mask), solution.image)


@pytest.mark.parametrize("name", ["auto", "nl_means", "nl_poisson", "biharmonic"])
@pytest.mark.parametrize(("thickness", "width"), [(30, 1920), (160, 640)])
def test_no_seam_shows_at_tile_borders(small_jobs, mottled, name, thickness, width):
    mask = np.zeros((400, width), bool)
    band = slice(200 - thickness // 2, 200 + thickness // 2)
    mask[band] = True
    ramp = np.linspace(0, 100, 400)[:, None] + np.linspace(0, 60, width)
    solution = solve(mottled(mask.shape) + ramp, mask, method=name)
    borders = sorted({box[1].start for box in solution.boxes} - {0})
    assert len(borders) == width // 128 - 1
    steps = np.abs(np.diff(solution.image[band], axis=1)).mean(axis=0)
    assert steps[np.subtract(borders, 1)].mean() < 1.25 * steps.mean() + 0.05


def test_tiles_deep_in_a_hole_keep_the_texture(small_jobs, mottled):
    image, mask = mottled((640, 640)), np.zeros((640, 640), bool)
    mask[110:530, 110:530] = True
    filled = np.float64(inpaint(image, mask))
    for y, x in np.ndindex(3, 3):
        tile = filled[128 + 128 * y :, 128 + 128 * x :][:128, :128]
        assert tile.std() == pytest.approx(image.std(), rel=0.3)
