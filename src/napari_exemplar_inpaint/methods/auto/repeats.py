"""Fill a window that repeats exactly, as test targets and synthetic images do, by its periods."""

from collections.abc import Iterator

import numpy as np

from ...engine.core.scene import Scene
from ..shared.base import Inpainted

_PROBES = 32
_MOST_CANDIDATES = 1024
_MOST_CHECKS = 12


def fill_by_periods(scene: Scene) -> Inpainted | None:
    """Copy each pixel from a whole number of periods away; ``None`` if that isn't possible."""
    periods = _periods(scene)
    if (period := next(periods, None)) is None:
        return None
    points = np.argwhere(scene.hole)
    offsets, waiting = np.zeros_like(points), np.arange(len(points))
    while period is not None:
        for times in range(
            1, min(n // abs(p) for n, p in zip(scene.shape, period, strict=True) if p) + 1
        ):
            for offset in (times * period, -times * period):
                found = _at(scene.source, points[waiting] + offset)
                offsets[waiting[found]], waiting = offset, waiting[~found]
            if not len(waiting):
                values = scene.values[tuple((points + offsets).T)]
                return Inpainted(values, offsets, np.zeros(len(points), np.float32), [[0.0]])
        period = next(periods, None)
    return None


def _at(array: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Look points up in an array; zero outside it."""
    inside = np.asarray(((points >= 0) & (points < array.shape)).all(axis=-1))
    return array[tuple(np.moveaxis(points * inside[..., None], -1, 0))] * inside


def _periods(scene: Scene) -> Iterator[np.ndarray]:
    """Find independent shifts under which all known pixels equal those that they land on."""
    grey, known = scene.values[..., 0], scene.known
    step = known.size // _PROBES | 1
    picks = step // 2 + step * np.flatnonzero(known.reshape(-1)[step // 2 :: step])
    probes = np.array(np.unravel_index(picks, scene.shape)).T
    if not len(probes):
        return
    levels = grey[tuple(probes.T)]
    first = levels.argmax()  # the brightest value is likely to be rare
    same = np.flatnonzero((grey == levels[first]) & known)
    flat, seen = grey.reshape(-1), known.reshape(-1)
    for k in range(1, 4):  # this leaves next to nothing of a real image
        if probes[first, 2] + k < scene.shape[2] and seen[picks[first] + k]:
            beside = np.minimum(same + k, len(flat) - 1)
            same = same[~seen[beside] | (flat[beside] == flat[picks[first] + k])]
    shifts = np.array(np.unravel_index(same, scene.shape)).T - probes[first]
    shifts = shifts[np.argsort((shifts**2).sum(axis=1), kind="stable")[1:_MOST_CANDIDATES]]
    landed = probes + shifts[:, None]
    shifts = shifts[(~_at(known, landed) | (_at(grey, landed) == levels)).all(axis=1)]
    found: list[np.ndarray] = []
    for _ in range(_MOST_CHECKS):
        if not len(shifts):
            return
        shift, shifts = shifts[0], shifts[1:]
        if _repeats(scene, shift):
            # The hole may have hidden a shorter period from the first probe.
            longest = int(np.gcd.reduce(shift))
            parts = (shift // k for k in range(longest, 1, -1) if longest % k == 0)
            found.append(next((part for part in parts if _repeats(scene, part)), shift))
            yield found[-1]
            shifts = shifts[[np.linalg.matrix_rank([*found, s]) > len(found) for s in shifts]]


def _repeats(scene: Scene, shift: np.ndarray) -> bool:
    here, there = (
        tuple(slice(max(s, 0), n + min(s, 0)) for s, n in zip(move, scene.shape, strict=True))
        for move in (shift, -shift)
    )
    both = scene.known[here] & scene.known[there]
    enough = np.count_nonzero(both) >= max(int(np.count_nonzero(scene.known)) // 8, 16)
    return bool(enough and ((scene.values[here] == scene.values[there]) | ~both[..., None]).all())
