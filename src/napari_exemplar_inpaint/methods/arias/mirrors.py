"""Mirror images of a scene as further exemplars (Arias et al. 2012)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...engine.core.scene import Scene
from ..shared.base import Inpainted


def with_mirrors(scenes: Sequence[Scene], gap: int) -> list[Scene]:
    """Put each level of a pyramid beside its flipped copies, at least `gap` void pixels apart."""
    shape = np.array([2 * n + gap if n > 1 else 1 for n in scenes[0].shape])
    mirrored = []
    for scene in scenes:
        mirrored.append(_mirror(scene, shape))
        # The gap grows with the level, so that a match in a copy scales up like any other.
        shape = np.rint(shape * scene.ratio).astype(int)
    return mirrored


def _mirror(scene: Scene, shape: np.ndarray) -> Scene:
    def extend(array: np.ndarray, value: float = 0) -> np.ndarray:
        extended = np.full((*shape, *array.shape[3:]), value, array.dtype)
        extended[tuple(map(slice, scene.shape))] = array
        return extended

    def reflect(array: np.ndarray) -> np.ndarray:
        extended = extend(array)
        for axis in scene.axes:
            along, length = np.moveaxis(extended, axis, 0), scene.shape[axis]
            along[-length:] = along[:length][::-1]
        return extended

    return replace(
        scene,
        values=reflect(scene.values),
        known=reflect(scene.known),
        hole=extend(scene.hole),
        source=reflect(scene.source),
        guides={name: extend(guide) for name, guide in scene.guides.items()},
        layout=None if scene.layout is None else extend(scene.layout, np.nan),
        mirrored=True,
    )


def fold(fill: Inpainted, mirrored: Scene) -> Inpainted:
    """Point the offsets back into the original, and note which copy each came from."""
    points = np.argwhere(mirrored.hole)
    sources = points + fill.offsets
    opposite = np.subtract(mirrored.shape, 1) - sources
    flipped = opposite < sources
    return fill._replace(
        offsets=np.minimum(sources, opposite) - points,
        mirror=np.packbits(flipped, axis=1, bitorder="little")[:, 0],
    )
