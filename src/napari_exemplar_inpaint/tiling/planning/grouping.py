"""Group a plane's holes into jobs that each fit in memory."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.morphology import dilate
from ..axes import Box
from . import seams
from .donors import Sources
from .plan import JOB_BYTES, Job, Planner, joined_size

_CONNECTED = np.ones((3, 3, 3), bool)


def plan_jobs(
    planner: Planner, holes: np.ndarray, usable: np.ndarray, unseen: np.ndarray | None = None
) -> list[Job]:
    """List the jobs, given each cell's pixels to fill and pixels to copy from.

    In a movie, `unseen` counts the pixels that no frame nearby has measured.
    """
    jobs = _Plan(planner, holes, usable, holes if unseen is None else unseen).jobs
    return seams.ordered(jobs, planner.axes) if planner.axes.wrap else jobs


def _tight(box: Box, own: np.ndarray) -> tuple[Box, np.ndarray]:
    """Crop `own`, which covers `box`, to its set cells."""
    slices = ndi.find_objects(own.view(np.uint8))[0]
    return Box.of(slices).moved(box.start), own[slices]


def _tiles_used(cells: Box, own: np.ndarray, tile: np.ndarray) -> np.ndarray:
    """List the tiles, by their (z, y, x) index, that hold any cell that is set in `own`."""
    for axis, (start, side) in enumerate(zip(cells.start, tile.tolist(), strict=True)):
        edges = np.maximum(np.arange(-(start % side), own.shape[axis], side), 0)
        own = np.logical_or.reduceat(own, edges, axis)
    return np.argwhere(own) + cells.start // tile


class _Plan:
    def __init__(
        self, planner: Planner, holes: np.ndarray, usable: np.ndarray, unseen: np.ndarray
    ) -> None:
        self.planner, self.holes, self.unseen = planner, holes, unseen
        self.sources = Sources(planner, usable)
        self.jobs: list[Job] = []
        # Holes that would share most of their context share a job.
        link = (4, 4, 4) if planner.dimensions == 2 else (1, 1, 1)
        groups, _ = ndi.label(dilate(holes > 0, link), _CONNECTED)
        for label, slices in enumerate(ndi.find_objects(groups), start=1):
            own = (groups[slices] == label) & (holes[slices] > 0)
            self._add_group(*_tight(Box.of(slices), own))

    def _depths(self, holes: np.ndarray, cells: Box, own: np.ndarray) -> np.ndarray:
        """Estimate, per cell, how far its pixels are from known ones."""
        planner = self.planner
        share = (own * holes[cells.slices] / planner.volume[cells.slices]).astype(np.float32)
        side = float(planner.cell.max())
        depths = 0.5 * side * np.sqrt(share)
        full = share == 1
        if full.any():
            # The image's own border is no edge of the hole.
            rim = [(int(a > 0), int(b < n)) for a, b, n in zip(*cells, planner.grid, strict=True)]
            inner = tuple(slice(a, a + n) for (a, _), n in zip(rim, full.shape, strict=True))
            layers = ndi.distance_transform_cdt(np.pad(full, rim))[inner]
            depths[full] = side * (np.maximum(layers[full], 1) + 0.5)
        return depths

    def _add_group(self, cells: Box, own: np.ndarray) -> None:
        planner = self.planner
        depths = self._depths(self.holes, cells, own)
        depth = float(depths.max())
        job = self._job(cells, own, planner.pixels(cells), planner.context(depth))
        read = joined_size(job.boxes)
        # A long, thin group is mostly context, which its tiles needn't read.
        mostly_context = (
            planner.dimensions == 2 and read > max(1 << 20, 12 * job.count) and depth < 32
        )
        crossed = seams.crossed(self.holes, cells, planner.axes.periodic)
        if planner.cost(read, job.count) <= JOB_BYTES and not mostly_context and not crossed:
            self.jobs.append(job)
            return
        if self.unseen is not self.holes:  # a tile finds the middle of a hole in other frames
            depths = np.maximum(self._depths(self.unseen, cells, own), planner.cell.max() / 2)
        self._add_tiles(cells, own, depths, crossed)

    def _job(self, cells: Box, own: np.ndarray, filled: Box, margin: np.ndarray) -> Job:
        planner = self.planner
        count = int(self.holes[cells.slices][own].sum())
        window, donors = planner.grown(filled, margin), tuple[Box, ...]()
        wanted = min(self.sources.total // 2 + 1, 1500 + count // 2) if planner.method.copies else 1
        if self.sources.count_in(window) < min(wanted, self.sources.best_case(window) // 2 + 1):
            donors = self.sources.donors(filled, window)
        if planner.has_source and planner.axes.time is None:
            donors = self.sources.whole_parts(window, count) or donors
        packed = np.packbits(own).tobytes()
        return Job(window, planner.pixels(cells), packed, donors, count=count)

    def _add_tiles(
        self, cells: Box, own: np.ndarray, depths: np.ndarray, crossed: list[int]
    ) -> None:
        planner = self.planner
        tile = np.full(3, planner.tile_for(cells))
        # The two ends of a periodic axis need different tiles, so that one can meet the other.
        tile[crossed] = np.minimum(tile, -(-np.array(planner.grid) // 2))[crossed]
        widest = planner.tile * int(planner.cell.max()) // 4
        layouts = self._add_layouts(cells, depths, widest / 2)
        whole = planner.grown(planner.pixels(cells), [widest * (k in crossed) for k in range(3)])
        used = _tiles_used(cells, own, tile)
        placed: dict[tuple[int, ...], int] = {}
        # Tiles of one colour never touch, and each sees its neighbours of earlier colours finished.
        for colour, index in sorted((int(i % 2 @ (4, 2, 1)), tuple(i.tolist())) for i in used):
            corner = np.multiply(index, tile) - cells.start
            part = Box.within(corner, corner + tile, own.shape)
            depth = float(depths[part.grown(planner.tile // 4, own.shape).slices].max())
            core, inside = _tight(part.moved(cells.start), own[part.slices])
            reach = planner.margin(min(2 * depth + 8, widest))
            apron = planner.grown(planner.pixels(core), reach).overlap(whole)
            job = self._job(core, inside, apron, np.minimum(planner.context(depth), widest))
            around = itertools.product(*(range(i - 1, i + 2) for i in index))
            before = [placed[other] for other in around if other in placed] + layouts
            after = tuple(k for k in before if self.jobs[k].core.meets(job.window))
            if planner.method.copies and any(self.jobs[k].step for k in after):
                # It starts at a coarse level, where its own strip of known pixels is too thin.
                job = replace(job, donors=job.donors or self.sources.donors(apron, job.window))
            placed[index] = len(self.jobs)
            self.jobs.append(replace(job, apron=apron, after=after, wave=colour + 1))

    def _add_layouts(self, cells: Box, depths: np.ndarray, seen: float) -> list[int]:
        """Add a coarse job for each part of a group that is too thick for a tile to see across."""
        planner, first = self.planner, len(self.jobs)
        parts, _ = ndi.label(dilate(depths > seen, (2, 2, 2)), _CONNECTED)
        for slices in ndi.find_objects(parts):
            core = planner.grown(planner.pixels(Box.of(slices).moved(cells.start)), int(2 * seen))
            margin = planner.context(float(depths[slices].max())) + int(seen)
            count = int(self.holes[planner.cells(core).slices].sum())
            while self.sources.count_in(planner.grown(core, margin)) < min(
                self.sources.total // 2 + 1, count // 8
            ):
                margin = 2 * margin
            window = planner.grown(core, margin)
            step = np.ones(3, int)
            # A layout needs no more than a few hundred pixels across.
            while planner.cost(window.size, count) > JOB_BYTES / 8 * step.prod() or step.max() == 1:
                lengths = np.where(
                    np.divide(window.shape, step) >= 4, step * planner.steps, math.inf
                )
                step[lengths <= 1.5 * lengths.min()] *= 2
            self.jobs.append(Job(window, core, step=tuple(step.tolist())))
        return list(range(first, len(self.jobs)))
