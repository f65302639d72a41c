"""The default method, on images whose truth is known."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from benchmarks.cases import blob, dust, scratches
from benchmarks.scores import grain, psnr, texture_error
from napari_exemplar_inpaint import inpaint, methods, solve


@pytest.mark.parametrize("name", ["auto", "newson"])
@pytest.mark.parametrize(
    ("shape", "period", "side"),
    [((96, 96), (8, 8), 20), ((128, 128), (7, 9), 24), ((32, 40, 40), (4, 6, 5), 10)],
)
def test_a_periodic_texture_is_restored_exactly(name, shape, period, side):
    cell = (255 * np.random.default_rng(0).random(period)).astype(np.uint8)
    image = np.pad(cell, [(0, n - p) for n, p in zip(shape, period, strict=True)], mode="wrap")
    mask = np.zeros(shape, bool)
    mask[tuple(slice((n - side) // 2, (n + side) // 2) for n in shape)] = True
    image[-1, -1] += 1  # a flaw in the pattern, so that it has to be found by matching patches
    filled = inpaint(image * ~mask, mask, method=name)
    np.testing.assert_array_equal(filled, image)


@pytest.mark.parametrize("kind", ["blob", "scratches", "dust"])
def test_grain_runs_from_the_closest_estimate_to_the_full_texture(mottled, kind):
    truth = mottled((200, 200))
    mask = {
        "blob": blob(truth.shape, (100, 100), 25, 0),
        "scratches": scratches(truth.shape, 5, 0),
        "dust": dust(truth.shape, 40, 0),
    }[kind]
    fills = [inpaint(truth * ~mask, mask, method=methods.Auto(grain=g)) for g in (0, 0.5, 1)]
    grains = [grain(fill, truth, mask) for fill in fills]
    assert grains == sorted(grains)
    assert grains[-1] == pytest.approx(1, abs=0.2)
    assert psnr(fills[0], truth, mask) > psnr(fills[-1], truth, mask)
    smooth = inpaint(truth, mask, method="biharmonic")
    assert texture_error(fills[-1], truth, mask) < 0.7 * texture_error(smooth, truth, mask)


@pytest.mark.parametrize(
    ("shape", "period"), [((200, 200), (13, 5)), ((150, 150), (23, 31)), ((32, 32, 32), (8, 8, 8))]
)
def test_long_periods_and_holes_right_across(shape, period):
    cell = np.random.default_rng(0).random((*period, 2))
    image = np.pad(
        cell, [*((0, n - p) for n, p in zip(shape, period, strict=True)), (0, 0)], "wrap"
    )
    mask = np.zeros(shape, bool)
    mask[10:22] = True
    np.testing.assert_array_equal(inpaint(image * ~mask[..., None], mask, channel_axis=-1), image)


def test_a_noisy_lattice_is_continued_in_phase():
    y, x = np.indices((160, 160))
    lattice = 100 + 40 * np.cos(y / 1.37 + x / 9) + 40 * np.cos(x / 1.81)
    noisy = lattice + np.random.default_rng(0).normal(0, 5, lattice.shape)
    mask = blob(lattice.shape, (80, 80), 22, 0)
    assert np.abs(inpaint(noisy, mask) - lattice)[mask].mean() < 0.4 * lattice.std()


def test_a_clean_edge_stays_sharp_through_a_thick_hole():
    truth = np.random.default_rng(0).normal(50, 2, (160, 160))
    truth[:, 80:] += 100
    mask = blob(truth.shape, (80, 80), 30, 0)
    away = mask & (np.abs(np.arange(160) - 80) > 8)
    assert np.abs(inpaint(truth, mask) - truth)[away].mean() < 4


def test_gaps_across_bright_rings_keep_the_background():
    rng = np.random.default_rng(0)
    radius = np.hypot(*(np.indices((300, 300)) - 150.0))
    rings = sum(1e5 * np.exp(-0.5 * (radius - r) ** 2) for r in (70, 120))
    truth = rng.poisson(100 + rings).astype(np.int32)
    image = truth.copy()
    image[130:145] = image[:, 160:167] = -1
    filled, gaps = inpaint(image, nodata=-1), image < 0
    background = gaps & (ndi.maximum_filter(rings, 7) < 1)
    assert filled[background].mean() == pytest.approx(100, rel=0.03)
    assert filled[background].std() == pytest.approx(10, rel=0.3)
    assert (filled[gaps] < 55).mean() < 0.002
    crests = gaps & (rings > 5e4)
    assert (ndi.maximum_filter(filled, 3)[crests] > 1e4).mean() > 0.9


@pytest.mark.parametrize("shape", [(90, 100), (30, 34, 38)])
def test_the_one_place_that_matches_a_hole_is_found(shape):
    image = np.random.default_rng(0).random(shape)
    shift = np.array([9, -10, 7][: len(shape)])
    corner = np.array(shape) // 2 - 6
    here, there = (tuple(slice(a, a + 11) for a in start) for start in (corner, corner + shift))
    image[here] = image[there].copy()
    mask = np.zeros(shape, bool)
    mask[tuple(slice(a + 4, a + 7) for a in corner)] = True
    solution = solve(image, mask)
    assert (solution.nnf[mask] == shift).all()


@pytest.mark.parametrize("size", [1, 3, 11, 63])
def test_any_patch_size_keeps_the_grain(mottled, size):
    truth = mottled((200, 200))
    mask = blob(truth.shape, (100, 100), 25, 0)
    filled = inpaint(truth, mask, method=methods.Auto(patch_size=size))
    assert grain(filled, truth, mask) == pytest.approx(1, abs=0.2)
