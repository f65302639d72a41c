"""Movies whose hidden truth is known."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint, methods, solve
from napari_exemplar_inpaint.methods.temporal import prediction
from napari_exemplar_inpaint.methods.temporal.blending import Blended

CLOSEST = methods.Auto(grain=0)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def grain(frames):
    return frames - ndi.gaussian_filter(frames, 0.8, axes=(-2, -1))


def test_what_drifts_out_from_under_dust_is_recovered_and_traced(drifting, disc):
    movie, mask = drifting(12, (64, 64), (1.5, -2.25)), disc((64, 64), 6)
    solution = solve(movie * ~mask, mask, time_axis=0)
    assert rms((solution.image - movie)[:, mask]) < 0.1 * movie.std()
    assert solution.spatial_axes == (0, 1, 2)
    offsets = solution.nnf[solution.mask]
    assert not solution.mask[tuple((np.argwhere(solution.mask) + offsets).T)].any()
    off_track = np.abs(offsets[:, 1:] - offsets[:, :1] * [1.5, -2.25]).max(axis=1)
    assert np.percentile(off_track, 90) < 2


@pytest.mark.parametrize("seed", range(2))
def test_a_still_scene_keeps_still_and_gets_fresh_noise(drifting, disc, seed):
    movie, mask = drifting(10, (80, 80), (0, 0), noise=8, seed=seed), disc((80, 80), 11)
    filled = inpaint(movie * ~mask, mask, time_axis=0)
    for blur in (0, 2):
        ours, real = (ndi.gaussian_filter(a, (0, blur, blur)).std(0)[mask] for a in (filled, movie))
        assert ours.mean() == pytest.approx(real.mean(), rel=0.25)


def test_a_shaking_stage_leaves_no_blot_on_a_bright_object(disc):
    rng, mask = np.random.default_rng(0), disc((96, 96), 13)
    scene = 50 + 400 * ndi.gaussian_filter(1.0 * disc((96, 96), 30), 2)
    movie = rng.normal(
        [ndi.shift(scene, rng.normal(0, 1.5, 2), mode="nearest") for _ in range(6)], 5
    )
    filled = inpaint(movie * ~mask, mask, time_axis=0, method=CLOSEST)
    assert rms(filled[:, mask] - 450) < 10


def test_the_error_bar_tells_recovered_from_invented(drifting, disc):
    mask, bars = disc((64, 64), 8), []
    for velocity in [(3, 2), (0, 0)]:
        movie = drifting(9, (64, 64), velocity, noise=2)
        solution = solve(movie * ~mask, mask, time_axis=0)
        bars.append(rms(solution.uncertainty[:, mask]))
        assert 0.5 < bars[-1] / rms((solution.image - movie)[:, mask]) < 2
    assert bars[0] < bars[1] / 4


@pytest.mark.parametrize("lost", [[4], [0], [8], [3, 4]])
def test_lost_frames_are_moved_into_place_and_matched_in_brightness(drifting, lost):
    movie = drifting(9, (64, 64), (2, 1), noise=3) + np.float32(4) * np.arange(9)[:, None, None]
    damaged = movie.copy()
    damaged[lost] = np.nan
    solution = solve(damaged, time_axis=0)
    inner = (lost, slice(6, -6), slice(6, -6))
    # Two draws of the noise differ by 4.2; the mean of the neighbours is 13 or more off.
    error = (solution.image - movie)[inner]
    assert error.std() < 6.5
    # A frame at either end has only one neighbour, and keeps that one's brightness.
    assert error.mean() == pytest.approx({0: 4, 8: -4}.get(lost[0], 0), abs=1)
    assert rms(grain(solution.image)[inner]) == pytest.approx(rms(grain(movie)[inner]), rel=0.15)
    assert solution.nnf[lost, ..., 0].all()
    assert 2 < np.median(solution.uncertainty[inner]) < 8


def test_a_tear_takes_its_own_frames_brightness(drifting, disc):
    movie, mask = drifting(5, (64, 64), (1, 2), noise=1), np.zeros((5, 64, 64), bool)
    movie[2] = 1.3 * movie[2] - 20
    mask[2] = disc((64, 64), 14)
    assert rms((inpaint(movie * ~mask, mask, time_axis=0, method=CLOSEST) - movie)[mask]) < 2.5


def test_volumes_with_channels_move_along_z_too(drifting, disc):
    shape = (24, 32, 32)
    movie = np.stack([drifting(4, shape, (2, 0, 1), seed=seed) for seed in range(2)], axis=1)
    mask = np.zeros((4, *shape), bool)
    mask[2] = disc(shape, 6)
    solution = solve(movie * ~mask[:, None], mask, time_axis=0, channel_axis=1)
    assert rms(np.moveaxis(solution.image - movie, 1, -1)[mask]) < 0.2 * movie.std()
    offsets = solution.nnf[mask]
    assert np.median(offsets[:, 1:] / offsets[:, :1], axis=0).tolist() == [2, 0, 1]


def test_time_may_be_any_axis(drifting, disc):
    movie, mask = drifting(4, (40, 48), (1, 1), noise=2), np.zeros((4, 40, 48), bool)
    mask[1:3] = disc((40, 48), 5)
    last = inpaint(np.moveaxis(movie, 0, 2), np.moveaxis(mask, 0, 2), time_axis=2)
    np.testing.assert_array_equal(np.moveaxis(last, 2, 0), inpaint(movie, mask, time_axis=0))


@pytest.mark.parametrize("shared", [True, False])
def test_a_movie_has_the_same_bytes_on_any_chunks(drifting, disc, shared):
    movie, mask = drifting(20, (32, 40), (0.3, 0), noise=3), disc((32, 40), 4)
    if not shared:
        mask = mask & (np.arange(20) % 3 > 0)[:, None, None]
        mask[16] = True
    expected = solve(movie, mask, time_axis=0, workers=2)
    lazy = solve(da.from_array(movie * ~mask, (3, 20, 25)), mask, time_axis=0)
    names = ("image", "nnf", "uncertainty")
    for name, got in zip(names, da.compute(*(getattr(lazy, n) for n in names)), strict=True):
        np.testing.assert_array_equal(got, getattr(expected, name), name)


def test_a_hole_in_tiles_is_recovered(small_jobs, drifting):
    movie, mask = drifting(4, (48, 450), (4, 0)), np.zeros((48, 450), bool)
    mask[22:25] = True
    solution = solve(movie * ~mask, mask, time_axis=0)
    assert len({box[2].start for box in solution.boxes}) > 1
    assert rms((solution.image - movie)[:, mask]) < 0.1 * movie.std()


@pytest.mark.parametrize("shape", [(1, 20, 20), (2, 20, 20), (5, 3, 4), (6, 1, 30), (6, 30)])
@pytest.mark.parametrize("constant", [False, True])
def test_short_small_and_flat_movies_are_filled_within_their_range(mottled, shape, constant):
    movie, mask = mottled(shape) * (not constant) + 1, np.zeros(shape, bool)
    mask[..., 1] = True
    mask[1:2] = True
    solution = solve(movie * ~mask, mask, time_axis=0)
    assert movie.min() <= solution.image.min() <= solution.image.max() <= movie.max()
    assert np.isfinite(solution.uncertainty).all()
    assert not mask[tuple((np.argwhere(mask) + solution.nnf[mask]).T)].any()


def test_a_papers_method_takes_time_as_an_axis_of_its_patches(mottled, disc):
    movie, mask = mottled((10, 24, 24)), disc((10, 24, 24), 2)
    expected = inpaint(movie, mask, method="newson")
    np.testing.assert_array_equal(inpaint(movie, mask, method="newson", time_axis=0), expected)


def test_an_error_is_not_extrapolated_from_signs_that_hardly_vary(monkeypatch):
    rng = np.random.default_rng(0)
    sizes, valid = rng.uniform(0, 2, (1, 10, 20, 1)), np.arange(200).reshape(1, 10, 20) < 100
    signs = np.where(valid[..., None], 1e-20 * sizes, 1).reshape(-1, 1).astype("f4")
    monkeypatch.setattr(prediction, "_signs_of_error", lambda *_: signs)
    (error,) = prediction._local_errors(
        [Blended(*np.ones((3, 200, 1), "f4"))], [None], sizes, valid
    )
    assert rms(error[valid]) == pytest.approx(rms(sizes[valid]), rel=0.1)
    assert error.max() < 1.1 * sizes.max()
