"""How time and memory grow, for images in memory: ``python -m benchmarks.scaling [PART ...]``.

Memory is the peak of what NumPy allocates during the call, on one thread.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from unittest import mock

import dask.array as da
import numpy as np
from scipy import ndimage as ndi

from napari_exemplar_inpaint import inpaint, methods
from napari_exemplar_inpaint.api import warm_up
from napari_exemplar_inpaint.tiling.planning.plan import JOB_BYTES

clock = time.perf_counter


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def mebibytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def row(work: str, ours: float, against: str, theirs: float, unit: str, goal: float | str) -> None:
    figures = f"{ours:.3g} {unit} | {against} | {theirs:.3g} {unit} | {ours / theirs:.2f}"
    print(f"| {work} | {figures} | {goal} |", flush=True)


def texture(side: int, frames: int = 1) -> np.ndarray:
    """Make (frame, y, x) uint16 frames of one slowly drifting texture, each with its own noise."""
    rng = np.random.default_rng(0)
    scene = ndi.gaussian_filter(rng.standard_normal((side, side), np.float32), 3, mode="wrap")
    scene = (3000 + 600 * scene / scene.std()).astype(np.uint16)
    noise = partial(rng.integers, 0, 128, scene.shape, np.uint16)
    return np.array([np.roll(scene, frame // 2, 1) + noise() for frame in range(frames)])


def disc(side: int, radius: float) -> np.ndarray:
    y, x = np.ogrid[:side, :side]
    return np.hypot(y - side // 2, x - side // 2) < radius


def specks(side: int, count: int) -> np.ndarray:
    mask = np.zeros((side, side), bool)
    mask[tuple(np.random.default_rng(0).integers(0, side, (2, count)))] = True
    return ndi.binary_dilation(mask, iterations=3)


def overhead() -> None:
    """Time a call with a method that gives its earlier answers back at once."""
    call = partial(inpaint, texture(512)[0], specks(512, 40), workers=1)
    whole, fill, answers = seconds(call, 9), methods.Auto._fill, {}

    def remembered(method, scene, run):
        key = scene.shape, np.count_nonzero(scene.hole)
        if key not in answers:
            answers[key] = fill(method, scene, run)
        return answers[key]

    with mock.patch.object(methods.Auto, "_fill", remembered):
        outside = seconds(call, 20)
    row("40 specks in 512², outside the method", 1e3 * outside, "The call", 1e3 * whole, "ms", "")


def hot() -> None:
    image = texture(4096)[0]
    mask = np.random.default_rng(0).random(image.shape, np.float32) < 1e6 / image.size
    median = seconds(partial(ndi.median_filter, image, 3))
    ours = seconds(partial(inpaint, image, mask))
    row("A million hot pixels in 4096²", ours, "SciPy's 3×3 median", median, "s", 2)


def shared() -> None:
    stack, mask = texture(512, 300), specks(512, 40)
    lazy = da.from_array(stack, (1, -1, -1))
    calls = [
        lambda: [inpaint(frame, mask) for frame in stack],
        lambda: inpaint(stack, mask),
        lambda: inpaint(lazy, mask).compute(),
    ]
    singly, together, lazily = np.median([list(map(seconds, calls)) for _ in range(5)], axis=0)
    row("One mask on 300 frames", together, "300 calls", singly, "s", 0.5)
    row("The same, through dask", lazily, "300 calls", singly, "s", "")


def _tenfold(what: str, call: Callable[[int], Callable[[], object]]) -> None:
    small, large = call(1), call(10)
    small()  # it may compile
    # Ten short calls about the long one, so that a drift in the machine's speed meets both alike.
    times = [seconds(call) for call in [small] * 5 + [large] + [small] * 5]
    row(f"Ten times the {what}", times.pop(5), "Once", sum(times) / 10, "s", 12)
    row("The same, memory", mebibytes(large), "Once", mebibytes(small), "MiB", 12)


def tenfold() -> None:
    image, frames, dust = texture(2048)[0], texture(128, 330), disc(128, 10)
    fill = partial(partial, inpaint, workers=1)
    _tenfold("hole's area", lambda n: fill(image, disc(2048, 60 * n**0.5)))
    _tenfold("planes", lambda n: fill(frames[: 16 * n], dust))
    _tenfold("frames of a movie", lambda n: fill(frames[: 33 * n], dust, time_axis=0))
    _tenfold("channels", lambda n: fill(frames[: 3 * n], disc(128, 20), channel_axis=0))


def budget() -> None:
    """Fill the largest hole that one job takes, and one that needs tiles."""
    image = texture(400, 200)
    for how, radius in (("one job", 48), ("tiles", 70)):
        peak = mebibytes(partial(inpaint, image, disc(400, radius), channel_axis=0, workers=1))
        row(
            f"A hole in 200 channels, as {how}", peak, "A job's budget", JOB_BYTES / 2**20, "MiB", 1
        )


PARTS = {part.__name__: part for part in (overhead, hot, shared, tenfold, budget)}


def main() -> None:
    global clock
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)"
    )
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    if arguments.cpu:
        clock = time.process_time
    warm_up()
    print("| Work | Takes | Against | Takes | Ratio | Goal |\n" + "| --- " * 6 + "|")
    for name in arguments.parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
