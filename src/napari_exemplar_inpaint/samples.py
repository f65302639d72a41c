"""Damaged images for File > Open Sample, one for each job. Nothing is downloaded.

Each function returns napari's ``(data, options, kind)`` for the image and, unless finding the
blemishes is part of the job, for its mask.
"""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from scipy import ndimage, spatial
from skimage import data, draw, transform

from .arrays import LayerData

__all__ = [
    "cosmic_rays",
    "damaged_slide",
    "damaged_volume",
    "detector_gaps",
    "dusty_movie",
    "large_slide",
    "lost_section",
    "pen_marks",
    "striped_sinogram",
]

_CHUNK = 1024  # pixels along each side of a tile of the large slide
_PEN_RADIUS = 40


def _mask_look() -> dict[str, Any]:
    """Return colours that stand out; napari's brown for label 1 would pass for stain."""
    return {"colormap": ["transparent", "cyan", "yellow", "magenta", "lime"], "opacity": 0.3}


def damaged_slide() -> list[LayerData]:
    """Return a stained section with a pen mark, a scratch and dust, and the mask of those."""
    image = data.immunohistochemistry().astype(float)
    y, x = np.indices(image.shape[:2])
    pen = (abs(np.hypot(y - 150, x - 170) - 95) < 7) & (x + y < 390)
    scratch = (abs(y - 470 + 0.3 * x + 8 * np.sin(x / 60)) < 1.5) & (x > 40) & (x < 480)
    dust = np.zeros_like(pen)
    for row, column, radius in [(70, 400, 15), (230, 330, 9), (330, 90, 12), (450, 390, 18)]:
        angle = np.arctan2(y - row, x - column)
        dust |= np.hypot(y - row, x - column) < radius * (1 + 0.15 * np.sin(3 * angle + row))
    image[pen] *= (0.1, 0.45, 0.3)
    image[scratch] = 250
    image[dust] *= 0.15
    mask = ndimage.binary_dilation(pen | scratch | dust)
    return [
        (image.astype(np.uint8), {"name": "slide", "rgb": True}, "image"),
        (mask.astype(np.uint8), {"name": "slide mask", **_mask_look()}, "labels"),
    ]


def damaged_volume() -> list[LayerData]:
    """Return synthetic nuclei with a bright speck and a torn section, and the mask of those."""
    rng = np.random.default_rng(0)
    shape, voxel = (25, 128, 128), (1.0, 0.5, 0.5)
    z, y, x = (axis * size for axis, size in zip(np.indices(shape), voxel, strict=True))
    nuclei = np.zeros(shape)
    for row, column in np.ndindex(4, 4):
        cz, cy, cx = np.array([12, 8 + 16 * row, 8 + 16 * column]) + rng.uniform(-2, 2, 3)
        ry, rx = rng.uniform(5, 7, 2)
        nuclei[((z - cz) / 9) ** 2 + ((y - cy) / ry) ** 2 + ((x - cx) / rx) ** 2 < 1] = 1
    chromatin = ndimage.gaussian_filter(rng.normal(size=shape), (1, 2, 2))
    light = ndimage.gaussian_filter(nuclei, (0.5, 1, 1)) * (1 + 0.2 * chromatin / chromatin.std())
    image = rng.poisson(30 + 300 * light.clip(0)).astype(np.uint16)
    speck = (z - 12) ** 2 + (y - 20) ** 2 + (x - 43) ** 2 < 3.5**2
    tear = (z == 12) & (abs(y - 36 - 0.2 * x) < 4 + np.sin(x / 2)) & (x < 48)
    image[speck], image[tear] = 4095, 0
    grid = {"scale": voxel, "units": ("um",) * 3, "axis_labels": ("z", "y", "x")}
    look = {"colormap": "magma", "contrast_limits": (0, 550)}
    return [
        (image, {"name": "nuclei", "rgb": False, **look, **grid}, "image"),
        (
            (speck | tear).astype(np.uint8),
            {"name": "nuclei mask", **_mask_look(), **grid},
            "labels",
        ),
    ]


def pen_marks() -> list[LayerData]:
    """Return a stained section beside bare glass, with a green ring and a black tick of ink."""
    rng = np.random.default_rng(0)
    tissue = data.immunohistochemistry().astype(float)
    y, x = np.indices(tissue.shape[:2])
    covered = np.clip((420 + 25 * np.sin(y / 70) - x) / 6, 0, 1)[..., None]
    image = covered * tissue + (1 - covered) * rng.normal(238, 1.5, tissue.shape)
    from_ring = np.where(x + y < 470, abs(np.hypot(y - 170, x - 190) - 115), np.inf)
    from_tick = np.hypot(y - 400 - 0.4 * (x - 420), np.maximum(abs(x - 420) - 55, 0))
    for distance, transmitted in [(from_ring, (0.1, 0.5, 0.35)), (from_tick, (0.12, 0.12, 0.14))]:
        thickness = np.clip((9 - distance) / 3, 0, 1)[..., None]
        image *= np.power(transmitted, thickness)
    return [(image.clip(0, 255).astype(np.uint8), {"name": "pen marks", "rgb": True}, "image")]


def dusty_movie() -> list[LayerData]:
    """Return a time-lapse of tissue that drifts beneath three specks of dust on the camera."""
    rng = np.random.default_rng(0)
    tissue = 300 + 6.0 * data.immunohistochemistry()[..., 0]
    y, x = np.indices((160, 160))
    frames = [
        ndimage.map_coordinates(tissue, [y + 60 + 1.3 * t, x + 40 + 2.6 * t], order=1)
        for t in range(24)
    ]
    shadow = np.ones(y.shape)
    for row, column, radius in [(40, 50, 7), (105, 115, 5), (120, 38, 4)]:
        shadow *= 1 - 0.85 * np.clip(radius - np.hypot(y - row, x - column), 0, 1)
    options = {
        "name": "movie",
        "axis_labels": ("t", "y", "x"),
        "scale": (5, 0.5, 0.5),
        "units": ("s", "um", "um"),
    }
    return [(rng.poisson(np.array(frames) * shadow).astype(np.uint16), options, "image")]


def cosmic_rays() -> list[LayerData]:
    """Return a synthetic galaxy among stars, crossed by the tracks of cosmic rays."""
    rng = np.random.default_rng(0)
    y, x = np.indices((256, 256))
    stars = np.zeros(y.shape)
    stars[tuple(rng.integers(5, 251, (2, 60)))] = 10 ** rng.uniform(3, 4.7, 60)
    radius, angle = np.hypot(y - 128, 0.7 * (x - 128)), np.arctan2(y - 128, x - 128)
    galaxy = 900 * np.exp(-radius / 18) * (1 + 0.4 * np.sin(2 * angle - radius / 6))
    image = rng.poisson(100 + ndimage.gaussian_filter(galaxy + stars, 1.6)).astype(np.float32)
    for start in rng.integers(8, 248, (70, 2)):
        track = draw.line(*start, *start + rng.integers(-6, 7, 2))
        image[track] += rng.uniform(400, 3000) * rng.uniform(0.6, 1, len(track[0]))
    return [(image, {"name": "galaxy", "contrast_limits": (50, 700)}, "image")]


def detector_gaps() -> list[LayerData]:
    """Return powder rings in photon counts, with -1 between the modules and -2 on dead pixels."""
    rng = np.random.default_rng(0)
    y, x = np.indices((320, 320))
    radius = np.hypot(y - 150, x - 135)
    light = 8 + 60 * np.exp(-radius / 90)
    for ring, height in [(38, 300), (62, 160), (88, 220), (121, 110), (150, 140), (188, 70)]:
        light += height * np.exp(-(((radius - ring) / 2.5) ** 2))
    image = rng.poisson(light).astype(np.int32)
    image[tuple(rng.integers(0, 320, (2, 40)))] = -2
    image[100:108] = image[212:220] = image[:, 190:195] = -1
    look = {"colormap": "viridis", "contrast_limits": (0, 300)}
    return [(image, {"name": "rings", **look}, "image")]


def striped_sinogram() -> list[LayerData]:
    """Return a sinogram, one row a degree, with dead, hot and miscalibrated detector columns."""
    rng = np.random.default_rng(0)
    phantom = transform.resize(data.shepp_logan_phantom(), (256, 256))
    thickness = transform.radon(phantom, np.arange(180.0)).T
    counts = 20_000 * np.exp(-thickness / 60)
    for columns, gain in [([70], 0), ([101], 1.5), ([140, 141], 0.8), ([183], 1.15)]:
        counts[:, columns] *= gain
    return [(rng.poisson(counts).astype(np.uint16), {"name": "sinogram"}, "image")]


def lost_section() -> list[LayerData]:
    """Return synthetic serial sections of cells with dark membranes, one lost, and its mask."""
    rng = np.random.default_rng(0)
    shape, voxel = (11, 160, 160), (40.0, 8.0, 8.0)
    centres, drift = rng.uniform(-20, 180, (45, 2)), rng.normal(0, 1.2, (45, 2))
    pixels = np.indices(shape[1:]).reshape(2, -1).T
    image = np.empty(shape, np.uint8)
    for z in range(len(image)):
        distances, cells = spatial.KDTree(centres + z * drift).query(pixels, 2)
        membrane = np.exp(-((np.diff(distances)[:, 0] / 3) ** 2))
        section = (160 + 8 * (cells[:, 0] % 5)) * (1 - 0.7 * membrane)
        image[z] = rng.normal(section, 9).clip(0, 255).reshape(shape[1:])
    mask = np.zeros(shape, np.uint8)
    image[5], mask[5] = 0, 1
    grid = {"scale": voxel, "units": ("nm",) * 3, "axis_labels": ("z", "y", "x")}
    return [
        (image, {"name": "sections", **grid}, "image"),
        (mask, {"name": "sections mask", **_mask_look(), **grid}, "labels"),
    ]


def large_slide(side: int = 32768) -> list[LayerData]:
    """Return a lazy pyramid of a stained section with a tick of ink, and a line that covers it.

    Each tile is made when it is read. At the default `side` the finest level would take 3 GiB.
    """
    tissue = data.immunohistochemistry()
    tissue = np.pad(tissue, [(0, len(tissue))] * 2 + [(0, 0)], "symmetric")  # repeats with no seam
    tick = side / 2 + np.array([[-150, -500], [200, -200], [-500, 500]])
    levels: list[da.Array] = []
    step = 1
    while not levels or levels[-1].shape[0] > _CHUNK:
        chunks = da.core.normalize_chunks((_CHUNK, _CHUNK, 3), (side // step, side // step, 3))
        shrunk = transform.downscale_local_mean(tissue, (step, step, 1)).astype(np.uint8)
        draw_tile = partial(_slide_tile, shrunk, tick, step)
        levels.append(da.map_blocks(draw_tile, chunks=chunks, meta=tissue[:0, :0, :0]))
        step *= 4
    grid = {"scale": (0.5, 0.5), "units": ("um", "um")}
    line = {"shape_type": "path", "edge_width": 2 * _PEN_RADIUS + 8, "edge_color": "cyan"}
    return [
        (levels, {"name": "large slide", "rgb": True, "multiscale": True, **grid}, "image"),
        ([tick], {"name": "large slide mask", "opacity": 0.3, **line, **grid}, "shapes"),
    ]


def _slide_tile(tissue: np.ndarray, tick: np.ndarray, step: int, block_info: Any) -> np.ndarray:
    """Draw a tile of the level whose pixels are `step` wide."""
    rows, columns = (np.arange(*ends) for ends in block_info[None]["array-location"][:2])
    tile = tissue[rows % len(tissue)][:, columns % len(tissue)]
    y, x = (step * index + (step - 1) / 2 for index in np.ix_(rows, columns))
    low, high = tick.min(axis=0) - _PEN_RADIUS, tick.max(axis=0) + _PEN_RADIUS
    if y.max() < low[0] or y.min() > high[0] or x.max() < low[1] or x.min() > high[1]:
        return tile
    inked = np.zeros(tile.shape[:2], bool)
    for (top, left), (dy, dx) in zip(tick, np.diff(tick, axis=0), strict=False):
        along = np.clip(((y - top) * dy + (x - left) * dx) / (dy**2 + dx**2), 0, 1)
        inked |= np.hypot(y - top - along * dy, x - left - along * dx) < _PEN_RADIUS
    tile[inked] = tile[inked] * (0.1, 0.5, 0.35)
    return tile
