"""Optical flow and warping, against known moves and SciPy."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from napari_exemplar_inpaint.engine.motion import flow
from napari_exemplar_inpaint.engine.motion.warping import warp


@pytest.mark.parametrize("shape", [(1, 20, 24), (9, 12, 14)])
def test_a_linear_warp_is_scipys(shape):
    rng = np.random.default_rng(0)
    image, moves = rng.normal(size=(*shape, 2)), rng.uniform(-2, 2, (*shape, 3))
    moves *= np.greater(shape, 1)
    places = np.indices(shape) + np.moveaxis(moves, -1, 0)
    expected = ndi.map_coordinates(image[..., 1], places, order=1, cval=np.nan)
    inside = ~np.isnan(expected)
    np.testing.assert_allclose(
        warp(image, moves, cubic=False)[inside, 1], expected[inside], atol=1e-4
    )


def test_a_cubic_warp_is_exact_on_a_parabola():
    _, y, x = np.indices((1, 16, 16))
    moved = warp((y * y + x * y)[..., None], np.broadcast_to([0, 0.3, -0.6], (1, 16, 16, 3)))
    expected = (y + 0.3) ** 2 + (x - 0.6) * (y + 0.3)
    np.testing.assert_allclose(moved[0, 3:-3, 3:-3, 0], expected[0, 3:-3, 3:-3], atol=1e-3)


def test_a_gap_moves_and_does_not_grow():
    image = np.ones((1, 16, 16, 1))
    image[0, 5:8, 5:8] = np.nan
    moved = warp(image, np.broadcast_to([0, 1.2, -0.7], (1, 16, 16, 3)))[0, :-1, 1:, 0]
    np.testing.assert_allclose(moved, image[0, 1:, :-1, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("shape", "move"), [((1, 96, 96), (0, 3.4, -2.2)), ((32, 40, 40), (1.3, -1, 0.6))]
)
def test_a_move_is_found_under_a_hole_and_a_change_of_brightness(mottled, shape, move):
    first = mottled(shape).astype(np.float32)
    second = ndi.shift(first, move, mode="grid-wrap") + 10
    first[:, 14:26, 14:26] = second[:, 14:26, 14:26] = np.nan
    pyramids = [flow.pyramid(each[..., None], (1, 1, 1)) for each in (first, second)]
    found = flow.estimate(*pyramids, flow.Stiffness(cell=8, smoothness=30, warps=3))
    under_the_hole = np.array([[shape[0] // 2, 20, 20]])
    np.testing.assert_allclose(found.at(under_the_hole)[0], move, atol=0.2)
    np.testing.assert_allclose(
        found.at(under_the_hole)[0], found.on(shape)[shape[0] // 2, 20, 20], atol=1e-4
    )
