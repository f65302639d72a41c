"""Group a plane's holes into jobs that each fit in memory."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.morphology import dilate, erode
from ...methods.shared.base import Method
from ..axes import Box

JOB_BYTES = 768 << 20
"""A job is planned to take no more memory than this."""

GAP = 32  # void between a window and its donors, so that no patch spans both
_MOST_DONORS = 4
_CONNECTED = np.ones((3, 3, 3), bool)


@dataclass(frozen=True)
class Job:
    """One call of a method.

    Attributes
    ----------
    window, donors
        What it reads: the holes with their context, and further boxes to copy from.
    core, cells
        It returns the masked pixels in `core` whose cell is set in `cells`, which is packed.
    apron
        For a tile, the box whose holes it fills too, so that its own edge is well informed.
    after
        The jobs, by their place in the plan, whose results it needs.
    wave
        Jobs of one wave need only those of earlier waves.
    step
        For a coarse layout, the pixels per axis that are averaged into one.
    count
        The pixels that it returns.
    """

    window: Box
    core: Box
    cells: bytes = b""
    donors: tuple[Box, ...] = ()
    apron: Box | None = None
    after: tuple[int, ...] = ()
    wave: int = 0
    step: tuple[int, ...] | None = None
    count: int = 0


def joined_size(boxes: Sequence[Box]) -> int:
    """Count the pixels of the array in which a job's boxes lie side by side, along x."""
    z, y, x = zip(*(box.shape for box in boxes), strict=True)
    return max(z) * max(y) * (sum(x) + GAP * (len(x) - 1))


class Planner:
    """Plans one plane from its counts per cell.

    Parameters
    ----------
    space, cell, steps
        Per axis: the plane's shape, a cell's shape, and the relative size of a pixel.
    """

    def __init__(
        self,
        space: tuple[int, ...],
        cell: tuple[int, ...],
        steps: np.ndarray,
        method: Method,
        channels: int,
    ) -> None:
        self.space, self.cell, self.steps, self.method = space, np.array(cell), steps, method
        self.dimensions = 3 if min(space) > 1 else 2
        self.lengths = [
            np.minimum(n - np.arange(0, n, side), side)
            .astype(np.int32)
            .reshape((-1,) + (1,) * (2 - axis))
            for axis, (n, side) in enumerate(zip(space, cell, strict=True))
        ]
        self.volume = self.lengths[0] * self.lengths[1] * self.lengths[2]
        self.grid = self.volume.shape
        self._bytes = method._footprint(self.dimensions, channels)

    def plan(self, holes: np.ndarray, usable: np.ndarray) -> list[Job]:
        """List the jobs, given each cell's pixels to fill and pixels to copy from."""
        return _Plan(self, holes, usable).jobs

    def cost(self, window: float, holes: float) -> float:
        return self._bytes[0] * window + self._bytes[1] * holes

    def margin(self, pixels: float) -> np.ndarray:
        """Turn a length in the finest axis's pixels into pixels per axis."""
        return np.ceil(np.maximum(pixels / self.steps, min(pixels, 4))).astype(int)

    def context(self, depth: float) -> np.ndarray:
        return self.margin(self.method._context(depth, self.dimensions))

    def pixels(self, cells: Box) -> Box:
        return Box.within(cells.start * self.cell, cells.stop * self.cell, self.space)

    def cells(self, box: Box) -> Box:
        return Box.within(box.start // self.cell, -(-np.array(box.stop) // self.cell), self.grid)

    def donor(self, tile: int) -> int:
        """Give the cells from a donor's centre to its edge."""
        return min(tile, 8) if self.dimensions == 2 else 2

    @cached_property
    def tile(self) -> int:
        """The side of a tile, in cells: the largest whose job fits when all of it is hole."""
        side = int(self.cell.max())
        for tile in (32, 16, 8, 4) if self.dimensions == 2 else (8, 4):
            filled = np.minimum(1.5 * tile * side, self.space).prod()
            window = Box.within(0, 2 * tile * side, self.space)
            donor = Box.within(0, (2 * self.donor(tile) + 1) * side, self.space)
            read = joined_size([window] + [donor] * _MOST_DONORS)
            if self.cost(read, filled) <= JOB_BYTES:
                return tile
        raise ValueError(
            f"With these parameters and this many channels, method {self.method.name!r} would "
            f"need {self.cost(read, filled) / 2**30:.1f} GiB for its smallest tile; the limit per "
            f"job is {JOB_BYTES / 2**30:.2f} GiB. Use fewer channels at a time, or smaller filters "
            "or queues."
        )


def _box(slices: tuple[slice, ...], origin: tuple[int, ...] = (0, 0, 0)) -> Box:
    return Box(
        tuple(s.start + o for s, o in zip(slices, origin, strict=True)),
        tuple(s.stop + o for s, o in zip(slices, origin, strict=True)),
    )


def _tight(box: Box, own: np.ndarray) -> tuple[Box, np.ndarray]:
    """Crop `own`, which covers `box`, to its set cells."""
    slices = ndi.find_objects(own.view(np.uint8))[0]
    return _box(slices, box.start), own[slices]


class _Plan:
    def __init__(self, planner: Planner, holes: np.ndarray, usable: np.ndarray) -> None:
        self.planner, self.holes, self.usable = planner, holes, usable
        self.source_pixels = int(usable.sum())
        self.jobs: list[Job] = []
        # Holes that would share most of their context share a job.
        link = (2, 2, 2) if planner.dimensions == 2 else (1, 1, 1)
        groups, _ = ndi.label(dilate(holes > 0, link), _CONNECTED)
        for label, slices in enumerate(ndi.find_objects(groups), start=1):
            self._add_group(*_tight(_box(slices), (groups[slices] == label) & (holes[slices] > 0)))

    def _depths(self, cells: Box, own: np.ndarray) -> np.ndarray:
        """Estimate, per cell, how far its pixels are from known ones."""
        planner = self.planner
        share = (own * self.holes[cells.slices] / planner.volume[cells.slices]).astype(np.float32)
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
        depths = self._depths(cells, own)
        depth = float(depths.max())
        job = self._job(cells, own, planner.pixels(cells), planner.context(depth))
        read = joined_size([job.window, *job.donors])
        # A long, thin group is mostly context, which its tiles needn't read.
        mostly_context = (
            planner.dimensions == 2 and read > max(1 << 20, 12 * job.count) and depth < 32
        )
        if planner.cost(read, job.count) <= JOB_BYTES and not mostly_context:
            self.jobs.append(job)
        else:
            self._add_tiles(cells, own, depths)

    def _job(self, cells: Box, own: np.ndarray, filled: Box, margin: np.ndarray) -> Job:
        planner = self.planner
        count = int(self.holes[cells.slices][own].sum())
        window, donors = filled.grown(margin, planner.space), tuple[Box, ...]()
        wanted = min(self.source_pixels // 2 + 1, 1500 + count // 2) if planner.method.copies else 1
        if self._source_pixels_in(window) < min(
            wanted, self._best_case_source_pixels(window) // 2 + 1
        ):
            donors = self._donors(filled)
        packed = np.packbits(own).tobytes()
        return Job(window, planner.pixels(cells), packed, donors, count=count)

    def _source_pixels_in(self, box: Box) -> int:
        """Count what may be copied in the cells that lie wholly inside `box`."""
        planner = self.planner
        stop = np.where(np.equal(box.stop, planner.space), planner.grid, box.stop // planner.cell)
        inside = Box.within(-(-np.array(box.start) // planner.cell), stop, planner.grid)
        return int(self.usable[inside.slices].sum())

    def _best_case_source_pixels(self, box: Box) -> int:
        """Estimate what a box of this size holds to copy where the plane has most."""
        return box.size * self._densest_cell // int(self.planner.cell.prod())

    @cached_property
    def _densest_cell(self) -> int:
        return int(self.usable.max())

    @cached_property
    def _source_edges(self) -> np.ndarray:
        """The cells at the edge of the regions that are rich in pixels to copy."""
        rich = 2 * self.usable >= self._densest_cell
        edges = rich & ~erode(rich, (1, 1, 1))
        return np.argwhere(edges if edges.any() else rich)

    def _donors(self, filled: Box) -> tuple[Box, ...]:
        """Find the nearest box to copy from in each direction, unless it is much further off."""
        planner = self.planner
        half = planner.donor(planner.tile)
        moves = (self._source_edges + 0.5 - np.mean(planner.cells(filled), axis=0)) * planner.steps
        lengths = np.sqrt((moves**2).sum(axis=1))
        axes = np.abs(moves).argmax(axis=1)
        directions = 2 * axes + (moves[np.arange(len(moves)), axes] > 0)
        directions[lengths > 3 * lengths.min() + 4 * planner.tile] = -1
        chosen = [
            int(np.where(directions == direction, lengths, np.inf).argmin())
            for direction in np.unique(directions[directions >= 0])
        ]
        chosen = sorted(chosen, key=lengths.__getitem__)[:_MOST_DONORS]
        donors = []
        for index in chosen:
            centres = self._source_edges[index] + (half - 1) * (
                np.indices((3, 3, 3)).reshape(3, -1).T - 1
            )
            boxes = [Box.within(c - half, c + half + 1, planner.grid) for c in centres]
            donors.append(planner.pixels(max(boxes, key=lambda b: self.usable[b.slices].sum())))
        return tuple(dict.fromkeys(donors))

    def _add_tiles(self, cells: Box, own: np.ndarray, depths: np.ndarray) -> None:
        planner = self.planner
        tile = planner.tile
        widest = tile * int(planner.cell.max()) // 4
        layouts = self._add_layouts(cells, depths, widest / 2)
        whole = planner.pixels(cells)
        used = np.unique((np.argwhere(own) + cells.start) // tile, axis=0)
        placed: dict[tuple[int, ...], int] = {}
        # Tiles of one colour never touch, and each sees its neighbours of earlier colours finished.
        for colour, index in sorted((int(i % 2 @ (4, 2, 1)), tuple(i.tolist())) for i in used):
            corner = np.multiply(index, tile) - cells.start
            part = Box.within(corner, corner + tile, own.shape)
            depth = float(depths[part.grown(tile // 4, own.shape).slices].max())
            core, inside = _tight(_box(part.slices, cells.start), own[part.slices])
            apron = planner.pixels(core).grown(
                planner.margin(min(2 * depth + 8, widest)), planner.space
            )
            apron = Box.within(np.maximum(apron.start, whole.start), apron.stop, whole.stop)
            job = self._job(core, inside, apron, np.minimum(planner.context(depth), widest))
            around = itertools.product(*(range(i - 1, i + 2) for i in index))
            before = [placed[other] for other in around if other in placed] + layouts
            after = tuple(k for k in before if self.jobs[k].core.meets(job.window))
            if planner.method.copies and any(self.jobs[k].step for k in after):
                # It starts at a coarse level, where its own strip of known pixels is too thin.
                job = replace(job, donors=job.donors or self._donors(apron))
            placed[index] = len(self.jobs)
            self.jobs.append(replace(job, apron=apron, after=after, wave=colour + 1))

    def _add_layouts(self, cells: Box, depths: np.ndarray, seen: float) -> list[int]:
        """Add a coarse job for each part of a group that is too thick for a tile to see across."""
        planner, first = self.planner, len(self.jobs)
        parts, _ = ndi.label(dilate(depths > seen, (2, 2, 2)), _CONNECTED)
        for slices in ndi.find_objects(parts):
            core = planner.pixels(_box(slices, cells.start)).grown(int(2 * seen), planner.space)
            margin = planner.context(float(depths[slices].max())) + int(seen)
            count = int(self.holes[planner.cells(core).slices].sum())
            while self._source_pixels_in(core.grown(margin, planner.space)) < min(
                self.source_pixels // 2 + 1, count // 8
            ):
                margin = 2 * margin
            window = core.grown(margin, planner.space)
            step = np.ones(3, int)
            # A layout needs no more than a few hundred pixels across.
            while planner.cost(window.size, count) > JOB_BYTES / 8 * step.prod() or step.max() == 1:
                lengths = np.where(
                    np.divide(window.shape, step) >= 4, step * planner.steps, math.inf
                )
                step[lengths <= 1.5 * lengths.min()] *= 2
            self.jobs.append(Job(window, core, step=tuple(step.tolist())))
        return list(range(first, len(self.jobs)))
