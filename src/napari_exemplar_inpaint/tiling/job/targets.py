"""What a job can tell from its masks alone. Planes with the same masks work it out only once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.core.once import Kept
from ...engine.core.scene import Outline
from ..planning.plan import Job
from .window import Recipe, Window


class Pixels(NamedTuple):
    """The pixels of a job's hole."""

    flat: np.ndarray  # their index in the window
    keep: np.ndarray | slice  # which of them the job returns
    local: np.ndarray  # those as (frame, z, y, x) in the window
    points: np.ndarray  # and in the image


class Targets:
    """The masks of a job, over its window.

    Parameters
    ----------
    finished
        Flat indices of the pixels that earlier jobs have filled.
    kept
        What the same job has worked out for other planes.

    Attributes
    ----------
    own, hole, known, source
        The pixels that it returns; those that its method fills, which for a tile are more; those
        that are measured or finished; and those that may be copied.
    kept
        What follows from these masks.
    """

    def __init__(
        self, recipe: Recipe, job: Job, window: Window, finished: Sequence[np.ndarray], kept: Kept
    ) -> None:
        self._recipe, self._job, self._window = recipe, job, window
        given = [window.measured, *finished]
        if window.source is not window.measured:
            given.append(window.source)
        first = kept.get("given", lambda: given)
        is_alike = len(first) == len(given) and all(
            a is b or np.array_equal(a, b) for a, b in zip(first, given, strict=True)
        )
        self.kept = kept if is_alike else Kept()  # a plane can have unmeasured pixels of its own
        self.own, self.hole, self.known, self.source = self.kept.get("masks", self._masks, finished)

    def _masks(self, finished: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        window, apron, own = self._window, self._job.apron, self._window.own()
        known, hole = window.measured, window.masked_in(apron) if apron else own
        if finished:
            known, hole = known.copy(), hole.copy()
        for flat in finished:
            known.reshape(-1)[flat], hole.reshape(-1)[flat] = True, False
        return own, hole, known, window.source

    def outline(self, frame: int) -> Outline:
        """Give the masks of one frame, as a method takes them."""
        return self.kept.get(frame, self._outline, frame)

    def _outline(self, frame: int) -> Outline:
        known = self.known[frame]
        source = known if self.source is self.known else self.source[frame]
        return Outline(known, self.hole[frame], source, self._recipe.spacing)

    def pixels(self) -> Pixels:
        """List the pixels of the hole."""
        return self.kept.get("pixels", self._pixels)

    def _pixels(self) -> Pixels:
        flat = np.flatnonzero(self.hole)
        keep = self.own.reshape(-1)[flat] if self._job.apron else slice(None)
        local = self._window.unravel(flat[keep])
        return Pixels(flat, keep, local, self._window.points(local))
