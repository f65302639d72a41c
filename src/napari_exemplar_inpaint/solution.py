"""What `solve` returns."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .tiling.axes import Axes
from .tiling.planning.plans import Plans
from .tiling.running.results import Results


class FilledPixels(NamedTuple):
    """The filled pixels as lists, one row each."""

    coordinates: np.ndarray
    offsets: np.ndarray
    error: np.ndarray
    mirror: np.ndarray


class Solution:
    """A filled image, with the record of what was invented and where it came from.

    `mask`, `nnf`, `error` and `mirror` have the image's shape without the channel axis, or with it
    if channels had different holes. They and `uncertainty` are built when first asked for, and
    lazy if `image` is.

    Attributes
    ----------
    image : array
        The filled image.
    settings : dict
        Plain JSON: the method, its parameters, the options and the package's version.
    """

    def __init__(
        self,
        axes: Axes,
        plans: Plans,
        results: Results,
        settings: dict[str, Any],
    ) -> None:
        self.image = results.image
        self.settings = settings
        self._axes, self._plans, self._results = axes, plans, results

    def __repr__(self) -> str:
        return (
            f"<Solution: {self.filled_count} pixels of a {self.image.dtype} image of shape "
            f"{self.image.shape}, by {self.settings['method']}>"
        )

    @cached_property
    def mask(self) -> Array:
        """bool: the pixels that were filled."""
        return self._results.field("mask")

    @cached_property
    def nnf(self) -> Array:
        """int32, with a last axis of offsets along `spatial_axes`: from each filled pixel to the
        measured one that gave it most. Zero elsewhere, and for methods that copy nothing."""
        return self._results.field("offsets")

    @cached_property
    def error(self) -> Array:
        """float32: the root-mean-square difference between each filled pixel's patch and its
        match, in grey levels (255ths of the spread of the values around the hole)."""
        return self._results.field("error")

    @cached_property
    def uncertainty(self) -> Array:
        """float32, with the image's whole shape and its units: the expected root-mean-square error
        of each filled value. Zero elsewhere."""
        return self._results.field("uncertainty")

    @cached_property
    def mirror(self) -> Array:
        """uint8: bit ``k`` is set where the match was mirrored along the ``k``-th spatial axis."""
        return self._results.field("mirror")

    @cached_property
    def energy(self) -> list[list[float]]:
        """What the method minimised, per level (coarsest first) and iteration, summed over the
        jobs. On a lazy solution this runs all of them."""
        keys = [key for key, _ in self._plans.boxes()]
        histories = [done.energy for done in self._results.filled(keys)]
        levels = []
        for level in range(max(map(len, histories), default=0), 0, -1):
            runs = [h[-level] for h in histories if len(h) >= level and h[-level]]
            # A job that stopped early stays at its last energy.
            steps = range(max(map(len, runs), default=0))
            levels.append([sum(run[min(k, len(run) - 1)] for run in runs) for k in steps])
        return levels

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        """The axes of `mask` that the offsets in `nnf` run along."""
        return tuple(map(self._axes.pixel_axes.index, self._axes.offset_axes))

    @property
    def filled_count(self) -> int:
        """The number of pixels in `mask`."""
        return self._results.count

    @property
    def filled_fraction(self) -> float:
        """The share of the pixels that are in `mask`."""
        return self.filled_count / math.prod(self._shape)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self._axes.shape[axis] for axis in self._axes.pixel_axes)

    @cached_property
    def boxes(self) -> list[tuple[slice, ...]]:
        """Slices into `mask`, one tuple per job, that together hold every filled pixel."""
        return [box for _, box in self._plans.boxes()]

    def pixels(self, region: slice | Sequence[slice] | None = None) -> FilledPixels:
        """List the filled pixels without building full-size arrays.

        Parameters
        ----------
        region : tuple of slice, optional
            List only those in this part of `mask`. A lazy solution runs only the jobs there.

        Returns
        -------
        FilledPixels
            Their ``coordinates`` in `mask`, and their ``offsets``, ``error`` and ``mirror``.
        """
        shape, dimensions = self._shape, len(self._axes.offset_axes)
        slices = [region] if isinstance(region, slice) else list(region or ())
        if len(slices) > len(shape) or not all(
            isinstance(s, slice) and s.step in (None, 1) for s in slices
        ):
            raise ValueError(
                f"`region` must be up to {len(shape)} slices without a step; got {region!r}."
            )
        slices += [slice(None)] * len(shape)
        start, stop = np.array([s.indices(n)[:2] for s, n in zip(slices, shape, strict=False)]).T
        wanted = list(map(slice, start.tolist(), stop.tolist()))
        keys = [key for key, _ in self._plans.boxes(wanted)]
        empty = np.empty((0, len(shape)), np.int64), np.empty((0, dimensions), np.int32)
        parts = [(*empty, np.empty(0, np.float32), np.empty(0, np.uint8))]
        for done in self._results.filled(keys):
            at = self._axes.coordinates(done.plane, done.points).T
            rows = ((at >= start) & (at < stop)).all(axis=1)
            parts.append((at[rows], done.offsets[rows], done.error[rows], done.mirror[rows]))
        return FilledPixels(*map(np.concatenate, zip(*parts, strict=True)))

    def keep_fills(self, max_bytes: int) -> None:
        """Make a lazy solution remember finished jobs, so that no region is filled twice.

        Parameters
        ----------
        max_bytes : int
            The most recently used results are kept, in this process, up to this size.
        """
        self._results.keep(max_bytes)


def roots_of(solution: Solution) -> tuple[list[Array], str | None]:
    """Return the arrays that decide a solution's values and, if it is lazy, its layer of jobs."""
    return solution._results.roots()
