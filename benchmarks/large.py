"""Memory and scaling on images that stay on disk: ``python -m benchmarks.large [PART ...]``.

Each run is a child process, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import psutil
import zarr
from scipy import ndimage

from napari_exemplar_inpaint import solve
from napari_exemplar_inpaint.api import warm_up
from napari_exemplar_inpaint.files import save_zarr
from napari_exemplar_inpaint.files.store.chunks import COMPRESSOR

CHUNK = 1024


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


def scattered(count: int, side: int) -> np.ndarray:
    """Return the row, column and radius of each of `count` round holes."""
    rng = np.random.default_rng(count)
    return np.column_stack([rng.integers(0, side, (count, 2)), rng.integers(3, 17, count)])


def make_image(path: Path, shape: tuple[int, ...]) -> None:
    """Write a uint16 texture with noise, which compresses as poorly as a camera's frames."""
    rng = np.random.default_rng(0)
    # Its period is no multiple of the chunk, so that chunks differ.
    texture = ndimage.gaussian_filter(rng.normal(size=(1499, 1499)), 4, mode="wrap")
    texture = (3000 + 600 * texture / texture.std()).astype(np.uint16)
    chunks = (1,) * (len(shape) - 2) + (CHUNK, CHUNK)
    image = zarr.create_array(
        path, shape=shape, chunks=chunks, dtype=np.uint16, compressors=COMPRESSOR
    )
    for region in da.core.slices_from_chunks(da.core.normalize_chunks(chunks, shape)):
        rows, columns = (np.arange(s.start, s.stop) % len(texture) for s in region[-2:])
        block = texture[rows][:, columns]
        block += rng.integers(0, 64, block.shape, np.uint16)
        image[region] = block.reshape(chunks[:-2] + block.shape)


def make_mask(path: Path, side: int, holes: np.ndarray, scratch: bool = False) -> None:
    """Write the holes, and perhaps a scratch five pixels wide from corner to corner."""
    mask = zarr.create_array(path, shape=(side, side), chunks=(CHUNK, CHUNK), dtype=np.uint8)
    for rows, columns in da.core.slices_from_chunks(da.core.normalize_chunks(CHUNK, mask.shape)):
        y, x = np.ogrid[rows, columns]
        block = (abs(y - x) <= 2) & scratch
        near = (abs(holes[:, :2] - (y.mean(), x.mean())) < CHUNK / 2 + holes[:, 2:]).all(axis=1)
        for row, column, radius in holes[near]:
            block |= (y - row) ** 2 <= radius**2 - (x - column) ** 2
        mask[rows, columns] = block


def copy(image: Path, output: Path) -> None:
    """Decode and encode every chunk: the least that a zarr-to-zarr run does."""
    source = zarr.open_array(image, mode="r")
    target = zarr.create_array(
        output, shape=source.shape, chunks=source.chunks, dtype=source.dtype, compressors=COMPRESSOR
    )
    da.store(da.from_zarr(source), target, lock=False)


def fill_and_save(image: Path, mask: Path, output: Path, ome: bool = False) -> None:
    solution = solve(zarr.open_array(image, mode="r"), zarr.open_array(mask, mode="r"))
    save_zarr(solution, output, ome=ome)


def fill_only(image: Path, mask: Path) -> None:
    """Plan and run every job, but assemble and write no chunk."""
    solve(zarr.open_array(image, mode="r"), zarr.open_array(mask, mode="r")).pixels()


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # where `ru_maxrss` starts from the parent's
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _measure_here(work: Callable[..., None], *arguments: Any) -> Cost:
    warm_up()
    start = time.perf_counter()
    work(*arguments)
    return Cost(time.perf_counter() - start, _peak_bytes() / 2**20)


def measure(label: str, work: Callable[..., None], *arguments: Any) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
        cost = child.submit(_measure_here, work, *arguments).result()
    print(f"| {label} | {cost.seconds:.1f} s | {cost.mebibytes:.0f} MiB |", flush=True)
    return cost


def compare(first: Cost, second: Cost, goal: str) -> None:
    time_ratio, memory_ratio = np.divide(second, first)
    print(f"| ratio ({goal}) | {time_ratio:.2f} | {memory_ratio:.2f} |", flush=True)


def slide(folder: Path, shrink: int) -> None:
    """Scattered holes and a scratch, from zarr to zarr, beside a plain copy."""
    side, count = 32768 // shrink, 2000 // shrink**2
    image, mask, output = (folder / name for name in ("image", "mask", "output"))
    make_image(image, (side, side))
    make_mask(mask, side, scattered(count, side), scratch=True)
    runs: dict[str, tuple[Any, ...]] = {
        "plain copy": (copy, image, output),
        f"{count} holes and a scratch, to zarr": (fill_and_save, image, mask, output),
        "the same, to OME-Zarr with its pyramid": (fill_and_save, image, mask, output, True),
    }
    costs = []
    for label, run in runs.items():
        costs.append(measure(f"{side}² uint16: {label}", *run))
        shutil.rmtree(output)
        if len(costs) == 2:
            compare(*costs, "time at most 2")


def plan_movie(frames: int, time_axis: int | None) -> None:
    """Plan a movie that is never read."""
    movie = da.zeros((frames, 2048, 2048), dtype=np.uint16, chunks=(1, 2048, 2048))
    mask = np.zeros(movie.shape[1:], bool)
    for row, column in ((100, 200), (1000, 1500), (1800, 700)):
        mask[row : row + 20, column : column + 20] = True
    solve(movie, mask, time_axis=time_axis)


def planning(folder: Path, shrink: int) -> None:
    """A lazy movie of a terabyte, with three holes."""
    frames = 2**17 // shrink**2
    for way, time_axis in (("plane by plane", None), ("along its motion", 0)):
        measure(f"Planning {frames:,} frames of 2048², {way}", plan_movie, frames, time_axis)


def planes(folder: Path, shrink: int) -> None:
    """One mask for a stack, and for ten times the planes."""
    side, fewest = (2048, 10) if shrink == 1 else (512, 2)
    make_mask(folder / "mask", side, scattered(20, side))
    costs = []
    for count in (fewest, 10 * fewest):
        image, output = folder / f"image{count}", folder / f"output{count}"
        make_image(image, (count, side, side))
        label = f"{count} planes of {side}², 20 holes each"
        costs.append(measure(label, fill_and_save, image, folder / "mask", output))
    compare(*costs, "time at most 12, memory level")


def holes(folder: Path, shrink: int) -> None:
    """One image with some holes, and with ten times as many."""
    side, fewest = 8192 // shrink, max(2, 200 // shrink**2)
    make_image(folder / "image", (side, side))
    costs = []
    for count in (fewest, 10 * fewest):
        mask = folder / f"mask{count}"
        make_mask(mask, side, scattered(count, side))
        costs.append(
            measure(f"{count} holes in {side}², fill only", fill_only, folder / "image", mask)
        )
    compare(*costs, "time at most 12")


def area(folder: Path, shrink: int) -> None:
    """The same holes, at the same places, in an image of 16 times the area."""
    smallest, count = 4096 // shrink, max(2, 500 // shrink**2)
    costs = []
    for side in (smallest, 4 * smallest):
        image, mask = folder / f"image{side}", folder / f"mask{side}"
        make_image(image, (side, side))
        make_mask(mask, side, scattered(count, smallest))
        costs.append(measure(f"{count} holes in {side}², fill only", fill_only, image, mask))
    compare(*costs, "time at most 1.5")


PARTS = {part.__name__: part for part in (slide, planning, planes, holes, area)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)"
    )
    parser.add_argument("--small", action="store_true", help="small images, to try it out")
    parser.add_argument("--folder", help="where to keep up to 4 GB of stores meanwhile")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    warm_up()  # compile here, so that no child's peak includes the compiler
    print("| Run | Time | Peak memory |\n| --- | --- | --- |")
    for name in arguments.parts or PARTS:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            PARTS[name](Path(folder), 8 if arguments.small else 1)


if __name__ == "__main__":
    main()
