"""Liu and Caselles 2013: figure 2, and the measurement behind the default λ.

python -m benchmarks.papers.liu [--picture FILE] [--smoothness 0.5 2 8]
"""

import argparse
from collections.abc import Sequence

import numpy as np
from PIL import Image

from napari_exemplar_inpaint import Solution, inpaint, solve
from napari_exemplar_inpaint.methods import GraphCut

from ..cases import cases
from ..scores import psnr, texture_error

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


def score_smoothness(smoothness: float) -> str:
    """Score one value of λ on the yardstick."""
    scores: dict[str, list[tuple[float, float]]] = {}
    for case in cases():
        method = GraphCut(smoothness=smoothness)
        fill = inpaint(case.damaged, case.mask, method=method, channel_axis=case.channel_axis)
        given = fill, case.truth, case.mask
        scores.setdefault(case.kind, []).append((psnr(*given), texture_error(*given)))
    return "   ".join(
        "{}: {:.2f} dB, texture error {:.3f}".format(kind, *np.mean(pairs, axis=0))
        for kind, pairs in scores.items()
    )


def main(picture: str | None = None, smoothness: Sequence[float] = ()) -> None:
    print("Liu and Caselles, figure 2: share of each hole copied from its own pattern")
    image, mask, _ = four_patterns()
    panels = [image * ~mask]
    for title, weight in (("without features", 0), ("with features", 1)):
        solution, shares = fill_patterns(weight)
        panels.append(solution.image)
        print(f"{title:18}", *(f"{n}: {s:.0%}  " for n, s in zip(PATTERNS, shares, strict=True)))
    if picture:
        sheet = np.hstack([np.pad(panel, 2, constant_values=255) for panel in panels])
        Image.fromarray(sheet.repeat(2, axis=0).repeat(2, axis=1)).save(picture)
    for value in smoothness:
        print(f"λ = {value:<6g}{score_smoothness(value)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--picture", help="write figure 2's holes and both fills to this PNG")
    parser.add_argument("--smoothness", nargs="+", type=float, default=(), help="values of λ")
    main(**vars(parser.parse_args()))
