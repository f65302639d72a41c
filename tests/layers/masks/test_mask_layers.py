import tracemalloc

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.layers import Image, Labels, Points, Shapes, Vectors
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import draw, morphology

from napari_exemplar_inpaint.layers import labels_from, mask_on_image
from napari_exemplar_inpaint.layers.masks import placing as layer_masks


def image(*shape, **state):
    return Image(np.zeros(shape, np.uint8), rgb=False, **state)


def speckle(*shape):
    return np.random.default_rng(0).choice(np.uint8([0, 0, 0, 0, 1, 2]), shape)


def seen_through_napari(labels, picture):
    """Ask napari which label lies under each pixel's centre."""
    expected = np.zeros(picture.data.shape, bool)
    for pixel in np.ndindex(expected.shape):
        at = np.round(labels.world_to_data(picture.data_to_world(pixel))).astype(int)
        if (at >= 0).all() and (at < labels.data.shape).all():
            expected[pixel] = labels.data[tuple(at)]
    return expected


@pytest.fixture(params=["in memory", "lazy in small chunks"])
def either_way(request, monkeypatch):
    if request.param != "in memory":
        monkeypatch.setattr(layer_masks, "_LARGEST_IN_MEMORY", 0)
        monkeypatch.setattr(layer_masks, "_CHUNK", 13)


def test_data_that_lines_up_is_handed_on_as_it_is():
    place = {"scale": (0.3, 0.107), "translate": (1e4, -7.1), "rotate": 20}
    labels = Labels(speckle(9, 11), **place)
    assert mask_on_image(labels, image(9, 11, **place)) is labels.data
    plane = Labels(speckle(9, 11))
    assert mask_on_image(plane, image(4, 9, 11, scale=(5, 1, 1))) is plane.data
    assert mask_on_image(plane, Image(np.zeros((9, 11, 3), np.uint8), rgb=True)) is plane.data
    nanometres = Labels(speckle(9, 11), scale=(107, 107), units=("nm", "nm"))
    microns = image(9, 11, scale=(0.107, 0.107), units=("um", "um"))
    assert mask_on_image(nanometres, microns) is nanometres.data


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    scale=st.tuples(*[st.sampled_from([1.01, 1.73, 3.07, -2.03])] * 2),
    shift=st.tuples(*[st.sampled_from([0.013, -2.31, 4.27])] * 2),
    angle=st.sampled_from([0, 17, 90]),
)
def test_coarser_labels_land_where_napari_draws_them(scale, shift, angle):
    labels = Labels(speckle(8, 9), scale=scale, translate=shift, rotate=angle)
    picture = image(18, 19, translate=(-8, -8))
    assert_array_equal(mask_on_image(labels, picture), seen_through_napari(labels, picture))


def test_label_and_grow_on_coarse_labels_in_another_unit(either_way):
    data = speckle(3, 10, 12) * (speckle(3, 12, 10).transpose(0, 2, 1) > 0)
    labels = Labels(data, scale=(1000, 400, 400), translate=(0, 150, 150), units=["nm"] * 3)
    picture = image(3, 40, 48, scale=(1, 0.1, 0.1), units=["um"] * 3)
    fine = np.kron(data == 2, np.ones((1, 4, 4), bool))
    assert_array_equal(mask_on_image(labels, picture, label=2), fine)
    flat = ndimage.binary_dilation(fine, morphology.disk(2)[None])
    assert_array_equal(mask_on_image(labels, picture, label=2, grow=2), flat)
    deep = ndimage.binary_dilation(fine, morphology.ball(2))
    assert_array_equal(mask_on_image(labels, picture, label=2, grow=2, axes=(0, 1, 2)), deep)


def test_finer_labels_keep_their_thin_lines(either_way):
    data = np.zeros((90, 90), np.uint8)
    data[30, 10:80] = data[5:70, 62] = 1
    labels = Labels(data, scale=(1 / 3, 1 / 3), translate=(-1 / 3, -1 / 3))
    expected = data.reshape(30, 3, 30, 3).any(axis=(1, 3))
    assert_array_equal(mask_on_image(labels, image(30, 30)), expected)


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
def test_labels_with_more_or_fewer_axes(either_way):
    stack = Labels(speckle(3, 20, 21))
    assert_array_equal(mask_on_image(stack, image(20, 21)), stack.data.any(axis=0))
    plane = Labels(speckle(20, 21), translate=(2, 0))
    expected = np.pad(plane.data > 0, ((2, 0), (0, 0)))[:20]
    assert_array_equal(mask_on_image(plane, image(3, 20, 21)), expected)
    sheared = image(3, 20, 21, affine=[[1, 0, 0, 0], [2, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    assert_array_equal(mask_on_image(plane, sheared), seen_through_napari(plane, sheared))


@pytest.mark.parametrize("wrap", [da.from_array, zarr.array])
def test_lazy_labels_stay_lazy(wrap):
    data = speckle(10, 12)
    labels = Labels(wrap(data, chunks=(4, 5)), scale=(2, 2), translate=(0.5, 0.5))
    mask = mask_on_image(labels, image(20, 24))
    assert isinstance(mask, da.Array)
    assert_array_equal(mask, np.kron(data > 0, np.ones((2, 2), bool)))


@pytest.mark.parametrize("step", [1, 16])
def test_a_huge_mask_is_never_made_real(step):
    side = 20_000
    levels = [da.zeros((side // f, side // f), dtype="u2", chunks=4096) for f in (1, 8, 64)]
    slide = Image(levels, contrast_limits=(0, 1))
    data = np.zeros((side // step, side // step), np.uint8)
    labels = Labels(data, scale=(step, step), translate=[(step - 1) / 2] * 2)
    data[16_000 // step : 16_032 // step, 4800 // step : 4816 // step] = 3
    tracemalloc.start()
    mask = mask_on_image(labels, slide, label=3, grow=1)
    data[0, 0] = 3  # painted afterwards, so no part of this mask
    count = mask.map_blocks(lambda b: np.array([[np.count_nonzero(b)]]), chunks=(1, 1))
    count = count.compute(scheduler="sync").sum()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert mask.shape == (side, side)
    assert count == 32 * 16 + 2 * (32 + 16)
    assert mask[16_000:16_032, 4800:4816].all()
    assert peak < side**2 / 4


def test_points_are_spheres_in_the_world(either_way):
    volume = image(12, 40, 40, scale=(300, 100, 100), units=["nm"] * 3)
    beads = Points([[1.5, 2.03, 1.8], [0, 0, 3.9]], size=[1.3, 0.7], units=["um"] * 3)
    z, y, x = np.indices((12, 40, 40)) * np.reshape([0.3, 0.1, 0.1], (3, 1, 1, 1))
    expected = (z - 1.5) ** 2 + (y - 2.03) ** 2 + (x - 1.8) ** 2 <= 0.65**2
    expected |= z**2 + y**2 + (x - 3.9) ** 2 <= 0.35**2
    assert_array_equal(mask_on_image(beads, volume), expected)


def test_points_do_not_spread_through_time():
    point = Points([[2, 10, 10]], size=6)
    expected = np.zeros((5, 21, 21), bool)
    expected[2, 7:14, 7:14] = morphology.disk(3)
    assert_array_equal(mask_on_image(point, image(5, 21, 21, axis_labels=list("tyx"))), expected)
    assert_array_equal(mask_on_image(point, image(5, 21, 21), axes=(1, 2)), expected)
    assert_array_equal(mask_on_image(point, image(21, 21)), expected[2])


def test_a_tiny_point_covers_its_pixel_and_a_hidden_one_nothing():
    points = Points([[3.4, 5.6], [8, 8], [-50, 3]], size=0.1, shown=[True, False, True])
    assert np.argwhere(mask_on_image(points, image(10, 10))).tolist() == [[3, 6]]


def test_closed_shapes_on_a_plane_of_a_scaled_stack(either_way):
    triangle = np.array([[3.2, 4.1], [30.3, 9.4], [12.6, 55.2]])
    shapes = Shapes(ndim=3, scale=(1, 2, 2), translate=(0, 1, 1))
    shapes.add_polygons(np.insert((triangle - 1) / 2, 0, 1, axis=1))
    frame = np.array([[9.8, 4.6], [9.8, 35.4], [30.2, 35.4], [30.2, 4.6]])
    shapes.add_ellipses(np.insert((frame - 1) / 2, 0, 2, axis=1))
    expected = np.zeros((3, 40, 50), bool)
    expected[1] = draw.polygon2mask((40, 50), triangle)
    expected[2][draw.ellipse(20, 20, 10.2, 15.4)] = True
    assert_array_equal(mask_on_image(shapes, image(3, 40, 50)), expected)


def test_lines_have_their_width_and_no_gaps(either_way):
    level = Shapes([[[1, 10, 5], [1, 10, 150]]], shape_type="line", edge_width=6)
    spine = np.zeros((2, 20, 160), bool)
    spine[1, 10, 5:151] = True
    expected = ndimage.binary_dilation(spine, morphology.disk(3)[None])
    assert_array_equal(mask_on_image(level, image(2, 20, 160)), expected)
    hair = Shapes([[[1.3, 2.2], [17.6, 140.9], [3, 150]]], shape_type="path", edge_width=0.01)
    mask = np.asarray(mask_on_image(hair, image(20, 160)))
    assert ndimage.label(mask, np.ones((3, 3)))[1] == 1
    assert mask[1, 2] and mask[3, 150]


@pytest.mark.parametrize("empty", [Shapes, Points])
def test_an_empty_layer_masks_nothing(empty):
    assert_array_equal(mask_on_image(empty(), image(5, 6)), np.zeros((5, 6)))


def test_bad_input_is_named():
    picture = image(9, 9)
    with pytest.raises(TypeError, match="not Vectors"):
        mask_on_image(Vectors(), picture)
    with pytest.raises(ValueError, match="wholly beside"):
        mask_on_image(Labels(speckle(9, 9), translate=(100, 0)), picture)
    with pytest.raises(ValueError, match="needs a Labels layer"):
        mask_on_image(Points(), picture, label=1)
    with pytest.raises(ValueError, match="0 or more"):
        mask_on_image(Points(), picture, grow=-1)
    with pytest.raises(ValueError, match="tilted"):
        tilted = Shapes([[[0, 0, 0], [2, 5, 0], [2, 5, 5]]], shape_type="polygon")
        mask_on_image(tilted, image(3, 9, 9))


@pytest.mark.parametrize("kind", ["0/255", "float", "red", "opaque", "on transparency"])
def test_a_mask_opened_as_an_image(kind):
    mask = speckle(12, 13) > 0
    ink, blank = np.uint8(255) * mask, np.zeros(mask.shape, np.uint8)
    data = {
        "0/255": ink,
        "float": mask.astype("f4"),
        "red": np.dstack([ink, blank, blank]),
        "opaque": np.dstack([ink, ink, ink, ~blank]),
        "on transparency": np.dstack([blank, blank, blank, ink]),
    }[kind]
    found = mask_on_image(Image(data, rgb=data.ndim == 3), image(12, 13))
    assert_array_equal(found != 0, mask)


def test_a_blurred_mask_is_cut_at_half_its_height():
    soft = ndimage.gaussian_filter(np.pad(np.full((14, 14), 255, np.uint8), 8), 1)
    with pytest.warns(UserWarning, match="soft edges"):
        assert_array_equal(mask_on_image(Image(soft), image(30, 30)), soft > 127.5)


def test_a_found_mask_lies_on_its_image():
    place = {"scale": (4, 0.5, 0.25), "translate": (1, 20, -3), "units": ("s", "um", "um")}
    stack = image(3, 9, 11, rotate=30, **place)
    for mask in (speckle(3, 9, 11) > 0, speckle(9, 11) > 0):
        labels = labels_from(da.from_array(mask, 4), stack)
        assert mask_on_image(labels, stack) is labels.data
        assert_array_equal(labels.data, mask)
        assert np.allclose(labels.data_to_world((2, 5, 7))[-2:], stack.data_to_world((2, 5, 7))[1:])
    with pytest.raises(ValueError, match=r"\(11, 9\) doesn't fit .* \(3, 9, 11\)"):
        labels_from(np.zeros((11, 9)), stack)


def test_a_found_mask_on_a_slide_shows_on_every_level():
    shape = (9001, 9001)
    mask = da.zeros(shape, dtype=bool, chunks=1501)
    mask[1501, 9000] = True
    slide = Image([da.zeros(shape, dtype="u1"), da.zeros((90, 90), dtype="u1")])
    levels = labels_from(mask, slide).data
    assert max(levels[-1].shape) <= 512
    for number, level in enumerate(levels):
        assert level[1501 >> number, 9000 >> number] == 1
    assert levels[-1][:].sum() == 1
