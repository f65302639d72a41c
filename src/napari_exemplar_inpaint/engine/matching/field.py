"""The nearest-neighbour field of one level: search for it, vote with it, hand it down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.canvas import Canvas
from ..core.threads import ThreadPool, spans
from ..core.vectors import LANES
from . import patchmatch, voting
from .distance import Metric, Patch, tabulate
from .exemplars import Reach, find_exemplars
from .patchmatch import JUMP_ROWS, Matches, PixelWeights, Space, Sweep

_PATIENCE = 2  # passes without a gain after which a target is settled
# A field of fewer targets never settles: it is cheap, and as a coarse level it decides the layout.
_FEWEST_TO_SETTLE = 5000
# In real images a patch's likeliest matches lie close by, so each pass tries a few there.
_NEARBY_TRIES = 2
_NEARBY_RADIUS = 4  # in patch sides


@dataclass(frozen=True)
class SearchOptions:
    """Which exemplars a field considers.

    Attributes
    ----------
    queue
        Neighbours kept per patch.
    near_factor, near_term
        An exemplar ``r`` pixels away costs ``distance * (1 + near_factor * r) + near_term * r``.
    reach
        The first and the last step, per axis, from a pixel to those that its features read.
    settling
        A target is settled when its searches gain less than this share of its cost, until the
        image changes its cost by as much. The share falls with a target's depth in the hole. With
        zero, and in a small field, every target is searched in every pass.
    """

    queue: int = 1
    near_factor: float = 0.0
    near_term: float = 0.0
    reach: Reach = ((0, 0, 0), (0, 0, 0))
    settling: float = 0.0


class Field:
    """For every patch that touches the hole, its most similar exemplars.

    The canvas's margin must be at least the patch's radius.

    Attributes
    ----------
    targets
        The centres of those patches, in scan order.
    shift, cost, error
        Per target and place in its queue: the step to the exemplar (zero if there is none yet),
        and the distance to it with and without penalties.
    source
        Per pixel, whether its features may be copied.
    """

    def __init__(
        self,
        canvas: Canvas,
        patch: Patch,
        metric: Metric,
        threads: ThreadPool,
        search: SearchOptions | None = None,
    ) -> None:
        search = search or SearchOptions()
        self.canvas, self.patch, self.threads = canvas, patch, threads
        radius = np.array(patch.radius)
        touching = canvas.readers(canvas.in_hole, np.add(search.reach, [-radius, radius]))
        self.targets = np.flatnonzero(touching & canvas.valid)
        self.slots = canvas.slots(self.targets)
        shape = (len(self.targets) + 1, search.queue)
        self._matches = Matches(
            np.zeros(shape, np.int32),
            np.full(shape, np.inf, np.float32),
            np.zeros(shape, np.float32),
            np.zeros(shape[0], np.int32),
            np.zeros(shape[0], np.int32),
            np.zeros(shape[0], np.float32),
        )
        self.shift, self.cost, self.error = (array[:-1] for array in self._matches[:3])
        self._all = np.arange(len(self.targets))
        self.source, self.grades, partial = find_exemplars(canvas, patch, search.reach)
        # Partly known exemplars change with the fill, so a target can't tell that it has settled.
        self._settles = bool(search.settling) and not partial and shape[0] > _FEWEST_TO_SETTLE
        # The more of a patch is estimate, the more it decides what grows, and the later it settles.
        settling = np.full(len(self.targets), search.settling, np.float32)
        settling[self.slots[canvas.hole]] *= np.maximum(
            1 - canvas.scene.depth / (radius.max() + 1), 0
        )
        self._space = Space(
            canvas.data,
            canvas.features,
            canvas.strides,
            self.targets,
            self.slots,
            self.grades,
            np.flatnonzero(self.grades != 0).astype(np.int32),
            _places(canvas),
            np.float32(search.near_factor),
            np.float32(search.near_term),
            settling,
            _PATIENCE if self._settles else 1 << 30,
        )
        steps, shares = patch.lay_out(canvas)
        self.voters = voting.Voters(
            self.slots, self._matches.shift, steps, shares, self.source, partial
        )
        self._table, self._group = tabulate(canvas, patch, metric)
        self._passes = 0
        self.set_pixel_weights(canvas.valid)

    def set_pixel_weights(
        self, pixel_weights: np.ndarray, columns: Sequence[int] | None = None
    ) -> None:
        """Weigh each pixel of the target patches; void must get zero.

        They are per pixel, or ``(pixel, column)`` with `columns` naming each feature's column.
        """
        pixel_weights = pixel_weights.reshape(self.canvas.size, -1)
        lanes = self._table.pixel * pixel_weights.shape[1]
        if columns is not None:
            lanes += np.asarray(columns)[self._table.feature]
        odd = (
            (pixel_weights != 1).any(axis=1)
            if pixel_weights.shape[1] > 1
            else pixel_weights[:, 0] != pixel_weights.dtype.type(1)
        )
        uneven = self.canvas.near(odd, self.patch.radius)[self.targets]
        values = np.ascontiguousarray(pixel_weights, np.float32).reshape(-1)
        self._pixel_weights = PixelWeights(
            values, pixel_weights.shape[1], lanes, uneven, self._whole()
        )

    def open_pixel_weights(self) -> np.ndarray:
        """Give a weight per ``(pixel, feature)``, at first zero, to change between searches."""
        (values, per_pixel), uneven = self.canvas.blank(), np.ones(len(self.targets), bool)
        self._pixel_weights = PixelWeights(
            values, self.canvas.features, self._table.pixel[:0], uneven, self._whole()
        )
        return per_pixel

    def _whole(self) -> np.ndarray:
        return np.full(len(self.targets), self._table.weights.sum(), np.float32)

    @property
    def mean_cost(self) -> np.ndarray:
        """Each target's best cost, scaled up as if all of its patch had counted."""
        covered = np.maximum(self._pixel_weights.covered, np.float32(1e-12))
        return self.cost[:, 0] * (self._table.weights.sum() / covered)

    def search(
        self,
        rng: np.random.Generator,
        passes: int = 1,
        radius: float | None = None,
        *,
        draws: int = 0,
        active: np.ndarray | None = None,
        enough: float = 0.0,
    ) -> None:
        """Run PatchMatch on the canvas as it is now. No match gets worse.

        The random search starts at `radius` (the whole canvas if ``None``) and halves at each
        try. A few more tries stay near the target, and `draws` go anywhere. `active` picks the
        targets to search for. The passes end early when one lowers the total cost by less than
        the share `enough`.
        """
        chosen = self._all if active is None else np.flatnonzero(active)
        self._run(patchmatch.rescore, chosen, self._passes)
        cost = self.cost[chosen, 0].sum(dtype=np.float64)
        for index in range(passes):
            seed = int(rng.integers(1 << 63))
            self._sweep(chosen, self._jumps(radius, seed), draws, seed)
            cost, before = self.cost[chosen, 0].sum(dtype=np.float64), cost
            # Matches spread one way in a pass, so it takes two to show that none is left to spread.
            if enough and index and cost >= (1 - enough) * before:
                break

    def _jumps(self, radius: float | None, seed: int) -> np.ndarray:
        """Draw the `jumps` of the next `Sweep`."""
        scene = self.canvas.scene
        radius = max(scene.shape) if radius is None else radius
        lengths = radius * 0.5 ** np.arange(int(np.log2(radius) + 1) if radius >= 1 else 0)
        if self._settles:  # the passes of a target's patience share the lengths out
            lengths = lengths[self._passes % _PATIENCE :: _PATIENCE]
        nearby = [_NEARBY_RADIUS * (2 * max(self.patch.radius) + 1)] * _NEARBY_TRIES
        radii = np.ceil(np.append(nearby, lengths)[:, None] / scene.steps - 1e-9)
        radii = np.minimum(radii, np.subtract(scene.shape, 1)).astype(np.int64)
        jumps = np.empty((JUMP_ROWS, len(radii)), np.int32)
        patchmatch.draw_jumps(radii, self.canvas.strides, np.uint64(seed), jumps)
        return jumps

    def search_exactly(self) -> None:
        """Compare every target with every exemplar."""
        self.rescore()
        self._matches.unsettled[:] = self._passes
        self._sweep(self._all, np.zeros((JUMP_ROWS, 0), np.int32), len(self._space.pool), most=64)

    def draw(self, rng: np.random.Generator, first: int) -> float:
        """Put random exemplars in every queue from place `first` on, and measure all places.

        Gives how many of the other exemplars each draw stands for.
        """
        pool, drawn = self._space.pool, self.shift[:, first:]
        drawn[:] = rng.choice(pool, drawn.shape) - self.targets[:, None]
        self.rescore()
        return max((len(pool) - first) / drawn.shape[1], 1)

    def rescore(self) -> None:
        """Measure the present matches on the canvas as it is now."""
        self._run(patchmatch.rescore, self._all, self._passes)

    def _sweep(
        self,
        chosen: np.ndarray,
        jumps: np.ndarray,
        draws: int,
        seed: int = 0,
        most: int = 1 << 14,
    ) -> None:
        """Make one pass over the `chosen` targets; the arguments are those of a `Sweep`."""
        before = self._matches.shift.copy()
        plan = Sweep(self._passes, jumps, _NEARBY_TRIES, draws, np.uint64(seed), before)
        self._run(patchmatch.sweep, chosen, plan, jumps.shape[1] + draws, most)
        self._passes += 1

    def _run(
        self,
        kernel: Callable[..., None],
        chosen: np.ndarray,
        last: Sweep | int,
        tries: int = 0,
        most: int = 1 << 14,
    ) -> None:
        """Call a kernel of `patchmatch`, with its `last` argument, on bands of `chosen` targets."""
        queue = self.shift.shape[1]
        fixed = self._space, self._table, self._group, self._pixel_weights, self._matches

        def work(span: tuple[int, int]) -> None:
            scratch = np.empty_like(self._table.weights), np.empty(tries + queue + 2, np.int64)
            kernel(*fixed, queue if queue > 1 else None, chosen[slice(*span)], *scratch, last)

        self.threads.map(work, spans(len(chosen), 6000, min(most, self._band)))

    @property
    def _band(self) -> int:
        """Targets per piece of work, few enough for a cancelled run to stop soon."""
        return max(256, (1 << 21) // (len(self._table.starts) * self.shift.shape[1]))

    def vote(
        self, weights: np.ndarray, points: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Average what the exemplars say about `points`, by default the hole.

        `weights` is per target, or per target and place. Returns the mean features, as
        ``(point, feature)``, and the weight behind each point.
        """
        canvas = self.canvas
        at = canvas.hole if points is None else points
        shift = np.ascontiguousarray(self._matches.shift.T)
        padded = np.zeros(shift.shape, np.float32)
        padded[:, :-1] = weights.reshape(len(self.targets), -1).T
        padded[shift == 0] = 0
        out = np.empty((len(at), -(-canvas.features // LANES) * LANES), np.float32)
        totals = np.empty(len(at), np.float32)

        def count(span: tuple[int, int]) -> None:
            rows = slice(*span)
            arrays = at[rows], out[rows], totals[rows]
            voting.mean(self.voters, shift, padded, canvas.data, canvas.features, *arrays)

        self.threads.map(count, spans(len(at), 6000, self._band))
        return out[:, : canvas.features], totals

    def best(self, scores: np.ndarray | None = None) -> np.ndarray:
        """Find, for each pixel of the hole, the target of highest score among those that cover it.

        By default the best target is the one with the lowest cost.
        """
        if scores is None:
            scores = 1 / (self.cost[:, 0] + np.float32(1e-12))
        padded = np.append(scores * (self.shift[:, 0] != 0), 0).astype(np.float32)
        hole = self.canvas.hole
        out = np.empty(len(hole), np.int64)
        self.threads.map(
            lambda span: voting.best(self.voters, padded, hole[slice(*span)], out[slice(*span)]),
            spans(len(hole), 16000),
        )
        return out

    def inherit(self, coarse: "Field") -> None:
        """Start from the next coarser level's matches, scaled up, where they are still allowed."""
        canvas, above = self.canvas, coarse.canvas
        rows = coarse.slots[canvas.parents(self.targets, above)]
        origins, ratio = above.coordinates(coarse.targets), np.array(above.scene.ratio)[:, None]
        for place in range(min(self.shift.shape[1], coarse.shift.shape[1])):
            moves = above.coordinates(coarse.targets + coarse.shift[:, place]) - origins
            shift = np.append(canvas.strides @ np.rint(moves * ratio).astype(np.int64), 0)[rows]
            allowed = self.grades.take(self.targets + shift, mode="clip") != 0
            self.shift[:, place] = shift * allowed
            self.cost[:, place] = np.where(
                self.shift[:, place], coarse._matches.cost[rows, place], np.inf
            )
            self.error[:, place] = coarse._matches.error[rows, place]


def _places(canvas: Canvas) -> np.ndarray:
    """Give each coordinate its position; a mirror image is where its original is."""
    places = np.arange(max(canvas.shape), dtype=np.float32) + np.zeros((3, 1), np.float32)
    if canvas.scene.mirrored:
        places = np.minimum(places, np.array(canvas.shape)[:, None] - 1 - places)
    return (places * canvas.scene.steps[:, None]).astype(np.float32)
