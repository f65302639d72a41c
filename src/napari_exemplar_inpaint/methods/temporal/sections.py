"""Fill lost and torn sections of a volume as the frames of a movie."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from ...engine.core.morphology import dilate, erode
from ...engine.core.once import once
from ...engine.core.scene import Outline, Scene
from ..auto.uncertainty import expected_error
from ..shared.base import Inpainted, Method, Run
from .frames import fill_movie, movie_error

# A tear is a hole at least 9 pixels wide and at most 4 sections thick, or 6 if they lie far apart.
_HALF_WIDTH = 4
_HALF_THICKNESS, _HALF_THICKNESS_IF_APART = 2, 3
_APART = 2.0  # pixels between sections
_SMALLEST_SECTION = 16  # pixels a side, to show any motion
_REACH = 8  # sections


class _Sections(NamedTuple):
    """The torn parts of a volume's hole, and the sections around them."""

    axis: int
    torn: np.ndarray
    indices: list[int]

    def cut(self, array: np.ndarray) -> np.ndarray:
        """Give the sections of an array over the volume, as frames of one plane each."""
        return np.ascontiguousarray(np.moveaxis(array, self.axis, 0)[self.indices][:, None])

    def scenes(self, volume: Scene) -> list[Scene]:
        spacing = (1.0, *(size for k, size in enumerate(volume.spacing) if k != self.axis))
        arrays = map(self.cut, (volume.values, volume.known, self.torn, volume.source))
        return [
            Scene(values, known, hole, source, spacing)
            for values, known, hole, source in zip(*arrays, strict=True)
        ]

    def rows(self, hole: np.ndarray) -> np.ndarray:
        """Give the place among the hole's pixels of each torn one, section by section."""
        places = np.zeros(hole.shape, np.int32)
        places[hole] = np.arange(np.count_nonzero(hole))
        return self.cut(places)[self.cut(self.torn)]


def is_torn(outline: Outline) -> bool:
    """Say whether `fill_volume` would fill any of this hole as sections."""
    return _tears(outline) is not None


def _sections(scene: Scene) -> _Sections | None:
    return _tears(scene.outline) if scene.layout is None else None


@once
def _tears(outline: Outline) -> _Sections | None:
    """Find the parts of a hole that are wide and flat across the volume's coarsest axis."""
    shape, spacing, source = outline.hole.shape, outline.spacing, outline.source
    if min(shape) == 1:
        return None
    axis = int(np.argmax(spacing))
    if min(n for k, n in enumerate(shape) if k != axis) < _SMALLEST_SECTION:
        return None
    half = _HALF_THICKNESS_IF_APART if spacing[axis] / min(spacing) >= _APART else _HALF_THICKNESS
    across = [half * (k == axis) for k in range(3)]
    along = [_HALF_WIDTH * (k != axis) for k in range(3)]
    flat = ~source & erode(dilate(source, across), across)
    # A tile's own part of a tear may be narrow, so the width is that of all that is missing.
    wide = erode(flat, along)
    if not wide.any():
        return None
    torn = outline.hole & flat & dilate(wide, [2 * radius for radius in along])
    damaged = torn.any(axis=tuple(k for k in range(3) if k != axis))
    indices = np.flatnonzero(dilate(damaged, [_REACH])).tolist()
    found = _Sections(axis, torn, indices)
    return found if indices and found.cut(source).any() else None


def fill_volume(method: Method, scene: Scene, run: Run) -> Inpainted:
    """Fill any torn sections from their neighbours, and the rest of the hole as a volume.

    Every measured pixel must be in the scene's `source`.
    """
    if not (sections := _sections(scene)):
        return method._fill(scene, run)
    hole, torn, quiet = scene.hole, sections.torn, replace(run, preview=None)
    share = np.count_nonzero(torn) / np.count_nonzero(hole)
    measured = sections.cut(scene.source)
    part = fill_movie(
        method, sections.scenes(scene), measured, sections.indices, quiet.part(0, share)
    )

    points, rows = np.argwhere(hole), sections.rows(hole)
    values = np.zeros((len(points), scene.channels), np.float32)
    offsets, error = np.zeros_like(points), np.zeros(len(points), np.float32)
    values[rows], error[rows] = part.values, part.error
    frames = np.searchsorted(sections.indices, points[rows, sections.axis]) + part.offsets[:, 0]
    across = np.take(sections.indices, frames) - points[rows, sections.axis]
    offsets[rows] = np.insert(part.offsets[:, 2:], sections.axis, across, axis=1)
    energy: list[list[float]] = []
    if (rest := ~torn[hole]).any():
        mended = scene.values.copy()
        mended[hole] = values
        remaining = replace(scene, values=mended, known=scene.known | torn, hole=hole & ~torn)
        part = method._fill(remaining, quiet.part(share, 1))
        values[rest], offsets[rest], error[rest], energy = part[:4]
    if not scene.source[ends := tuple((points + offsets).T)].all():  # another tile filled those
        closest = ndi.distance_transform_edt(~scene.source, scene.steps, False, True)
        offsets = closest[(slice(None), *ends)].T - points
    if run.preview:
        run.preview(values)
    return Inpainted(values, offsets, error, energy)


def volume_error(scene: Scene, filled: np.ndarray, run: Run) -> np.ndarray:
    """Give the expected error of what `fill_volume` filled, as `expected_error` does."""
    if not (sections := _sections(scene)):
        return expected_error(scene, filled, run)
    rows, errors = sections.rows(scene.hole), np.zeros(filled.shape, np.float32)
    errors[rows] = movie_error(sections.scenes(scene), sections.indices, filled[rows], run)
    if (rest := ~sections.torn[scene.hole]).any():
        remaining = replace(scene, hole=scene.hole & ~sections.torn)
        errors[rest] = expected_error(remaining, filled[rest], run)
    return errors
