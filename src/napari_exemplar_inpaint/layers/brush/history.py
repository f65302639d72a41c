"""The strokes that are filled, queued and undone, and the pixels that they have changed."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..masks.geometry import Slices
from .canvas import Blank, Edit, WorkingCopy, fits_in_memory
from .strokes import Stroke


class Healed(NamedTuple):
    """A filled stroke: its edits of the image and the mask, and its entry in the record."""

    stroke: Stroke
    box: Slices
    image: list[Edit]
    mask: list[Edit]
    entry: dict[str, Any]


class History:
    """Only `fill` may be called from another thread; `changed` is called after each change."""

    def __init__(self, levels: Sequence[Array], ndim: int, changed: Callable[[], None]) -> None:
        in_memory = fits_in_memory(levels)
        blank = [Blank(level.shape[:ndim]) for level in levels]
        self.image = WorkingCopy(levels, ndim, in_memory)
        self.mask = WorkingCopy(blank, ndim, in_memory)
        self.done: list[Healed] = []
        self.waiting: deque[Stroke] = deque()
        self.undone: list[Healed | Stroke] = []
        self._changed = changed

    def add(self, strokes: Sequence[Stroke]) -> None:
        """Queue strokes."""
        self.undone.clear()
        self.waiting.extend(strokes)

    def fill(self, stroke: Stroke, progress: Callable[[float], None] | None) -> Healed | None:
        """Fill the first queued stroke, and change nothing. None means it missed the image."""
        box = stroke.window(self.image.shape)
        hole = stroke.pixels(box, self.image.shape)
        if not hole.any():
            return None
        window = self.image.read(box)
        entry = stroke.fill(window, hole, progress)
        entry["newly_filled"] = int(np.count_nonzero(hole > self.mask.read(box)))
        image = self.image.edits(box, window, hole)
        mask = self.mask.edits(box, hole.view(np.uint8), hole, coarse=1)
        return Healed(stroke, box, image, mask, entry)

    def take(self, stroke: Stroke, healed: Healed | None) -> None:
        """Move the first queued stroke into the image, unless it was undone meanwhile."""
        if self.waiting and self.waiting[0] is stroke:
            self.waiting.popleft()
            if healed is not None:
                self._apply(healed)

    def latest(self, undone: bool = False) -> Stroke | None:
        """Return the stroke that `undo` would take back or, with `undone`, that `redo` would do."""
        steps: Sequence[Healed | Stroke] = self.undone if undone else self.waiting or self.done
        if not steps:
            return None
        return steps[-1].stroke if isinstance(steps[-1], Healed) else steps[-1]

    def undo(self) -> None:
        """Take back the latest stroke."""
        if self.waiting:
            self.undone.append(self.waiting.pop())
        elif self.done:
            healed = self.done.pop()
            self.undone.append(healed)
            self.image.pop(healed.box)
            self.mask.pop(healed.box)
            self._changed()

    def redo(self) -> None:
        """Undo the latest `undo`."""
        if self.undone:
            step = self.undone.pop()
            if isinstance(step, Stroke):
                self.waiting.append(step)
            else:
                self._apply(step)

    def drift(self, start: int) -> str:
        """Say if replayed strokes, from number `start` on, gave other bytes than recorded."""
        if all(one.stroke.crc32 in (None, one.entry["crc32"]) for one in self.done[start:]):
            return ""
        return "The fills differ from the recorded ones: the image or the software has changed."

    def _apply(self, healed: Healed) -> None:
        self.image.push(healed.box, healed.image)
        self.mask.push(healed.box, healed.mask)
        self.done.append(healed)
        self._changed()
