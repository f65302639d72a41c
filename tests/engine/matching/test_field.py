"""The distance kernel, PatchMatch and voting, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from skimage import data

from napari_exemplar_inpaint.engine.core.canvas import Canvas
from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.core.threads import ThreadPool
from napari_exemplar_inpaint.engine.core.vectors import LANES
from napari_exemplar_inpaint.engine.matching.distance import Metric, Patch
from napari_exemplar_inpaint.engine.matching.field import Field, SearchOptions
from napari_exemplar_inpaint.engine.matching.patchmatch import JUMP_ROWS


def make_field(values, hole, patch, metric=None, search=None, threads=None):
    """A field on an image whose hole already holds `values`."""
    values = np.float32(values)
    canvas = Canvas(Scene(values, ~hole, hole, ~hole), patch.radius)
    metric = metric or Metric([1] * values.shape[-1])
    return Field(canvas, patch, metric, threads or ThreadPool(), search)


def patches(array, radius):
    """Every pixel's patch, as (pixel, channel, *patch), with zeros past the border."""
    padded = np.pad(array, [(r, r) for r in radius] + [(0, 0)])
    windows = sliding_window_view(padded, [2 * r + 1 for r in radius], axis=(0, 1, 2))
    return windows.reshape(-1, *windows.shape[3:]).astype(float)


def all_distances(field, values, hole, metric, pixel_weights=None):
    """(target, pixel) distances by brute force; infinite where the pixel is no exemplar."""
    radius, sigma = field.patch.radius, field.patch.sigma
    moves = np.indices([2 * r + 1 for r in radius]) - np.reshape(radius, (3, 1, 1, 1))
    shares = np.exp(-(moves**2).sum(0) / (2 * (sigma or np.inf) ** 2))
    every = patches(values, radius)
    pixel_weights = patches(
        np.ones(values.shape) if pixel_weights is None else pixel_weights, radius
    )
    whole = patches(~hole[..., None], radius).all(axis=(1, 2, 3, 4))
    rows = []
    for at in np.ravel_multi_index(field.canvas.coordinates(field.targets), hole.shape):
        d, weights = every - every[at], pixel_weights[at] * shares / shares.sum()
        row = np.einsum("pczyx,czyx,c->p", d**2, weights, metric.square)
        for first in np.flatnonzero(metric.absolute or []):
            norms = np.sqrt((d[:, first : first + metric.group] ** 2).sum(axis=1))
            row += metric.absolute[first] * np.einsum("pzyx,zyx->p", norms, weights[first])
        rows.append(np.where(whole, row, np.inf))
    return np.array(rows)


@given(
    channels=st.integers(1, 11),
    radius=st.sampled_from([(0, 0, 0), (0, 1, 1), (0, 2, 3), (1, 1, 1), (1, 0, 2)]),
    sigma=st.sampled_from([None, 1.5]),
    norm=st.sampled_from([0, 1, 2]),
    weighted=st.sampled_from(["all", "pixel", "feature"]),
    seed=st.integers(0, 99),
)
def test_the_vector_kernel_gives_numpy_distances(channels, radius, sigma, norm, weighted, seed):
    rng = np.random.default_rng(seed)
    hole = np.zeros((5 if radius[0] else 1, 12, 14), bool)
    hole[0, 0, 0] = hole[-1, -1, -1] = True  # their patches hang over the canvas's two ends
    values = np.float32(rng.normal(size=(*hole.shape, channels)))
    group = min(max(norm, 1), channels)
    absolute = [rng.random() * (k % group == 0 and k + group <= channels) for k in range(channels)]
    metric = Metric(rng.random(channels), absolute if norm else None, group)
    field = make_field(values, hole, Patch(radius, sigma), metric, SearchOptions(queue=3))
    pixel_weights = np.ones(values.shape, np.float32)
    if weighted == "pixel":
        pixel_weights *= rng.random((*hole.shape, 1), np.float32)
        field.set_pixel_weights(field.canvas.pad(pixel_weights[..., 0]))
    elif weighted == "feature":
        pixel_weights = rng.random(values.shape, np.float32)
        field.open_pixel_weights()[:] = field.canvas.pad(pixel_weights)
    field.search_exactly()
    expected = np.sort(all_distances(field, values, hole, metric, pixel_weights), axis=1)[:, :3]
    np.testing.assert_allclose(field.cost, expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("channels", [1, 2, 3, 5, 8, 9])
@pytest.mark.parametrize("radius", [(0, 0, 0), (0, 3, 3), (1, 1, 2)])
def test_reads_past_the_end_of_a_row_stay_in_the_array_and_weigh_nothing(channels, radius):
    hole = np.zeros((4 if radius[0] else 1, 16, 16), bool)
    hole[0, 0, 0] = hole[-1, -1, -1] = True
    field = make_field(np.ones((*hole.shape, channels)), hole, Patch(radius))
    canvas, table = field.canvas, field._table
    centres = np.flatnonzero(canvas.valid)
    assert centres.min() * channels + table.starts.min() >= 0
    assert centres.max() * channels + table.starts.max() + LANES <= len(canvas.data)
    read = (table.starts[:, None] + np.arange(LANES)).reshape(-1)
    inside = (field.voters.steps[:, None] * channels + np.arange(channels)).reshape(-1)
    np.testing.assert_array_equal(np.sort(read[table.weights[0] > 0]), np.sort(inside))


def brick_field(**options):
    values = data.brick()[None, :72, :72, None]
    hole = np.zeros(values.shape[:3], bool)
    hole[0, 26:46, 26:46] = True
    return make_field(values, hole, Patch((0, 2, 2)), **options), values, hole


def test_patchmatch_approaches_exhaustive_search():
    field, values, hole = brick_field()
    exact = all_distances(field, values, hole, Metric([1])).min(axis=1)
    rng, totals = np.random.default_rng(0), []
    for _ in range(60):
        field.search(rng, draws=1)
        totals.append(field.cost.sum())
        assert (field.cost[:, 0] >= exact * (1 - 1e-5)).all()
    assert (np.diff(totals) <= 0).all()
    assert totals[-1] < 1.1 * exact.sum() < totals[0]
    assert np.isclose(field.cost[:, 0], exact, rtol=1e-5).mean() > 0.6


def test_a_shift_that_leads_into_the_hole_goes_on_to_an_exemplar():
    """A pattern's period is shorter than the hole is wide, and only the left edge knows it."""
    values = np.tile(np.random.default_rng(0).random((1, 30, 6, 1)), (1, 1, 10, 1))
    hole = np.zeros(values.shape[:3], bool)
    hole[0, 10:20, 20:40] = True
    field = make_field(values, hole, Patch((0, 2, 2)))
    field.shift[field.canvas.coordinates(field.targets)[2] < 24] = -6
    for _ in range(3):  # forwards, backwards and forwards, with no random tries
        field.rescore()
        field._sweep(field._all, np.zeros((JUMP_ROWS, 0), np.int32), 0)
    assert field.cost.max() == 0


def test_a_large_field_settles_near_the_full_search_and_wakes_when_the_image_changes():
    values = data.gravel()[None, :200, :200, None]
    hole = np.zeros(values.shape[:3], bool)
    hole[0, 10::16] = True
    full, settling = (
        make_field(values, hole, Patch((0, 2, 2)), search=SearchOptions(settling=share))
        for share in (0, 0.2)
    )
    for field in (full, settling):
        field.search(np.random.default_rng(0), 12, draws=1)

    def searched():
        return np.mean(settling._matches.unsettled[:-1] > settling._passes - 2)

    assert searched() < 0.05
    assert full.cost.sum() < settling.cost.sum() < 1.5 * full.cost.sum()
    settling.canvas.pixels[settling.canvas.hole] += 300
    settling.rescore()
    assert searched() > 0.95


def test_penalties_follow_the_distance_to_the_exemplar():
    field, values, hole = brick_field(search=SearchOptions(near_factor=0.05, near_term=0.3))
    field.search_exactly()
    pixels = np.indices(hole.shape).reshape(3, 1, -1)
    far = np.linalg.norm(pixels - field.canvas.coordinates(field.targets)[..., None], axis=0)
    costs = all_distances(field, values, hole, Metric([1])) * (1 + 0.05 * far) + 0.3 * far
    np.testing.assert_allclose(field.cost[:, 0], costs.min(axis=1), rtol=1e-4)


@pytest.mark.parametrize("channels", [1, 3, 10])
def test_votes_are_the_weighted_mean_and_the_best_patch(channels):
    rng = np.random.default_rng(1)
    hole = np.zeros((6, 14, 15), bool)
    hole[:2, 5:8, :4] = True
    values = rng.normal(size=(*hole.shape, channels))
    field = make_field(values, hole, Patch((1, 1, 2)), search=SearchOptions(queue=2))
    field.search(rng, 3, draws=2)
    weights, canvas = rng.random(field.shift.shape), field.canvas
    means, totals = field.vote(weights)
    winners, centres = field.best(), canvas.coordinates(field.targets).T
    for n, (point, at) in enumerate(zip(canvas.hole, np.argwhere(hole), strict=True)):
        covers = (np.abs(centres - at) <= (1, 1, 2)).all(axis=1)
        votes, w = canvas.pixels[point + field.shift[covers]], weights[covers]
        np.testing.assert_allclose(means[n], np.tensordot(w, votes, 2) / w.sum(), atol=1e-5)
        assert totals[n] == pytest.approx(w.sum() / 45, rel=1e-5)
        assert field.cost[winners[n], 0] == field.cost[covers, 0].min()


def test_partly_known_patches_serve_when_none_is_whole_and_lend_only_known_pixels():
    rng = np.random.default_rng(0)
    hole = rng.random((1, 30, 30)) < 0.5
    field = make_field(np.where(hole, 1000, 1)[..., None], hole, Patch((0, 2, 2)))
    field.search(rng, 2)
    assert (field.shift != 0).all()
    np.testing.assert_allclose(field.vote(np.ones(len(field.targets)))[0], 1, rtol=1e-5)


def test_matches_do_not_depend_on_the_threads():
    values = data.gravel()[None, :256, :256, None]
    hole = np.zeros(values.shape[:3], bool)
    hole[0, 60:180, 60:180] = True
    shifts = []
    for workers in (1, 3):
        with ThreadPool(workers) as threads:
            field = make_field(values, hole, Patch((0, 2, 2)), threads=threads)
            field.search(np.random.default_rng(0), 3)
            shifts.append(field.shift)
    np.testing.assert_array_equal(*shifts)
