"""`inpaint` and `solve`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import arguments, settings
from .engine.core.threads import available_cores
from .methods import Method
from .solution import Solution
from .tiling.inputs import Input, Unmeasured, is_lazy, nonzero
from .tiling.running.eager import EagerResults, Preview
from .tiling.running.progress import Progress
from .tiling.running.results import Results
from .tiling.work import plan_work

_warm = False


def solve(
    image: Any,
    mask: Any = None,
    *,
    method: str | Method = "auto",
    channel_axis: int | None = None,
    stack_axes: int | Sequence[int] | None = None,
    source: Any = None,
    nodata: float | Sequence[float] | None = None,
    spacing: Sequence[float] | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
    preview: Preview | None = None,
) -> Solution:
    """Fill the masked pixels of an image, and say where each came from.

    Parameters
    ----------
    image : array
        Of any real dtype; it is never written to. NumPy gives NumPy results. dask or zarr gives
        lazy dask results, and this call only plans.
    mask : array, optional
        Non-zero means fill. It has the image's shape without the channel axis, or the trailing
        axes of that, or the axes that `stack_axes` leaves. With the channel axis too, each channel
        has its own holes. By default, fill what is NaN, infinite, `nodata` or masked in a NumPy
        masked array.
    method : str or Method, optional
        A name from `methods.names`, or a method object with its parameters.
    channel_axis : int, optional
        The axis of colours or channels, which are matched jointly.
    stack_axes : int or sequence of int, optional
        Axes of `image` whose planes are filled one by one. By default the leading axes that the
        mask lacks, and any beyond the last three. ``()`` uses 3D patches on a volume.
    source : array, optional
        Shaped like a mask: non-zero where patches may be copied from.
    nodata : number or sequence of numbers, optional
        Values that mean "not measured". Like NaN, they are never read as data, and outside an
        explicit mask they are left as they are.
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

    Returns
    -------
    Solution

    Raises
    ------
    ValueError, TypeError
        For bad input, naming the argument, what was found and what to do.

    Examples
    --------
    >>> import numpy as np
    >>> stripes = np.tile(np.uint8([10, 10, 200, 200]), (64, 16))
    >>> mask = np.zeros(stripes.shape, bool)
    >>> mask[28:36, 28:36] = True
    >>> solution = solve(stripes * ~mask, mask)
    >>> bool((solution.image == stripes).all()), solution.nnf.shape
    (True, (64, 64, 2))
    """
    image = arguments.as_array(image, "image")
    mask = None if mask is None else arguments.as_array(mask, "mask")
    chosen = arguments.as_method(method)
    axes = arguments.find_axes(
        image.shape, None if mask is None else mask.shape, channel_axis, stack_axes
    )
    unmeasured = Unmeasured(arguments.as_nodata(nodata))
    sizes = arguments.as_spacing(spacing, axes)
    seed = arguments.whole_number(seed, "seed", 0)
    workers = None if workers is None else arguments.whole_number(workers, "workers", 1)
    for name, callback in (("progress", progress), ("preview", preview)):
        if callback is not None and not callable(callback):
            raise TypeError(f"`{name}` must be a function; got {callback!r}.")

    def over_pixels(name: str, value: Any, convert: Any, per_channel: bool = False) -> Input:
        array = arguments.as_array(value, name)
        own = arguments.own_axes(name, array.shape, axes.shape, axes.channel, axes.spatial)
        if axes.channel in own and not per_channel:
            raise ValueError(
                f"`{name}` has shape {array.shape}; it must not have the channel axis."
            )
        return Input(array, own, convert)

    everything = tuple(range(image.ndim))
    inputs = {"image": Input(image, everything), "mask": Input(image, everything, unmeasured)}
    if mask is not None:
        inputs["mask"] = over_pixels("mask", mask, nonzero, per_channel=True)
    if source is not None:
        inputs["source"] = over_pixels("source", source, nonzero)
    for name, guide in chosen._guides().items():
        if guide.over == "image" and guide.array.shape != image.shape:
            raise ValueError(
                f"`{name}` has shape {guide.array.shape}; it must have the image's, {image.shape}."
            )
        inputs[name] = over_pixels(name, guide.array, np.asarray, guide.over == "image")

    reporter = Progress(progress)
    work = plan_work(axes, inputs, chosen, seed, sizes, unmeasured, reporter.check)
    results: Results
    if is_lazy(image):
        from .tiling.running.lazy import LazyResults

        results = LazyResults(work, workers or 1)
    else:
        results = EagerResults(work, workers or available_cores(), reporter, preview)
    reporter.finish()
    record = settings.record(
        chosen, axes, inputs, seed, unmeasured.nodata, None if spacing is None else sizes
    )
    return Solution(work.axes, work.plans, results, record)


def inpaint(
    image: Any,
    mask: Any = None,
    *,
    method: str | Method = "auto",
    channel_axis: int | None = None,
    stack_axes: int | Sequence[int] | None = None,
    source: Any = None,
    nodata: float | Sequence[float] | None = None,
    spacing: Sequence[float] | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
    preview: Preview | None = None,
) -> Any:
    """Fill the masked pixels of an image with the texture and noise of the rest.

    The parameters are those of `solve`.

    Returns
    -------
    array
        Of the image's shape and dtype, and equal to it outside the mask. It is a lazy dask array
        if `image` is dask or zarr.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.full((32, 32), 7.5, np.float32)
    >>> image[10:14, 10:14] = np.nan
    >>> float(inpaint(image)[12, 12])
    7.5
    """
    return solve(**locals()).image


def replay(
    record: dict[str, Any],
    image: Any,
    mask: Any = None,
    *,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
    **arrays: Any,
) -> Solution:
    """Repeat a run from its settings; the same image and mask give the same bytes.

    Parameters
    ----------
    record : dict
        `Solution.settings`, or what `load_settings` returns.
    image, mask, workers, progress
        As for `solve`.
    **arrays
        The arrays that the run used and a record doesn't hold: `source`, and any among the
        method's parameters.

    Returns
    -------
    Solution
    """
    options = settings.to_options(record, **arrays)
    image = arguments.as_array(image, "image")
    if not settings.fits(record, image.shape):
        raise ValueError(
            f"These settings are for an image of shape {tuple(record['shape'])}, so their axes "
            f"don't apply to `image` of shape {image.shape}. Call `solve` with its own axes."
        )
    return solve(image, mask, workers=workers, progress=progress, **options)


def warm_up() -> None:
    """Compile the default method's kernels, or load them from the cache."""
    global _warm
    image = np.random.default_rng(0).random((96, 96), np.float32)
    image[28:68, 28:68] = image[8:11, 8:11] = np.nan
    solve(image, workers=1)
    _warm = True


def is_warm() -> bool:
    """Say whether `warm_up` has finished in this process."""
    return _warm
