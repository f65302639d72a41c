"""Lay a thick hole out whole, on a coarse copy of its surroundings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine.core.threads import ThreadPool
from ..axes import Box, Plane
from ..inputs import Unmeasured, blocks
from ..planning.plan import Job
from .fill import fill
from .outcomes import Layout
from .window import Excerpt, Recipe, measured

_PIECE_VALUES = 1 << 22


def pieces(job: Job, channels: int) -> list[Box]:
    """Cut a layout's window into boxes that are read and shrunk one at a time."""
    assert job.step is not None
    dimensions = 2 if job.window.shape[0] == 1 else 3
    side = 1024 if dimensions == 2 else 128
    while side**dimensions * channels > _PIECE_VALUES:
        side //= 2
    chunks = tuple(
        tuple(np.diff([*range(0, n, max(side, step)), n]).tolist())
        for n, step in zip(job.window.shape, job.step, strict=True)
    )
    return [Box.of(slices).moved(job.window.start) for _, slices in blocks(chunks)]


def _sum(array: np.ndarray, step: tuple[int, ...]) -> np.ndarray:
    for axis, length in enumerate(step):
        array = np.add.reduceat(array, np.arange(0, array.shape[axis], length), axis, np.float64)
    return array


def shrink(recipe: Recipe, step: tuple[int, ...], excerpt: Excerpt) -> Excerpt:
    """Average a piece's known pixels; NaN where fewer than half are."""
    known = measured(recipe, excerpt)[..., None]
    count, volume = _sum(known, step), _sum(np.ones_like(known), step)
    enough = 2 * count >= volume
    image, share = np.ma.getdata(excerpt["image"]), np.float64(1 / np.prod(step))
    total = _sum(np.where(known, image, 0) * share, step)  # in shares, which can't overflow
    with np.errstate(over="ignore"):
        mean = total / (np.maximum(count, 1) * share)
    if known.any():  # rounding mustn't take a mean out of the known range
        values = image[known[..., 0]]
        mean = np.clip(mean, values.min(axis=0), values.max(axis=0), dtype=np.float64)
    coarse = {name: _sum(excerpt[name], step) / volume for name in recipe.guides}
    coarse["image"] = np.where(count > 0, mean, np.nan)
    coarse["mask"] = ~enough & (_sum(excerpt["mask"][..., :1], step) > 0)
    coarse["source"] = (
        _sum(known & excerpt["source"][..., :1], step) > 0 if "source" in excerpt else count > 0
    )
    return coarse


def lay_out(
    recipe: Recipe, job: Job, plane: Plane, shrunk: Sequence[Excerpt], threads: ThreadPool
) -> Layout:
    """Join the shrunk `pieces` of a layout and fill them."""
    assert job.step is not None
    step, origin = np.array(job.step), np.array(job.window.start)
    shape = -(-np.array(job.window.shape) // step)
    excerpt = {name: np.zeros((*shape, a.shape[3]), a.dtype) for name, a in shrunk[0].items()}
    for box, piece in zip(pieces(job, recipe.axes.channels), shrunk, strict=True):
        start = (box.start - origin) // step
        for name, array in piece.items():
            excerpt[name][Box.within(start, start + array.shape[:3], shape).slices] = array
    if not (excerpt["source"] & ~excerpt["mask"]).any():  # all that is known is thinly spread
        excerpt["mask"] &= np.isnan(excerpt["image"][..., :1])
    core = Box.within((job.core.start - origin) // step, -((origin - job.core.stop) // step), shape)
    values = excerpt["image"]
    if excerpt["mask"][core.slices].any():
        everything = np.packbits(np.ones(core.size, bool)).tobytes()
        coarse = replace(
            recipe,
            axes=replace(recipe.axes, time=None, wrap=()),
            spacing=tuple(recipe.spacing * step),
            cell=(1, 1, 1),
            unmeasured=Unmeasured(),
        )
        whole = Job(Box.within(0, shape, shape), core, everything)
        filled = fill(coarse, whole, plane, [excerpt], [], threads)
        values[tuple(filled.points)] = filled.values
    return Layout(job, values)
