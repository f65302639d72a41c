"""Turn the arguments of `inpaint_layers` into those of `solve`."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Layer

from ... import arguments, methods
from ...arrays import Array, ArrayLike
from ...holes import pixels_to_fill
from .. import inputs
from ..channels import as_channels, channel_axis_of, joined
from ..masks.making import finder_record
from ..sliders import time_axis_of

FORMAT_VERSION = 1  # of the record's part about layers


class LayerRequest(NamedTuple):
    """A fill that has been asked for in terms of layers.

    Attributes
    ----------
    image, mask, options
        The arguments of `solve` or `validate`.
    channels
        The layer or layers of the image.
    others
        The other layers that are read, by role or as ``"parameters.<name>"``.
    record
        What the settings record says beyond the options of `solve`.
    """

    image: Array
    mask: Array | None
    options: dict[str, Any]
    channels: list[Image]
    others: dict[str, Layer]
    record: dict[str, Any]


def request_from(
    image: Image | Sequence[Image],
    mask: Layer | ArrayLike = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    label: int | None = None,
    grow: int = 0,
    spread: Mapping[int, int | None] | None = None,
    plane: Mapping[int, int] | Sequence[Mapping[int, int]] | None = None,
    avoid: Layer | ArrayLike = None,
    **options: Any,
) -> LayerRequest:
    """Read the layers; `inpaint_layers` explains the arguments."""
    channels = as_channels(image)
    first, data = channels[0], joined(channels)
    mask, source, avoid = map(inputs.unwrap, (mask, options.pop("source", None), avoid))
    parameters = {name: inputs.unwrap(value) for name, value in (parameters or {}).items()}
    planes = inputs.check_planes(plane, inputs.shape_of(first))
    spread = inputs.check_spread(spread, first.ndim)
    options["method"] = _with_parameters(options.get("method", "auto"), parameters, first)
    if options.get("channel_axis") is None:
        options["channel_axis"] = channel_axis_of(channels)
    elif len(channels) > 1 and options["channel_axis"] not in (-1, first.ndim):
        raise ValueError("A list of layers is the channels; leave channel_axis out.")
    if planes and options.get("stack_axes") is None and options.get("time_axis") is None:
        options["stack_axes"] = tuple(planes[0])
    if "time_axis" not in options and options.get("stack_axes") is None:  # None is a choice
        options["time_axis"] = _own_time_axis(first, data, options["channel_axis"])

    holes = mask
    if isinstance(mask, Layer):
        holes = inputs.marks_on(mask, first, label, _round_axes(data, first, options))
    elif label is not None:
        raise ValueError(f"label={label} needs a Labels layer as the mask.")
    if isinstance(mask, Layer) or grow or planes or spread:
        # This also copies the mask, on which the user may paint while the jobs read it.
        holes = pixels_to_fill(data, holes, grow=grow, **options)
        shape = data.shape if holes.shape == data.shape else inputs.shape_of(first)
        holes = inputs.spread_over(holes, spread, len(shape))
        if planes:
            holes = inputs.on_planes(holes, shape, planes, lazy=not isinstance(data, np.ndarray))
    if "spacing" not in options:  # None is a choice: even spacing
        spatial = arguments.check(data, holes, options).axes.spatial
        options["spacing"] = inputs.spacing_of(first, spatial)
    options["source"] = inputs.allowed_sources(source, avoid, first)

    given = {"mask": mask, "source": source, "avoid": avoid}
    used = {
        "format_version": FORMAT_VERSION,
        "image": names_of(channels),
        **{role: _name(item) for role, item in given.items()},
        "parameters": {k: v.name for k, v in parameters.items() if isinstance(v, Layer)},
        "label": None if label is None else int(label),
        "grow": int(grow),
        "spread": [list(pair) for pair in spread.items()],
        "planes": [[list(pair) for pair in plane.items()] for plane in planes],
    }
    given |= {f"parameters.{name}": value for name, value in parameters.items()}
    others = {role: item for role, item in given.items() if isinstance(item, Layer)}
    record = {**finder_record(mask, int(grow)), "layers": used}
    return LayerRequest(data, holes, options, channels, others, record)


def names_of(channels: Sequence[Layer]) -> str | list[str]:
    """Stand in for an image's layer, or for its channels' layers, in the record."""
    return [layer.name for layer in channels] if len(channels) > 1 else channels[0].name


def _own_time_axis(layer: Image, data: Array, channel_axis: int | None) -> int | None:
    """Return the axis that a layer names as time, if it has several frames and no other role."""
    axis = time_axis_of(layer)
    if axis is None or data.shape[axis] == 1 or channel_axis in (axis, axis - data.ndim):
        return None
    return axis


def _round_axes(data: Array, layer: Image, options: Mapping[str, Any]) -> list[int] | None:
    """Return the axes in which points are round, if the options say which are spatial."""
    if options.get("stack_axes") is None and options.get("time_axis") is None:
        return None
    request = arguments.check(data, None, options)
    return [a for a in request.axes.spatial if a < layer.ndim and a != request.time_axis]


def _name(item: Layer | ArrayLike) -> str | dict[str, Any] | None:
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
