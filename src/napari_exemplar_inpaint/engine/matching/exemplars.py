"""Which patches may be copied."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.canvas import Canvas
from ..core.resample import resample, window
from .distance import Patch

Reach = tuple[Sequence[int], Sequence[int]]
"""The first and the last step, per axis, from a pixel to those that its features read."""

PENALTY_UNIT = 32
"""An exemplar of grade ``g`` has its distances multiplied by ``1 + (g - 1) / PENALTY_UNIT``."""

# Each rule below is waived where it would leave less than this share of what there is to copy.
_LEAST_CLEAR_OF_HOLE = 1 / 4
_LEAST_CLEAR_OF_VOID = 1 / 8
_LEAST_WHOLE = 1 / 10


class Exemplars(NamedTuple):
    """What a field may copy."""

    source: np.ndarray  # (pixel,): whether its features may be copied
    grades: np.ndarray  # (pixel,): 0 where no exemplar is centred, 1 if whole, more if partial
    partial: bool  # whether exemplars hold pixels that may not be copied


def find_exemplars(canvas: Canvas, patch: Patch, reach: Reach) -> Exemplars:
    """Choose the whole patches whose features read only measured pixels, if there are enough."""
    source = canvas.source
    if (box := np.array(reach)).any():
        clear = source & ~canvas.readers(canvas.in_hole, box)
        source = _if_enough(clear, source, _LEAST_CLEAR_OF_HOLE)
        source = _clear_of_void(canvas, source, patch, box)
    whole = ~canvas.near(~source, patch.radius)
    if np.count_nonzero(whole) > _LEAST_WHOLE * np.count_nonzero(source):
        return Exemplars(source, whole.view(np.uint8), False)
    # What such a patch lacks is compared at its present estimate, but never copied.
    boxes = [window(n, np.ones(2 * r + 1)) for n, r in zip(canvas.shape, patch.radius, strict=True)]
    lacking = resample(~source.reshape(canvas.shape), boxes).reshape(-1)
    return Exemplars(source, ((1.5 + 2 * PENALTY_UNIT * lacking) * source).astype(np.uint8), True)


def _if_enough(part: np.ndarray, whole: np.ndarray, share: float) -> np.ndarray:
    return part if np.count_nonzero(part) >= share * np.count_nonzero(whole) else whole


def _clear_of_void(
    canvas: Canvas, source: np.ndarray, patch: Patch, reach: np.ndarray
) -> np.ndarray:
    """Leave out the pixels whose features read beyond the window, or into unmeasured pixels.

    A difference is zero there, so such exemplars look smooth and would win over real texture.
    Along an axis too short to spare them, as across a few planes, they stay.
    """

    def whole_patches(excluded: np.ndarray) -> int:
        return int(np.count_nonzero(~canvas.near(~source | excluded, patch.radius)))

    void = ~canvas.valid
    enough = _LEAST_CLEAR_OF_VOID * whole_patches(void)
    for axis in reversed(canvas.scene.axes):
        wider = canvas.readers(void, reach * (np.arange(3) == axis))
        if whole_patches(wider) >= enough:
            void = wider
    return _if_enough(source & ~void, source, _LEAST_CLEAR_OF_VOID)
