"""The one list of the options that `solve`, `inpaint` and `validate` share."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, TypeVar

from ..arrays import ArrayLike
from ..methods import Method
from ..tiling.running.eager import Preview

Function = TypeVar("Function", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """The options of a fill. An axis is a number or, for an xarray image, a dimension's name.

    Attributes
    ----------
    method : str or Method, optional
        A name from `methods.names`, or a method object with its parameters.
    channel_axis : int, optional
        The axis of colours or channels, which are matched jointly.
    stack_axes : int or sequence of int, optional
        Axes of `image` whose planes are filled one by one. By default the leading axes that the
        mask lacks, and any beyond the last three. ``()`` uses 3D patches on a volume.
    time_axis : int, optional
        The axis along which a movie's frames, or serial sections, follow each other. The fill
        then follows the motion, and takes what the other frames saw.
    wrap_axes : int or sequence of int, optional
        Spatial axes whose two ends meet, such as longitude or the full turn of a sinogram.
    source : array, optional
        Shaped like a mask: non-zero where patches may be copied from.
    nodata : number or sequence of numbers, optional
        Values that mean "not measured", in whichever channel they stand. Like NaN, they are never
        read as data, and outside an explicit mask they are left as they are.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis, in any one unit.
    seed : int, optional
        The same input and seed give the same bytes, whatever the workers, chunks or scheduler.
    workers : int, optional
        Threads; by default all cores. For a lazy image, threads per task; by default one.
    progress : callable, optional
        Called with the fraction done, from any thread. An exception from it cancels the run.
        For a lazy image it covers only the planning.
    preview : callable, optional
        For an image in memory, called from any thread after each resolution with
        ``(index, values)``: ``copy_of_image[index] = values`` shows the fill so far.
    """

    method: str | Method
    channel_axis: int | str | None
    stack_axes: int | str | Sequence[int | str] | None
    time_axis: int | str | None
    wrap_axes: int | str | Sequence[int | str] | None
    source: ArrayLike
    nodata: float | Sequence[float] | None
    spacing: Sequence[float] | None
    seed: int
    workers: int | None
    progress: Callable[[float], object] | None
    preview: Preview | None


DEFAULTS: dict[str, Any] = dict.fromkeys(Options.__annotations__) | {"method": "auto", "seed": 0}

RECORDED = ("seed", "channel_axis", "stack_axes", "time_axis", "wrap_axes", "nodata", "spacing")
"""The options that a settings record holds as plain values."""


def takes_options(function: Function) -> Function:
    """Spell out a function's ``**options`` in its signature and docstring, for `help`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    shared = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS[name], annotation=kind
        )
        for name, kind in Options.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    if function.__doc__ and Options.__doc__:  # `python -OO` drops them
        entries = inspect.cleandoc(Options.__doc__).partition("----------\n")[2]
        text = inspect.cleandoc(function.__doc__)
        function.__doc__ = text.replace("**options\n    See `Options`.", entries)
    return function
