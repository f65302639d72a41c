"""What a job is, and how large one may be."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...methods.shared.base import Method
from ..axes import Axes, Box, Numbers

JOB_BYTES = 768 << 20
"""A job is planned to take no more memory than this."""

GAP = 32  # void between a window and its donors, so that no patch spans both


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
    frames, seen
        In a movie, the frames that it fills and those that it reads.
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
    frames: range | None = None
    seen: tuple[int, ...] = ()

    @property
    def boxes(self) -> tuple[Box, ...]:
        return (self.window, *self.donors)

    def own_cells(self, cell: Numbers) -> np.ndarray:
        """Unpack `cells`, to cover the `core`."""
        z, y, x = (-(-n // side) for n, side in zip(self.core.shape, cell, strict=True))
        bits = np.unpackbits(np.frombuffer(self.cells, np.uint8), count=z * y * x)
        return bits.reshape(z, y, x).view(bool)


def joined_size(boxes: Sequence[Box]) -> int:
    """Count the pixels of the array in which a job's boxes lie side by side, along x."""
    z, y, x = zip(*(box.shape for box in boxes), strict=True)
    return max(z) * max(y) * (sum(x) + GAP * (len(x) - 1))


class Planner:
    """Sizes the jobs of planes of one shape, for one method.

    Parameters
    ----------
    cell, steps
        Per axis: a cell's shape, and the relative size of a pixel.
    footprint
        The bytes that a job takes per pixel of its window and per pixel of its hole.
    has_source
        Whether the user has marked what may be copied.
    """

    def __init__(
        self,
        axes: Axes,
        cell: tuple[int, ...],
        steps: np.ndarray,
        method: Method,
        footprint: tuple[float, float],
        has_source: bool = False,
    ) -> None:
        self.axes, self.cell, self.steps, self.method = axes, np.array(cell), steps, method
        self.space = space = axes.space
        self.most_donors = 4 if axes.time is None else 1  # a movie reads them in every frame
        self.dimensions = 3 if min(space) > 1 else 2
        self.lengths = [
            np.minimum(n - np.arange(0, n, side), side)
            .astype(np.int32)
            .reshape((-1,) + (1,) * (2 - axis))
            for axis, (n, side) in enumerate(zip(space, cell, strict=True))
        ]
        self.volume = self.lengths[0] * self.lengths[1] * self.lengths[2]
        self.grid = self.volume.shape
        self.footprint, self.has_source = footprint, has_source

    def cost(self, window: float, holes: float) -> float:
        return self.footprint[0] * window + self.footprint[1] * holes

    def margin(self, pixels: float) -> np.ndarray:
        """Turn a length in the finest axis's pixels into pixels per axis."""
        return np.ceil(np.maximum(pixels / self.steps, min(pixels, 4))).astype(int)

    def context(self, depth: float) -> np.ndarray:
        return self.margin(self.method._context(depth, self.dimensions))

    def grown(self, box: Box, margin: Numbers | int) -> Box:
        """Grow a box up to the image's ends, or along a periodic axis up to one turn past them."""
        if not self.axes.wrap:
            return box.grown(margin, self.space)
        slack = [n * wraps for n, wraps in zip(self.space, self.axes.periodic, strict=True)]
        room = [n + 2 * extra for n, extra in zip(self.space, slack, strict=True)]
        return box.moved(slack).grown(margin, room).moved([-extra for extra in slack])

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
        for tile in (32, 16, 8, 4) if self.dimensions == 2 else (8, 4, 2):
            filled = np.minimum(1.5 * tile * side, self.space).prod()
            window = Box.within(0, 2 * tile * side, self.space)
            donor = Box.within(0, (2 * self.donor(tile) + 1) * side, self.space)
            read = joined_size([window] + [donor] * self.most_donors)
            if self.cost(read, filled) <= JOB_BYTES:
                return tile
        raise ValueError(
            f"With these parameters and this many channels, method {self.method.name!r} would "
            f"need {self.cost(read, filled) / 2**30:.1f} GiB for its smallest tile; the limit per "
            f"job is {JOB_BYTES / 2**30:.2f} GiB. Use fewer channels at a time, or smaller filters "
            "or queues."
        )

    def tile_for(self, cells: Box) -> int:
        """Give the side of the tiles of one group. A flat one in a volume can have wider ones."""
        tile, side = self.tile, int(self.cell.max())
        while self.dimensions == 3 and min(cells.shape) <= 2 and tile < 64:
            filled = np.minimum(2 * tile + self.tile // 2, cells.shape) * side
            window = np.minimum(filled + self.tile * side // 2, self.space)
            if self.cost(window.prod(dtype=float), filled.prod(dtype=float)) > JOB_BYTES:
                break
            tile *= 2
        return tile
