"""Images with blemishes whose place is known, for `benchmarks.finders`.

Each function that takes a folder falls back on scikit-image's pictures or a simulation without it.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from scipy import ndimage as ndi
from skimage import data, draw, transform

PENS = {
    "green": (20, 130, 80),
    "blue": (25, 60, 180),
    "black": (25, 25, 28),
    "red": (200, 30, 35),
    "purple": (110, 40, 150),
}


def planes(corpus: Path | None, *prefixes: str) -> list[np.ndarray]:
    """Read the corpus's planes whose names start with one of the prefixes."""
    paths = sorted((corpus / "planes").glob("*.tif")) if corpus else []
    return [tifffile.imread(path) for path in paths if path.stem.startswith(prefixes)]


def noise(image: np.ndarray) -> float:
    residual = image - ndi.median_filter(image, 5)
    return 1.4826 * float(np.median(np.abs(residual))) or float(residual.std())


def galaxy(folder: Path | None) -> tuple[np.ndarray, np.ndarray]:
    """Return M51, or else a simulated field of stars, without and with cosmic rays."""
    if folder:
        names = ("org", "with_cosmicrays")
        clean, hit = (fits.getdata(folder / f"m51_{name}.fits").astype("f4") for name in names)
        return clean, hit
    rng = np.random.default_rng(0)
    stars, rays = np.zeros((2, 512, 512))
    stars[*rng.integers(0, 512, (2, 300))] = 10 ** rng.uniform(3, 5, 300)
    for start in rng.integers(10, 502, (600, 2)):
        rays[draw.line(*start, *(start + rng.integers(-8, 9, 2)))] = rng.uniform(150, 3000)
    clean = rng.poisson(100 + ndi.gaussian_filter(stars, 1.2)).astype("f4")
    return clean, clean + rays.astype("f4")


def ray_cases(folder: Path | None, corpus: Path | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Give clean images of stars or spots, each with the galaxy's rays in units of its noise."""
    clean, hit = galaxy(folder)
    tracks = np.maximum(hit - clean, 0) / noise(clean)
    for image in planes(corpus, "astro", "fluorescence") or [clean]:
        if image.ndim == 2 and image.dtype != np.uint8:
            yield image.astype("f4"), tracks[: image.shape[0], : image.shape[1]]


def with_ink(image: np.ndarray, pen: str, opacity: float) -> tuple[np.ndarray, np.ndarray]:
    """Draw a wavy stroke 16 pixels wide; return the image, and how much ink is on each pixel."""
    y, x = np.indices(image.shape[:2])
    stroke = (abs(y - len(y) / 2 - 60 * np.sin(x / 60)) < 8) & (x > 20) & (x < x.max() - 20)
    ink = ndi.gaussian_filter(stroke.astype(float), 1.5) * (0.9 + 0.1 * np.sin(x / 23))
    passed = 1 - opacity * ink[..., None] * (1 - np.array(PENS[pen]) / 255)
    return (image * passed).round().astype("u1"), ink


def with_lines(image: np.ndarray) -> tuple[np.ndarray, dict[str, tuple]]:
    """Spoil some lines of a plane of 380² pixels or more; return it, and each fault's place."""
    low, high, spoilt = image.min(), image.max(), image.astype(float)
    faults = {
        "dead column": (np.s_[:, 30], lambda line: low),
        "hot row": (np.s_[333, :], lambda line: high),
        "three dead columns": (np.s_[:, 190:193], lambda line: low),
        "dead from the middle on": (np.s_[200:, 230], lambda line: low),
        "hot for 60 pixels": (np.s_[100:160, 270], lambda line: high),
        "gain 20% too high": (np.s_[:, 110], lambda line: low + 1.2 * (line - low)),
    }
    for place, spoil in faults.values():
        spoilt[place] = spoil(spoilt[place])
    return spoilt, {name: place for name, (place, _) in faults.items()}


def phantom_sinogram() -> tuple[np.ndarray, np.ndarray]:
    """Return a full turn around Shepp and Logan's phantom in counts, sound and with stripes."""
    phantom = np.pad(transform.resize(data.shepp_logan_phantom(), (240, 240)), 30)
    paths = transform.radon(phantom, np.linspace(0, 360, 361)).T
    sound = np.random.default_rng(0).poisson(40_000 * np.exp(-paths / 30)).astype("f4")
    striped = sound.copy()
    striped[:, 100], striped[:, 171], striped[120:, 205] = 0, 60_000, 0
    striped[:, 130] *= 1.05
    striped[:, 185:187] *= 0.9
    return sound, striped


def discs(shape: tuple[int, ...], spacing: int, radii: tuple[int, ...]) -> np.ndarray:
    """Return labelled discs on a grid, which take the radii in turn."""
    labels = np.zeros(shape, int)
    centres = np.mgrid[40 : shape[0] - 20 : spacing, 40 : shape[1] - 20 : spacing].reshape(2, -1)
    for k, centre in enumerate(centres.T):
        labels[draw.disk(centre, radii[k % len(radii)] + 0.5, shape=shape)] = k + 1
    return labels


def with_smudges(image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Blur and darken some discs; return the image, the discs, and six strokes as examples."""
    labels = discs(image.shape[:2], 90, (10, 14, 18))
    smudged, blurred = image.astype("f4"), ndi.gaussian_filter(image.astype("f4"), 5, axes=(0, 1))
    smudged[labels > 0] = 0.8 * blurred[labels > 0]
    examples = np.zeros(labels.shape, "u1")
    for label in np.linspace(1, labels.max(), 3).astype(int):
        rows, columns = ndi.find_objects(labels)[label - 1]
        middle = (rows.start + rows.stop) // 2
        examples[middle - 2 : middle + 2, columns.start + 1 : columns.stop - 1] = 1
    examples[83:87] = examples[263:267] = examples[:, 173:177] = 2
    return smudged, labels > 0, examples


def movies(corpus: Path | None) -> dict[str, np.ndarray]:
    if corpus:
        paths = sorted((corpus / "stacks").glob("movie-*.tif"))
        return {path.stem: tifffile.imread(path) for path in paths}
    rng = np.random.default_rng(0)
    drift = ndi.gaussian_filter(rng.normal(size=(16, 256, 256)), (1, 3, 3), mode="wrap")
    return {"simulated cells": rng.poisson(60 + 40 * np.exp(0.8 * drift / drift.std()))}
