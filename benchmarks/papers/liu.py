"""Liu and Caselles 2013: figure 2, and the measurement behind the default λ."""

import itertools

import numpy as np

from napari_exemplar_inpaint import Solution, inpaint, solve
from napari_exemplar_inpaint.methods import GraphCut

from ..cases import KINDS, cases
from ..scores import psnr, texture_error
from ._output import damaged, save, sheet, table

PATTERNS = ("stripes across", "stripes down", "ramps", "flat")
SIDE = 64


def four_patterns(seed: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give an image of four patterns that all shrink to one grey, a hole in each, and their map."""
    y, x = np.indices((2 * SIDE, 2 * SIDE))
    pattern = 2 * (y // SIDE) + x // SIDE
    waves = [120 * (y % 2 - 0.5), 120 * (x % 2 - 0.5), 40 * (y % 4 - 1.5), 0 * y]
    noise = np.random.default_rng(seed).normal(0, 3, y.shape)
    image = np.rint(128 + np.choose(pattern, waves) + noise).astype(np.uint8)
    mask = np.hypot(y % SIDE - SIDE / 2, x % SIDE - SIDE / 2) < 22
    return image, mask, pattern


def fill_patterns(texture_weight: float, seed: int = 0) -> tuple[Solution, list[float]]:
    """Fill the four holes; give the share of each that was copied from its own pattern."""
    image, mask, pattern = four_patterns(seed)
    method = GraphCut(levels=3, search_range=3, texture_weight=texture_weight)
    solution = solve(image, mask, method=method, seed=seed)
    origin = pattern[tuple((np.argwhere(mask) + solution.nnf[mask]).T)]
    return solution, [float(np.mean(origin[pattern[mask] == k] == k)) for k in range(4)]


def figure_2() -> None:
    image, mask, _ = four_patterns()
    row, numbers = {"damaged": damaged(image, mask)}, []
    for title, weight in (("without features", 0), ("with features", 1)):
        solution, shares = fill_patterns(weight)
        row[title] = solution.image
        numbers.append([title, *(f"{share:.0%}" for share in shares)])
    save(sheet([row], width=2.8)[0], "graph-cut-patterns")
    table("Figure 2: share of each hole copied from its own pattern", ["Fill", *PATTERNS], numbers)


def smoothness() -> None:
    work, numbers = list(itertools.islice(cases(), 12)), []
    for value in (0.5, 2, 8, 32):
        method = GraphCut(smoothness=value)
        scores: dict[str, list[tuple[float, float]]] = {kind: [] for kind in KINDS}
        for case in work:
            fill = inpaint(case.damaged, case.mask, method=method, channel_axis=case.channel_axis)
            given = fill, case.truth, case.mask
            scores[case.kind].append((psnr(*given), texture_error(*given)))
        means = (np.mean(pairs, axis=0) for pairs in scores.values())
        numbers.append([value, *(f"{decibels:.2f} dB, {error:.3f}" for decibels, error in means)])
    table("PSNR and texture error", ["λ", *(kind.capitalize() for kind in KINDS)], numbers)


def main() -> None:
    figure_2()
    smoothness()
