"""The default method's last step: the level from several guesses, the grain from one patch."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.resample import gaussian, resample, tent, window
from ...engine.core.scene import Scene
from ...engine.solvers import filters, linear
from ..shared import starts
from ..shared.base import Inpainted
from ..shared.multiscale import thickness
from .stage import AutoStage, FinestStage

_PLATE = (0.0, 0.05, 1.0)
_OUTLIER = 8  # times the median; a few bright features mustn't set the background's noise
_TINY = np.float32(1e-6)


def _limit(values: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Pass small values and level larger ones off at `bound`."""
    return values / np.sqrt(1 + np.square(values / (bound + _TINY)))


def _power(values: np.ndarray, others: np.ndarray | None = None) -> float:
    others = values if others is None else others
    return float(np.einsum("ij,ij", values, others, dtype=np.float64)) / max(values.size, 1)


class Consensus:
    """What several coarse layouts of a thick hole, and a smooth fill, say on average.

    Attributes
    ----------
    most_typical
        The layout that is nearest to the layouts' mean.
    """

    def __init__(self, layouts: Sequence[AutoStage], scenes: Sequence[Scene]) -> None:
        self.canvas = canvas = layouts[0].canvas
        self.ratio = np.prod([scene.ratio for scene in scenes], axis=0)
        guesses = np.array([layout.values for layout in layouts])
        mean = guesses.mean(axis=0)
        self.most_typical = int(np.square(guesses - mean).sum(axis=(1, 2)).argmin())
        self.doubt = guesses.std(axis=0).mean(axis=1, keepdims=True) if len(layouts) > 1 else np.inf
        kept = canvas.pixels[canvas.hole]
        if starts.from_layout(canvas):
            self.values = layouts[0].values
        else:
            starts.smooth(canvas)
            self.values = (mean + layouts[0].values) / 2
        canvas.pixels[canvas.hole] = kept

    def pull(
        self, stage: FinestStage, estimate: np.ndarray, error: np.ndarray, sigma: float
    ) -> np.ndarray:
        """Give the change that moves an estimate's low frequencies to the consensus.

        It is bounded by the match error and by how far the layouts differ, so that a clean edge or
        a regular pattern stays as it is.
        """
        coarse, count = self.canvas, stage.seam.count
        at = stage.canvas.coordinates(stage.seam.points)
        parents = coarse.index(((at[:, :count] + 0.5) / self.ratio[:, None]).astype(np.int64))
        rows = coarse.slots(coarse.hole)[parents]
        columns = (np.ones(count), error[:count, 0], *estimate[:count].T)
        sums = np.array([np.bincount(rows, c, len(coarse.hole) + 1)[:-1] for c in columns]).T
        means = sums / np.maximum(sums[:, :1], 1)
        change = np.zeros((coarse.size, estimate.shape[1]), np.float32)
        change[coarse.hole] = _limit(
            self.values - means[:, 2:],
            np.minimum(6 * means[:, 1:2], 0.3 * means[:, 1:2] + 6 * self.doubt),
        )
        change = coarse.crop(change)
        widths = np.maximum(sigma / self.ratio / stage.canvas.scene.steps, 0.4 if sigma < 2 else 1)
        change = resample(
            change, [window(n, gaussian(w)) for n, w in zip(change.shape, widths, strict=False)]
        )
        low, high = at.min(axis=1), at.max(axis=1) + 1
        taps = [
            tent(n, 1 / r, size=stop, first=start)
            for n, r, start, stop in zip(change.shape, self.ratio, low, high, strict=False)
        ]
        return resample(change, taps)[tuple(at - low[:, None])]


def finish(
    stage: FinestStage, consensus: Consensus | None, grain: float, energy: list[list[float]]
) -> Inpainted:
    """Turn the finest level's matches into the fill."""
    canvas, field, seam = stage.canvas, stage.field, stage.seam
    energy[-1] += stage.polish()
    estimate, count, channels = stage.estimate(), seam.count, stage.channels
    winners = field.best(points=seam.points)
    # With tiny patches none may cover the rim's far side; it then stands for itself.
    sources = seam.points + field.voters.shift[winners, 0]
    error = np.sqrt(field.error[:, :1].take(winners, axis=0, mode="clip"))
    detail = _detail(stage, estimate, sources)
    if consensus:
        widest = 12 if len(canvas.scene.axes) == 3 else 3
        estimate += consensus.pull(stage, estimate, error, sigma=1 + grain * widest)
    # The detail is joined too, to zero: where it isn't zero on the rim, it is wrong.
    wanted = np.hstack([seam.known(channels), np.zeros_like(detail[count:])])
    level, detail = np.hsplit(seam.join(np.hstack([estimate, detail]), 40, wanted), 2)
    depths = _depths(canvas.scene) if stage.choices.thick or grain < 1 else np.zeros(count)
    gain = _gain(stage, level, detail, sources[:count], depths > stage.choices.thick_from)
    if grain < 1:
        plate = linear.solve_roughly(seam.system(_PLATE), 1e-4, 100, seam.known(channels))
        near = np.exp(-np.square(depths[:, None] / 12, dtype=np.float32))
        level = level + (1 - grain) * 0.6 * near * _limit(plate - level, 8 * error[:count])
    values = level + grain * gain * detail
    if stage.choices.heavy_tailed:
        # Beside a bright feature the corrections are huge, and would dig dark pits.
        copies = np.vstack([canvas.pixels.take(sources[:count], axis=0), wanted[:, :channels]])
        values = np.maximum(values, seam.lowest(copies)[:count])
    canvas.pixels[canvas.hole] = values
    return stage.result(energy, winners[:count])


def _depths(scene: Scene) -> np.ndarray:
    """Give each pixel of the holes the greatest depth of its own hole."""
    if scene.layout is not None:
        return np.full(len(scene.depth), thickness(scene))
    labels = ndi.label(scene.hole)[0][scene.hole]
    deepest = np.zeros(labels.max() + 1, np.float32)
    np.maximum.at(deepest, labels, scene.depth)
    return deepest[labels]


def _detail(stage: FinestStage, estimate: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Give the fine detail that each point's best patch has and the mean of the votes has lost."""
    canvas, seam = stage.canvas, stage.seam
    high_pass = seam.high_pass(2)
    # It is measured where it comes from, so that it holds no seam between two patches.
    detail = filters.respond(canvas, high_pass, sources, stage.channels)
    kept = seam.known(stage.channels)
    canvas.pixels[seam.points] = estimate
    detail = detail - filters.respond(canvas, high_pass, seam.points, stage.channels)
    canvas.pixels[seam.rim] = kept
    size = np.abs(detail).sum(axis=1, keepdims=True) / stage.channels
    return _limit(detail, 1.65 * size.mean() + 0.55 * seam.blur(size, 3))


def _gain(
    stage: FinestStage,
    level: np.ndarray,
    detail: np.ndarray,
    sources: np.ndarray,
    thick: np.ndarray,
) -> np.ndarray:
    """Scale the detail so that the fill's finest variation has the power of the real thing.

    That is the rim's, or that of the pixels copied if it is more. The pixels of `thick` holes get
    one gain, and the others another.
    """
    canvas, rim, high_pass = stage.canvas, stage.seam.rim, stage.seam.high_pass(1)

    def finest(points: np.ndarray) -> np.ndarray:
        points = points[:: len(points) // 2048 + 1]
        return filters.respond(canvas, high_pass, points, stage.channels)

    # Matches are smoother than the truth, the more so the more of a patch was guessed. On a thin
    # hole a little less than the full power doesn't show, and is nearer to what was there.
    thick_share = 1.7 if len(canvas.scene.axes) == 3 else 1.12
    thin_share, rim_share = (1.6, 1.15) if stage.field.voters.partial else (0.98, 0.88)
    clear = np.setdiff1d(rim, canvas.around_hole((1, 1, 1)), assume_unique=True)
    gain = np.ones((len(level), 1), np.float32)
    for rows, share in ((thick, thick_share), (~thick, thin_share)):
        if not rows.any():
            continue
        inner = rows & (canvas.scene.depth >= 2)
        inner = inner if np.count_nonzero(inner) >= 16 else rows
        canvas.pixels[canvas.hole] = level
        around = finest(clear if len(clear) >= 8 else rim)
        copied, base = finest(sources[inner]), finest(canvas.hole[inner])
        canvas.pixels[canvas.hole] = level + detail
        full = finest(canvas.hole[inner])
        # The mean takes over in a drawing, where most pixels don't vary at all.
        bound = _OUTLIER * max(np.median(np.abs(copied)), np.abs(copied).mean() / 16)
        wanted = max(
            rim_share * _power(_limit(around, bound)), share * _power(_limit(copied, bound))
        )
        damping = 1 / np.sqrt(1 + np.square(np.maximum(abs(base), abs(full)) / (bound + _TINY)))
        base, added = base * damping, (full - base) * damping
        a, b, c = _power(added) + 1e-12, _power(base, added), _power(base) - wanted
        gain[rows] = np.clip((np.sqrt(max(b * b - a * c, 0)) - b) / a, 0.7, 2.5)
    return gain
