"""`validate` against errors known in closed form, or from a fill whose truth was kept."""

import doctest

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from napari_exemplar_inpaint import errors, inpaint, methods, validate
from napari_exemplar_inpaint.validation import trial


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(100, 5, shape)


def dots(shape, step=9):
    mask = np.zeros(shape, bool)
    mask[..., 4::step, 4::step] = True
    return mask


def rmse(image, mask, **options):
    errors = inpaint(image, mask, **options) - image
    return np.sqrt(np.mean(errors[np.broadcast_to(mask, image.shape)] ** 2))


def test_the_mean_of_four_neighbours_in_white_noise():
    result = validate(noise((200, 200)), dots((200, 200)), method="harmonic")
    assert result.rmse == pytest.approx(5 * np.sqrt(1 + 1 / 4), rel=0.08)
    assert abs(result.bias) < 0.6 and result.grain < 0.4 and result.left_out == 0


def test_the_default_keeps_the_grain_and_knows_its_error():
    mask = ndimage.binary_dilation(dots((200, 200), 50), iterations=4)
    result = validate(noise(mask.shape), mask)
    assert result.rmse == pytest.approx(rmse(noise(mask.shape), mask), rel=0.15)
    assert 0.85 < result.grain < 1.15 and 0.58 < result.coverage < 0.78
    assert f"{result.rmse:.3g} in the image's units" in str(result)


def test_the_bias_is_the_fill_minus_the_truth():
    bowl = np.hypot(*np.mgrid[-50:50, -50:50]) ** 2  # four neighbours' mean is 1 above the centre
    result = validate(bowl, dots(bowl.shape, 30), method="harmonic")
    assert result.bias > 0.5 and "too high" in str(result)


@pytest.mark.parametrize("rows", [np.s_[20:60], np.s_[140:180]])
def test_holes_are_moved_to_pixels_like_those_around_them(rows):
    image, mask = noise((200, 200)), np.zeros((200, 200), bool)
    image[100:] = 100 + 20 * (image[100:] - 100)
    mask[rows, 30::40] = True
    real = rmse(image, mask, method="harmonic")
    assert validate(image, mask, method="harmonic").rmse == pytest.approx(real, rel=0.25)


def test_nothing_under_the_mask_or_unmeasured_counts():
    image, mask = noise((90, 90)), dots((90, 90))
    image[60:] = np.nan
    expected = validate(image, mask, method="harmonic").figures()
    spoiled = np.where(mask, 1e9, np.nan_to_num(image, nan=-1))
    assert validate(spoiled, mask, nodata=-1, method="harmonic").figures() == expected


@pytest.mark.parametrize(
    ("shape", "mask", "options"),
    [
        ((900,), np.arange(900) % 50 == 9, {}),
        ((3, 60, 60), dots((60, 60)), {}),
        ((2, 60, 60), dots((60, 60)), {"channel_axis": 0}),
        ((60, 60, 2), np.dstack([dots((60, 60)), dots((60, 60), 7)]), {"channel_axis": 2}),
        ((20, 30, 30), dots((20, 30, 30)), {"spacing": (2, 1, 1)}),
        ((8, 50, 50), dots((50, 50)), {"time_axis": 0}),
        ((9, 30, 30), (np.indices((9, 30, 30))[0] == 4), {"time_axis": 0}),
        ((60, 60), dots((60, 60)), {"wrap_axes": 1, "source": np.tri(60)}),
        ((50, 50), noise((50, 50), 1) > 104, {}),
    ],
)
def test_any_axes_in_memory_or_lazy(shape, mask, options):
    image, options = noise(shape), {"method": "harmonic", **options}
    result = validate(image, mask, **options)
    assert result.rmse == pytest.approx(rmse(image, mask, **options), rel=0.25)
    assert validate(da.from_array(image, 25), mask, **options).figures() == result.figures()


@pytest.mark.parametrize("given", [True, False])
def test_a_large_lazy_image_is_only_sampled(given):
    read = set()

    def block(block_id):
        read.add(block_id)
        return np.where(dots((512, 512), 200), np.nan, noise((512, 512)))

    image = da.map_blocks(block, chunks=((512,) * 20,) * 2, meta=np.empty((0, 0)))
    mask = da.zeros(image.shape, dtype=bool, chunks=2048)
    mask[7000:7005, 300:305] = True
    assert 4 < validate(image, mask if given else None, method="harmonic").rmse < 7
    assert len(read) <= 6


def test_a_constant_image_has_no_error():
    result = validate(np.full((60, 60), 7, np.uint8), dots((60, 60)))
    assert (result.rmse, result.grain, result.contrast, result.coverage) == (0, 1, 1, 1)


@pytest.mark.parametrize(("margin", "words"), [(5, "no room"), (30, "Nothing is masked")])
def test_it_says_when_there_is_nothing_to_try(margin, words):
    with pytest.raises(errors.NoRoomError, match=words):
        validate(noise((60, 60)), np.pad(np.ones((60 - 2 * margin,) * 2), margin))


def test_holes_without_room_are_owned_up_to():
    mask = dots((100, 100), 92)
    mask[15:85, 15:85] = True
    assert "no room to try 100%" in str(validate(noise(mask.shape), mask, method="harmonic"))


def test_a_guess_of_the_real_holes_is_refused():
    name, spec = next(
        (name, spec)
        for name in methods.names()
        for spec in methods.get(name).parameters()
        if spec.over == "image"
    )
    image = noise((60, 60))
    with pytest.raises(ValueError, match=spec.name):
        validate(image, dots(image.shape), method=methods.get(name)(**{spec.name: image}))


def test_progress_rises_to_one_and_can_cancel():
    fractions = []
    validate(noise((60, 60)), dots((60, 60)), progress=fractions.append)
    assert fractions == sorted(fractions) and fractions[-1] == 1 and len(set(fractions)) > 3
    with pytest.raises(ZeroDivisionError):
        validate(noise((60, 60)), dots((60, 60)), progress=lambda done: 1 / (done < 0.5))


def test_the_docstrings_example():
    assert doctest.testmod(trial) == (0, 5)
