"""Run `solve` on layers, and hold its solution in the image layer's own axes."""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...api import solve
from ...arrays import Array, ArrayLike
from ...files.record import record_of
from ...solution import Solution
from .. import inputs
from ..channels import as_channels, common_name, joined
from ..files.source import look_of
from ..masks.geometry import Slices, box_shape
from ..masks.rasters import read
from ..pyramid import Finer, LayerLevel, as_box, bounds, rescaled
from .pixels import PixelReader
from .request import LayerRequest, request_from
from .uncertainty import UncertaintyReader

_REMEMBERED_BYTES = 2**29  # of finished fills, per lazy result


class LayerFill:
    """One run: what its layers are drawn from.

    Attributes
    ----------
    record
        The solution's settings, with the names of the layers under ``"layers"``.
    looks, dtypes
        The state and the dtype of each channel's layer when the run began.
    look
        The first of those states, with the name of the whole image.
    limits
        The contrast limits that each channel's result started with.
    original, data
        The image at full resolution, and each level of the result, with any channels joined.
    others
        Weak references to the other layers that were read, by role or as ``"parameters.<name>"``.
    kept
        Whether the next run on the same image leaves this one's layers alone.
    covered, waiting
        Other layers that are hidden to show this run's, and its own that are yet to be shown.
    planes
        The planes that the run was limited to, if any.
    first_region
        All of the layer or, if it is lazy, the one plane that napari draws first.
    """

    def __init__(
        self,
        solution: Solution,
        request: LayerRequest,
        looks: list[dict[str, Any]],
        coarser: Sequence[Array],
    ) -> None:
        self.solution, self.original = solution, request.image
        self.record = record_of(solution, **request.record)
        self.looks, self.dtypes = looks, [layer.dtype for layer in request.channels]
        self.look = {**looks[0], "name": common_name([look["name"] for look in looks])}
        self.limits = [look["contrast_limits"] for look in looks]
        self._channels = [weakref.ref(layer) for layer in request.channels]
        self.others = {role: weakref.ref(layer) for role, layer in request.others.items()}
        self.image = self._channels[0]
        self.mask = self.others.get("mask", lambda: None)
        self.kept = False
        self.covered: weakref.WeakSet[Layer] = weakref.WeakSet()
        self.waiting: weakref.WeakSet[Layer] = weakref.WeakSet()
        self.shape = tuple(solution.image.shape[: len(self.look["scale"])])
        self.lazy = not isinstance(solution.image, np.ndarray)
        if self.lazy:
            solution.keep_fills(_REMEMBERED_BYTES)
        self.planes = [dict(pairs) for pairs in self.record["layers"]["planes"]]
        plane = self.planes[-1] if self.planes else dict.fromkeys(range(len(self.shape) - 2), 0)
        self.first_region = inputs.region_of(plane if self.lazy else {}, self.shape)

        self.pixels = PixelReader(solution, self.shape)
        self.uncertainty: UncertaintyReader | None = None  # until a layer shows it
        self.spatial_axes = self.pixels.spatial_axes
        self.arrows_region: Slices | None = None  # where the viewer last drew a lazy run's arrows

        self.levels: list[LayerLevel] = []
        finer: Finer = self._finest
        shape, changed = self.shape, self.pixels.boxes
        for data in coarser:
            finer = level = LayerLevel(data, finer, shape, changed)
            shape, changed = level.shape, level.boxes
            self.levels.append(level)
        self.data = [solution.image, *(level.array() for level in self.levels)]

    def channels(self) -> list[Image]:
        """Return the image's layers, as far as they still exist."""
        return [layer for reference in self._channels if (layer := reference()) is not None]

    def reach(self, region: Slices) -> Slices:
        """Return the box of all the pixels that may have been copied from `region`."""
        return tuple(
            slice(0, size) if axis in self.spatial_axes else part
            for axis, (part, size) in enumerate(zip(region, self.shape, strict=True))
        )

    def is_ready(self, region: Slices) -> bool:
        """Tell whether `region` can be drawn without filling anything."""
        return not self.lazy or (
            self.pixels.has(self._chunks_around(region))
            and (self.uncertainty is None or self.uncertainty.has(self._chunks_around(region)))
            and all(level.has(tile) for level, tile in self._tiles(region))
        )

    def prepare(self, region: Slices, progress: Callable[[float], None]) -> None:
        """Do now the filling that drawing `region` would do, on every level."""
        if self.is_ready(region):
            return
        share = 0.7 if self.levels else 1.0
        self.pixels.fetch(self._chunks_around(region), lambda done: progress(share * done))
        if self.uncertainty is not None:
            self.uncertainty.fetch(self._chunks_around(region))
        tiles = self._tiles(region)
        for done, (level, tile) in enumerate(tiles):
            progress(share + (1 - share) * done / len(tiles))
            level.changes(tile)
        progress(1.0)

    def _tiles(self, region: Slices) -> list[tuple[LayerLevel, tuple[int, ...]]]:
        found = []
        for level in self.levels:
            rows = rescaled(bounds(region), self.shape, level.shape)
            rows[1] += np.less(level.shape, self.shape)  # napari may round to the next plane
            found += [(level, tile) for tile in level.tiles(as_box(rows))]
        return found

    def _chunks_around(self, region: Slices) -> Slices:
        edges = [np.cumsum((0, *sizes)) for sizes in self.solution.image.chunks]
        return tuple(
            slice(edge[edge <= part.start][-1], edge[edge >= part.stop][0])
            for part, edge in zip(region, edges, strict=False)
        )

    def _finest(self, box: Slices) -> tuple[np.ndarray, np.ndarray]:
        changed = np.zeros(box_shape(box), bool)
        changed[tuple((self.pixels(box).coordinates - bounds(box)[0]).T)] = True
        return read(self.solution.image, box), changed


def solve_layers(
    image: Image | Sequence[Image], mask: Layer | ArrayLike = None, **options: Any
) -> LayerFill:
    """Do the work of `inpaint_layers`, which explains the arguments, and make no layer."""
    # Now, since the layers may change during the run.
    looks = [look_of(layer) for layer in as_channels(image)]
    request = request_from(image, mask, **options)
    first = request.channels[0]
    coarser = [joined(request.channels, level) for level in range(1, len(first.level_shapes))]
    options, progress = dict(request.options), request.options.get("progress")
    if callable(progress) and not isinstance(request.image, np.ndarray):
        options["progress"] = lambda _: progress(0.0)  # this only plans; `prepare` does the work
    return LayerFill(solve(request.image, request.mask, **options), request, looks, coarser)
