"""Hide measured pixels, fill them, and compare."""

import dataclasses
import time
from collections.abc import Callable
from typing import Unpack

import numpy as np

from .. import api, arguments
from ..arguments import Options, Request, takes_options
from ..arrays import ArrayLike
from ..errors import NoRoomError, NothingToCopyError, Option, OptionError
from ..tiling.running.progress import Progress
from .moving import move_holes, sample_holes
from .report import Tally, Validation
from .windows import depths_of, sample_regions, windows_of

_FILLS = 4  # at least, since one fill of a few holes says little
_MOST_HOLES = 240  # that are tried, in all windows together


@takes_options
def validate(image: ArrayLike, mask: ArrayLike = None, **options: Unpack[Options]) -> Validation:
    """Find out how well a method fills holes like these in this image.

    Holes of the mask's shapes are moved onto measured pixels that are like those around them. They
    are filled, and compared with what is really there. Of a large or lazy image only a few windows
    are read. No trial can know of something that lies wholly hidden under the real mask.

    Parameters
    ----------
    image, mask : array
        As for `solve`.
    **options
        See `Options`.

    Returns
    -------
    Validation
        The errors, which print as plain words. The same input and seed give the same figures.

    Raises
    ------
    errors.NoRoomError
        A ``ValueError``: the mask is empty, or leaves no room for a trial.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(100, 5, (200, 200))
    >>> mask = np.zeros(noise.shape, bool)
    >>> mask[50, 20:180] = True
    >>> 5 < validate(noise, mask, method="harmonic").rmse < 6.5
    True
    """
    request = arguments.check(image, mask, options)
    for name, guide in request.method._guides().items():
        if guide.over == "image":
            raise OptionError(
                Option(name), " tells of the real holes only, so no trial can use it. Leave it out."
            )
    progress, rng = Progress(request.progress), np.random.default_rng(request.seed)
    regions = sample_regions(request, rng, progress.check)
    if not regions:
        raise NoRoomError("Nothing is masked, so there are no holes to try. Mark some first.")
    tally, seconds, masked, left_out = Tally(), 0.0, 0, 0.0
    rounds, most = -(-_FILLS // len(regions)), _MOST_HOLES // len(regions)
    for region in regions:
        windows = list(windows_of(request, region))
        for window in windows:
            values, holes = window.inputs["image"].array, window.inputs["mask"].array
            measured = ~holes & ~request.unmeasured(values).any(axis=-1)
            in_space = np.isin(range(holes.ndim), window.axes.spatial) * 1
            sampled = sample_holes(depths_of(holes), in_space, most, rng)
            trials, unplaced = move_holes(sampled, _grey(values, measured), rounds, rng)
            masked, left_out = masked + int(holes.sum()), left_out + unplaced
            for weights in trials:
                report = progress.reporter(1 / (len(regions) * len(windows) * rounds))
                started = time.perf_counter()
                filled = _fill(window, weights > 0, measured, report)
                seconds += time.perf_counter() - started
                if filled:
                    tally.add(np.ma.getdata(values), *filled, measured, weights, in_space)
    if not tally.pixels:
        raise NoRoomError(
            "There is no room for a trial: no hole of the mask's shapes fits on measured pixels "
            "and leaves some to copy from. Try a part of the mask, or a larger part of the image."
        )
    progress.finish()
    return tally.result(request.method.name, seconds, min(float(left_out / masked), 1.0))


def _grey(values: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Give the mean of the channels, at most 1 in size, with NaN where nothing was measured."""
    known = np.ma.getdata(values)[measured].astype(float)
    grey = np.full(measured.shape, np.nan)
    grey[measured] = (known / (np.abs(known).max(initial=0) or 1)).mean(axis=-1)
    return grey


def _fill(
    window: Request, holes: np.ndarray, measured: np.ndarray, report: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Fill trial holes, never reading the real ones; give the fill and its uncertainty."""
    if not holes.any():
        return None
    image, mask = window.inputs["image"], window.inputs["mask"]
    hidden = np.broadcast_to(~measured[..., None], image.array.shape).copy()
    inputs = {
        "image": image._replace(array=np.ma.MaskedArray(np.ma.getdata(image.array), hidden)),
        "mask": mask._replace(array=holes),
    }
    trial = dataclasses.replace(
        window, inputs=window.inputs | inputs, progress=report, preview=None
    )
    try:
        solution = api.run(trial)
    except NothingToCopyError:
        return None
    return np.ma.getdata(solution.image), solution.uncertainty
