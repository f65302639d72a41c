"""`inpaint`, `solve` and `replay`."""

import warnings
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from . import arguments, settings
from .arguments import Options, Request, containers, takes_options
from .arrays import Array, ArrayLike
from .engine.core.threads import available_cores
from .solution import Solution
from .tiling.inputs import is_lazy
from .tiling.running.eager import EagerResults
from .tiling.running.progress import Progress
from .tiling.running.results import Results, skipped_warning
from .tiling.work import plan_work

_warm = False


@takes_options
def solve(image: ArrayLike, mask: ArrayLike = None, **options: Unpack[Options]) -> Solution:
    """Fill the masked pixels of an image, and say where each came from.

    Parameters
    ----------
    image : array
        Of any real dtype; it is never written to. NumPy gives NumPy results. dask or zarr gives
        lazy dask results, and this call only plans.
    mask : array, optional
        Non-zero means fill. It has the image's shape without the channel axis, or the trailing
        axes of that, or the axes that `stack_axes` leaves. With the channel axis too, each channel
        has its own holes. An xarray is lined up by the names of its dimensions. By default, fill
        what is NaN, infinite, `nodata`, or masked by a NumPy or astropy array's own mask.
    **options
        See `Options`.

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
    solution = run(arguments.check(image, mask, options))
    solution.image = containers.as_plain(solution.image, image)
    return solution


def run(request: Request) -> Solution:
    """Plan a checked request and, unless its image is lazy, fill it."""
    reporter = Progress(request.progress)
    work = plan_work(
        request.axes,
        request.inputs,
        request.method,
        request.seed,
        request.spacing or (1.0,) * len(request.axes.spatial),
        request.unmeasured,
        reporter.check,
    )
    results: Results
    if is_lazy(request.inputs["image"].array):
        from .tiling.running.lazy import LazyResults

        results = LazyResults(work, request.workers or 1)
    else:
        workers = request.workers or available_cores()
        results = EagerResults(work, workers, reporter, request.preview)
    reporter.finish()
    record = settings.record(request)
    if results.skipped:
        record["skipped_planes"] = [list(plane) for plane in results.skipped]
        warnings.warn(skipped_warning(work.axes, results.skipped), stacklevel=3)
    return Solution(work.axes, work.plans, results, record)


@takes_options
def inpaint(
    image: ArrayLike, mask: ArrayLike = None, *, keep_type: bool = False, **options: Unpack[Options]
) -> ArrayLike:
    """Fill the masked pixels of an image with the texture and noise of the rest.

    Parameters
    ----------
    image, mask : array
        As for `solve`.
    keep_type : bool, optional
        Give an xarray ``DataArray``, or astropy's ``CCDData``, ``Masked`` or ``Quantity``, back as
        such, with its coordinates, attributes, unit and header. Its own mask no longer marks the
        filled pixels.
    **options
        See `Options`.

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
    solution = solve(image, mask, **options)
    if not keep_type:
        return solution.image

    def holes() -> Array:
        if solution.mask.ndim == solution.image.ndim:
            return solution.mask
        return np.expand_dims(solution.mask, solution.settings["channel_axis"])

    return containers.like(image, solution.image, holes)


def replay(
    record: dict[str, Any],
    image: ArrayLike,
    mask: ArrayLike = None,
    *,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
    **arrays: ArrayLike,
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
    shape = arguments.as_array(image, "image").shape
    if not settings.fits(record, shape):
        raise ValueError(
            f"These settings are for an image of shape {tuple(record['shape'])}, so their axes "
            f"don't apply to `image` of shape {shape}. Call `solve` with its own axes."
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
