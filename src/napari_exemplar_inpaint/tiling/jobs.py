"""Run one job: from windows of the user's arrays, through a method, to filled pixels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..engine.resample import resample, tent
from ..engine.scene import Scene
from ..engine.threads import Team
from ..methods.base import Method, Run
from .axes import Box, Plane
from .inputs import Unmeasured
from .plan import Job
from .scaling import Scaling

Windows = Mapping[str, np.ndarray]
"""One box of each input by name, as (z, y, x, channel)."""

_GAP = 32  # void between a window and its donors, so that no patch spans both


@dataclass(frozen=True)
class Recipe:
    """What all the jobs of a run share. It holds no array that grows with the image."""

    method: Method
    seed: int
    spacing: tuple[float, ...]
    cell: tuple[int, ...]
    unmeasured: Unmeasured
    guides: Mapping[str, bool]  # whether each is in the image's units
    dimensions: int


class Filled(NamedTuple):
    """The pixels that a job filled."""

    plane: Plane
    points: np.ndarray  # (axis, pixel), in (z, y, x)
    values: np.ndarray  # (pixel, channel), in the image's dtype
    offsets: np.ndarray  # (pixel, axis)
    error: np.ndarray
    mirror: np.ndarray
    energy: list[list[float]]

    @property
    def nbytes(self) -> int:
        return sum(item.nbytes for item in self if isinstance(item, np.ndarray))


class Layout(NamedTuple):
    """A coarse fill of a thick hole."""

    job: Job
    values: np.ndarray  # (z, y, x, channel) over the job's window, in the image's units; or NaN

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


class Watch(NamedTuple):
    """Who follows a job's progress."""

    report: Callable[[float], None] = lambda fraction: None
    preview: Callable[[np.ndarray, np.ndarray], None] | None = None  # takes points and values


def measured(recipe: Recipe, windows: Windows) -> np.ndarray:
    """Find the pixels of a window that are data."""
    known = ~windows["mask"][..., 0]
    if recipe.unmeasured.possible(windows["image"]):
        missing = recipe.unmeasured(windows["image"])
        for channel in range(missing.shape[-1]):
            known &= ~missing[..., channel]
    return known


def _side_by_side(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Copy boxes into one array, along x, with zeros between them."""
    first = np.ma.getdata(arrays[0])
    dtype = first.dtype.newbyteorder("=")
    if len(arrays) == 1:
        return np.array(first, dtype, order="C")
    z, y = (max(array.shape[axis] for array in arrays) for axis in (0, 1))
    edges = np.cumsum([0] + [array.shape[2] + _GAP for array in arrays])
    joined = np.zeros((z, y, edges[-1] - _GAP, *first.shape[3:]), dtype)
    for array, x in zip(arrays, edges, strict=False):
        joined[: array.shape[0], : array.shape[1], x : x + array.shape[2]] = np.ma.getdata(array)
    return joined


def _inside(box: Box, window: Box) -> tuple[slice, ...]:
    return Box.within(
        np.subtract(box.start, window.start), np.subtract(box.stop, window.start), window.shape
    ).slices


def _own_pixels(job: Job, cell: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    grid = [-(-n // side) for n, side in zip(job.core.shape, cell, strict=True)]
    cells = np.unpackbits(np.frombuffer(job.cells, np.uint8), count=np.prod(grid)).reshape(grid)
    for axis in (2, 1, 0):
        cells = cells.repeat(cell[axis], axis)
    own = np.zeros(shape, bool)
    own[_inside(job.core, job.window)] = cells[tuple(map(slice, job.core.shape))]
    return own


def _enlarged(layouts: Sequence[Layout], window: Box, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolate the layouts over a window; they are kept apart from their offset meanwhile."""
    enlarged = np.full(shape, np.nan)
    for job, values in layouts:
        assert job.step is not None
        part = Box.within(np.maximum(window.start, job.core.start), window.stop, job.core.stop)
        cut = _inside(part, job.window)
        taps = [
            tent(n, 1 / step, along.stop, along.start)
            for along, step, n in zip(cut, job.step, values.shape, strict=False)
        ]
        low, span = np.nanmin(values, axis=(0, 1, 2)), np.nanmax(values, axis=(0, 1, 2))
        span = np.where(span > low, span - low, 1)
        enlarged[_inside(part, window)] = resample((values - low) / span, taps) * span + low
    return enlarged


def fill(
    recipe: Recipe,
    job: Job,
    plane: Plane,
    panels: Sequence[Windows],
    earlier: Sequence[Filled | Layout],
    team: Team,
    watch: Watch = Watch(),  # noqa: B008 (immutable)
) -> Filled:
    """Run a job on its window and donors, given the results that it comes after."""
    image = _side_by_side([panel["image"] for panel in panels])
    dtype = image.dtype
    known = _side_by_side([measured(recipe, panel) for panel in panels])
    source = known
    if "source" in panels[0]:
        source = known & _side_by_side([panel["source"][..., 0] for panel in panels])
    masked = np.zeros(known.shape, bool)
    masked[_inside(job.window, job.window)] = panels[0]["mask"][..., 0]
    hole = own = masked & _own_pixels(job, recipe.cell, known.shape)
    if not (source if recipe.method.copies else known).any():
        raise ValueError(_nothing_to_copy(recipe, job, plane, "source" in panels[0]))
    if job.apron:
        hole, known = np.zeros(known.shape, bool), known.copy()
        hole[_inside(job.apron, job.window)] = masked[_inside(job.apron, job.window)]
        for result in earlier:
            if isinstance(result, Filled):
                points = result.points - np.array(job.window.start)[:, None]
                seen = ((points >= 0) & (points < np.array(job.window.shape)[:, None])).all(axis=0)
                index = tuple(points[:, seen])
                image[index], known[index], hole[index] = result.values[seen], True, False

    scaling = Scaling(image, known)
    values = scaling.encode()
    guides = {}
    for name, scaled in recipe.guides.items():
        guide = _side_by_side([panel[name] for panel in panels])
        guide = scaling.encode(guide.astype(float)) if scaled else guide.astype(np.float32)
        guides[name] = np.nan_to_num(guide, posinf=0, neginf=0)
    layouts = [result for result in earlier if isinstance(result, Layout)]
    for result in layouts:
        scaling.allow(result.values)
    layout = scaling.encode(_enlarged(layouts, job.window, image.shape)) if layouts else None
    scene = Scene(values, known, hole, source, recipe.spacing, guides, layout)

    flat = np.flatnonzero(hole)
    keep = slice(None) if hole is own else own.reshape(-1)[flat]
    local = np.array(np.unravel_index(flat[keep], hole.shape))
    points = (local + np.array(job.window.start)[:, None]).astype(np.int32)
    show = watch.preview
    preview = show and (lambda levels: show(points, scaling.decode(levels[keep]).view(dtype)))
    rng = np.random.default_rng([recipe.seed, *job.core.start])
    answer = recipe.method._fill(scene, Run(team, rng, watch.report, preview))

    sources = local + answer.offsets[keep].T
    if recipe.method.copies:
        origins = np.ravel_multi_index(sources, hole.shape)
        filled = scaling.restore(answer.values[keep], origins, values)
    else:
        filled = scaling.decode(answer.values[keep])
    _avoid(filled, recipe.unmeasured.values(filled.dtype))
    offsets = (_in_image(sources, (job.window, *job.donors)) - points).T.astype(np.int32)
    mirror = np.zeros(len(filled), np.uint8) if answer.mirror is None else answer.mirror[keep]
    error = answer.error[keep].astype(np.float32)
    mirror = mirror >> (3 - recipe.dimensions)
    return Filled(plane, points, filled.view(dtype), offsets, error, mirror, answer.energy)


def _in_image(points: np.ndarray, boxes: Sequence[Box]) -> np.ndarray:
    """Undo `_side_by_side` for positions."""
    edges = np.cumsum([0] + [box.shape[2] + _GAP for box in boxes[:-1]])
    moves = np.array([box.start for box in boxes]).T - edges * np.array([[0], [0], [1]])
    if len(boxes) == 1:
        return points + moves
    return points + moves[:, np.searchsorted(edges, points[2], side="right") - 1]


def _avoid(values: np.ndarray, nodata: list[np.generic]) -> None:
    """Move a filled value off a no-data value that lies inside the range of the data."""
    for value in np.sort(nodata):
        if (hit := values == value).any():
            values[hit] = np.nextafter(value, np.inf) if values.dtype.kind == "f" else value + 1


def _nothing_to_copy(recipe: Recipe, job: Job, plane: Plane, restricted: bool) -> str:
    start, stop = (end[3 - recipe.dimensions :] for end in job.window)
    where = f"between {start} and {stop}" + (f" of plane {plane}" if plane else "")
    if restricted:
        return (
            f"There is nothing to copy from {where}: no pixel of `source` there is measured and "
            "outside the mask. Mark a region of real data in `source`."
        )
    return (
        f"There is nothing to copy from {where}: every pixel there is masked, not finite or "
        "`nodata`. Leave that hole out of the mask, or mark real data to copy from with `source`."
    )
