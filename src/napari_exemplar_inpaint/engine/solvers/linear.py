"""The least-squares update: the hole whose filter responses are closest to wanted ones."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.canvas import Canvas
from ..core.compiling import kernel
from ..core.scene import paste
from ..core.vectors import LANES, divide, fma, load, multiply, splat, store, subtract, total
from .filters import Filter, respond


class Term(NamedTuple):
    """``sum(weight * (filter(image) - wanted) ** 2)`` over the sites."""

    filter: Filter
    weight: np.ndarray | float  # per site
    wanted: np.ndarray | float  # (site, channel)


class NormalEquations(NamedTuple):
    """The normal equations for the change of each hole pixel, one row of a stencil per pixel."""

    entries: np.ndarray  # (pixel, stencil)
    columns: np.ndarray  # the same; the number of pixels where the neighbour isn't in the hole
    right: np.ndarray  # (pixel, channel)


@kernel
def _add_term(
    hole: np.ndarray,
    slots: np.ndarray,
    valid: np.ndarray,
    steps: np.ndarray,
    taps: np.ndarray,
    pairs: np.ndarray,
    weight: np.ndarray,
    residual: np.ndarray,
    entries: np.ndarray,
    right: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Add one filter's share to `entries` and `right`, which are as in a `NormalEquations`.

    `slots` and `valid` are ``(pixel,)``; `steps`, `taps` and `scratch` ``(tap,)``, the site's own
    first; `pairs` ``(tap, tap)``, a place in the stencil; `weight` ``(site,)``; and `residual`
    ``(site, channel)``.
    """
    for n in range(len(hole)):
        for a in range(len(steps)):
            site = hole[n] - steps[a]
            row = np.uint64(slots[np.uint64(site)])
            if row == np.uint64(len(weight)):
                continue
            # The first tap is the site's own, which takes over those that land on void.
            scratch[0] = taps[0]
            for b in range(1, len(steps)):
                scratch[b] = taps[b] * valid[np.uint64(site + steps[b])]
                scratch[0] += taps[b] - scratch[b]
            factor = weight[row] * scratch[a]
            for b in range(len(steps)):
                entries[n, np.uint64(pairs[a, b])] += factor * scratch[b]
            for channel in range(right.shape[1]):
                right[n, channel] += factor * residual[row, channel]


class Assembler:
    """Builds the normal equations (Reshniak et al. 2020, 3.9) of some filters, again and again.

    `sites` are the pixels at which the terms are given: all those within the filters' reach of the
    hole. The canvas's margin must be twice that reach.
    """

    def __init__(
        self,
        canvas: Canvas,
        sites: np.ndarray,
        filters: Sequence[Filter],
    ) -> None:
        self._canvas, self._slots, hole = canvas, canvas.slots(sites), canvas.hole
        taps = [_site_first(each, canvas) for each in filters]
        spans = [steps[None, :] - steps[:, None] for steps, _ in taps]
        stencil = np.unique(np.concatenate([span.reshape(-1) for span in spans]))
        self._taps = [
            (*pair, np.searchsorted(stencil, span)) for pair, span in zip(taps, spans, strict=True)
        ]
        self._columns = canvas.slots(hole).take(hole[:, None] + stencil)

    def assemble(
        self, weights: Sequence[np.ndarray | float], residuals: Sequence[np.ndarray]
    ) -> NormalEquations:
        """Take, per filter, a weight per site and the wanted change as ``(site, channel)``."""
        canvas, (sites, channels) = self._canvas, residuals[0].shape
        entries, right = np.zeros(self._columns.shape), np.zeros((len(canvas.hole), channels))
        for taps, weight, residual in zip(self._taps, weights, residuals, strict=True):
            term = np.full(sites, weight, np.float32), np.ascontiguousarray(residual, np.float32)
            out = entries, right, np.empty(len(taps[0]))
            _add_term(canvas.hole, self._slots, canvas.valid, *taps, *term, *out)
        # A hole that void cuts off has no unique fill; this keeps it as it is.
        diagonal = entries[:, entries.shape[1] // 2]
        diagonal += 1e-15 * diagonal + 1e-20
        return NormalEquations(entries, self._columns, right)


def assemble(
    canvas: Canvas,
    sites: np.ndarray,
    terms: Sequence[Term],
    channels: int,
) -> NormalEquations:
    """Build the `Assembler` of the terms once, for the canvas's first `channels` features."""
    residuals = [term.wanted - respond(canvas, term.filter, sites, channels) for term in terms]
    equations = Assembler(canvas, sites, [term.filter for term in terms])
    return equations.assemble([term.weight for term in terms], residuals)


def _site_first(filter: Filter, canvas: Canvas) -> tuple[np.ndarray, np.ndarray]:
    steps = filter.moves @ canvas.strides
    own = steps == 0
    return np.append(0, steps[~own]), np.append(filter.weights[own].sum(), filter.weights[~own])


@kernel
def _descend(
    entries: np.ndarray,
    columns: np.ndarray,
    work: np.ndarray,
    tolerance: float,
    iterations: int,
) -> None:
    """Run conjugate gradients, preconditioned by the diagonal, on a vector of channels.

    `entries` and `columns` are ``(pixel, stencil)``. `work` is ``(4, pixel + 1, LANES)``: the
    solution, the right-hand side, and two arrays of zeros.
    """
    count, width = entries.shape
    solution, residual, direction, product = work[0], work[1], work[2], work[3]
    tiny, previous, first = splat(1e-30), splat(1), np.float32(0)
    size = tiny
    for n in range(count):
        value = load(residual, n * LANES)
        size = fma(value, multiply(value, splat(1 / entries[n, width // 2])), size)
    for _ in range(iterations):
        first = max(first, total(size))
        if total(size) <= max(tolerance * tolerance * first, 1e-12):
            break
        keep = divide(size, previous)
        for n in range(count):
            value = multiply(load(residual, n * LANES), splat(1 / entries[n, width // 2]))
            store(direction, n * LANES, fma(keep, load(direction, n * LANES), value))
        curvature = tiny
        for n in range(count):
            value = splat(0)
            for k in range(width):
                value = fma(splat(entries[n, k]), load(direction, columns[n, k] * LANES), value)
            store(product, n * LANES, value)
            curvature = fma(value, load(direction, n * LANES), curvature)
        stride, previous, size = divide(size, curvature), size, tiny
        for n in range(count):
            at = n * LANES
            store(solution, at, fma(stride, load(direction, at), load(solution, at)))
            value = subtract(load(residual, at), multiply(stride, load(product, at)))
            store(residual, at, value)
            size = fma(value, multiply(value, splat(1 / entries[n, width // 2])), size)


def solve_roughly(
    system: NormalEquations, tolerance: float = 1e-2, iterations: int = 60
) -> np.ndarray:
    """Run a few conjugate-gradient steps in single precision, on eight channels at once.

    That is enough where every pixel is near known ones or attached to a wanted value.
    """
    count, channels = system.right.shape
    entries = system.entries.astype(np.float32, copy=False)
    change = np.empty((count, channels), np.float32)
    for first in range(0, channels, LANES):
        lanes = slice(first, first + LANES)
        work = np.zeros((4, count + 1, LANES), np.float32)
        paste(work[1, :count], system.right[:, lanes])
        _descend(entries, system.columns, work, tolerance, iterations)
        paste(change[:, lanes], work[0, :count, : change[:, lanes].shape[1]])
    return change


def minimise(
    canvas: Canvas,
    sites: np.ndarray,
    terms: Sequence[Term],
    channels: int,
    check: Callable[[], None] = lambda: None,
    tolerance: float = 1e-6,
) -> None:
    """Set the hole's first `channels` features to the minimiser of the terms; see `assemble`."""
    system = assemble(canvas, sites, terms, channels)
    canvas.pixels[canvas.hole, :channels] += solve(canvas, system, tolerance, check)


def solve(
    canvas: Canvas, system: NormalEquations, tolerance: float, check: Callable[[], None]
) -> np.ndarray:
    """Give the change of the hole, as ``(pixel, channel)``, by multigrid. It uses `system` up."""
    from . import multigrid  # SciPy's sparse solvers are slow to import

    return multigrid.solve(*system, canvas.coordinates(canvas.hole), tolerance, check)
