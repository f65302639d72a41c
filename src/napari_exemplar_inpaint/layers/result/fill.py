"""Run `solve` on layers, and hold its solution in the image layer's own axes."""

import dataclasses
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ... import methods
from ...api import solve
from ...arrays import Array
from ...solution import Solution
from .. import inputs
from ..masks.geometry import Slices, box_shape
from ..masks.rasters import full_resolution, read
from ..pyramid import Finer, Level, as_box, bounds, rescaled
from .pixels import PixelReader

FORMAT_VERSION = 1
_REMEMBERED_BYTES = 2**29  # of finished fills, per lazy result


class LayerFill:
    """One run: what its layers are drawn from.

    Attributes
    ----------
    record
        The solution's settings, with the names of the layers under ``"layers"``.
    look
        The image layer's state when the run began.
    inputs
        Weak references to the layers that were read, by role or as ``"parameters.<name>"``.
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
        given: Mapping[str, Any],
        state: tuple[Any, dict[str, Any]],
        used: dict[str, Any],
    ) -> None:
        data, self.look = state
        self.solution = solution
        self.record = {
            **solution.settings,
            "filled_count": int(solution.filled_count),
            "filled_fraction": float(solution.filled_fraction),
            "layers": {"format_version": FORMAT_VERSION, **used},
        }
        self.inputs = {key: weakref.ref(x) for key, x in given.items() if isinstance(x, Layer)}
        self.image = self.inputs["image"]
        self.mask = self.inputs.get("mask", lambda: None)
        self.kept = False
        self.covered: weakref.WeakSet[Layer] = weakref.WeakSet()
        self.waiting: weakref.WeakSet[Layer] = weakref.WeakSet()
        self.shape = tuple(solution.image.shape[: len(self.look["scale"])])
        self.lazy = not isinstance(solution.image, np.ndarray)
        if self.lazy:
            solution.keep_fills(_REMEMBERED_BYTES)
        self.planes = [dict(pairs) for pairs in used["planes"]]
        plane = self.planes[-1] if self.planes else dict.fromkeys(range(len(self.shape) - 2), 0)
        self.first_region = inputs.region_of(plane if self.lazy else {}, self.shape)

        self.pixels = PixelReader(solution, self.shape)
        self.spatial_axes = self.pixels.spatial_axes
        self.arrows_region: Slices | None = None  # where the viewer last drew a lazy run's arrows

        self.levels: list[Level] = []
        finer: Finer = self._finest
        shape, changed = self.shape, self.pixels.boxes
        for coarser in list(data)[1:] if self.look["multiscale"] else []:
            finer = level = Level(coarser, finer, shape, changed)
            shape, changed = level.shape, level.boxes
            self.levels.append(level)
        self.data = [solution.image, *(level.array() for level in self.levels)]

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
            and all(level.has(tile) for level, tile in self._tiles(region))
        )

    def prepare(self, region: Slices, progress: Callable[[float], None]) -> None:
        """Do now the filling that drawing `region` would do, on every level."""
        if self.is_ready(region):
            return
        share = 0.7 if self.levels else 1.0
        self.pixels.fetch(self._chunks_around(region), lambda done: progress(share * done))
        tiles = self._tiles(region)
        for done, (level, tile) in enumerate(tiles):
            progress(share + (1 - share) * done / len(tiles))
            level.changes(tile)
        progress(1.0)

    def _tiles(self, region: Slices) -> list[tuple[Level, tuple[int, ...]]]:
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
    image: Image,
    mask: Array = None,
    *,
    method: Any = "auto",
    parameters: Mapping[str, Any] | None = None,
    label: int | None = None,
    grow: int = 0,
    plane: Mapping[int, int] | Sequence[Mapping[int, int]] | None = None,
    source: Array = None,
    avoid: Array = None,
    channel_axis: int | None = None,
    stack_axes: Sequence[int] | None = None,
    **options: Any,
) -> LayerFill:
    """Do the work of `inpaint_layers`, which explains the arguments, and make no layer."""
    image, mask, source, avoid = map(inputs.unwrap, (image, mask, source, avoid))
    if not isinstance(image, Image):
        raise TypeError(
            f"image must be an Image layer, not {type(image).__name__}. "
            "For arrays, call inpaint or solve."
        )
    state = image.as_layer_data_tuple()[:2]  # now, since the layer may change during the run
    parameters = {name: inputs.unwrap(value) for name, value in (parameters or {}).items()}
    method = _with_parameters(method, parameters, image)
    planes = inputs.check_planes(plane, inputs.shape_of(image))
    if image.rgb and channel_axis is None:
        channel_axis = -1
    if planes and stack_axes is None:
        stack_axes = tuple(planes[0])

    holes = mask
    if mask is None and (planes or grow):
        holes = inputs.missing(image, options.get("nodata"))
    if holes is not None:
        # Unless 3D patches were asked for, a mask grows within its planes.
        axes = inputs.spatial_axes(image, None, stack_axes, channel_axis)
        holes = inputs.holes(holes, image, label, grow, None if stack_axes is None else axes)
    if planes:
        holes = inputs.on_planes(holes, image, planes)
    elif holes is getattr(mask, "data", ...) and not inputs.is_lazy(image):
        holes = np.asarray(holes) != 0  # the user may paint on while the jobs read it
    if "spacing" not in options:  # None is a choice: even spacing
        options["spacing"] = inputs.spacing_of(
            image, inputs.spatial_axes(image, holes, stack_axes, channel_axis)
        )
    progress = options.get("progress")
    if callable(progress) and inputs.is_lazy(image):
        options["progress"] = lambda _: progress(
            0.0
        )  # it only plans; `LayerFill.prepare` does the work
    solution = solve(
        full_resolution(image),
        holes,
        method=method,
        source=inputs.allowed_sources(source, avoid, image),
        channel_axis=channel_axis,
        stack_axes=stack_axes,
        **options,
    )
    given = {"image": image, "mask": mask, "source": source, "avoid": avoid}
    used = {
        **{role: _name(item) for role, item in given.items()},
        "parameters": {k: v.name for k, v in parameters.items() if isinstance(v, Layer)},
        "label": None if label is None else int(label),
        "grow": int(grow),
        "planes": [[list(pair) for pair in plane.items()] for plane in planes],
    }
    given |= {f"parameters.{name}": value for name, value in parameters.items()}
    return LayerFill(solution, given, state, used)


def _name(item: Any) -> Any:
    """Stand in for a layer or an array in the record."""
    if item is None or isinstance(item, Layer):
        return getattr(item, "name", None)
    return {"array": {"shape": list(np.shape(item))}}


def _with_parameters(method: Any, parameters: Mapping[str, Any], image: Image) -> Any:
    if not parameters:
        return method
    if isinstance(method, str):
        method = methods.get(method)()
    known = {parameter.name: parameter for parameter in method.parameters()}
    values = dict(parameters)
    for name, value in parameters.items():
        if name not in known:
            raise ValueError(
                f"{method.name} has no parameter {name!r}; it has {', '.join(known) or 'none'}."
            )
        if isinstance(value, Layer) and known[name].kind == "array":
            values[name] = inputs.parameter_array(value, image, name)
    return dataclasses.replace(method, **values)
