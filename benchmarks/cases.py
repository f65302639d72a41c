"""Real images with a known truth and seeded holes: the work that every method is scored on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage as ndi
from skimage import data, draw


@dataclass(frozen=True)
class Case:
    name: str
    kind: str  # "large" holes need texture invented; "thin" ones can be close to the truth
    truth: np.ndarray
    mask: np.ndarray

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.truth.ndim > self.mask.ndim else None

    @property
    def damaged(self) -> np.ndarray:
        """The truth with the hole erased, so that no method can read the answer."""
        image = self.truth.copy()
        image[self.mask] = 0
        return image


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


def cases() -> Iterator[Case]:
    """Sixteen cases on images that ship inside the scikit-image wheel."""
    retina = data.retina()[450:962, 150:662]
    hubble = data.hubble_deep_field()[:512, :512]
    for seed, (name, image, centre, radius) in enumerate(
        [
            ("brick", data.brick(), (256, 256), 60),
            ("grass", data.grass(), (230, 280), 60),
            ("gravel", data.gravel(), (20, 250), 70),
            ("ihc", data.immunohistochemistry(), (170, 200), 55),
            ("retina", retina, (120, 300), 40),
            ("rocket", data.rocket(), (380, 130), 45),
            ("coffee", data.coffee(), (300, 520), 50),
            ("camera", data.camera(), (230, 440), 50),
        ]
    ):
        yield Case(f"{name}-blob", "large", image, blob(image.shape[:2], centre, radius, seed))
    yield Case("hubble-band", "large", hubble, band((512, 512), 240, 24))
    yield Case("brick-band", "large", data.brick(), band((512, 512), 200, 32))
    for seed, (name, image) in enumerate(
        [
            ("astronaut", data.astronaut()),
            ("ihc", data.immunohistochemistry()),
            ("brick", data.brick()),
        ]
    ):
        yield Case(f"{name}-scratches", "thin", image, scratches(image.shape[:2], 8, seed))
    for seed, (name, image) in enumerate(
        [("chelsea", data.chelsea()), ("retina", retina), ("camera", data.camera())]
    ):
        yield Case(f"{name}-dust", "thin", image, dust(image.shape[:2], 120, seed))
