"""What every method promises, and the kinds of input that trip inpainting tools up."""

import json
import threading

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_exemplar_inpaint import inpaint, methods, replay, solve

DTYPES = [
    "i1",
    "u1",
    "i2",
    "u2",
    "i4",
    "u4",
    "i8",
    "u8",
    "f2",
    "f4",
    "f8",
    "g",
    ">f4",
    ">i2",
    ">u8",
]


@pytest.fixture
def image(mottled):
    return mottled((40, 44))


@pytest.fixture
def mask(image):
    mask = np.zeros(image.shape, bool)
    mask[14:22, 16:25] = mask[0, :2] = True
    return mask


def assert_sound(solution, image, mask, usable=None):
    """Check all that can be said of a fill without knowing the truth; channels are last."""
    filled, usable = solution.image, ~mask if usable is None else usable
    assert (filled.shape, filled.dtype) == (image.shape, image.dtype)
    assert filled[~mask].tobytes() == image[~mask].tobytes()
    np.testing.assert_array_equal(solution.mask, mask)
    assert np.isfinite(filled[mask]).all()
    assert (filled[mask] >= image[usable].min(axis=0)).all()
    assert (filled[mask] <= image[usable].max(axis=0)).all()
    assert (solution.nnf.dtype, solution.error.dtype) == (np.int32, np.float32)
    assert not solution.nnf[~mask].any()
    assert np.isfinite(solution.error).all()
    if methods.get(solution.settings["method"]).copies:
        sources = np.argwhere(mask)
        sources[:, solution.spatial_axes] += solution.nnf[mask]
        assert sources.min() >= 0
        assert usable[tuple(sources.T)].all()
    else:
        assert not solution.nnf.any()


def test_inputs_are_left_alone_and_values_under_the_mask_do_not_matter(method, image, mask):
    results = set()
    for junk in (0, np.nan, 1e30, -np.inf):
        damaged = np.where(mask, junk, image).astype(np.float32)
        damaged.flags.writeable = mask.flags.writeable = False
        solution = solve(damaged, mask, method=method)
        assert_sound(solution, damaged, mask)
        results.add(solution.image.tobytes() + solution.nnf.tobytes())
    assert len(results) == 1


def test_same_bytes_for_any_workers_chunks_and_scheduler(method, mottled):
    image, mask = mottled((96, 300)), np.zeros((96, 300), bool)
    mask[20:62, 20:66] = mask[40:43, 250:260] = True
    expected = solve(image, mask, method=method, workers=1, seed=3)
    np.testing.assert_array_equal(
        inpaint(image, mask, method=method, workers=3, seed=3), expected.image
    )
    lazy = solve(
        da.from_array(image, (31, 50)), da.from_array(mask, (50, 23)), method=method, seed=3
    )
    filled, nnf = da.compute(lazy.image, lazy.nnf, scheduler="threads")
    np.testing.assert_array_equal(filled, expected.image)
    np.testing.assert_array_equal(nnf, expected.nnf)


def test_settings_are_json_and_replay_to_the_same_bytes(method, image, mask):
    solution = solve(image, mask, method=method, seed=5, nodata=1, spacing=(2, 1))
    record = json.loads(json.dumps(solution.settings))
    np.testing.assert_array_equal(replay(record, image, mask).image, solution.image)


@pytest.mark.parametrize("junk", [np.nan, np.inf, -9999])
def test_unmeasured_pixels_outside_the_mask_stay_and_never_spread(method, image, mask, junk):
    gaps = np.zeros(mask.shape, bool)
    gaps[10:30, 25:29] = gaps[::7, ::5] = True
    gaps &= ~mask
    damaged = np.where(gaps, junk, np.float32(image))
    solution = solve(damaged, mask, method=method, nodata=-9999)
    assert_sound(solution, damaged, mask, ~mask & ~gaps)
    other = inpaint(np.where(gaps, 1e20, damaged), mask, method=method, nodata=1e20)
    np.testing.assert_array_equal(other[mask], solution.image[mask])


def test_a_hole_that_no_data_cuts_off_is_filled(method, image, mask):
    damaged = np.float32(image)
    damaged[12:24, 14:27] = np.nan
    assert_sound(solve(damaged, mask, method=method), damaged, mask, ~mask & np.isfinite(damaged))


@pytest.mark.parametrize(
    "value", [np.float32(0.1), np.float32(0), 1e-300, np.uint64(2**64 - 1), True]
)
def test_a_constant_image_stays_constant(method, mask, value):
    image = np.full(mask.shape, value)
    assert (inpaint(np.where(mask, image.dtype.type(0), image), mask, method=method) == value).all()


def test_every_dtype_gives_the_same_fill(method, image, mask):
    image = image // 2
    expected = inpaint(np.float64(image), mask, method=method)
    for dtype in DTYPES:
        filled = inpaint(image.astype(dtype), mask, method=method)
        assert filled.dtype == np.dtype(dtype)
        np.testing.assert_allclose(filled.astype(float), expected, atol=0.501, err_msg=dtype)


def test_booleans_are_filled_like_their_numbers(method, image, mask):
    binary = image > 120
    filled = inpaint(binary, mask, method=method)
    assert filled.dtype == bool
    np.testing.assert_array_equal(filled, inpaint(np.uint8(binary), mask, method=method))


def test_the_memory_layout_does_not_matter(method, image, mask, tmp_path):
    expected = inpaint(image, mask, method=method)
    np.save(tmp_path / "image.npy", image)
    for variant in (
        np.asfortranarray(image),
        image[::-1].repeat(2, axis=1)[::-1, ::2],
        np.load(tmp_path / "image.npy", mmap_mode="r"),
        np.ma.masked_array(image),
        np.ma.masked_array(image, mask, hard_mask=True),
    ):
        filled = inpaint(variant, np.asfortranarray(mask), method=method)
        assert not np.ma.is_masked(filled)
        np.testing.assert_array_equal(filled, expected)
    np.testing.assert_array_equal(inpaint(np.ma.masked_array(image, mask), method=method), expected)


@pytest.mark.parametrize(
    ("scale", "offset", "dtype"),
    [
        (2.0**-40, 0, "f4"),
        (2.0**40, 0, "f4"),
        (2.0**900, 0, "f8"),
        (2.0**-10, 1e9, "f8"),
        (1, 2**62, "i8"),
    ],
)
def test_units_and_offsets_do_not_matter(method, image, mask, scale, offset, dtype):
    expected = inpaint(np.float64(image), mask, method=method)
    filled = inpaint(image.astype(dtype) * scale + offset, mask, method=method)
    np.testing.assert_allclose(
        (filled - offset) / scale, expected, atol=0.501 if scale == 1 else 1e-3
    )


def test_channels_may_have_very_different_ranges(method, mottled, mask):
    image, scales = np.float64(mottled((*mask.shape, 3))), np.array([2.0**-40, 1, 2.0**40])
    expected = inpaint(image, mask, method=method, channel_axis=-1)
    filled = inpaint(image * scales, mask, method=method, channel_axis=-1)
    np.testing.assert_allclose(filled / scales, expected, atol=1e-3)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i8", "u8", "f2", "f4", "f8"])
def test_the_ends_of_a_range_do_not_wrap_around(method, mask, dtype):
    limits = (np.finfo if dtype[0] == "f" else np.iinfo)(dtype)
    image = np.full(mask.shape, limits.max, dtype)
    image[:, :20] = limits.min
    solution = solve(image, mask, method=method)
    assert_sound(solution, image, mask)
    middle = float(limits.min) / 2 + float(limits.max) / 2
    assert (solution.image[14:22, 16] < middle).all()
    assert (solution.image[14:22, 24] > middle).all()


@pytest.mark.parametrize(
    ("shape", "hole"),
    [
        ((40, 44), np.s_[:9, :9]),
        ((40, 44), np.s_[-4:, :]),
        ((40, 44), np.s_[:, 18:24]),
        ((40, 44), np.s_[1:-1, 1:-1]),
        ((4, 5), np.s_[1:3, 2]),
        ((1, 2), np.s_[0, 0]),
        ((2, 2), np.s_[:, 1:]),
        ((1, 60), np.s_[0, 20:30]),
        ((60, 1), np.s_[20:30]),
        ((60,), np.s_[:8]),
        ((1, 24, 24), np.s_[:, 8:14, 8:14]),
        ((2, 16, 16), np.s_[1]),
        ((12, 14, 3), np.s_[4:7, 4:7]),
        ((12, 14, 14), np.s_[5:7]),
    ],
)
def test_borders_corners_and_tiny_images(method, mottled, shape, hole):
    image, mask = mottled(shape), np.zeros(shape, bool)
    mask[hole] = True
    assert_sound(solve(image * ~mask, mask, method=method), image * ~mask, mask)


@pytest.mark.parametrize("share", [0.5, 0.9])
def test_with_no_whole_patch_the_fill_is_still_sensible(method, mottled, share):
    image = mottled((48, 48))
    mask = np.random.default_rng(0).random(image.shape) < share
    solution = solve(image * ~mask, mask, method=method)
    assert_sound(solution, image * ~mask, mask)
    error = np.abs(solution.image[mask] - np.float64(image[mask])).mean()
    assert error < (0.55 if share == 0.5 else 0.9) * np.abs(image - image.mean()).mean()


def test_only_the_source_is_copied(method, image, mask):
    source = np.zeros(mask.shape, np.uint8)
    source[28:, 5:30] = 255
    solution = solve(image, mask, method=method, source=source)
    if methods.get(method).copies:
        assert source[tuple((np.argwhere(mask) + solution.nnf[mask]).T)].all()
    assert_sound(solution, image, mask)


def test_an_empty_mask_gives_a_copy(method, image):
    solution = solve(image, np.zeros(image.shape), method=method)
    np.testing.assert_array_equal(solution.image, image)
    assert not np.shares_memory(solution.image, image)
    assert (solution.energy, solution.filled_count, solution.nnf.any()) == ([], 0, False)


def test_progress_rises_to_one_and_its_exception_cancels(method, image, mask):
    seen, working = [], image * ~mask
    inpaint(image, mask, method=method, progress=seen.append, preview=working.__setitem__)
    assert seen == sorted(seen)
    assert seen[0] >= 0
    assert seen[-1] == 1
    assert working[mask].all() or not methods.get(method).copies

    def cancel(fraction):
        if fraction > 0:
            raise InterruptedError

    threads = threading.active_count()
    with pytest.raises(InterruptedError):
        inpaint(image, mask, method=method, progress=cancel, workers=2)
    assert threading.active_count() <= threads


@pytest.mark.parametrize("name", methods.names())
@given(
    shape=st.lists(st.integers(1, 9), min_size=1, max_size=4),
    dtype=st.sampled_from(DTYPES[:11]),
    channels=st.sampled_from([0, 1, 2, 4]),
    share=st.floats(0.05, 0.8),
    seed=st.integers(0, 999),
)
def test_any_shape_dtype_axes_and_mask(name, shape, dtype, channels, share, seed):
    rng = np.random.default_rng(seed)
    shape = [min(shape[0], 2), *shape[1:]] if len(shape) == 4 else [*shape[:-1], shape[-1] + 1]
    mask = rng.random(shape) < share
    volumes = mask.reshape(len(mask) if len(shape) == 4 else 1, -1)
    volumes[:, -1], volumes[:, 0] = True, False
    if not mask.any():
        return
    image = (100 * rng.random(shape + [channels] * (channels > 0))).astype(dtype)
    solution = solve(image, mask, method=name, channel_axis=-1 if channels else None)
    assert_sound(solution, image, mask)
    if channels:
        axis = seed % image.ndim
        moved = inpaint(np.moveaxis(image, -1, axis), mask, method=name, channel_axis=axis)
        np.testing.assert_array_equal(np.moveaxis(moved, axis, -1), solution.image)
