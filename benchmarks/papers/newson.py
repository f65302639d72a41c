"""Figures 1 and 2 of Newson et al. 2017: the onion peel and the texture features, on and off."""

import numpy as np
from skimage import data

from napari_exemplar_inpaint import inpaint, methods

from ..scores import grain
from ._output import damaged, save, sheet, table

SEEDS = range(5)


def pole() -> tuple[np.ndarray, np.ndarray]:
    """Give a thin bright pole on a noisy ground, and a wide hole across it."""
    image = np.random.default_rng(0).normal(70, 4, (160, 160))
    image[:, 74:86] += 130
    mask = np.zeros(image.shape, bool)
    mask[45:115, 40:120] = True
    return image, mask


def fill_pole(start: str, seed: int = 0) -> np.ndarray:
    return inpaint(*pole(), method=methods.Newson(start=start), seed=seed)


def pole_restored(fill: np.ndarray) -> float:
    """Give the share of the hole's rows in which the pole is back."""
    return float((fill[45:115, 76:84].mean(axis=1) > 160).mean())


def lawn() -> tuple[np.ndarray, np.ndarray]:
    """Give fine grass beside a smooth region of the same brightness, and a hole in the grass."""
    image = data.grass().reshape(256, 2, 256, 2).mean(axis=(1, 3))[:192, :192]
    image[:, 140:] = np.random.default_rng(0).normal(image.mean(), 2, (192, 52))
    return image, np.hypot(*(np.indices(image.shape) - np.reshape((96, 80), (2, 1, 1)))) < 40


def fill_lawn(texture_weight: float, seed: int = 0) -> np.ndarray:
    return inpaint(*lawn(), method=methods.Newson(texture_weight=texture_weight), seed=seed)


def figure_1() -> None:
    fills = {s: [fill_pole(s, seed) for seed in SEEDS] for s in ("mean", "smooth", "onion")}
    row = {"damaged": damaged(*pole())} | {f"{k} start": each[0] for k, each in fills.items()}
    save(sheet([row], width=2.2)[0], "newson-onion-peel")
    numbers = [[k, f"{np.mean([pole_restored(f) for f in v]):.0%}"] for k, v in fills.items()]
    table("Figure 1", ["Start", "Pole restored"], numbers)


def figure_2() -> None:
    image, mask = lawn()
    fills = {
        "harmonic": [inpaint(image, mask, method="harmonic")],
        "without texture features": [fill_lawn(0, seed) for seed in SEEDS],
        "with texture features": [fill_lawn(50, seed) for seed in SEEDS],
    }
    row = {"damaged": damaged(image, mask)} | {title: each[0] for title, each in fills.items()}
    save(sheet([row], width=2.2)[0], "newson-texture")
    numbers = [[k, f"{np.mean([grain(f, image, mask) for f in v]):.2f}"] for k, v in fills.items()]
    table("Figure 2", ["Fill", "Grain"], numbers)


def main() -> None:
    figure_1()
    figure_2()
