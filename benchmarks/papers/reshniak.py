"""Redraw example 1 (figures 5 to 7) of Reshniak, Trageser and Webster 2020 on a synthetic image.

python -m benchmarks.papers reshniak
"""

import numpy as np
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint
from napari_exemplar_inpaint.methods import Feature, FeatureDriven, Harmonic, Model

from ._output import damaged, save, sheet

_BRIGHT, _DARK, _DOT = 220.0, 80.0, 50.0


def _paint(dark: np.ndarray, textured: bool = True) -> np.ndarray:
    y, x = np.indices(dark.shape) % 8
    return np.where(dark, _DARK, _BRIGHT) - _DOT * textured * (np.hypot(y - 3.5, x - 3.5) < 2)


def example(side: int, textured: bool = True) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give a step between two tones, a hole over it, and exemplars that don't hold the step."""
    y, x = np.abs(np.indices((side, side)) + 0.5 - side / 2) / side
    image = _paint(np.indices((side, side))[1] >= side // 2, textured)
    return image, (y < 0.4) & (x < 0.2), x > 0.2 + 2 / side


def curve(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Give an S-shaped line through the hole of `example`, and the image that it describes."""
    y, x = np.indices((side, side)) + 0.5
    phase = np.clip((y / side - 0.1) / 0.8, 0, 1)
    dark = x > side * (0.5 + 0.1 * np.sin(2 * np.pi * phase))
    return ndi.binary_dilation(dark) & ~dark, _paint(dark)


def wrong_side(fill: np.ndarray, truth: np.ndarray, mask: np.ndarray) -> float:
    """Give the share of the hole that has the wrong tone, one pixel beside the edge aside."""
    middle = (_BRIGHT - _DOT + _DARK) / 2
    dark = truth < middle
    beside = ndi.binary_dilation(dark) & ndi.binary_dilation(~dark)
    return float(((fill < middle) != dark)[mask & ~beside].mean())


def gamma_poisson(feature: Feature) -> FeatureDriven:
    """Give the nonlocal γ-Poisson method: a nonlocal gradient alone, and one-pixel patches."""
    return FeatureDriven(models=[Model(feature, patch_size=1)], levels=1, iterations=30)


def _figure_5(side: int, textured: bool) -> dict[str, np.ndarray]:
    image, mask, source = example(side, textured)
    panels = {"hole": damaged(image, mask)}
    for name in ("intensity", "gradient", "laplacian"):
        model = Model(Feature(name), patch_size=15, patch_sigma=10 / np.sqrt(2))
        method = FeatureDriven(models=[model], prefer_near=0, iterations=30)
        panels[name] = inpaint(image, mask, method=method, source=source)
    return panels


def _figure_6(side: int) -> dict[str, np.ndarray]:
    image, mask, source = example(side, textured=False)
    features = {
        f"power law, s = {s}": Feature("nonlocal_power", size=15, exponent=s) for s in (-1, 0.5)
    } | {f"Gaussian, σ = {s}": Feature("nonlocal_gaussian", size=15, sigma=s) for s in (10, 2)}
    return {
        title: inpaint(image, mask, method=gamma_poisson(feature), source=source)
        for title, feature in features.items()
    }


def _figure_7(side: int) -> dict[str, np.ndarray]:
    image, mask, source = example(side)
    line, truth = curve(side)
    panels = {"drawn edge": np.where(line, 0, damaged(image, mask))}
    for title, method in {
        "feature_driven": FeatureDriven(),
        "harmonic, edge": Harmonic(edges=line),
        "feature_driven, edge": FeatureDriven(edges=line),
    }.items():
        panels[title] = inpaint(image, mask, method=method, source=source)
        print(f"{title:22}{wrong_side(panels[title], truth, mask):7.2%} on the wrong side")
    return panels


def main() -> None:
    side = 160
    rows = [_figure_5(side, False), _figure_5(side, True), _figure_6(side), _figure_7(side)]
    save(sheet(rows)[0], "reshniak")


if __name__ == "__main__":
    main()
