"""What jobs return. They aren't tuples, which dask's cache (on in napari) would take for tasks."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..axes import Plane
from ..planning.plan import Job


class Fringe(NamedTuple):
    """How a tile's fill went on past its edge, for its later neighbours to fade from."""

    points: np.ndarray
    values: np.ndarray
    share: np.ndarray  # falls from the edge outwards


@dataclass(frozen=True, eq=False)
class Filled:
    """The pixels that a job filled."""

    plane: Plane
    points: np.ndarray  # (axis, pixel), in (z, y, x) or for a movie (t, z, y, x)
    values: np.ndarray  # (pixel, channel), in the image's dtype
    offsets: np.ndarray  # (pixel, axis), along the `offset_axes`
    error: np.ndarray
    mirror: np.ndarray
    energy: list[list[float]]
    fringe: Fringe | None = None
    # The points of its hole that it left as they are, since nothing near them was measured.
    skipped: np.ndarray = field(default_factory=lambda: np.empty((3, 0), np.int32))

    @property
    def nbytes(self) -> int:
        return sum(item.nbytes for item in vars(self).values() if isinstance(item, np.ndarray))


@dataclass(frozen=True, eq=False)
class Layout:
    """A coarse fill of a thick hole."""

    job: Job
    values: np.ndarray  # (z, y, x, channel) over the job's window, in the image's units; or NaN

    @property
    def nbytes(self) -> int:
        return self.values.nbytes
