"""Boxes, and reading them from arrays with their axes in any order."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_exemplar_inpaint.tiling.axes import Axes, Box
from napari_exemplar_inpaint.tiling.inputs import Input, block_chunks

SHAPE = (3, 6, 7)
corners = st.tuples(*(st.integers(0, n - 1) for n in SHAPE))
boxes = st.builds(
    lambda a, b: Box.within(np.minimum(a, b), np.maximum(a, b) + 1, SHAPE), corners, corners
)


def drawn(box):
    pixels = np.zeros(SHAPE, bool)
    pixels[box.slices] = True
    return pixels


@given(boxes, boxes)
def test_boxes_behave_as_their_sets_of_pixels(one, other):
    both = drawn(one) & drawn(other)
    assert one.size == drawn(one).sum()
    assert one.meets(other) == both.any()
    assert one.holds(other) == (both == drawn(other)).all()
    if both.any():
        np.testing.assert_array_equal(drawn(one.overlap(other)), both)


@given(st.permutations(range(4)), st.integers(-9, 8), st.integers(1, 20))
def test_a_window_goes_round_a_periodic_axis(order, start, width):
    stack, y, x, channel = order
    y, x = sorted((y, x))
    plain = np.arange(3 * 6 * 9 * 2).reshape(3, 6, 9, 2)
    array = np.moveaxis(plain, range(4), (stack, y, x, channel))
    axes = Axes(array.shape, channel, (stack,), (y, x), wrap=(x,))
    box = Box((0, 1, start), (1, 5, start + width))
    window = Input(array, (0, 1, 2, 3)).read(axes, (2,), box)
    expected = plain[2:, 1:5].take(range(start, start + width), axis=2, mode="wrap")
    np.testing.assert_array_equal(window, expected)


def test_blocks_get_smaller_as_channels_get_more():
    rows, columns, channels = block_chunks((4000, 4000, 200), whole=2)
    assert (sum(rows), sum(columns), channels) == (4000, 4000, (200,))
    assert rows[0] * columns[0] * 200 < 5e6
