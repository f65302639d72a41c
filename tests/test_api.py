"""Axes, masks, the solution's fields, and what bad input is told."""

import doctest
import os
import pickle
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest

from napari_exemplar_inpaint import api, inpaint, methods, solve

GREY, HOLE = np.zeros((20, 30), np.uint8), np.eye(20, 30, dtype=bool)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"mask": np.ones((20, 30))}, ValueError, "Everything is masked"),
        ({"image": np.full((20, 30), np.nan)}, ValueError, "nothing to copy"),
        ({"image": np.full((20, 30), np.nan), "mask": None}, ValueError, "Every pixel is NaN"),
        (
            {"image": np.stack([GREY, GREY * np.nan]), "mask": None, "channel_axis": 0},
            ValueError,
            "Channel 1 is wholly masked",
        ),
        ({"image": np.zeros((5, 20, 30)), "mask": HOLE[None]}, ValueError, "axes of length 1"),
        ({"image": np.zeros((20, 30, 5))}, ValueError, "stack_axes=-1"),
        ({"image": np.zeros((5,) * 3), "mask": np.eye(5), "stack_axes": 2}, ValueError, "both"),
        ({"source": np.zeros((20, 30))}, ValueError, "`source` is empty"),
        ({"source": HOLE}, ValueError, "`source`"),
        ({"source": HOLE[:5]}, ValueError, r"`source` has shape \(5, 30\)"),
        ({"mask": HOLE.T}, ValueError, r"\(30, 20\).*\(20, 30\).*transposed"),
        ({"mask": np.dstack([HOLE] * 3)}, ValueError, r"mask\[\.\.\., 0\]"),
        (
            {"image": np.zeros((20, 30, 4))},
            ValueError,
            r"\(20, 30\).*\(20, 30, 4\).*channel_axis=-1",
        ),
        ({"image": np.zeros((20, 2, 30))}, ValueError, "channel_axis=1"),
        ({"image": np.zeros((3, 3, 3)), "mask": np.eye(3)}, ValueError, "channel_axis=-1"),
        ({"image": GREY.astype(complex)}, TypeError, "complex128"),
        ({"image": "cells.tif"}, TypeError, "`image`.*str"),
        ({"image": [[1, 2], [3]]}, TypeError, "`image`"),
        ({"image": np.zeros((0, 30)), "mask": None}, ValueError, r"\(0, 30\)"),
        ({"image": np.zeros((2,) * 4), "mask": None, "stack_axes": ()}, ValueError, "4 spatial"),
        ({"image": np.zeros((20, 30, 5000)), "channel_axis": 2}, ValueError, "limit"),
        ({"channel_axis": 2}, ValueError, "`channel_axis` is 2"),
        ({"stack_axes": (0, 0)}, ValueError, "repeats"),
        ({"stack_axes": "z"}, TypeError, "`stack_axes`"),
        ({"method": "telea"}, ValueError, "Unknown method 'telea'.*auto"),
        ({"method": methods.Auto}, TypeError, "`method`"),
        ({"nodata": "nan"}, TypeError, "`nodata`"),
        ({"spacing": (1, 1, 1)}, ValueError, "`spacing`.*2 spatial"),
        ({"spacing": (0, 1)}, ValueError, "`spacing`"),
        ({"seed": -1}, ValueError, "`seed`"),
        ({"seed": 0.5}, TypeError, "`seed`"),
        ({"workers": 0}, ValueError, "`workers`"),
        ({"progress": True}, TypeError, "`progress`"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        solve(**{"image": GREY, "mask": HOLE} | arguments)


@pytest.mark.parametrize(
    ("size", "words"), [(6, "odd"), (0, "between"), (10_001, "between"), (7.0, "whole")]
)
@pytest.mark.parametrize("name", [n for n in methods.names() if methods.get(n).copies])
def test_a_bad_patch_size_is_named(name, size, words):
    with pytest.raises((ValueError, TypeError), match=f"patch_size.*{words}"):
        methods.get(name)(patch_size=size)


def test_every_parameter_is_documented_and_frozen(method):
    chosen = methods.get(method)()
    assert chosen.summary().endswith(".")
    assert all(len(spec.doc.split()) > 3 for spec in chosen.parameters())
    with pytest.raises(AttributeError):
        chosen.patch_size = 3


@pytest.mark.parametrize("order", ["tcyx", "ctyx", "ytxc", "xcty"])
@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, 2 if a.ndim < 2 else 11)])
def test_a_stack_in_any_order_is_its_planes_filled_one_by_one(mottled, order, wrap):
    stack = np.transpose(mottled((3, 2, 24, 28)), ["tcyx".index(a) for a in order])
    t, c = order.index("t"), order.index("c")
    mask = np.random.default_rng(0).random(stack.take(0, c).shape) < 0.05
    solution = solve(wrap(stack), wrap(mask), channel_axis=c, stack_axes=t)
    for k in range(3):
        alone = solve(stack.take(k, t), mask.take(k, t - (c < t)), channel_axis=c - (t < c))
        np.testing.assert_array_equal(np.take(np.asarray(solution.image), k, t), alone.image)
        np.testing.assert_array_equal(np.take(np.asarray(solution.nnf), k, t - (c < t)), alone.nnf)
    np.testing.assert_array_equal(solution.mask, mask)


@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, (2, 9, 30))])
def test_one_mask_serves_a_stack_plane_by_plane_or_in_3d(mottled, wrap):
    stack = mottled((5, 20, 30))
    flat, deep = solve(wrap(stack), HOLE), solve(wrap(stack), HOLE, stack_axes=())
    np.testing.assert_array_equal(flat.image[3], inpaint(stack[3], HOLE))
    np.testing.assert_array_equal(deep.image, inpaint(stack, np.broadcast_to(HOLE, stack.shape)))
    assert (flat.nnf.shape, deep.nnf.shape) == ((5, 20, 30, 2), (5, 20, 30, 3))
    np.testing.assert_array_equal(flat.mask, np.broadcast_to(HOLE, stack.shape))
    assert flat.filled_fraction == deep.filled_fraction == HOLE.mean()


@pytest.mark.parametrize("order", ["yxtc", "ytcx", "cyxt"])
@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, 11)])
def test_one_mask_serves_a_stack_in_any_order(mottled, order, wrap):
    stack, source = mottled((3, 20, 30, 2)), np.tri(20, 30, 9)
    expected = solve(stack, HOLE, channel_axis=3, source=source)
    moves, t, c = ["tyxc".index(a) for a in order], order.index("t"), order.index("c")
    solution = solve(
        wrap(stack.transpose(moves)), wrap(HOLE), channel_axis=c, stack_axes=t, source=source
    )
    np.testing.assert_array_equal(solution.image, expected.image.transpose(moves))
    np.testing.assert_array_equal(np.moveaxis(solution.mask, t - (c < t), 0), expected.mask)


def test_a_hole_amid_no_data_gets_advice_that_works(mottled, method):
    image, mask = np.full((200, 200), np.nan), np.zeros((200, 200), bool)
    image[:40, :40], mask[170:174, 170:174] = mottled((40, 40)), True
    with pytest.raises(ValueError, match="nothing to copy") as caught:
        inpaint(image, mask, method=method)
    if "`source`" in str(caught.value):
        assert np.isfinite(inpaint(image, mask, method=method, source=image > 0)[mask]).all()


def test_a_lost_plane_is_named_and_3d_patches_fill_it(mottled):
    volume = np.float32(mottled((9, 30, 30)))
    damaged = volume.copy()
    damaged[4] = np.nan
    with pytest.warns(UserWarning, match=r"Plane 4 .*3D patches"):
        assert solve(damaged, stack_axes=0).settings["skipped_planes"] == [[4]]
    assert np.abs(inpaint(damaged, spacing=(2, 1, 1)) - volume)[4].mean() < 0.4 * volume.std()


@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, (9, 9, 1))])
def test_channels_with_their_own_holes(mottled, wrap):
    image = np.float32(mottled((20, 30, 2)))
    image[HOLE, 0] = image[5:8, 20:25, 1] = np.nan
    solution = solve(wrap(image), channel_axis=-1)
    for channel in range(2):
        np.testing.assert_array_equal(solution.image[..., channel], inpaint(image[..., channel]))
    np.testing.assert_array_equal(solution.mask, np.isnan(image))
    assert solution.nnf.shape == (20, 30, 2, 2)


def test_channels_with_the_same_holes_are_matched_jointly(mottled):
    image = mottled((20, 30, 3))
    expected = inpaint(image, HOLE, channel_axis=2)
    np.testing.assert_array_equal(inpaint(image, np.dstack([HOLE] * 3), channel_axis=2), expected)
    np.testing.assert_array_equal(
        inpaint(image * ~HOLE[..., None], nodata=0, channel_axis=2), expected
    )


@pytest.mark.parametrize("dtype", ["i2", "f2"])
def test_a_fill_never_lands_on_a_no_data_value(dtype):
    ramp = np.tile(np.arange(-15, 16), (9, 1)).astype(dtype)
    assert inpaint(ramp, nodata=0, method="harmonic").all()


def test_the_seed_changes_the_fill(mottled):
    image, mask = mottled((64, 64)), np.pad(np.ones((24, 24)), 20)
    assert (inpaint(image, mask, seed=0) != inpaint(image, mask, seed=1)).any()


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_pixels_lists_what_the_arrays_hold(mottled, wrap):
    solution = solve(wrap(mottled((2, 20, 30))), HOLE)
    found = solution.pixels((slice(1, 2), slice(4, 9)))
    np.testing.assert_array_equal(found.coordinates, [(1, k, k) for k in range(4, 9)])
    index = tuple(found.coordinates.T)
    np.testing.assert_array_equal(found.offsets, np.asarray(solution.nnf)[index])
    np.testing.assert_array_equal(found.error, np.asarray(solution.error)[index])
    assert all(len(level) and np.isfinite(level).all() for level in solution.energy)


@pytest.mark.parametrize("region", [(3,), np.s_[::2], np.s_[:, ::-1], np.s_[:, :, :]])
def test_pixels_refuses_a_region_that_is_no_box(region):
    with pytest.raises(ValueError, match="`region`"):
        solve(GREY, HOLE).pixels(region)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_solution_can_be_sent_to_another_process(mottled, wrap):
    solution = solve(wrap(mottled((20, 30))), HOLE, progress=lambda _: 0, preview=lambda *_: 0)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solution)).nnf, solution.nnf)


def test_the_docstrings_examples():
    results = doctest.testmod(api)
    assert results.attempted
    assert not results.failed


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_importing_loads_no_gui_and_compiles_nothing():
    run_python(
        "import sys, napari_exemplar_inpaint.engine.matching.patchmatch as p\n"
        "assert not {'napari', 'qtpy', 'dask'} & set(sys.modules)\n"
        "assert not p.sweep.signatures"
    )


def test_threads_and_dask_under_the_workqueue_layer():
    run_python(
        """
import numpy as np, dask.array as da
from concurrent.futures import ThreadPoolExecutor
from napari_exemplar_inpaint import inpaint, methods
image = np.random.default_rng(0).random((2, 40, 40))
image[:, 10:20, 10:20] = np.nan
for name in methods.names():
    fill = lambda array: np.asarray(inpaint(array, stack_axes=0, method=name))
    fills = list(ThreadPoolExecutor(4).map(fill, [image, da.from_array(image, (1, 20, 20))] * 2))
    assert all((each == fills[0]).all() for each in fills)
""",
        NUMBA_THREADING_LAYER="workqueue",
    )


def test_it_works_where_no_cache_can_be_written():
    run_python(
        """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import numpy as np
from napari_exemplar_inpaint import inpaint
from napari_exemplar_inpaint.engine.matching.patchmatch import sweep
assert isinstance(sweep._cache, caching.NullCache)
assert inpaint(np.array([1, np.nan, 3]), method="harmonic")[1] == 2
"""
    )
