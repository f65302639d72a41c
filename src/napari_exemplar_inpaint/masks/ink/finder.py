"""Search a slide for ink at a coarse level, and trace the edges of its marks at the finest."""

import math
from dataclasses import dataclass
from functools import partial

import dask
import numpy as np
from scipy import ndimage

from ...arrays import Array, ArrayLike
from ..shared.arrays import planes_of
from ..shared.finder import Finder, Hint, Setting, size_setting
from ..shared.hints import says_what_came_closest
from ..shared.regions import dilated, widened, within
from ..shared.survey import (
    PlaneReader,
    Region,
    grid_of,
    later,
    mark_tiles,
    plane_by_plane,
    remembered,
    summaries,
)
from .cores import ink_cores
from .edges import MARGIN, Marks, follow

_COARSE_PIXELS = 2048**2  # a pen's stroke is then still tens of pixels wide on a whole slide
_TILE = 2048
_DARKEST = 0.02  # of the glass; a scanner's stray light hides any colour below that

_SENSITIVITY = Setting(
    "float",
    1.0,
    "Higher finds paler ink, and is sooner misled by stain.",
    minimum=0.1,
    maximum=10,
    name="sensitivity",
    label="Sensitivity",
)
_SIZE = size_setting(5, "Narrowest (px)", "The width of the narrowest stroke.", 5000)


@dataclass(frozen=True)
class _Survey:
    marks: Marks  # at the coarse level
    white: np.ndarray
    shape: tuple[int, ...]  # of the finest level


def _closest(
    image: ArrayLike,
    *,
    sensitivity: float,
    size: int,
    channel_axis: int | None,
    overview: ArrayLike | None = None,
) -> Hint:
    planes = _levels(image, overview, channel_axis)
    middle = (slice(None), *(n // 2 for n in planes[0].shape[1:-2]))
    plane, small = (array[middle] for array in planes)
    (coarse,) = dask.compute(_coarse(small))
    density, scale = _density(coarse, _white(coarse)), plane.shape[-1] / coarse.shape[-1]
    narrower: dict[str, float] = {"size": min(size, 3)}
    trials = [{"sensitivity": min(k * sensitivity, 10)} for k in (1.5, 2, 3)]
    for trial in (narrower, *trials, narrower | trials[-1]):
        tried = {"sensitivity": sensitivity, "size": size} | trial
        cores = ink_cores(density, tried["sensitivity"], _coarse_size(tried["size"], scale))
        if cores.any():
            y, x = (int(scale * index[len(index) // 2]) for index in np.nonzero(cores))
            return Hint(f"The closest was a pale or narrow patch at ({y}, {x}).", trial)
    return Hint("No solid patch has a pen's colour. Marks like stain can be found by example.")


@says_what_came_closest(_closest)
def from_ink(
    image: ArrayLike,
    *,
    sensitivity: float = 1.0,
    size: int = 5,
    channel_axis: int | None = -1,
    overview: ArrayLike | None = None,
) -> Array:
    """Mask the pen marks on a bright-field RGB slide, with their faint edges.

    Green, blue, black and red ink is found on glass and on tissue. Ink of a stain's colour is found
    if part of the stroke lies on glass. An image of over 2048² pixels is searched at a coarse
    level, and read again only along the edges of the marks.

    Parameters
    ----------
    sensitivity
        Higher finds paler ink, and is sooner misled by stain.
    size
        The width, in pixels, of the narrowest stroke.
    channel_axis
        The axis of red, green and blue, and perhaps alpha.
    overview
        A coarse level of the slide's pyramid, best of 2048² pixels or a little more. It spares the
        one pass over the whole image.
    """
    find = partial(_find, sensitivity=_SENSITIVITY.check(sensitivity), size=_SIZE.check(size))
    planes, small = _levels(image, overview, channel_axis)
    # The surveys of a long stack would fill the memory.
    return plane_by_plane(partial(find, remember=math.prod(planes.shape[1:-2]) <= 8), planes, small)


def _levels(
    image: ArrayLike, overview: ArrayLike | None, channel_axis: int | None
) -> tuple[Array, Array]:
    """Return the image and the level to search, each as ``(channel, ..., y, x)``."""
    axis = -1 if channel_axis is None else channel_axis
    if len(np.shape(image)) < 3 or (planes := planes_of(image, axis)).shape[0] not in (3, 4):
        raise ValueError(f"Finding ink takes an RGB image; got one of shape {np.shape(image)}.")
    small = planes if overview is None else planes_of(overview, axis)
    if small.shape[:-2] != planes.shape[:-2] or small.shape[-1] > planes.shape[-1]:
        raise ValueError(
            f"An overview of shape {small.shape[1:]} is no smaller copy of an image of shape "
            f"{planes.shape[1:]}."
        )
    return planes, small


def _find(plane: Array, small: Array, sensitivity: float, size: int, remember: bool) -> Array:
    coarse = _coarse(small)
    if isinstance(plane, np.ndarray):
        (coarse,) = dask.compute(coarse)
    survey = later(plane, _survey, coarse, plane.shape[1:], sensitivity, size)
    survey = remembered(survey) if remember else survey
    return mark_tiles(plane, grid_of(plane.shape[1:], _TILE), survey, _mark)


def _coarse(plane: Array) -> Array:
    """Return the means of blocks, delayed if the plane is lazy."""
    factor = math.ceil(math.sqrt(math.prod(plane.shape[1:]) / _COARSE_PIXELS))
    grid = grid_of(plane.shape[1:], factor * max(_TILE // factor, 1))
    tiles = summaries(plane, grid, partial(_shrink, factor=factor))
    width = len(grid[1])
    return later(plane, np.block, [tiles[k : k + width] for k in range(0, len(tiles), width)])


def _colour(tile: np.ndarray) -> np.ndarray:
    """Return red, green and blue as float32, with NaN where nothing was scanned."""
    colour = tile[:3].astype(np.float32)
    colour[:, ~np.isfinite(colour).all(axis=0) | (tile[3:] == 0).any(axis=0)] = np.nan
    return colour


def _shrink(tile: np.ndarray, factor: int) -> np.ndarray:
    colour = _colour(tile)
    for axis in (1, 2):
        starts = np.arange(0, colour.shape[axis], factor)
        counts = np.diff(starts, append=colour.shape[axis]).astype(np.float32)
        colour = np.add.reduceat(colour, starts, axis) / (counts[:, None] if axis == 1 else counts)
    return colour


def _white(colour: np.ndarray) -> np.ndarray:
    """Return the colour of bare glass, as that of the brightest hundredth of the pixels."""
    pixels = colour[:, (colour > 0).all(axis=0)]
    if not pixels.size:
        return np.ones(3, np.float32)
    brightness = pixels.sum(axis=0)
    return np.asarray(np.median(pixels[:, brightness >= np.quantile(brightness, 0.99)], axis=1))


def _density(colour: np.ndarray, white: np.ndarray) -> np.ndarray:
    """Return the optical density, as a natural logarithm; 0 where nothing was scanned."""
    return np.nan_to_num(-np.log(np.maximum(colour / white[:, None, None], _DARKEST)))


def _coarse_size(size: float, scale: float) -> int:
    return max(round(size / scale), 3)


def _survey(coarse: np.ndarray, shape: tuple[int, ...], sensitivity: float, size: int) -> _Survey:
    white = _white(coarse)
    density, size = _density(coarse, white), _coarse_size(size, shape[1] / coarse.shape[2])
    return _Survey(follow(density, ink_cores(density, sensitivity, size), size), white, shape)


def _mark(survey: _Survey, read: PlaneReader, box: Region) -> np.ndarray:
    """Return a tile's mask. The coarse level decides all but a band along each mark's edge."""
    marks = survey.marks
    if marks.labels.shape == survey.shape:
        return marks.labels[box] > 0
    scale = math.ceil(survey.shape[1] / marks.labels.shape[1])
    outer = widened(box, 2 * scale)
    rows, columns = (
        np.arange(side.start, min(side.stop, n)) * m // n
        for side, n, m in zip(outer, survey.shape, marks.labels.shape, strict=True)
    )
    band = MARGIN + 2  # the coarse margin, and the blur of the coarse search
    near = widened((slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)), band)
    unmarked = marks.labels[near] == 0
    if unmarked.all() or not unmarked.any():
        return np.full([side.stop - side.start for side in box], not unmarked.any())
    inside = ~dilated(unmarked, band)[np.ix_(rows - near[0].start, columns - near[1].start)]
    labels = marks.labels[np.ix_(rows, columns)]
    edge = np.nonzero((labels > 0) & ~inside)
    density = ndimage.uniform_filter(
        _density(_colour(read(outer)), survey.white), (1, scale, scale)
    )
    ink = (density[:, edge[0], edge[1]] * marks.weights[labels[edge]].T).sum(axis=0)
    inside[edge] = ink > marks.limit[rows[edge[0]], columns[edge[1]]]
    return dilated(inside, max(MARGIN, scale))[within(box, outer)]


FINDER = Finder(
    "ink",
    "Pen marks",
    "ink",
    "Ink on a bright-field colour slide, with its faint edges. Stain and the dye on a tissue's "
    "margin are left alone.",
    from_ink,
    _closest,
    (_SENSITIVITY, _SIZE),
    needs_colour=True,
    takes_overview=True,
)
