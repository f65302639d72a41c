"""Write jobs' filled pixels into arrays, whole or chunk by chunk."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ...arrays import Array
from ...engine.core.threads import ThreadPool, spans
from ...errors import SkippedPlanesWarning
from ..axes import Axes, Plane
from ..job.outcomes import Filled
from ..planning.plans import JobKey

FIELDS = {"offsets": np.int32, "error": np.float32, "mirror": np.uint8, "mask": np.bool_}
_MOST_NAMED = 10  # planes in a warning
FEW_BYTES, _MANY_BYTES = 1 << 22, 1 << 28  # worth a thread; between two looks for a cancel


class Results(Protocol):
    """The outcome of a `Work`, in memory or lazy.

    Attributes
    ----------
    count, skipped
        The number of pixels filled, and the planes whose holes were left since nothing was
        measured. A lazy result knows only what the mask shows, and warns of the rest as it runs.
    """

    image: Array
    count: int
    skipped: tuple[Plane, ...]

    def field(self, name: str) -> Array:
        """Give one of `FIELDS` over the image's pixels, or ``"uncertainty"`` over its values."""

    def filled(self, jobs: Sequence[JobKey]) -> list[Filled]:
        """Give the results of jobs."""

    def roots(self) -> tuple[list[Array], str | None]:
        """Give the arrays that decide the values and, if lazy, the name of the layer of jobs."""

    def keep(self, max_bytes: int) -> None:
        """Remember up to so many bytes of finished jobs."""


def skipped_planes(axes: Axes, results: Sequence[Filled]) -> set[Plane]:
    """Find the planes in which jobs left pixels as they are."""
    planes = set()
    for done in results:
        if len(done.skipped) == 4:
            planes |= {axes.at_frame(done.plane, t) for t in np.unique(done.skipped[0]).tolist()}
        elif done.skipped.size:
            planes.add(done.plane)
    return planes


def skipped_warning(axes: Axes, planes: tuple[Plane, ...]) -> SkippedPlanesWarning:
    names = [str(plane[0] if len(plane) == 1 else plane) for plane in planes[:_MOST_NAMED]]
    more = f" and {len(planes) - _MOST_NAMED} more" * (len(planes) > _MOST_NAMED)
    return SkippedPlanesWarning(
        f"Plane{'s' * (len(planes) > 1)} {', '.join(names)}{more} (along "
        f"{'axis' if len(axes.stack) == 1 else 'axes'} {', '.join(map(str, axes.stack))}) had "
        "nothing measured around the holes, which were left as they are."
        + " A time axis, or 3D patches, would fill them from the neighbouring planes."
        * (axes.time is None),
        planes,
    )


def _within(
    axes: Axes, filled: Filled, region: Sequence[slice]
) -> tuple[tuple[np.ndarray, ...], np.ndarray | slice]:
    """Index a `region` of the image at the filled pixels there, and say which those are."""
    coordinates, inside = axes.coordinates(filled.plane, filled.points), None
    for row, axis in zip(coordinates, axes.pixel_axes, strict=True):
        start, length = region[axis].start, region[axis].stop - region[axis].start
        if length < axes.shape[axis]:
            row -= start
            fits = row.view(np.uint64) < length  # negative ones wrap round
            inside = fits if inside is None else inside & fits
    rows = slice(None) if inside is None or inside.all() else inside
    return tuple(coordinates[:, rows]), rows


def copy_of(array: np.ndarray, threads: ThreadPool) -> np.ndarray:
    """Copy an array to be pasted into; in slabs, since the first touch of new memory is slow."""
    if np.ma.isMaskedArray(array):
        masked: Any = array
        return np.asanyarray(masked.copy(order="K").soften_mask())
    copy = np.empty_like(array, subok=False)
    axis = max(range(copy.ndim), key=lambda k: copy.strides[k] * (copy.shape[k] > 1))
    source, target = np.asarray(array).swapaxes(0, axis), copy.swapaxes(0, axis)
    step = max(copy.strides[axis], 1)
    slabs = spans(len(target), FEW_BYTES // step + 1, _MANY_BYTES // step + 1)
    threads.map(lambda span: np.copyto(target[slice(*span)], source[slice(*span)]), slabs)
    return copy


def paste_image(
    block: np.ndarray | None, axes: Axes, region: Sequence[slice], results: Sequence[Filled]
) -> np.ndarray:
    """Copy the `region` of the image that `block` is, with the filled pixels in place.

    With no block, they are put among zeros of float32.
    """
    if block is None:
        block = np.zeros([along.stop - along.start for along in region], np.float32)
    else:
        block = copy_of(block, ThreadPool())
    return paste_into(block, axes, region, results)


def paste_into(
    block: np.ndarray, axes: Axes, region: Sequence[slice], results: Sequence[Filled]
) -> np.ndarray:
    """Write the filled pixels to `block`, a `region` of the image, and return it."""
    for filled in results:
        index, rows = _within(axes, filled, region)
        if axes.channel is None:
            block[index] = filled.values[rows, 0]
        else:
            np.moveaxis(block, axes.channel, -1)[index] = filled.values[rows, region[axes.channel]]
            if np.ma.is_masked(block):
                np.moveaxis(np.ma.getmaskarray(block), axes.channel, -1)[index] = False
    return block


def paste_field(
    name: str, axes: Axes, region: Sequence[slice], results: Sequence[Filled]
) -> np.ndarray:
    """Make one of `FIELDS` over a `region` of the image: zero but at the filled pixels."""
    shape = [region[axis].stop - region[axis].start for axis in axes.pixel_axes]
    shape += [len(axes.offset_axes)] * (name == "offsets")
    block: np.ndarray = np.zeros(shape, FIELDS[name])
    for filled in results:
        index, rows = _within(axes, filled, region)
        block[index] = True if name == "mask" else getattr(filled, name)[rows]
    return block
