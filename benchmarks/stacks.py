"""Score fills of movies, sections and volumes: ``python -m benchmarks.stacks [FOLDER]``.

The folder holds 3D TIFFs named ``movie-*.tif``, ``sections-*.tif`` or ``volume-*.tif``. Without
one, two stacks are simulated. "Torn" is a hole in one plane, "lost" a whole plane, "dust" the same
holes in every frame of a movie, and "ball" a round hole in a volume.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage as ndi
from scipy.spatial import KDTree
from skimage import data
from skimage.registration import optical_flow_tvl1

from napari_exemplar_inpaint import inpaint, methods

from .cases import blob, spots
from .scores import contrast, grain, psnr

OPTIONS = {"movie": {"time_axis": 0}, "sections": {"spacing": (10, 1, 1)}, "volume": {}}


def simulated() -> Iterator[tuple[str, np.ndarray]]:
    rng, grid = np.random.default_rng(0), np.indices((192, 192))
    tissue = 4.0 * data.immunohistochemistry()[..., 1]
    velocity = np.array([0.7 + 0.6 * np.sin(grid[1] / 40), 1.3 + 0.5 * np.cos(grid[0] / 30)])
    moved = (ndi.map_coordinates(tissue, grid + 100 + t * velocity) for t in range(16))
    fading = [frame.clip(0) * (1 - 0.02 * t) for t, frame in enumerate(moved)]
    yield "movie-flowing", rng.poisson(fading).astype(np.uint16)

    cells, planes = rng.uniform(0, 192, (40, 2)), []
    for _ in range(11):
        cells = cells + rng.normal(0, 3, cells.shape)
        near = KDTree(cells).query(np.moveaxis(grid, 0, -1), 2)[0]
        wall = np.exp(-np.square((near[..., 1] - near[..., 0]) / 4))
        planes.append(180 - 140 * wall + ndi.gaussian_filter(rng.normal(0, 90, wall.shape), 1.2))
    yield "sections-cells", np.clip(planes, 0, 255).astype(np.uint8)


def holes(kind: str, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    plane, middle = shape[1:], shape[0] // 2
    masks = {"torn": np.zeros(shape, bool), "lost": np.zeros(shape, bool)}
    masks["torn"][middle] = blob(plane, np.divide(plane, 2), min(plane) // 5, 1)
    masks["lost"][middle] = True
    if kind == "movie":
        masks["dust"] = np.broadcast_to(spots(plane, min(plane) // 50, 2), shape)
    if kind == "volume":
        masks["ball"] = np.square(np.indices(shape).T - np.array(shape) // 2).sum(-1).T < 12**2
    return masks


def between(image: np.ndarray, mask: np.ndarray, follow_motion: bool) -> np.ndarray:
    """Fill one plane with the mean of its neighbours, as they are or warped by TV-L1 flow."""
    plane = int(mask.any(axis=(1, 2)).argmax())
    before, after = image[plane - 1].astype(float), image[plane + 1].astype(float)
    if follow_motion:
        half = optical_flow_tvl1(before / np.ptp(before), after / np.ptp(before)) / 2
        grid = np.indices(before.shape)
        before = ndi.map_coordinates(before, grid - half, mode="nearest")
        after = ndi.map_coordinates(after, grid + half, mode="nearest")
    return np.where(mask, (before + after) / 2, image)


def baselines(hole: str) -> dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]]:
    if hole == "dust":
        return {"plane by plane": lambda image, mask: inpaint(image, mask[0])}
    if hole == "ball":
        return {"biharmonic": partial(inpaint, method="biharmonic")}
    return {
        "mean": partial(between, follow_motion=False),
        "flow": partial(between, follow_motion=True),
    }


def likeness(fill: np.ndarray, truth: np.ndarray, mask: np.ndarray) -> list[float]:
    """Give the grain, the contrast and the change from plane to plane, each over the truth's."""
    planes = np.flatnonzero(mask.any(axis=(1, 2)))
    ratios = [
        np.median([of(fill[z], truth[z], mask[z]) for z in planes]) for of in (grain, contrast)
    ]
    blurred = (ndi.gaussian_filter(each * 1.0, (0, 2, 2)) for each in (fill, truth))
    ours, real = (np.abs(np.diff(each, axis=0))[mask[1:] | mask[:-1]].mean() for each in blurred)
    return [*ratios, ours / real]


def compare(kind: str, hole: str, truth: np.ndarray, mask: np.ndarray) -> list[str]:
    fills = {
        "default": partial(inpaint, **OPTIONS[kind]),
        "closest": partial(inpaint, method=methods.Auto(grain=0), **OPTIONS[kind]),
        **baselines(hole),
    }
    results, times = {}, {}
    for name, fill in fills.items():
        start = time.process_time()
        results[name] = fill(truth * ~mask, mask)
        times[name] = time.process_time() - start
    scores = {name: psnr(result, truth, mask) for name, result in results.items()}
    best, slowest = (max(baselines(hole), key=of.__getitem__) for of in (scores, times))
    return [
        f"{scores['closest']:.2f}",
        f"{scores[best]:.2f} ({best})",
        *(f"{ratio:.2f}" for ratio in likeness(results["default"], truth, mask)),
        f"{times['default'] / times[slowest]:.2f} ({slowest})",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    paths = sorted(folder.glob("*.tif")) if folder else []
    stacks = ((path.stem, tifffile.imread(path)) for path in paths) if folder else simulated()
    small = next(simulated())[1][:5, :48, :48]
    compare("movie", "torn", small, holes("movie", small.shape)["torn"])  # compiles the kernels
    titles = "Stack | Hole | PSNR at `grain=0` | Best baseline | Grain | Contrast | Change"
    print(f"| {titles} | CPU time over a baseline's |\n" + "| --- " * 8 + "|")
    for name, truth in stacks:
        if (kind := name.split("-")[0]) not in OPTIONS:
            parser.error(f"{name}.tif must begin with one of: {', '.join(OPTIONS)}")
        for hole, mask in holes(kind, truth.shape).items():
            print("|", " | ".join([name, hole, *compare(kind, hole, truth, mask)]), "|", flush=True)


if __name__ == "__main__":
    main()
