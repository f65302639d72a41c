"""Real images with a known truth and seeded holes: the work that every method is scored on."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage as ndi
from skimage import data, draw

KINDS = ("large", "spots", "thin")
SAMPLES = (
    "astronaut",
    "brick",
    "camera",
    "coffee",
    "grass",
    "gravel",
    "immunohistochemistry",
    "moon",
)
SMALLEST = 160  # pixels a side that the holes need


@dataclass(frozen=True)
class Case:
    image: str  # the file's stem
    hole: str
    kind: str
    truth: np.ndarray  # in the file's own dtype
    mask: np.ndarray

    @property
    def name(self) -> str:
        return f"{self.image}.{self.hole}"

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.truth.ndim > self.mask.ndim else None

    @property
    def damaged(self) -> np.ndarray:
        """The truth with the hole erased, so that no method can read the answer."""
        image = self.truth.copy()
        image[self.mask] = 0
        return image

    @cached_property
    def limits(self) -> tuple[float, float]:
        low, high = np.percentile(self.truth, (0.2, 99.8))
        return float(low), float(high)

    def shown(self, image: np.ndarray) -> np.ndarray:
        """The image as a viewer shows it, in 8 bits. All scores are taken on this."""
        if self.truth.ndim == 3 and self.truth.dtype == np.uint8:
            return image
        low, high = self.limits
        scaled = (image.astype(np.float64) - low) / (high - low)
        return (np.clip(scaled, 0, 1) * 255).round().astype(np.uint8)

    def close_up(self, side: int) -> tuple[slice, slice]:
        """Give a square about the masked pixel that is nearest to the mask's middle."""
        points = np.argwhere(self.mask)
        middle = points[np.abs(points - points.mean(0)).sum(1).argmin()]
        y, x = np.clip(middle - side // 2, 0, np.subtract(self.mask.shape, side))
        return np.s_[y : y + side, x : x + side]


def blob(shape: tuple[int, int], centre: tuple[int, int], radius: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    y, x = np.indices(shape) - np.reshape(centre, (2, 1, 1))
    angle = np.arctan2(y, x)
    wobble = sum(0.1 * np.sin(k * angle + rng.uniform(0, 2 * np.pi)) for k in (2, 3, 5))
    return np.hypot(y, x) < radius * (1 + wobble)


def band(shape: tuple[int, int], start: int, width: int) -> np.ndarray:
    """A gap from border to border, as between detector modules or stitched tiles."""
    mask = np.zeros(shape, bool)
    mask[start : start + width] = True
    return mask


def scratches(shape: tuple[int, int], count: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    mask = np.zeros(shape, bool)
    for _ in range(count):
        mask[draw.line(*rng.integers(shape), *rng.integers(shape))] = True
    return ndi.binary_dilation(mask, iterations=2)


def dust(shape: tuple[int, int], count: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    mask = np.zeros(shape, bool)
    for _ in range(count):
        mask[draw.disk(rng.integers(shape), rng.uniform(1.5, 6), shape=shape)] = True
    return mask


def spots(shape: tuple[int, int], count: int, seed: int) -> np.ndarray:
    """Debris, beads or dabs of a brush, 16 to 36 pixels across."""
    rng = np.random.default_rng(seed)
    mask = np.zeros(shape, bool)
    for _ in range(count):
        mask |= blob(shape, rng.integers(20, np.subtract(shape, 20)), rng.integers(8, 19), rng)
    return mask


def images(folder: Path | None) -> Iterator[tuple[str, np.ndarray]]:
    """Read the grey and RGB planes of a folder, or else the samples that scikit-image ships."""
    if folder is None:
        yield from ((name, getattr(data, name)()) for name in SAMPLES)
        return
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".npy"):
            image = np.load(path) if path.suffix == ".npy" else iio.imread(path)
            image = image[..., :3] if image.shape[2:] == (4,) else image
            if image.shape[2:] in ((), (3,)) and min(image.shape[:2]) >= SMALLEST:
                yield path.stem, image
            else:
                print(f"Skipped {path.name}: not a plane of {SMALLEST} pixels a side or more.")


def cases(folder: Path | None = None, draw_number: int = 0) -> Iterator[Case]:
    """Four holes in each image of a folder. Another `draw_number` puts them elsewhere."""
    for name, truth in images(folder):
        shape, seed = truth.shape[:2], zlib.crc32(name.encode()) + draw_number
        rng = np.random.default_rng(seed)
        centre = rng.integers(70, np.subtract(shape, 70))
        gap = band(shape, rng.integers(60, shape[0] - 90), rng.integers(14, 33))
        thin = scratches(shape, 4, seed) | dust(shape, 60, seed)
        thin[:, rng.integers(shape[1], size=2)] = True  # dead columns
        yield Case(name, "blob", "large", truth, blob(shape, centre, rng.integers(35, 61), seed))
        yield Case(name, "band", "large", truth, gap)
        yield Case(name, "spots", "spots", truth, spots(shape, 10, seed))
        yield Case(name, "thin", "thin", truth, thin)
