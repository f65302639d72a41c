"""The smooth fills, and the multigrid solver behind them."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage.restoration import inpaint_biharmonic

from napari_exemplar_inpaint import inpaint, methods, solve
from napari_exemplar_inpaint.engine.solvers import multigrid


def box(shape, *slices):
    mask = np.zeros(shape, bool)
    mask[slices] = True
    return mask


def wavy(shape):
    return ndi.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2)


@pytest.mark.parametrize("shape", [(90, 100), (16, 20, 22)])
def test_biharmonic_agrees_with_scikit_image(shape):
    image = wavy(shape)
    mask = box(shape, *(slice(3, n - 3) for n in shape)) & (wavy(shape[::-1]).T > -0.03)
    expected = inpaint_biharmonic(image * ~mask, mask)
    found = inpaint(image, mask, method="biharmonic")
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.ptp(image))


@pytest.mark.parametrize("method, power", [("harmonic", 0), ("biharmonic", 1)])
def test_a_solution_of_the_equation_is_restored_across_a_large_hole(method, power):
    y, x = np.mgrid[-1:1:300j, -1:1:300j]
    image = x * x - y * y + 3 * x + power * (x**3 + y * y)
    mask = box(image.shape, slice(5, -5), slice(5, -5))
    np.testing.assert_allclose(inpaint(image, mask, method=method), image, atol=2e-3)


def test_the_equation_follows_the_spacing():
    z, y, x = np.indices((12, 30, 30)) * np.reshape([3.0, 1, 1], (3, 1, 1, 1))
    image = 2 * z * z - y * y - x * x
    mask = box(image.shape, *[slice(2, -2)] * 3)
    found = inpaint(image, mask, method="harmonic", spacing=(3, 1, 1))
    np.testing.assert_allclose(found, image, atol=0.01)


def test_harmonic_has_no_slope_across_the_border():
    image = np.tile(np.arange(80.0), (60, 1))
    mask = box(image.shape, slice(None), slice(10, 70))
    np.testing.assert_allclose(inpaint(image, mask, method="harmonic"), image, atol=1e-3)


@pytest.mark.parametrize("slope", [1, -1])
@pytest.mark.parametrize("width", [1, 7])
def test_brightness_does_not_cross_a_drawn_line(slope, width):
    y, x = np.mgrid[-30:31, -30:31]
    image, mask = 100.0 * (y > slope * x), np.maximum(abs(y), abs(x)) < 20
    method = methods.Harmonic(edges=abs(y - slope * x) <= width // 2)
    beside = abs(y - slope * x) > 1
    assert abs(inpaint(image, mask, method=method) - image)[beside].max() < 1


HOLES = {
    "large": (box((330, 330), slice(4, -4), slice(4, -4)), None),
    "corner": (box((200, 200), slice(4, None), slice(4, None)), None),
    "thin": (np.indices((200, 200)).sum(axis=0) % 40 < 9, None),
    "nearly all": (np.random.default_rng(0).random((200, 200)) < 0.995, None),
    "volume": (box((36, 36, 36), *[slice(3, -3)] * 3), None),
    "thick planes": (box((14, 60, 60), *[slice(3, -3)] * 3), (5, 1, 1)),
}


@pytest.mark.parametrize("method", [methods.Harmonic(), methods.Biharmonic()], ids=lambda m: m.name)
@pytest.mark.parametrize("hole", HOLES)
def test_steps_and_memory_are_bounded_for_any_hole(method, hole, monkeypatch):
    mask, spacing = HOLES[hole]
    image = wavy(mask.shape)
    inpaint(np.arange(900.0), np.arange(900) > 9, method=method)  # imports and compiles
    monkeypatch.setattr(multigrid, "_MOST_STEPS", 30)
    tracemalloc.start()
    try:
        found = inpaint(image, mask, method=method, spacing=spacing, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    monkeypatch.undo()
    np.testing.assert_array_equal(found, inpaint(image, mask, method=method, spacing=spacing))
    window, filled = method._footprint(mask.ndim, 1)
    assert peak < window * mask.size + filled * mask.sum()


@pytest.mark.parametrize("channels", [1, 3])
def test_a_million_pixels_are_one_job(channels):
    mask = box((1200, 1200), slice(100, 1100), slice(100, 1100))
    image = da.zeros((*mask.shape, channels))
    assert len(solve(image, mask, method="biharmonic", channel_axis=2).boxes) == 1


def test_tiles_of_a_long_gap_agree_with_the_whole(request):
    image = wavy((60, 600))
    mask = box(image.shape, slice(22, 38))
    whole = inpaint(image, mask, method="biharmonic")
    request.getfixturevalue("small_jobs")
    solution = solve(image, mask, method="biharmonic")
    assert len(solution.boxes) > 4
    assert abs(solution.image - whole)[mask].mean() < 0.005 * np.ptp(image)


def test_the_solver_can_be_stopped_while_it_iterates(monkeypatch):
    class Stop(Exception):
        pass

    started = []
    iterate = multigrid.conjugate_gradients

    def stopping(apply, precondition, right, tolerance, check):
        def counted(x):
            started.append(1)
            return apply(x)

        def stop():
            if len(started) == 2:
                raise Stop

        return iterate(counted, precondition, right, tolerance, stop)

    monkeypatch.setattr(multigrid, "conjugate_gradients", stopping)
    with pytest.raises(Stop):
        inpaint(wavy((200, 200)), HOLES["corner"][0], method="biharmonic")
    assert len(started) == 2
