"""Where the default's time goes: ``python -m benchmarks.speed [PART ...]``."""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint
from napari_exemplar_inpaint.engine.core.canvas import Canvas
from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.matching.distance import Metric, Patch, patch_distance, tabulate

from .cases import cases

FIRST_FILL = """
import numpy as np
from napari_exemplar_inpaint import inpaint
image = np.random.default_rng(0).random((256, 256))
image[100:150, 100:150] = np.nan
inpaint(image)
"""


def least(work: Callable[[], object], repeats: int = 5) -> float:
    """Time the best of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def ball(shape: tuple[int, ...], radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Make a noisy texture with a round hole."""
    rng = np.random.default_rng(0)
    image = ndi.gaussian_filter(rng.standard_normal(shape, np.float32), 2)
    image += 0.1 * image.std() * rng.standard_normal(shape, np.float32)
    axes = np.indices(shape, sparse=True)
    return image, sum((a - n / 2) ** 2 for a, n in zip(axes, shape, strict=True)) < radius**2


def scaling() -> None:
    """Ten times the hole, and the second thread."""
    for shape, radius in (((1536, 1536), 50), ((160, 160, 160), 12)):
        figures = []
        for factor in (1, 10):
            image, mask = ball(shape, radius * factor ** (1 / len(shape)))
            fills = [partial(inpaint, image, mask, workers=n) for n in (1, 2)]
            one, two = np.median([[least(fill, 1) for fill in fills] for _ in range(9)], axis=0)
            tracemalloc.start()
            inpaint(image, mask)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            figures.append((two, peak))
            print(
                f"{len(shape)}D, {mask.sum():6} pixels: {two:.3f} s, {peak / 2**20:.0f} MiB; "
                f"the second thread gains {one / two:.2f}x"
            )
        print(
            "  ten times the hole: time x{:.1f}, memory x{:.1f}".format(*np.divide(*figures[::-1]))
        )


def start() -> None:
    """A new process's first fill, with an empty and a warm cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(
            subprocess.run, [sys.executable, "-c", FIRST_FILL], env=environment, check=True
        )
        print(
            f"first fill of a new process: {least(run, 1):.1f} s compiling, then {least(run):.2f} s"
        )


@numba.njit(nogil=True)
def _compare(data: np.ndarray, starts: np.ndarray, weights: np.ndarray, pairs: np.ndarray) -> float:
    total = 0.0
    for k in range(len(pairs)):
        total += patch_distance(data, starts, weights, None, pairs[k, 0], pairs[k, 1])
    return total


def kernel() -> None:
    """One 7×7 comparison, of patches that are in the first cache, near each other, or anywhere."""
    rng, count = np.random.default_rng(0), 400_000
    for features in (1, 3, 4):
        known = np.ones((1, 1024, 1024), bool)
        scene = Scene(rng.random((*known.shape, features), np.float32), known, ~known, known)
        canvas = Canvas(scene, (0, 3, 3))
        table, _ = tabulate(canvas, Patch((0, 3, 3)), Metric([1] * features))
        pixels = np.flatnonzero(canvas.valid)
        walk = np.arange(count) // 8 + 20_000
        places = {
            "cached": pixels[rng.integers(0, 64, (count, 2))],
            "near": pixels[np.c_[walk, walk + rng.integers(-8, 9, (count, 2)) @ (1024, 1)]],
            "anywhere": pixels[np.c_[walk, rng.integers(0, len(pixels), count)]],
        }
        times = {
            name: least(
                partial(_compare, canvas.data, table.starts, table.weights, features * pairs)
            )
            for name, pairs in places.items()
        }
        listed = ", ".join(
            f"{name} {seconds / count * 1e9:.0f} ns" for name, seconds in times.items()
        )
        print(f"{features} features, {len(table.starts)} vectors: {listed}")


def profile() -> None:
    """The share of each kernel in the sixteen cases' time, on one thread."""
    kernels = {"sweep": "search", "mean": "votes", "best": "votes", "_descend": "solver"}
    kernels |= {"_add_term": "solver", "_along_axis": "filters", "_respond": "filters"}
    for kind in ("large", "thin"):
        work = [(case.damaged, case) for case in cases() if case.kind == kind]
        for profiler in (cProfile.Profile(), cProfile.Profile()):  # the first warms up
            for image, case in work:
                profiler.runcall(
                    inpaint, image, case.mask, channel_axis=case.channel_axis, workers=1
                )
        stats = pstats.Stats(profiler)
        shares = dict.fromkeys([*kernels.values(), "NumPy and Python"], 0.0)
        for (path, _, name), (*_, own, _, _) in stats.stats.items():
            part = kernels.get(name) if "engine" in path else None
            shares[part or "NumPy and Python"] += own / stats.total_tt
        print(f"{kind}: " + ", ".join(f"{name} {share:.0%}" for name, share in shares.items()))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scaling, start, kernel, profile)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
