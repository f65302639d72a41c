"""The default fill on data whose statistics are known."""

import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data

from napari_exemplar_inpaint import inpaint, methods, solve

Y, X = np.mgrid[:128, :128]
CLOSEST = methods.Auto(grain=0)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


@pytest.mark.parametrize(("shape", "radius"), [((300, 300), 14), ((240, 240), 5), ((60,) * 3, 6)])
def test_no_blobs_are_invented_in_noise(shape, radius):
    image = np.random.default_rng(0).normal(100, 10, shape).astype("f4")
    cell = 60 if len(shape) == 2 else 30
    mask = sum((a % cell - cell // 2) ** 2 for a in np.indices(shape, sparse=True)) <= radius**2
    rim = mask & (ndi.distance_transform_edt(mask) <= 4)
    filled = inpaint(image, mask)
    truth, fill = (ndi.gaussian_filter(a, 1.5, mode="wrap") - 100 for a in (image, filled))
    assert fill[rim].std() < 1.2 * truth.std()
    assert np.abs(fill[mask]).max() < 5 * truth.std()
    assert filled[mask].std() == pytest.approx(10, rel=0.07)


def test_a_saturated_core_is_no_doughnut():
    star = 5e6 / (1 + ((Y - 64.3) ** 2 + (X - 63.8) ** 2) / 16) ** 2.5
    image = np.minimum(np.random.default_rng(1).poisson(500 + star), 65535).astype("u2")
    mask = image == 65535
    assert inpaint(image, mask)[mask].min() > 0.9 * image[ndi.binary_dilation(mask) & ~mask].min()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("hole", [20, 40])
def test_the_top_of_a_vignette_gets_no_dent(sign, hole):
    radius = np.hypot(*(np.indices((256, 256)) - 128))
    flat = np.random.default_rng(0).normal(4000 - 1000 * (radius / 128) ** 2, 10)
    fill = sign * inpaint(sign * flat, radius < hole)
    assert fill[radius < hole / 3].mean() > flat[(radius >= hole) & (radius < hole + 2)].mean() - 20


@pytest.mark.parametrize("gap", [7, 20])
@pytest.mark.parametrize("rate", [0.02, 0.1, 1])
def test_sparse_photons_keep_their_rate(rate, gap):
    image = np.random.default_rng(0).poisson(rate, (600, 600)).astype("i4")
    mask = np.zeros(image.shape, bool)
    mask[:, np.arange(600) % (6 * gap) >= 5 * gap] = True
    assert 0.85 < inpaint(image, mask)[mask].sum() / image[mask].sum() < 1.15


@pytest.mark.parametrize("method", ["auto", CLOSEST])
@pytest.mark.parametrize("period", [(13, 5), (23, 31)])
def test_a_slightly_noisy_pattern_carries_on(period, method):
    rng = np.random.default_rng(0)
    image = np.pad(rng.random((*period, 2)), [*((0, 200 - p) for p in period), (0, 0)], "wrap")
    image += rng.normal(0, 1e-4, image.shape)
    mask = np.zeros(image.shape[:2], bool)
    mask[10:22] = True
    for seed in range(3):
        error = np.abs(inpaint(image, mask, method=method, channel_axis=-1, seed=seed) - image)
        assert error[mask].mean() < 0.1 * image.std()


def test_a_faint_real_band_carries_on():
    level = np.full((200, 300), 100.0)
    level[88:107] = 120
    image = np.random.default_rng(0).normal(level, 8)
    image[90:105] = np.nan
    assert inpaint(image)[90:105].mean() > 108


@pytest.mark.parametrize("share", [0.05, 0.1])
def test_sparse_samples_of_a_flat_area_give_a_flat_area(share):
    rng = np.random.default_rng(0)
    radius = np.hypot(Y - 64, X - 64)
    level = np.where(radius < 35, 900.0, 3000.0)
    mask = rng.random(level.shape) > share
    fill = inpaint(rng.normal(level, 4).astype("u2"), mask)
    assert rms((fill - level)[mask & (np.abs(radius - 35) > 12)]) < 30


@pytest.mark.parametrize("mask", [Y % 8 != 0, X % 12 != 0, (X + Y) % 10 != 0])
def test_a_smooth_field_measured_along_lines_stays_smooth(mask):
    rng = np.random.default_rng(0)
    field = ndi.gaussian_filter(rng.normal(0, 1, Y.shape), 10)
    field *= 100 / field.std()
    image = rng.normal(field, 1)
    ours, membrane = (
        rms((inpaint(image, mask, method=name) - field)[mask]) for name in ("auto", "harmonic")
    )
    assert ours < 2 * membrane


@pytest.mark.parametrize("mask", [X == 61, np.hypot(Y - 60, X - 70) < 14])
def test_the_closest_estimate_keeps_a_colour_mosaic(mask):
    scene = ndi.gaussian_filter(data.immunohistochemistry()[:128, :128].astype(float), (1, 1, 0))
    clean = np.take_along_axis(200 + scene * [8, 16, 6], (Y % 2 + X % 2)[..., None], 2)[..., 0]
    raw = np.random.default_rng(0).poisson(clean).astype("u2")
    closest, usual = (rms((inpaint(raw, mask, method=m) - clean)[mask]) for m in (CLOSEST, "auto"))
    assert closest < 1.1 * usual


@pytest.mark.parametrize("tilt", [0, 0.3])
def test_a_step_that_is_hidden_along_its_length_stays_a_step(tilt):
    across = Y - 64 - tilt * (X - 64)
    depths = np.random.default_rng(0).normal(np.where(across < 0, 1000, 2000), 5)
    mask = (np.abs(across) < 5) & (np.abs(X - 64) < 35)
    filled = inpaint(depths, mask)[mask]
    assert (np.abs(filled - 1500) < 350).mean() < 0.1


def test_noise_beside_a_bright_feature_is_not_amplified():
    image = np.random.default_rng(0).normal(100, 2, (160, 160))
    image += 3000 * np.exp(-(np.hypot(*(np.indices(image.shape) - 80)) ** 2) / 50)
    mask = np.zeros(image.shape, bool)
    mask[60:100, 104:114] = True
    assert inpaint(image, mask)[mask].std() == pytest.approx(2, rel=0.25)


def test_unrelated_channels_keep_their_own_statistics():
    rng = np.random.default_rng(0)
    smooth = ndi.gaussian_filter(rng.normal(0, 1, Y.shape), 5)
    image = np.dstack([smooth / smooth.std(), rng.normal(0, 1, Y.shape)])
    mask = Y % 32 // 4 == 3
    errors = (inpaint(image, mask, method=CLOSEST, channel_axis=-1) - image)[mask]
    assert rms(errors[:, 0]) < 0.1
    assert rms(errors[:, 1]) < 1.1


def test_a_wide_hole_does_not_copy_the_same_piece_again_and_again():
    image = ndi.gaussian_filter(np.random.default_rng(0).normal(size=(1024, 1024)), 2)
    mask = np.zeros(image.shape, bool)
    mask[312:712, 312:712] = True
    sources = np.argwhere(mask) + solve(image, mask).nnf[mask]
    assert len(np.unique(sources, axis=0)) > 2 / 3 * mask.sum()
