"""Find dead, hot and miscalibrated rows and columns.

A faulty line is a step up and, a few pixels on, a step down, both exactly along the pixel grid and
both within one pixel. The specimen's edges are one step, and its fibres are blurred by the optics.
The code speaks of columns; rows are the columns of the transposed plane.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from ..arrays import Array, ArrayLike
from ..errors import Option, OptionError
from .shared.arrays import check_detector, planes_of
from .shared.finder import Finder, Hint, Setting, sigmas_setting, size_setting
from .shared.hints import hint_in_sigmas, says_what_came_closest
from .shared.noise import MAD_TO_SIGMA, colour_sites, measured, running_median
from .shared.regions import opened
from .shared.tiles import in_tiles

_NOISE_RADIUS = 20  # columns
_UNEVEN = 4  # one step of a line may be this many times the other; more is an edge with ringing
_BLEED = 0.05  # of a line's height; more than this on both its sides is the blur of optics
_CLEAR = 3  # sigmas; no pixel counts for more in placing a line's ends
_END_COST = 10  # the log-likelihood that it takes to start or end a line inside the image

_LENGTH = Setting(
    "int",
    32,
    "The length of the shortest piece of a line.",
    unit="pixels",
    minimum=8,
    maximum=1000,
    name="length",
    label="Shortest (px)",
)


def _closest(image: ArrayLike, *, sigmas: float, **options: Any) -> Hint:
    alternatives = {"wider band": {"size": min(5 * options["size"], 500)}}
    for direction, name in (("rows", "row"), ("columns", "column")):
        if not options[direction]:
            alternatives[name] = {direction: True}
    return hint_in_sigmas(partial(_strength, image, **options), sigmas, "line", alternatives)


@says_what_came_closest(_closest)
def from_lines(
    image: ArrayLike,
    *,
    sigmas: float = 6.0,
    size: int = 5,
    length: int = 32,
    rows: bool = True,
    columns: bool = True,
    channel_axis: int | None = None,
) -> Array:
    """Mask dead, hot and miscalibrated rows and columns, in each plane of the last two axes.

    A line that is faulty in part is masked in that part. The specimen's straight edges are left.

    Parameters
    ----------
    sigmas
        How far a line must stand out, in standard deviations of how the lines around it differ.
    size
        The width, in pixels, of the widest band of lines.
    length
        The length, in pixels, of the shortest piece of a line. A band of three lines or more must
        be up to 2.5 times as long.
    rows, columns
        Which to search. The stripes of a sinogram are columns.
    """
    return _strength(image, sigmas, size, length, rows, columns, channel_axis) > 0


def _strength(
    image: ArrayLike,
    sigmas: float,
    size: int,
    length: int,
    rows: bool,
    columns: bool,
    channel_axis: int | None,
) -> Array:
    """Return how far each line stands out, and 0 elsewhere."""
    sigmas, size = check_detector(sigmas, size)
    length = _LENGTH.check(length)
    if not rows and not columns:
        raise OptionError("Search ", Option("rows"), ", ", Option("columns"), " or both.")
    channels = planes_of(image, channel_axis)

    search = partial(_search, sigmas=sigmas, size=size, length=length, rows=rows, columns=columns)
    others = channels.ndim - 2
    reach = [0] * others + [max(length, 4 * size + _NOISE_RADIUS)] * 2
    return in_tiles(search, channels, reach, [1] * others + [2560] * 2, dtype=np.float16).max(
        axis=0
    )


def _search(
    tile: np.ndarray, sigmas: float, size: int, length: int, rows: bool, columns: bool
) -> np.ndarray:
    plane = measured(tile.reshape(tile.shape[-2:]))
    strength = np.zeros(plane.shape, np.float32)
    for site in colour_sites(plane):
        if columns:
            _mark_columns(plane[site], sigmas, size, length, strength[site])
        if rows:
            _mark_columns(plane[site].T, sigmas, size, length, strength[site].T)
    return np.minimum(strength, 1e4).reshape(tile.shape)


def _mark_columns(
    plane: np.ndarray, sigmas: float, size: int, length: int, strength: np.ndarray
) -> None:
    height, width = plane.shape
    if height < length or width < 3:
        return
    margin = size + 2
    plane = np.pad(plane, [(0, 0), (margin, margin)], mode="reflect")
    steps = np.nan_to_num(np.diff(plane, axis=1))
    # Long stretches show faint lines, and short ones show pieces.
    bands: dict[tuple[int, int, int], tuple[float, slice]] = {}
    for stretch in sorted({min(length * 4**k, height) for k in range(6)}):
        starts = np.linspace(0, height - stretch, -(-2 * height // stretch) - 1).round().astype(int)
        stretches = np.stack([steps[start : start + stretch] for start in starts])
        for k, x, wide, signed in _bands(stretches, sigmas, size):
            band = (x, wide, int(np.sign(signed)))
            if margin < x + wide and x < width + margin and abs(signed) > bands.get(band, (0,))[0]:
                bands[band] = abs(signed), slice(starts[k], starts[k] + stretch)
    bands = {
        band: found
        for band, found in bands.items()
        if band[0] >= 2 and sum(band[:2]) + 2 <= plane.shape[1]
    }
    if not bands:
        return
    offsets = np.array([sign * _offset(plane, x, wide) for x, wide, sign in bands])
    typical = [
        np.median(offset[at]) for offset, (_, at) in zip(offsets, bands.values(), strict=True)
    ]
    # The specimen has short, straight bars too, so a wide band must be longer.
    shortest = [min(length * np.clip(wide, 1.5, 5) / 2, 0.75 * height) for _, wide, _ in bands]
    faulty = _extents(offsets, np.array(typical), shortest)
    seen = {band for band, along in zip(bands, faulty, strict=True) if along.any()}
    for (x, wide, sign), (value, _), along in zip(bands, bands.values(), faulty, strict=True):
        # Too bright here and too dark there, its response is wrong throughout.
        along |= {(x, wide, sign), (x, wide, -sign)} <= seen
        band_strength = strength[:, max(x - margin, 0) : x + wide - margin]
        band_strength[along] = np.maximum(band_strength[along], value)


def _bands(stretches: np.ndarray, sigmas: float, size: int) -> list[tuple[int, int, int, float]]:
    """List the bands in the steps ``(stretch, y, x)``: stretch, first column, width and sigmas."""
    step = stats.trim_mean(stretches, 0.25, axis=1)
    deviation = np.abs(stretches - step[:, None]).mean(axis=1)
    error = MAD_TO_SIGMA * running_median(deviation, size) / np.sqrt(stretches.shape[1])
    step -= running_median(step, size + 1)  # the specimen's slope
    error = np.maximum(error, MAD_TO_SIGMA * running_median(np.abs(step), _NOISE_RADIUS))
    error = np.maximum(error, 1e-6 * np.abs(step).max() + np.finfo(float).tiny)
    level = np.cumsum(step, axis=1)  # of the column after each step
    level -= running_median(level, 2 * size)

    found = []
    for wide in range(1, min(size, step.shape[1] - 3) + 1):
        count = step.shape[1] - wide - 2
        noise = error[:, 1 : 1 + count]
        sign = np.sign(step[:, 1 : 1 + count])
        # Each step as it climbs towards the band's middle, from the left and from the right.
        before, up, on_up = (sign * step[:, k : k + count] for k in (0, 1, 2))
        after, down, on_down = (-sign * step[:, wide + k : wide + k + count] for k in (2, 1, 0))
        # A blurred flank goes on beyond the band, or steepens inside it.
        rise = up - 2 * np.maximum(before - noise, 0)
        fall = down - 2 * np.maximum(after - noise, 0)
        height = np.minimum(rise, fall)
        is_blurred = np.minimum(before, after) > np.maximum(2 * noise, _BLEED * height)
        if wide > 3:
            is_blurred |= (on_up > up) & (on_down > down)
        # Good columns between two bad ones have such steps too, but the level of all the others.
        inside = np.min([sign * level[:, k : k + count] for k in range(1, wide + 1)], axis=0)
        is_band = (inside > height / 2) & (_UNEVEN * height > np.maximum(up, down)) & ~is_blurred
        score = height / noise
        for k, x in np.argwhere(is_band & (score > sigmas)).tolist():
            found.append((k, x + 2, wide, float(sign[k, x] * score[k, x])))
    return found


def _offset(plane: np.ndarray, x: int, wide: int) -> np.ndarray:
    """Return how far a band lies above its flanks in each row, in sigmas of its scatter."""
    flanks = (plane[:, x - 1] + plane[:, x + wide]) / 2
    offset = np.nan_to_num(plane[:, x : x + wide].mean(axis=1) - flanks)
    scatter = np.abs(offset - running_median(offset, _NOISE_RADIUS))
    noise = MAD_TO_SIGMA * np.maximum(running_median(scatter, _NOISE_RADIUS), scatter.mean() / 10)
    return np.asarray(
        offset / np.maximum(noise, 1e-6 * np.abs(offset).max() + np.finfo(float).tiny)
    )


def _extents(offsets: np.ndarray, typical: np.ndarray, shortest: list[float]) -> np.ndarray:
    """Return where each band of ``(band, y)`` is faulty, as the likeliest runs (Viterbi)."""
    shift = np.clip(typical, 0, _CLEAR)[:, None]
    evidence = (shift * (np.clip(offsets, shift - _CLEAR, _CLEAR) - shift / 2)).T
    lead = np.zeros(evidence.shape)  # of the best path that ends faulty over the best sound one
    for y, row in enumerate(evidence):
        lead[y] = row + (np.clip(lead[y - 1], -_END_COST, _END_COST) if y else 0)
    faulty = lead > 0
    for y in range(len(lead) - 2, -1, -1):
        faulty[y] = np.where(np.abs(lead[y]) > _END_COST, faulty[y], faulty[y + 1])
    runs = zip(faulty.T, shortest, strict=True)
    faulty = np.array([opened(along, int(least)) for along, least in runs])
    # A wrong gain fades where the image is dark. If the rest leans the same way, it is faulty too.
    lean, rest = np.where(faulty, 0, np.clip(offsets, -1, 1)).sum(axis=1), (~faulty).sum(axis=1)
    whole = faulty.any(axis=1) & (lean > np.maximum(_CLEAR * np.sqrt(rest), rest / 4))
    return np.asarray(faulty | whole[:, None])


FINDER = Finder(
    "lines",
    "Dead or hot lines, stripes",
    "line",
    "Rows and columns, whole or in part, that differ from their neighbours on both sides, such as "
    "the stripes of a sinogram.",
    from_lines,
    _closest,
    (
        sigmas_setting(6.0),
        size_setting(5, "Widest (px)", "The width of the widest band of lines."),
        _LENGTH,
        Setting("bool", True, "Search the rows.", name="rows", label="Rows"),
        Setting("bool", True, "Search the columns.", name="columns", label="Columns"),
    ),
)
