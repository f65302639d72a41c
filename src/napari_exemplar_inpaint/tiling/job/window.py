"""Put what a job reads side by side in one array, and find the way back to the image."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.core.once import Kept
from ...methods.shared.base import Method
from ..axes import Axes, Box, Plane
from ..inputs import Input, Unmeasured
from ..planning.plan import GAP, Job
from .scaling import Scaling

Excerpt = Mapping[str, np.ndarray]
"""One box of each input by name, as (z, y, x, channel)."""


@dataclass(frozen=True)
class Recipe:
    """What all the jobs of a run share. It holds no array that grows with the image."""

    axes: Axes
    method: Method
    seed: int
    spacing: tuple[float, ...]
    cell: tuple[int, ...]
    unmeasured: Unmeasured
    guides: Mapping[str, bool]  # whether each is in the image's units
    may_skip: bool  # whether a hole with nothing measured near it is left, rather than an error


def places(axes: Axes, job: Job, plane: Plane) -> list[tuple[Plane, Box]]:
    """List the excerpts that a job reads: its window and donors, in each frame that it sees."""
    planes = [axes.at_frame(plane, frame) for frame in job.seen] or [plane]
    return [(each, box) for each in planes for box in job.boxes]


def read(inputs: Mapping[str, Input], axes: Axes, plane: Plane, box: Box) -> Excerpt:
    return {name: source.read(axes, plane, box) for name, source in inputs.items()}


def measured(recipe: Recipe, excerpt: Excerpt) -> np.ndarray:
    """Find the pixels of an excerpt that are data."""
    known = ~excerpt["mask"][..., 0]
    if recipe.unmeasured.possible(excerpt["image"]):
        missing = recipe.unmeasured(excerpt["image"])
        if missing.any():
            for channel in range(missing.shape[-1]):
                known &= ~missing[..., channel]
    return known


class Window:
    """A job's excerpts side by side along x, with void between them.

    Every array is (frame, z, y, x); only a movie has more than one frame.

    Parameters
    ----------
    kept
        What the same job has worked out for other planes.

    Attributes
    ----------
    image
        A copy in the image's dtype, with a last axis of channels.
    measured, source
        The pixels that are data, and those of them that may be copied.
    """

    def __init__(
        self, recipe: Recipe, job: Job, excerpts: Sequence[Excerpt], kept: Kept | None = None
    ) -> None:
        self._recipe, self._job, self._excerpts = recipe, job, excerpts
        z, y, x = zip(*(box.shape for box in job.boxes), strict=True)
        self._edges = [sum(x[:k]) + GAP * k for k in range(len(x))]
        self.shape = (len(job.seen) or 1, max(z), max(y), self._edges[-1] + x[-1])
        self.image = self.join(lambda excerpt: excerpt["image"])
        if kept is None or any(recipe.unmeasured.possible(each["image"]) for each in excerpts):
            self.measured, self.source = self._masks()
        else:
            self.measured, self.source = kept.get(Window, self._masks)

    def _masks(self) -> tuple[np.ndarray, np.ndarray]:
        known = self.join(lambda excerpt: measured(self._recipe, excerpt))
        if "source" not in self._excerpts[0]:
            return known, known
        return known, known & self.join(lambda excerpt: excerpt["source"][..., 0])

    def join(self, take: Callable[[Excerpt], np.ndarray]) -> np.ndarray:
        """Copy what `take` finds in each excerpt into one array, in native byte order."""
        joined = None
        for number, excerpt in enumerate(self._excerpts):
            array = np.ma.getdata(take(excerpt))
            if joined is None:
                make = np.zeros if self._job.donors else np.empty
                joined = make((*self.shape, *array.shape[3:]), array.dtype.newbyteorder("="))
            frame, box = divmod(number, len(self._edges))
            (z, y, x), edge = array.shape[:3], self._edges[box]
            joined[frame, :z, :y, edge : edge + x] = array
        assert joined is not None
        return joined

    def masked_in(self, box: Box, only: np.ndarray | None = None) -> np.ndarray:
        """Find the masked pixels in a box of the frames that the job fills; `only` covers `box`."""
        job, found = self._job, np.zeros(self.shape, bool)
        where = box.slices_in(job.window)
        for number, frame in enumerate(job.seen or (0,)):
            if job.frames is None or frame in job.frames:
                masked = self._excerpts[number * len(self._edges)]["mask"][..., 0][where]
                found[number][where] = masked if only is None else masked & only
        return found

    def own(self) -> np.ndarray:
        """Find the pixels that the job returns."""
        job, cell = self._job, self._recipe.cell
        cells = job.own_cells(cell)
        if cells.all():
            return self.masked_in(job.core)
        for axis in (2, 1, 0):
            cells = cells.repeat(cell[axis], axis)
        return self.masked_in(job.core, cells[tuple(map(slice, job.core.shape))])

    def scaling(self, known: np.ndarray, kept: Kept | None = None) -> Scaling:
        """Measure the scale of all frames together. It overwrites the rest of `image`."""
        rows = (-1, *self.shape[2:])
        return Scaling(self.image.reshape(*rows, self.image.shape[-1]), known.reshape(rows), kept)

    def points(self, local: np.ndarray) -> np.ndarray:
        """Turn (frame, z, y, x) positions into points of the image, as `Filled` has them."""
        job, axes = self._job, self._recipe.axes
        moves = np.array([box.start for box in job.boxes], np.int32).T
        if job.donors:
            moves[2] -= self._edges
            moves = moves[:, np.searchsorted(self._edges, local[3], side="right") - 1]
        points = local.astype(np.int32)
        points[1:] += moves
        for axis in (axis for axis in range(3) if axes.periodic[axis]):
            points[1 + axis] %= axes.space[axis]
        if not job.seen:
            return points[1:]
        points[0] = np.take(job.seen, points[0])
        return points

    def find(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the image's `points` in the window: their flat index, and which lie inside."""
        job = self._job
        rows = np.arange(points.shape[1])
        if job.seen:
            rows = rows[np.isin(points[0], job.seen)]
        for along, start, stop in zip(points[-3:], *job.window, strict=True):
            left = along if len(rows) == len(along) else along[rows]
            if not (inside := (left >= start) & (left < stop)).all():
                rows = rows[inside]
        flat = np.searchsorted(job.seen, points[0, rows]) if job.seen else np.zeros_like(rows)
        for along, start, length in zip(points[-3:], job.window.start, self.shape[1:], strict=True):
            flat = flat * length + (along[rows] - start)
        return flat, rows

    def paste(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Write those of the image's `points` that lie inside to `image`; give their flat index."""
        flat, inside = self.find(points)
        self.image.reshape(-1, self.image.shape[-1])[flat] = values[inside]
        return flat

    def unravel(self, flat: np.ndarray) -> np.ndarray:
        """Turn flat indices into (frame, z, y, x) positions; `np.unravel_index` is far slower."""
        local = np.zeros((4, len(flat)), np.int32)
        rest: np.ndarray = flat.astype(np.int32 if self.measured.size < 2**31 else np.int64)
        for axis in (3, 2, 1, 0):
            if self.shape[axis] > 1:
                ahead = rest // self.shape[axis]
                local[axis], rest = rest - ahead * self.shape[axis], ahead
        return local
