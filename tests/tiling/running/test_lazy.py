"""What a lazy result reads and runs."""

import pickle

import dask.array as da
import numpy as np
import pytest
import zarr
from dask.callbacks import Callback
from skimage import data

from napari_exemplar_inpaint import inpaint, solve
from napari_exemplar_inpaint.tiling.running import graph


class Spy:
    """A chunked array that notes what is read."""

    def __init__(self, array, chunks):
        self.array, self.chunks, self.reads = array, chunks, []
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, index):
        if self.array[index].size:
            self.reads.append(tuple(along.start for along in index))
        return self.array[index]


@pytest.fixture
def jobs_run(monkeypatch):
    planes, fill = [], graph.fill
    monkeypatch.setattr(graph, "fill", lambda *a: (planes.append(a[2]), fill(*a))[1])
    return planes


def test_planning_reads_no_image_and_a_region_runs_only_its_jobs(mottled, jobs_run):
    mask = np.zeros((3, 256, 768), bool)
    mask[:, 100:110, 100:110] = mask[:, 100:110, 640:650] = True
    image, marks = Spy(mottled(mask.shape), (1, 256, 256)), Spy(mask, (1, 128, 128))
    solution = solve(image, marks, stack_axes=0)
    assert (image.reads, jobs_run, len(marks.reads)) == ([], [], 36)
    solution.image[1, :, :256].compute()
    assert (set(image.reads), jobs_run) == ({(1, 0, 0)}, [(1,)])
    solution.image[:, :, 256:512].compute()
    solution.mask.compute()
    assert jobs_run == [(1,)]


def test_a_chunk_and_its_mask_are_read_once(mottled):
    mask = np.zeros((512, 512), bool)
    mask[120:130, 120:130] = mask[380:390, 380:390] = True
    image, marks = Spy(mottled(mask.shape), (256, 256)), Spy(mask, (256, 256))
    solution = solve(image, marks)
    filled, found = da.compute(solution.image, solution.mask)
    assert len(image.reads) == len(marks.reads) == 4
    np.testing.assert_array_equal(filled, inpaint(image.array, mask))
    np.testing.assert_array_equal(found, mask)


def test_the_plan_of_a_stack_does_not_grow_as_frames_times_holes():
    def size(frames, holes):
        mask = np.zeros((1024, 1024), bool)
        mask[100::190, 100::190].flat[:holes] = True
        movie = da.zeros((frames, *mask.shape), dtype="u2", chunks=(1, -1, -1))
        return len(pickle.dumps(inpaint(movie, mask).dask))

    assert size(2000, 20) - size(2000, 1) < 2 * (size(2, 20) - size(2, 1))


def test_kept_fills_are_not_run_again(mottled, jobs_run):
    solution = solve(da.from_array(mottled((2, 40, 40)), (1, 40, 40)), np.eye(40))
    solution.keep_fills(1 << 20)
    for array in (solution.image, solution.nnf, solution.image):
        array[0].compute()
    assert jobs_run == [(0,)]


def test_painting_on_does_not_change_a_lazy_result(mottled):
    image, mask = mottled((60, 60)), np.eye(60, dtype=np.int32)
    expected, result = inpaint(image, mask), inpaint(da.from_array(image, 25), mask)
    mask[:] = 1
    np.testing.assert_array_equal(result, expected)


def test_the_graph_holds_no_large_array(tmp_path):
    image = zarr.create_array(tmp_path / "a", shape=(8192, 8192), chunks=(1024, 1024), dtype="u2")
    mask = np.zeros(image.shape, bool)
    mask[1000:4000, 1000:4000] = True
    np.fill_diagonal(mask, True)
    result = inpaint(image, mask)
    assert isinstance(result, da.Array)
    assert len(pickle.dumps(dict(result.dask))) < 500_000


def test_a_job_past_the_limit_is_refused_at_once():
    image = da.zeros((2000, 2000, 2000, 4000), chunks=(500, 500, 500, -1), dtype="u1")[
        :200, :200, :200
    ]
    mask = np.zeros(image.shape[:3], bool)
    mask[100] = True
    with pytest.raises(ValueError, match=r"GiB.*fewer channels"):
        inpaint(image, mask, channel_axis=-1)


@pytest.mark.parametrize("stored", [False, True])
def test_no_chunk_of_a_store_waits_in_memory_for_a_job(mottled, stored):
    class Held(Callback):
        most = 0

        def _posttask(self, key, result, graph, state, worker):
            chunks = sum(
                getattr(item, "shape", ()) == (1, 32, 32) for item in state["cache"].values()
            )
            self.most = max(self.most, chunks)

    image, mask = zarr.array(mottled((40, 64, 64)), chunks=(1, 32, 32)), np.eye(64, dtype=bool)
    result = inpaint(image, zarr.array(mask) if stored else mask, method="harmonic")
    with Held() as held:
        da.store(result, np.empty(image.shape, image.dtype), scheduler="sync")
    assert held.most <= 4


def test_jobs_can_come_from_dasks_cache(small_jobs):
    from dask.cache import Cache  # napari turns it on while it draws

    mask = np.zeros((400, 400), bool)
    mask[90:290, 60:330] = True
    image = data.gravel()[:400, :400]
    lazy = solve(da.from_array(image, 128), mask, method="harmonic")
    with Cache(1e9):
        lazy.pixels()
        again = lazy.pixels()
        np.testing.assert_array_equal(lazy.image, inpaint(image, mask, method="harmonic"))
    assert len(again.coordinates) == mask.sum()
