"""Where the default's time goes: ``python -m benchmarks.speed [PART ...] [--folder IMAGES]``."""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
from functools import partial

import numba
import numpy as np
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint
from napari_exemplar_inpaint.engine.core.threads import ThreadPool
from napari_exemplar_inpaint.engine.core.vectors import LANES, add, fma, splat, total
from napari_exemplar_inpaint.methods.auto.exemplars import search
from napari_exemplar_inpaint.methods.auto.kriging.cholesky import factorise

from .cases import KINDS, Case
from .run import chosen_cases, parser_of_cases, print_table
from .scaling import seconds

FIRST_FILL = """
import numpy as np
from napari_exemplar_inpaint import inpaint
image = np.random.default_rng(0).random((256, 256))
image[100:150, 100:150] = np.nan
inpaint(image)
"""
STEPS = {
    "Pyramid": ("pyramid.py", "shrunk", "fill_smoothly"),
    "Covariances": ("covariance.py", "measure"),
    "Closest estimate": ("closest.py", "_krige_blocks"),
    "Layout": ("method.py", "_lay_out"),
    "Pieces": ("pieces.py", "_fill"),
}


def ball(shape: tuple[int, ...], radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Make a noisy texture with a round hole."""
    rng = np.random.default_rng(0)
    image = ndi.gaussian_filter(rng.standard_normal(shape, np.float32), 2)
    image += 0.1 * image.std() * rng.standard_normal(shape, np.float32)
    axes = np.indices(shape, sparse=True)
    return image, sum((a - n / 2) ** 2 for a, n in zip(axes, shape, strict=True)) < radius**2


def threads() -> None:
    """Time one round hole on one thread and on two, in turns.

    Two separate fills at once show how much a second core gives on this machine at that time.
    """
    rows = []
    for shape, radius in (((1536, 1536), 160), ((160, 160, 160), 27)):
        image, mask = ball(shape, radius)
        alone, shared = (partial(inpaint, image, mask, workers=n) for n in (1, 2))
        with ThreadPool(2) as pool:
            fills = alone, shared, partial(pool.both, alone, alone)
            one, two, apart = np.transpose([[seconds(fill) for fill in fills] for _ in range(61)])
        row = {"Round hole": f"{len(shape)}D, radius {radius}"}
        row |= {"One thread": f"{np.median(one):.3f} s", "Two": f"{np.median(two):.3f} s"}
        row["Gain"] = f"{np.median(one / two):.2f}"
        rows.append(row | {"Gain of two separate fills": f"{np.median(2 * one / apart):.2f}"})
    print_table(rows)


def start() -> None:
    """Time a new process's first fill, with an empty and a warm cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", FIRST_FILL]
        run = partial(subprocess.run, command, env=environment, check=True)
        print(f"A first fill: {seconds(run):.1f} s with compiling, then {seconds(run, 5):.2f} s")


@numba.njit
def _multiply_adds(count: int, factor: float) -> float:
    """Keep the vector units busy with `count` multiply-adds that read no memory."""
    a, b, c, d, step = splat(1), splat(2), splat(3), splat(4), splat(factor)
    e, f, g, h = splat(5), splat(6), splat(7), splat(8)
    for _ in range(count // 8):
        a, b, c, d = fma(a, step, step), fma(b, step, step), fma(c, step, step), fma(d, step, step)
        e, f, g, h = fma(e, step, step), fma(f, step, step), fma(g, step, step), fma(h, step, step)
    return total(add(add(add(a, b), add(c, d)), add(add(e, f), add(g, h))))


@numba.njit
def _factorise(matrix: np.ndarray, inverse: np.ndarray, times: int) -> None:
    for _ in range(times):
        factorise(matrix, inverse, len(inverse))


@numba.njit
def _scan(image: np.ndarray, ring: np.ndarray, runs: np.ndarray, room: search.SearchRoom) -> None:
    search.begin(room)
    for point in ring:
        search.add_term(room, point, np.float32(1), np.float32(0.5))
    search.end_group(room, 1.0, 1.0)
    for block in runs:
        for run in range(len(block)):
            row = room.runs[run]
            row[0], row[1], row[2] = 0, block[run, 0], block[run, 1]
        search._scan(image.reshape(-1), image.shape[0], image.shape[1], len(block), room)


def kernels() -> None:
    """Count the vector multiply-adds per second that each kernel needs, against the core's most."""
    rng, size, times, side, budget = np.random.default_rng(0), 112, 2000, 2048, 128
    most = 2e8 / seconds(partial(_multiply_adds, int(2e8), 0.5), 5)
    rates = {"Multiply-adds alone": most}
    system = np.eye(size, dtype=np.float32).reshape(-1), np.empty(size, np.float32)
    needed = times * size**3 / 6 / LANES
    rates[f"Factorising a ring of {size}"] = needed / seconds(
        partial(_factorise, *system, times), 5
    )
    image, square = rng.random((side, side), np.float32), np.ones((20, 20), bool)
    square[2:-2, 2:-2] = False
    ring = np.argwhere(square) @ (side, 1)
    room = search.new_search(budget, len(ring), 1)
    for where, reach in (("near by", 48), (f"anywhere in {side}²", side - 32)):
        runs = rng.integers(0, reach, (times, budget, 2))
        needed = 3 * len(ring) * budget * times
        taken = seconds(partial(_scan, image, ring, runs, room), 5)
        rates[f"Comparing a ring with places {where}"] = needed / taken
    print_table(
        [
            {"Kernel": name, "Per ns": f"{rate / 1e9:.1f}", "Of the most": f"{rate / most:.0%}"}
            for name, rate in rates.items()
        ]
    )


def profile(work: list[Case]) -> None:
    """Give the share of each step in the time, on one thread."""
    rows = []
    for kind in (kind for kind in KINDS if any(case.kind == kind for case in work)):
        of_kind = [(case.damaged, case) for case in work if case.kind == kind]
        for profiler in (cProfile.Profile(), cProfile.Profile()):  # the first warms up
            for image, case in of_kind:
                options = {"channel_axis": case.channel_axis, "workers": 1}
                profiler.runcall(inpaint, image, case.mask, **options)
        stats = pstats.Stats(profiler).strip_dirs()
        spent = {(file, name): entry[3] for (file, _, name), entry in stats.stats.items()}
        shares = {
            step: sum(spent.get((file, name), 0) for name in names) / stats.total_tt
            for step, (file, *names) in STEPS.items()
        }
        shares["The rest"] = 1 - sum(shares.values())
        rows.append({"Holes": kind} | {step: f"{share:.0%}" for step, share in shares.items()})
    print_table(rows)


def main() -> None:
    parser = parser_of_cases(__doc__)
    parts = {"threads": threads, "start": start, "kernels": kernels}
    parts["profile"] = lambda: profile(chosen_cases(options))
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; or all")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in options.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
