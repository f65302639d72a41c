"""The same code on separate worker processes, on loopback, with and without losing one."""

import os
import time

import dask.array as da
import numpy as np
import psutil
import pytest
import zarr
from scipy import ndimage

from napari_exemplar_inpaint import solve
from napari_exemplar_inpaint.cli import main
from napari_exemplar_inpaint.files import save_zarr
from napari_exemplar_inpaint.files.store import draft

distributed = pytest.importorskip("distributed")

NOISE = np.random.default_rng(0).normal(size=(600, 800))
IMAGE = (3000 + 2000 * ndimage.gaussian_filter(NOISE, 1)).astype(np.uint16)
MASK = np.zeros(IMAGE.shape, bool)
MASK[195:206] = MASK[395:406] = np.abs(np.arange(800) % 200 - 100) > 94  # across chunk corners


@pytest.fixture(scope="module")
def expected():
    return solve(IMAGE, MASK)


@pytest.fixture(scope="module")
def cluster(expected, two_workers):  # after the kernels are compiled, so the workers only load them
    with two_workers() as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


class Trap:
    """An image whose reader, once armed, has its process killed on reaching the middle."""

    def __init__(self, folder):
        self.folder = folder

    def image(self):
        folder = self.folder

        def read(block, block_id=None):
            if block_id == (1, 2) and (folder / "armed").exists():
                (folder / "armed").replace(folder / "sprung")
                (folder / "sprung").write_text(str(os.getpid()))
                psutil.Process().kill()
                time.sleep(60)
            return block

        return da.from_array(IMAGE, 200).map_blocks(read, meta=IMAGE[:0, :0])

    def arm(self):
        if not (self.folder / "sprung").exists():
            (self.folder / "armed").touch()

    def victim(self):
        sprung = self.folder / "sprung"
        return int(sprung.read_text()) if sprung.exists() else None


@pytest.mark.parametrize("kill", [False, True])
def test_computing(tmp_path, client, expected, kill):
    trap, workers = Trap(tmp_path), set(client.run(os.getpid).values())
    assert len(workers - {os.getpid()}) == 2
    solution = solve(trap.image(), da.from_array(MASK, 300))
    if kill:
        trap.arm()
    image, nnf = da.compute(solution.image, solution.nnf)
    np.testing.assert_array_equal(image, expected.image, strict=True)
    np.testing.assert_array_equal(nnf, expected.nnf)
    assert (trap.victim() in workers) == kill


@pytest.mark.parametrize("kill", [False, True])
def test_saving(tmp_path, monkeypatch, client, expected, kill):
    monkeypatch.setattr(draft, "_BATCH_BYTES_PER_THREAD", 300_000)  # jobs span several batches
    trap, workers, seen = Trap(tmp_path), set(client.run(os.getpid).values()), []

    def progress(fraction):
        seen.append(fraction)
        if kill and (tmp_path / "a.zarr.partial").exists():  # the writing begins
            trap.arm()

    with distributed.get_task_stream() as stream:
        path = save_zarr(solve(trap.image(), MASK), tmp_path / "a.zarr", progress=progress)
    assert any("inpaint-job" in str(task["key"]) for task in stream.data)
    np.testing.assert_array_equal(zarr.open_array(path / "0"), expected.image)
    np.testing.assert_array_equal(zarr.open_array(path / "labels/filled/0"), MASK)
    assert seen == sorted(seen) and seen[-1] == 1
    assert (trap.victim() in workers) == kill


def test_the_command(tmp_path, monkeypatch, cluster, expected):
    monkeypatch.chdir(tmp_path)  # the workers' folder is another
    zarr.create_array("a.zarr", data=IMAGE, chunks=(200, 200))
    np.save("mask.npy", MASK)
    assert (
        main(["a.zarr", "mask.npy", "-o", "b.npy", "--scheduler", cluster.scheduler_address]) == 0
    )
    np.testing.assert_array_equal(np.load("b.npy"), expected.image)
