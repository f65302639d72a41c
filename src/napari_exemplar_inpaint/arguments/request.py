"""Turn the arguments of a call into checked values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import ArrayLike
from ..errors import Option, OptionError, OptionTypeError
from ..methods import Method
from ..tiling.axes import Axes
from ..tiling.inputs import Input, Unmeasured, nonzero
from ..tiling.running.eager import Preview
from . import containers, values
from .axes import find_axes, own_axes
from .options import DEFAULTS


@dataclass(frozen=True)
class Request:
    """A fill that has been asked for, with every argument checked.

    Attributes
    ----------
    inputs
        ``"image"``, ``"mask"``, perhaps ``"source"``, and the method's arrays. Without a mask,
        ``"mask"`` reads the image and finds what is `unmeasured`.
    spacing
        Along each of the spatial axes, or None if none was given.
    """

    axes: Axes
    inputs: dict[str, Input]
    method: Method
    unmeasured: Unmeasured
    spacing: tuple[float, ...] | None
    seed: int
    workers: int | None
    progress: Callable[[float], object] | None
    preview: Preview | None

    @property
    def time_axis(self) -> int | None:
        return self.axes.time


def check(image: ArrayLike, mask: ArrayLike, options: Mapping[str, Any]) -> Request:
    """Check an image, a mask and `Options`, without reading any pixels."""
    for name in options:
        if name not in DEFAULTS:
            raise TypeError(
                f"Got an unexpected keyword argument {name!r}. The options are "
                f"{', '.join(DEFAULTS)}; a method's parameters go into its object, as in "
                "method=methods.Auto(grain=0.5)."
            )
    given = DEFAULTS | dict(options)
    array = values.as_array(image, "image")
    mask, mask_axes = containers.in_order_of(image, mask, "mask")
    mask = None if mask is None else values.as_array(mask, "mask")
    method = values.as_method(given["method"])
    axes = find_axes(
        array.shape,
        None if mask is None else mask.shape,
        given["channel_axis"],
        given["stack_axes"],
        given["time_axis"],
        given["wrap_axes"],
        names=containers.dimension_names(image),
        mask_axes=mask_axes,
    )
    unmeasured = Unmeasured(values.as_nodata(given["nodata"]))
    for name in ("progress", "preview"):
        if given[name] is not None and not callable(given[name]):
            raise OptionTypeError(Option(name), f" must be a function; got {given[name]!r}.")

    everything = tuple(range(array.ndim))
    inputs = {"image": Input(array, everything), "mask": Input(array, everything, unmeasured)}
    if mask is not None:
        own = own_axes("mask", mask.shape, axes.shape, axes.channel, axes.spatial, mask_axes)
        inputs["mask"] = Input(mask, own, nonzero)
    if given["source"] is not None:
        inputs["source"] = _beside(image, axes, "source", given["source"], nonzero)
    for name, guide in method._guides().items():
        inputs[name] = _beside(image, axes, name, guide.array, np.asarray, guide.over == "image")
    workers = given["workers"]
    return Request(
        axes,
        inputs,
        method,
        unmeasured,
        values.as_spacing(given["spacing"], axes),
        values.whole_number(given["seed"], "seed", 0),
        None if workers is None else values.whole_number(workers, "workers", 1),
        given["progress"],
        given["preview"],
    )


def _beside(
    image: ArrayLike,
    axes: Axes,
    name: str,
    value: ArrayLike,
    convert: Callable[[np.ndarray], np.ndarray],
    like_image: bool = False,
) -> Input:
    """Place an array that is shaped like a mask, or else like the image, on the image's axes."""
    value, named = containers.in_order_of(image, value, name)
    array = values.as_array(value, name)
    if like_image and array.shape != axes.shape:
        raise OptionError(
            Option(name), f" has shape {array.shape}; it must have the image's, {axes.shape}."
        )
    own = own_axes(name, array.shape, axes.shape, axes.channel, axes.spatial, named)
    if axes.channel in own and not like_image:
        raise OptionError(
            Option(name), f" has shape {array.shape}; it must not have the channel axis."
        )
    return Input(array, own, convert)
