"""The frames of one window as they are being filled, and the tracks of their pixels."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from ...engine.core.scene import Scene
from ...engine.motion import flow
from ...engine.motion.flow import Flow, Octave, Stiffness
from ...engine.motion.warping import blur, warp

# From one frame to the next, only the broad motion is taken. It is as good under a hole as beside
# it, so that what is learnt beside the hole holds inside.
_BROAD = Stiffness(cell=16, smoothness=100.0, warps=2)
_LEAST_SHARE = 0.25  # of the best frame's measured pixels, for a frame to show the motion
_SAMPLE = 4096
GRAIN = 0.7
"""The pixels of blur that take away only the finest grain."""
STRUCTURE = 2.0
"""The pixels of blur that take away grain and leave structure."""


class Movie:
    """Frames at rising `times`. Filling one changes its values in place.

    Attributes
    ----------
    measured, known
        Per frame, the pixels that are data, and those that have a value so far.
    solid
        The frames with enough measured pixels to show the motion.
    """

    def __init__(self, scenes: Sequence[Scene], measured: np.ndarray, times: Sequence[int]) -> None:
        self.times, self.measured = list(times), measured
        self.shape, self.spacing, self.steps = scenes[0].shape, scenes[0].spacing, scenes[0].steps
        self.values = [scene.values for scene in scenes]
        self.known = [scene.known for scene in scenes]
        counts = [np.count_nonzero(each) for each in measured]
        self.solid = [k for k, n in enumerate(counts) if n >= _LEAST_SHARE * max(counts)]
        self.cell = tuple(min(_BROAD.cell, n) for n in self.shape)
        self._grid = [-(-n // side) for n, side in zip(self.shape, self.cell, strict=True)]
        self._mix = _principal_axis(self.values[np.argmax(counts)], measured[np.argmax(counts)])
        self._pyramids: dict[int, list[Octave]] = {}
        self._steps: dict[tuple[int, int], np.ndarray] = {}

    def put(self, frame: int, where: np.ndarray, values: np.ndarray) -> None:
        self.values[frame] = self.values[frame].copy()
        self.values[frame][where] = values
        self.known[frame] = self.known[frame] | where

    def has_measured(self, hole: np.ndarray) -> bool:
        """Say whether any frame measured most of a hole: true of a tear, but not of dust."""
        return bool(self.measured[:, hole].mean(axis=1).max() > 0.5)

    def image(self, frame: int) -> np.ndarray:
        """Give a frame with NaN where it has no value."""
        return np.where(self.known[frame][..., None], self.values[frame], np.float32(np.nan))

    def grey(self, image: np.ndarray) -> np.ndarray:
        """Mix the channels into the one in which motion is measured."""
        return image if image.shape[-1] == 1 else np.einsum("...c,c", image, self._mix)[..., None]

    def change(
        self, image: np.ndarray, others: Sequence[np.ndarray], where: np.ndarray
    ) -> float | None:
        """Measure how much an image's structure differs from that of others; all may have NaN."""
        if not others:
            return None
        apart = np.concatenate([self.grey(image - other) for other in others], axis=-1)
        valid = ~np.isnan(apart) & where[..., None]
        if not valid.any():
            return None
        return float(np.abs(blur(np.nan_to_num(apart), STRUCTURE, self.steps)[valid]).mean())

    def tracks(self, frame: int, direction: int, blind: bool) -> Iterator[tuple[int, Flow]]:
        """Give each earlier (-1) or later (1) frame in turn, and where a frame's pixels lie in it.

        If `blind`, the frame's own pixels aren't looked at, as if it were lost.
        """
        solid = [k for k in self.solid if not (blind and k == frame)]
        grid = self._grid
        moves, cell = np.zeros((*grid, 3), np.float32), np.array(self.cell, np.float32)
        last = np.array(grid, np.float32) - 1
        places = np.moveaxis(np.indices(grid, np.float32), 0, -1)
        for other in range(frame + direction, len(self.times) if direction > 0 else -1, direction):
            if len(solid) > 1:
                # Beyond the first or last solid frame, the motion goes on as it was.
                after = min(
                    max(bisect_left(solid, max(other, other - direction)), 1), len(solid) - 1
                )
                a, b, start = solid[after - 1], solid[after], self.times[other - direction]
                step, span = self._step(a, b), self.times[b] - self.times[a]
                # A step is given at the pixels' places half-way between its two frames.
                ahead = ((self.times[a] + self.times[b]) / 2 - start) / span
                move = np.zeros_like(moves)
                for _ in range(2):
                    there = np.clip(places + (moves + ahead * move) / cell, 0, last)
                    move = warp(step, there - places, cubic=False)
                moves = moves + np.float32((self.times[other] - start) / span) * move
            yield other, Flow(moves, self.cell)

    def _step(self, first: int, second: int) -> np.ndarray:
        if (first, second) not in self._steps:
            found = flow.estimate(self._pyramid(first), self._pyramid(second), _BROAD)
            self._steps[first, second] = found.on(self._grid, self.cell)
        return self._steps[first, second]

    def _pyramid(self, frame: int) -> list[Octave]:
        if frame not in self._pyramids:
            grey = self.grey(self.values[frame])
            grey = np.where(self.measured[frame][..., None], grey, np.float32(np.nan))
            self._pyramids[frame] = flow.pyramid(grey, self.spacing, full_size=False)
        return self._pyramids[frame]


def _principal_axis(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Find the mix of the channels that has most contrast."""
    if values.shape[-1] == 1 or np.count_nonzero(known) < 2:
        return np.ones(values.shape[-1], np.float32)
    sample = values[known]
    sample = sample[:: len(sample) // _SAMPLE + 1]
    return np.linalg.eigh(np.cov(sample.T))[1][:, -1].astype(np.float32)
