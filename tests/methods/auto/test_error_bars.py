"""The error bar against the true errors of random fields."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage as ndi
from scipy.stats import spearmanr

from benchmarks.cases import scratches, spots
from napari_exemplar_inpaint import methods, solve


def errors_and_bars(image, mask, method="auto"):
    solution = solve(image, mask, method=method)
    return np.abs(solution.image - image)[mask], solution.uncertainty[mask]


def in_gaussian_fields(blur, holes, method):
    """Pool four fields, since the spots of one hold only about a hundred independent errors."""
    pooled = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        image = ndi.gaussian_filter(rng.normal(size=(256, 256)), blur)
        image += 0.1 * image.std() * rng.normal(size=image.shape)
        pooled.append(errors_and_bars(image, holes(image.shape, 8, seed), method))
    return np.hstack(pooled)


@pytest.mark.parametrize(
    ("method", "blur"), [*product(["auto", methods.Auto(grain=0)], [0, 2]), ("harmonic", 0)]
)
@pytest.mark.parametrize("holes", [scratches, spots])
def test_the_bars_of_a_gaussian_field_hold_two_errors_in_three(method, holes, blur):
    errors, bars = in_gaussian_fields(blur, holes, method)
    assert 0.6 < (errors <= bars).mean() < 0.78
    assert (errors <= 2 * bars).mean() > 0.92


@pytest.mark.parametrize("method", ["auto", "harmonic", "biharmonic", "nl_means"])
@pytest.mark.parametrize("holes", [scratches, spots])
@pytest.mark.parametrize("blur", [0, 2])
def test_any_methods_bar_is_its_root_mean_square_error(method, holes, blur):
    # A bar that is mostly a known bias holds only half the errors, so sizes are compared here.
    errors, bars = in_gaussian_fields(blur, holes, method)
    assert np.sqrt(np.mean(bars**2) / np.mean(errors**2)) == pytest.approx(1, abs=0.15)
    assert (errors <= 2 * bars).mean() > 0.92


@pytest.mark.parametrize(("grain", "expected"), [(0, 1), (1, 2**0.5)])
def test_in_white_noise_the_bar_is_the_noise(grain, expected):
    image = np.random.default_rng(0).normal(50, 3, (256, 256))
    _, bars = errors_and_bars(image, scratches(image.shape, 8, 0), methods.Auto(grain=grain))
    assert np.sqrt(np.mean(bars**2)) == pytest.approx(3 * expected, rel=0.15)


def test_the_bar_follows_the_local_noise():
    noise = np.geomspace(1, 30, 256)
    image = np.random.default_rng(0).normal(0, noise, (256, 256))
    mask = scratches(image.shape, 8, 0)
    _, bars = errors_and_bars(image, mask, methods.Auto(grain=0))
    assert spearmanr(bars, np.broadcast_to(noise, mask.shape)[mask])[0] > 0.9
