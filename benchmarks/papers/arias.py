"""Table 1 and figures 2, 3, 4 and 6 of Arias et al. 2011. All are on one level, as there."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint, methods

from ._output import damaged, save, sheet, table

TITLES = {
    "nl_means": "means",
    "nl_medians": "medians",
    "nl_poisson": "Poisson",
    "nl_gradient_medians": "gradient medians",
}
WIDEST = 64
TABLE_1 = [  # method, λ, and the paper's gaps without and with confidence
    ("nl_poisson", 0, 13, 40),
    ("nl_poisson", 0.1, 16, 46),
    ("nl_poisson", 0.5, 11, 34),
    ("nl_means", None, 9, 29),
    ("nl_medians", None, 7, 42),
    ("nl_gradient_medians", 0, 15, "> 56"),
    ("nl_gradient_medians", 0.01, 21, "> 56"),
    ("nl_gradient_medians", 0.001, 40, "> 56"),
]
SELECTIVITY = dict(zip(TITLES, (200, 14, 400, 20), strict=True))  # figure 2's


def one_level(name: str, mix: float | None = None, **options: object) -> methods.Method:
    if mix is not None and "intensity_weight" in {p.name for p in methods.get(name).parameters()}:
        options["intensity_weight"] = mix
    return methods.get(name)(levels=1, **options)


def dots(shape: tuple[int, int], period: int = 12) -> np.ndarray:
    """A lattice of discs, from 0 to 1."""
    y, x = np.indices(shape) % period - period // 2
    return np.clip(period / 4 + 0.5 - np.hypot(y, x), 0, 1)


class Line(NamedTuple):
    """The test image of table 1, of which the paper gives no measures."""

    width: int = 5
    contrast: float = 255
    hole_width: int = 33  # the image's, so that confidence falls only along the line

    def cut(self, gap: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the image, a hole across the line, and a source that holds each patch it has."""
        image = np.zeros((gap + 32, 33))
        image[:, 16 - self.width // 2 :][:, : self.width] = self.contrast
        image[-1] = 255  # out of every patch's sight, it keeps a grey level a grey level
        mask, source = np.zeros((2, *image.shape), bool)
        mask[16:-16, 16 - self.hole_width // 2 :][:, : self.hole_width] = source[:10] = True
        return image, mask, source


def bridges(
    name: str, mix: float | None, decay: float, gap: int, line: Line | None = None, **options: float
) -> bool:
    """Say whether a line crosses a gap that starts out as background."""
    line = line or Line()
    image, mask, source = line.cut(gap)
    options = {"patch_size": 9, "iterations": 300, "tolerance": 2e-5 * line.contrast} | options
    method = one_level(
        name, mix, confidence_decay=decay, start_image=0 * image, exact_search=True, **options
    )
    fill = inpaint(image, mask, method=method, source=source)
    return bool((fill[:, 16] > 0.8 * line.contrast).all())


def widest_gap(
    name: str, mix: float | None, decay: float, line: Line | None = None, **options: float
) -> int:
    """Bisect for the widest gap that is bridged, up to `WIDEST`."""
    low, high = 0, WIDEST + 1
    while high - low > 1:
        gap = (low + high) // 2
        low, high = (gap, high) if bridges(name, mix, decay, gap, line, **options) else (low, gap)
    return low


def two_tones() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give noisy dots, dark on the left and bright on the right; a hole; and the dots alone."""
    texture = 100 * dots((72, 132))
    noise = np.random.default_rng(0).normal(0, 10, texture.shape)
    mask = np.zeros(texture.shape, bool)
    mask[:, 48:84] = True
    return texture + np.where(np.arange(132) < 66, 25, 130) + noise, mask, texture


def fill_two_tones(name: str, selectivity: float = 0) -> np.ndarray:
    image, mask, texture = two_tones()
    start = texture + 77.5  # the dots in place, on an even grey that favours no transition
    options = {"patch_size": 15, "patch_sigma": 5, "confidence_decay": 0, "start_image": start}
    return inpaint(image, mask, method=one_level(name, 0, selectivity=selectivity, **options))


def ramp_width(fill: np.ndarray) -> float:
    """Count the pixels of a row that are neither dark nor bright: 10% to 90% of the step."""
    tone = ndi.uniform_filter1d(fill - two_tones()[2], 12, axis=0)
    return float((np.abs(tone[:, 48:84] - 77.5) < 0.4 * 105).sum(axis=1).mean())


def noise_left(fill: np.ndarray) -> float:
    """Measure the noise in the hole, from differences along the columns."""
    return float(np.diff((fill - two_tones()[2])[:, 52:80], axis=0).std() / np.sqrt(2))


def noise() -> tuple[np.ndarray, np.ndarray]:
    mask = np.zeros((128, 128), bool)
    mask[40:88, 40:88] = True
    return np.random.default_rng(0).normal(128, 30, mask.shape), mask


def fill_noise(name: str) -> np.ndarray:
    image, mask = noise()
    start = np.random.default_rng(1).normal(128, 30, mask.shape)
    return inpaint(image, mask, method=one_level(name, start_image=start, iterations=40))


def variance_kept(fill: np.ndarray) -> float:
    image, mask = noise()
    return float(fill[mask].var() / image[~mask].var())


def shading() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give dots lit from below, a hole, and a source that holds only the bright rows."""
    image = 70 * dots((108, 96)) + np.linspace(10, 180, 108)[:, None]
    mask, source = np.zeros((2, *image.shape), bool)
    mask[12:60, 18:78] = source[64:] = True
    return image, mask, source


def fill_shading(name: str, mix: float | None) -> np.ndarray:
    image, mask, source = shading()
    method = one_level(name, mix, patch_size=15, iterations=40)
    return inpaint(image, mask, source=source, method=method)


def shading_error(fill: np.ndarray) -> float:
    image, mask, _ = shading()
    return float(np.sqrt(np.mean((fill - image)[mask] ** 2)))


def shading_step(fill: np.ndarray) -> float:
    """Measure the jump in brightness at the hole's upper edge, away from its corners."""
    return float((fill - shading()[0])[12, 30:66].mean())


def table_1() -> None:
    rows = []
    for name, mix, *paper in TABLE_1:
        gaps = (widest_gap(name, mix, decay) for decay in (0, 5))
        ours = [gap if gap < WIDEST else f"≥ {gap}" for gap in gaps]
        rows.append(
            [TITLES[name], "" if mix is None else mix, ours[0], paper[0], ours[1], paper[1]]
        )
    table("Table 1", ["Method", "λ", "Ours", "Paper", "Ours, t_c = 5", "Paper, t_c = 5"], rows)


def table_1_sweeps() -> None:
    """Vary what the paper leaves open: the hole's width, the line, and the stopping rule."""
    widths = (13, 21, 33)
    rows = [
        [TITLES[name], *(widest_gap(name, mix, 5, Line(hole_width=n)) for n in widths)]
        for name, mix in (("nl_means", None), ("nl_medians", None), ("nl_poisson", 0.1))
    ]
    table("With confidence", ["Method", *(f"Hole {n} wide" for n in widths[:-1]), "A band"], rows)
    rows = []
    for line in (Line(2), Line(5), Line(9), Line(13), Line(5, 32), Line(13, 32)):
        tolerance = 2e-4 * line.contrast  # ten times that of table 1
        gaps = [
            widest_gap("nl_gradient_medians", mix, 0, line, tolerance=tolerance)
            for mix in (0, 0.001, 0.01)
        ]
        rows.append([line.width, line.contrast, *gaps, widest_gap("nl_poisson", 0.1, 0, line)])
    header = ["Width", "Contrast", "Gradient medians, λ = 0", "0.001", "0.01", "Poisson, λ = 0.1"]
    table("Without confidence", header, rows)


def figures_2_and_3() -> None:
    image, mask, _ = two_tones()
    fills = {name: [fill_two_tones(name, h) for h in (0, SELECTIVITY[name])] for name in TITLES}
    sharp = {f"{TITLES[n]}, h = 0": pair[0] for n, pair in fills.items()}
    soft = {f"{TITLES[n]}, h = {SELECTIVITY[n]}": pair[1] for n, pair in fills.items()}
    rows = [{"damaged": damaged(image, mask)} | sharp, {"undamaged": image} | soft]
    figure, (axes,) = sheet(rows, spare=1)
    for axis, pair in zip(axes, [[image], *fills.values()], strict=True):
        for fill, label in zip(pair, ("h = 0", "h > 0"), strict=False):
            axis.plot(fill[36], linewidth=0.8, label=label)
        axis.axvspan(48, 84, color="0.92")
        axis.set(xlim=(30, 102), ylim=(-10, 165), xticks=[], yticks=[])
    axes[0].set_title("a row between the dots", fontsize=9)
    axes[1].legend(fontsize=7, frameon=False)
    save(figure, "arias-two-tones")
    table(
        "Figures 2 and 3",
        ["Method", "Ramp, pixels", "Noise at h = 0", "Noise at h > 0"],
        [
            [TITLES[name], f"{ramp_width(pair[0]):.1f}", *(f"{noise_left(f):.1f}" for f in pair)]
            for name, pair in fills.items()
        ],
    )


def figure_4() -> None:
    fills = {title: fill_noise(name) for name, title in TITLES.items()}
    local = {
        f"variance kept: {variance_kept(fill):.2f}": ndi.gaussian_filter((fill - 128) ** 2, 3) / 6
        for fill in fills.values()
    }
    save(sheet([fills, local])[0], "arias-variance")
    rows = [[title, f"{variance_kept(fill):.2f}"] for title, fill in fills.items()]
    table("Figure 4", ["Method", "Variance kept"], rows)


def figure_6() -> None:
    image, mask, _ = shading()
    mixes = {"nl_poisson": (0, 0.01, 0.05, 0.1), "nl_gradient_medians": (0, 0.001, 0.005, 0.01)}
    poisson, medians = (
        {f"{TITLES[name]}, λ = {mix}": fill_shading(name, mix) for mix in values}
        for name, values in mixes.items()
    )
    means = {"means": fill_shading("nl_means", None)}
    save(sheet([{"damaged": damaged(image, mask)} | poisson, means | medians])[0], "arias-shading")
    rows = [
        [title, f"{shading_step(fill):.1f}", f"{shading_error(fill):.1f}"]
        for title, fill in (means | poisson | medians).items()
    ]
    table("Figure 6", ["Method", "Step at the upper edge", "RMS error"], rows)


def main() -> None:
    figures_2_and_3()
    figure_4()
    figure_6()
    table_1()
    table_1_sweeps()
