"""One stroke of the healing brush: its pixels, its fill and its entry in the record."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...api import solve
from ...arrays import ArrayLike
from ..inputs import check_spread
from ..masks.figures import Figures, thick_path
from ..masks.geometry import Slices, box_between, box_shape

_LEAST_MARGIN = 64  # pixels around a stroke to copy from
_LARGEST_WINDOW = 8192**2


@dataclass(frozen=True, eq=False)
class Stroke:
    """Where the brush went, and how that is to be filled.

    Attributes
    ----------
    path
        The brush's centre, a row for each position, in pixels of the layer.
    size
        Its diameter, in pixels along the layer's last axis.
    axes
        The two axes of the plane that was painted.
    spacing
        The pixel size along those, in the units of `size`.
    margin
        How many pixels around the stroke the fill sees.
    options
        Keyword arguments for `solve`.
    spread
        How many planes each way it also covers along other axes; None for all.
    crc32
        For a stroke from a record, the checksum of the values that it gave then.
    """

    path: np.ndarray
    size: float
    axes: tuple[int, ...]
    spacing: tuple[float, ...]
    margin: int
    options: dict[str, Any]
    spread: dict[int, int | None]
    crc32: int | None = None

    @classmethod
    def checked(
        cls,
        path: ArrayLike,
        size: float,
        axes: Sequence[int],
        scale: Sequence[float],
        options: dict[str, Any],
        spread: Mapping[int, int | None] | None = None,
    ) -> "Stroke":
        """Make a stroke on a layer of this scale, or say what is wrong with the arguments."""
        ndim = len(scale)
        points = np.array(path, float, ndmin=2)
        if points.shape[1:] != (ndim,) or not points.size or not np.isfinite(points).all():
            raise ValueError(
                f"path must be one or more positions of {ndim} finite coordinates; "
                f"got shape {points.shape}."
            )
        if not 0 < size < math.inf:
            raise ValueError(f"size must be a diameter in pixels, more than 0; got {size}.")
        plane = sorted({int(axis) % ndim for axis in axes if -ndim <= axis < ndim})
        if len(plane) != 2 or len(axes) != 2:
            raise ValueError(f"axes must be two of the layer's {ndim} axes; got {axes}.")
        if np.ptp(np.delete(points, plane, axis=1).round(), axis=0).any():
            raise ValueError(f"path must stay in one plane of the axes {tuple(plane)}.")
        spread = check_spread(spread, ndim)
        if spread.keys() & plane:
            raise ValueError(f"spread must not name the axes {tuple(plane)} that are painted on.")
        spacing = tuple(abs(float(scale[axis] / scale[-1])) for axis in plane)
        margin = max(_LEAST_MARGIN, math.ceil(2 * size))
        return cls(points, float(size), tuple(plane), spacing, margin, options, spread)

    @property
    def plane(self) -> dict[int, int]:
        """Where it was painted, along the axes that are not the plane's."""
        return {a: round(at) for a, at in enumerate(self.path[0].tolist()) if a not in self.axes}

    def window(self, shape: tuple[int, ...]) -> Slices:
        """Return the box that the fill sees."""
        reach = np.zeros(len(shape))
        reach[list(self.axes)] = self.size / 2 / np.array(self.spacing) + self.margin
        for axis, planes in self.spread.items():
            reach[axis] = shape[axis] if planes is None else planes
        path = self.path.round()
        box = box_between(path.min(axis=0) - reach, path.max(axis=0) + reach, shape)
        if math.prod(box_shape(box)) > _LARGEST_WINDOW:
            span = " × ".join(str(side) for side in box_shape(box) if side > 1)
            raise ValueError(
                f"This stroke spans {span} pixels, too many for the brush. "
                "Paint it in shorter strokes, or make it a mask and inpaint that."
            )
        return box

    def pixels(self, box: Slices, shape: tuple[int, ...]) -> np.ndarray:
        """Return which pixels of a box the brush covered."""
        metric = np.ones(len(shape))
        metric[list(self.axes)] = self.spacing
        path = self.path if len(self.path) > 1 else self.path.repeat(2, axis=0)
        figures = thick_path(path, self.size, np.diag(metric), list(self.axes))
        at = self.plane
        painted = tuple(
            slice(at[a], at[a] + 1) if a in self.spread else s for a, s in enumerate(box)
        )
        return np.broadcast_to(Figures(list(figures), shape)(painted), box_shape(box))

    def fill(
        self, window: np.ndarray, hole: np.ndarray, progress: Callable[[float], None] | None
    ) -> dict[str, Any]:
        """Fill the hole in `window`, in place, and return the stroke's entry in the record."""
        kept = sorted([*self.axes, *self.spread])
        plane = tuple(slice(None) if axis in kept else 0 for axis in range(hole.ndim))
        options = {
            "channel_axis": -1 if window.ndim > hole.ndim else None,
            "spacing": None if len(set(self.spacing)) == 1 else self.spacing,
            **self.options,
        }
        if self.spread and "stack_axes" not in options:  # a record has them, in the window's axes
            time = options.pop("time_axis", None)
            options["stack_axes"] = [kept.index(axis) for axis in self.spread if axis != time]
            options["time_axis"] = kept.index(time) if time in self.spread else None
        solution = solve(window[plane], hole[plane], progress=progress, **options)
        window[plane] = solution.image
        values = window[hole].astype(window.dtype.newbyteorder("<"))
        return {
            "path": self.path.tolist(),
            "size": self.size,
            "axes": list(self.axes),
            "spacing": list(self.spacing),
            "margin": self.margin,
            "spread": [list(pair) for pair in self.spread.items()],
            "settings": solution.settings,
            "crc32": zlib.crc32(values.tobytes()),
        }
