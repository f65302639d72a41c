"""Choose the frames that saw a hole's content, and lay them over the frame that lacks it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.motion import flow
from ...engine.motion.flow import Flow, Stiffness
from ...engine.motion.warping import nearest, warp
from .movie import Movie

# Between the frames on either side of a hole, the flow may follow single objects.
_FINE = Stiffness(cell=2, smoothness=3.0, warps=3)
_PROBES = 4096  # pixels of a hole on which a frame is tried before it is warped
_MOST_A_SIDE = 12
_MOST = 0.9  # of a hole, for a frame to count as having seen it


class FrameView(NamedTuple):
    """Another frame, laid over the one to fill."""

    frame: int
    lag: int  # its time, less that of the frame to fill
    moves: np.ndarray | None  # (z, y, x, 3); None if it is left where it is
    image: np.ndarray  # NaN where it saw nothing


class Neighbours(NamedTuple):
    """The frames to look at, nearest first on each side."""

    before: list[int]
    after: list[int]


def choose(movie: Movie, frame: int, hole: np.ndarray) -> Neighbours:
    """Go back and forth in time until each pixel of the hole has been seen twice."""
    points = np.argwhere(hole)
    points = points[:: len(points) // _PROBES + 1]
    return Neighbours(*(_choose_side(movie, frame, points, direction) for direction in (-1, 1)))


def _choose_side(movie: Movie, frame: int, points: np.ndarray, direction: int) -> list[int]:
    side: list[int] = []
    unseen, index = np.ones(len(points), bool), tuple(points.T)
    filled = [k for k, known in enumerate(movie.known) if known[index].mean() > _MOST]
    for other, track in movie.tracks(frame, direction, blind=False):
        ends = nearest(points, track.at(points), movie.shape)
        seen = (ends >= 0) & movie.known[other].reshape(-1)[ends]
        if side:
            unseen &= ends >= 0  # what has left the window won't come back
        if not unseen.any():
            if seen.mean() > _MOST:  # a second look averages the noise
                return [*side, other]
            if not any((k - other) * direction > 0 for k in filled):
                break
        elif (seen & unseen).any():
            side.append(other)
            unseen &= ~seen
        if len(side) == _MOST_A_SIDE:
            break
    return side


def unmoved(movie: Movie, frame: int, hole: np.ndarray) -> list[FrameView]:
    """Give frames as they are, since a background or a camera's fixed pattern doesn't move.

    They are the nearest on each side that cover the hole, and the mean of any others.
    """
    index = np.flatnonzero(hole)
    index = index[:: len(index) // _PROBES + 1]
    covers = [known.reshape(-1)[index].mean() > _MOST for known in movie.known]
    before = [k for k in range(frame) if covers[k]]
    after = [k for k in range(frame + 1, len(covers)) if covers[k]]
    views = [as_it_is(movie, frame, k) for k in before[-1:] + after[:1]]
    if rest := before[:-1] + after[1:]:
        count = np.sum([movie.known[k][..., None] for k in rest], axis=0, dtype=np.float32)
        total = np.sum([movie.values[k] for k in rest], axis=0)
        views.append(
            FrameView(rest[0], 0, None, total / np.where(count > 0, count, np.float32(np.nan)))
        )
    return views


def look(movie: Movie, frame: int, choice: Neighbours, blind: bool = False) -> list[FrameView]:
    """Warp the chosen frames, in the order given."""
    tracks: dict[int, Flow] = {}
    for direction, side in zip((-1, 1), choice, strict=True):
        for other, track in movie.tracks(frame, direction, blind) if side else ():
            tracks[other] = track
            if other == side[-1]:
                break
    chosen = [*choice.before, *choice.after]
    lags = {other: movie.times[other] - movie.times[frame] for other in chosen}
    moves = {other: tracks[other].on(movie.shape) for other in chosen}
    if choice.before and choice.after:
        a, b = choice.before[0], choice.after[0]
        fine = _fine_flow(movie, (a, b), moves, lags[a] / (lags[a] - lags[b]))
        for other in moves:
            # Further off than twice these two frames, the fine motion is no longer known.
            lag = min(max(lags[other], 2 * lags[a]), 2 * lags[b])
            moves[other] = moves[other] + np.float32(lag / (lags[b] - lags[a])) * fine
    return [FrameView(k, lags[k], moves[k], warp(movie.image(k), moves[k])) for k in chosen]


def nearest_unmoved(views: Sequence[FrameView]) -> list[np.ndarray]:
    """Pick the images of the nearest frame on each side, as they are."""
    return [view.image for view in views if view.moves is None and view.lag]


def as_it_is(movie: Movie, frame: int, other: int) -> FrameView:
    return FrameView(other, movie.times[other] - movie.times[frame], None, movie.image(other))


def _fine_flow(
    movie: Movie, pair: Sequence[int], moves: dict[int, np.ndarray], at: float
) -> np.ndarray:
    """Find the motion that is left between two frames once the broad motion is taken out."""
    greys = (warp(movie.grey(movie.image(other)), moves[other]) for other in pair)
    first, second = (flow.pyramid(grey, movie.spacing) for grey in greys)
    return flow.estimate(first, second, _FINE, at).on(movie.shape)


class StandIn(NamedTuple):
    """A measured frame whose neighbours lie about as those of a lost one do."""

    misfit: int  # frames by which they lie otherwise, in all
    distance: int
    frame: int
    around: Neighbours


def stand_ins(movie: Movie, frame: int, choice: Neighbours) -> list[StandIn]:
    """List the stand-ins for a lost `frame` and its chosen neighbours, the best first."""
    times, options = movie.times, []
    for other in (k for k in movie.solid if k != frame):
        sides, misfit = [], 0
        for direction, side in zip((-1, 1), choice, strict=True):
            near = [k for k in movie.solid if (k - other) * direction > 0 and k != frame]
            if side and not near:
                break
            wanted = [times[other] + times[k] - times[frame] for k in side]
            sides.append([min(near, key=lambda k: abs(times[k] - time)) for time in wanted])
            misfit += sum(abs(times[k] - time) for k, time in zip(sides[-1], wanted, strict=True))
        else:
            distance = abs(times[other] - times[frame])
            options.append(StandIn(misfit, distance, other, Neighbours(*sides)))
    return sorted(options)
