"""Run one job: from windows of the user's arrays, through a method, to filled pixels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...engine.core.scene import Scene
from ...engine.core.threads import ThreadPool
from ...methods.shared.base import Method, Run
from ..axes import Box, Plane
from ..inputs import Unmeasured
from ..planning.plan import GAP, Job
from .neighbours import enlarged, fade, fringe_of, seen_in
from .outcomes import Filled, Layout
from .scaling import Scaling

Windows = Mapping[str, np.ndarray]
"""One box of each input by name, as (z, y, x, channel)."""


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
    edges = np.cumsum([0] + [array.shape[2] + GAP for array in arrays])
    joined = np.zeros((z, y, edges[-1] - GAP, *first.shape[3:]), dtype)
    for array, x in zip(arrays, edges, strict=False):
        joined[: array.shape[0], : array.shape[1], x : x + array.shape[2]] = np.ma.getdata(array)
    return joined


def _own_pixels(job: Job, cell: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    grid = [-(-n // side) for n, side in zip(job.core.shape, cell, strict=True)]
    cells = np.unpackbits(np.frombuffer(job.cells, np.uint8), count=np.prod(grid)).reshape(grid)
    for axis in (2, 1, 0):
        cells = cells.repeat(cell[axis], axis)
    own = np.zeros(shape, bool)
    own[job.core.slices_in(job.window)] = cells[tuple(map(slice, job.core.shape))]
    return own


def fill(
    recipe: Recipe,
    job: Job,
    plane: Plane,
    panels: Sequence[Windows],
    earlier: Sequence[Filled | Layout],
    threads: ThreadPool,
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
    masked[job.window.slices_in(job.window)] = panels[0]["mask"][..., 0]
    hole = own = masked & _own_pixels(job, recipe.cell, known.shape)
    if not (source if recipe.method.copies else known).any():
        raise ValueError(_nothing_to_copy(recipe, job, plane, "source" in panels[0]))
    if job.apron:
        hole, known = np.zeros(known.shape, bool), known.copy()
        hole[job.apron.slices_in(job.window)] = masked[job.apron.slices_in(job.window)]
        for result in earlier:
            if isinstance(result, Filled):
                index, seen = seen_in(job.window, result.points)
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
    layout = scaling.encode(enlarged(layouts, job.window, image.shape)) if layouts else None
    step = max((max(result.job.step or ()) for result in layouts), default=1)
    scene = Scene(values, known, hole, source, recipe.spacing, guides, layout, layout_step=step)

    flat = np.flatnonzero(hole)
    keep = slice(None) if hole is own else own.reshape(-1)[flat]
    local = np.array(np.unravel_index(flat[keep], hole.shape))
    points = (local + np.array(job.window.start)[:, None]).astype(np.int32)

    def preview(levels: np.ndarray) -> None:
        assert watch.preview is not None
        watch.preview(points, scaling.decode(levels[keep]).view(dtype))

    rng = np.random.default_rng([recipe.seed, *job.core.start])
    answer = recipe.method._fill(
        scene, Run(threads, rng, watch.report, preview if watch.preview else None)
    )

    fringe = None
    if job.apron and recipe.method._fades:
        fringe = fringe_of(own, flat, answer.values, scaling, job.window)
        fade(answer.values, flat, hole.shape, scaling, job.window, earlier)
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
    return Filled(plane, points, filled.view(dtype), offsets, error, mirror, answer.energy, fringe)


def _in_image(points: np.ndarray, boxes: Sequence[Box]) -> np.ndarray:
    """Undo `_side_by_side` for positions."""
    edges = np.cumsum([0] + [box.shape[2] + GAP for box in boxes[:-1]])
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
    if restricted and recipe.method.copies:
        return (
            f"There is nothing to copy from {where}: no pixel of `source` there is measured and "
            "outside the mask. Mark a region of real data in `source`."
        )
    return (
        f"There is nothing to copy from {where}: every pixel there is masked, not finite or "
        "`nodata`. Leave that hole out of the mask, or mask the unmeasured area around it too."
        + " Or mark real data to copy from with `source`."
        * recipe.method.copies
    )
