"""Time and peak memory of `biharmonic` beside scikit-image's, on one large square hole.

    python -m benchmarks.smooth --side 1000

Each runs in a process of its own, which is stopped when it passes a cap.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from multiprocessing.connection import Connection

import numpy as np
import psutil

_RIM = 50


def _case(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Give a cubic, which the biharmonic equation restores exactly, and its hole."""
    y, x = np.ogrid[-1 : 1 : 1j * (side + 2 * _RIM), -1 : 1 : 1j * (side + 2 * _RIM)]
    image = x**3 + x * y * y + 2 * y
    return image / np.ptp(image), np.pad(np.ones((side, side), bool), _RIM)


def _fill(name: str, image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    if name == "scikit-image":
        from skimage.restoration import inpaint_biharmonic

        return inpaint_biharmonic(image, mask)
    from napari_exemplar_inpaint import inpaint

    return inpaint(image, mask, method=name)


def _measure(name: str, side: int, pipe: Connection) -> None:
    _fill(name, *_case(40))  # imports and compiles
    truth, mask = _case(side)
    damaged = truth * ~mask
    pipe.send("ready")
    start = time.perf_counter()
    fill = _fill(name, damaged, mask)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    error = np.abs(fill - truth).max()
    pipe.send(f"{seconds:8.2f} s {peak / 2**20:8.0f} MiB   largest error {error:.1e} of the range")


def run(name: str, side: int, seconds: float, gibibytes: float) -> str:
    """Fill in a child process, and say what that took or why it was stopped."""
    context = multiprocessing.get_context("spawn")
    results, pipe = context.Pipe(duplex=False)
    child = context.Process(target=_measure, args=(name, side, pipe))
    child.start()
    pipe.close()
    watched, peak = psutil.Process(child.pid), 0
    try:
        results.recv()
        start = time.perf_counter()
        while not results.poll(0.05):
            spent, peak = time.perf_counter() - start, max(peak, watched.memory_info().rss)
            if spent > seconds or peak > gibibytes * 2**30:
                return f"stopped unfinished after {spent:.0f} s, at {peak / 2**20:.0f} MiB"
        return results.recv()
    except (EOFError, psutil.NoSuchProcess):
        return f"failed, at {peak / 2**20:.0f} MiB"
    finally:
        child.kill()
        child.join()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--side", type=int, default=1000, help="of the hole, in pixels")
    parser.add_argument("--seconds", type=float, default=600, help="cap on each fill's time")
    parser.add_argument("--gibibytes", type=float, default=8, help="cap on each process's memory")
    options = parser.parse_args()
    for name in ("biharmonic", "scikit-image"):
        print(f"{name:14}{run(name, options.side, options.seconds, options.gibibytes)}", flush=True)


if __name__ == "__main__":
    main()
