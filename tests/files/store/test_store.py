import itertools
import subprocess
import sys
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from ome_zarr_models.v05.image import Image
from ome_zarr_models.v05.image_label import ImageLabel
from scipy import ndimage
from skimage.measure import block_reduce

from napari_exemplar_inpaint import inpaint, replay, solve
from napari_exemplar_inpaint.files import save_zarr
from napari_exemplar_inpaint.files.store import draft
from napari_exemplar_inpaint.files.store.pyramid import halve_image
from napari_exemplar_inpaint.tiling.running import graph as lazy_graph


def scene(shape=(600, 1100)):
    noise = np.random.default_rng(0).normal(size=shape)
    image = (3000 + 2000 * ndimage.gaussian_filter(noise, 1)).astype(np.uint16)
    mask = np.zeros(shape, bool)
    for y, x in itertools.product(range(250, shape[0], 256), range(250, shape[1], 256)):
        mask[y : y + 11, x : x + 11] = True  # on the corner of four chunks
    return image, mask


def contents(store):
    return {str(p.relative_to(store)): p.read_bytes() for p in store.rglob("*") if p.is_file()}


class Stop(Exception):
    pass


def save_half(solution, path, **options):
    def stop(fraction):
        if fraction > 0.6:
            raise Stop

    with dask.config.set(scheduler="synchronous"), pytest.raises(Stop):
        save_zarr(solution, path, progress=stop, **options)


@pytest.fixture
def on_disk(tmp_path):
    return [
        zarr.create_array(tmp_path / name, data=array, chunks=(256, 256))
        for name, array in zip(("image.zarr", "mask.zarr"), scene(), strict=True)
    ]


@pytest.mark.parametrize("lazy", [False, True])
def test_ome_zarr_has_the_fill_its_pyramid_its_label_and_its_settings(tmp_path, on_disk, lazy):
    image, mask = scene()
    solution, seen = solve(*(on_disk if lazy else (image, mask)), seed=4), []
    options = {"scale": (0.5, 0.25), "units": ("um", "µm"), "translate": (10, 0), "nnf": True}
    root = zarr.open_group(
        save_zarr(solution, tmp_path / "a.zarr", progress=seen.append, **options)
    )
    assert seen == sorted(seen) and (seen[0], seen[-1]) == (0, 1) and len(set(seen)) > 5

    expected = replay(root.attrs["exemplar_inpaint"]["settings"], image, mask)
    np.testing.assert_array_equal(root["0"], inpaint(image, mask, seed=4), strict=True)
    np.testing.assert_array_equal(root["0"], expected.image)
    np.testing.assert_array_equal(root["nnf"], expected.nnf)
    for level in range(3):
        label = block_reduce(mask, 2**level, np.max)
        np.testing.assert_array_equal(root[f"labels/filled/{level}"], label)
        if level:
            means = block_reduce(root[str(level - 1)][:], 2, np.mean)
            np.testing.assert_array_equal(root[str(level)], np.rint(means))

    assert root.attrs["exemplar_inpaint"]["format_version"] == 1
    assert Image.from_zarr(root).labels.attributes.ome.labels == ["filled"]
    ImageLabel.from_zarr(root["labels/filled"])
    (pyramid,) = root.attrs["ome"]["multiscales"]
    assert [axis["unit"] for axis in pyramid["axes"]] == ["micrometer"] * 2
    scale, shift = pyramid["datasets"][2]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([2, 1], [10.75, 0.375])
    assert not list(tmp_path.glob("*.partial"))


@pytest.mark.parametrize("own_holes", [False, True])
def test_axes_are_put_in_order_for_ome_and_kept_for_plain_zarr(tmp_path, own_holes):
    image = np.random.default_rng(0).random((2, 30, 40, 3)).astype(">f4")
    image[0] = -0.0  # equal to the fill value, yet other bits
    mask = np.zeros((2, 30, 40, 3) if own_holes else (30, 40), bool)
    mask[(1, slice(9, 14), 8, 2) if own_holes else (slice(9, 14), 8)] = True
    lazy = da.from_array(image, ((1, 1), (7, 20, 3), (40,), (3,)))
    solution = solve(lazy, mask, channel_axis=-1, stack_axes=(0,))
    filled, holes = np.asarray(solution.image), np.asarray(solution.mask)

    root = zarr.open_group(save_zarr(solution, tmp_path / "a.zarr", axes="tyxc"))
    np.testing.assert_array_equal(root["0"], np.moveaxis(filled, 3, 1))
    label = np.moveaxis(holes, 3, 1) if own_holes else holes[:, None]
    np.testing.assert_array_equal(root["labels/filled/0"], label)
    path = save_zarr(solution, tmp_path / "b.zarr", ome=False)
    assert zarr.open_array(path)[:].tobytes() == filled.astype("=f4").tobytes()
    np.testing.assert_array_equal(zarr.open_array(path / "filled"), holes)


@pytest.mark.parametrize(
    "options",
    [{"axes": "zyx"}, {"axes": "xx"}, {"scale": (1,)}, {"scale": (1, np.nan)}, {"units": "nm"}],
)
def test_bad_geometry_is_refused_before_anything_is_written(tmp_path, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        save_zarr(solve(*scene((20, 20))), tmp_path / "a.zarr", **options)
    assert not list(tmp_path.iterdir())


def test_coarse_levels_average_only_what_was_measured():
    block = np.array([[2, np.nan, -1, -1, 7], [4, -1, -1, -1, 9], [3e38, 3e38, np.nan, np.inf, 1]])
    expected = np.array([[3, -1, 8], [3e38, np.nan, 1]], "f4")
    np.testing.assert_array_equal(halve_image(block.astype("f4"), [-1]), expected, strict=True)
    for dtype in ("u1", "i2", "u4", "i8", "u8"):
        for limit in (np.iinfo(dtype).min, np.iinfo(dtype).max):
            assert halve_image(np.full((2, 2), limit, dtype)).item() == pytest.approx(limit, 1e-15)


@pytest.mark.parametrize("batch_bytes", [1, 2**30])
def test_each_job_runs_once(tmp_path, on_disk, monkeypatch, batch_bytes):
    monkeypatch.setattr(draft, "_BATCH_BYTES_PER_THREAD", batch_bytes)
    runs, fill = [], lazy_graph.fill
    monkeypatch.setattr(lazy_graph, "fill", lambda *given: runs.append(given[1]) or fill(*given))
    solution = solve(*on_disk)
    path = save_zarr(solution, tmp_path / "a.zarr", nnf=True)
    assert len(runs) == len(set(runs)) == len(solution.boxes) == 8
    np.testing.assert_array_equal(zarr.open_array(path / "0"), inpaint(*scene()))


def test_a_statistic_of_the_whole_input_is_not_taken_again_for_each_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(draft, "_BATCH_BYTES_PER_THREAD", 1)
    image, reads = da.arange(40 * 8, chunks=8, dtype=float).reshape(40, 8), []
    image = image.map_blocks(lambda block: reads.append(1) or block, meta=np.empty((0, 0)))
    solution = solve(image - image.mean(), np.zeros((40, 8)))
    path = save_zarr(solution, tmp_path / "a.zarr", ome=False)
    assert zarr.open_array(path)[0, 0] == -159.5
    assert len(reads) <= 3 * 40  # for the digest, the mean and the copy


KILLED = """
import sys, threading, zarr
from napari_exemplar_inpaint import solve
from napari_exemplar_inpaint.files import save_zarr

def wait_for_the_kill(fraction):
    if fraction > float(sys.argv[1]):
        print("ready", flush=True)
        threading.Event().wait()

solution = solve(zarr.open("image.zarr"), zarr.open("mask.zarr"))
save_zarr(solution, "a.zarr", progress=wait_for_the_kill)
"""


def test_a_killed_run_resumes_and_gives_the_same_bytes(tmp_path, on_disk):
    whole = save_zarr(solve(*on_disk), tmp_path / "whole.zarr")
    written = {}
    for moment in ("0.6", "0.93"):  # in the fill, and then in the pyramid
        command = [sys.executable, "-c", KILLED, moment]
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as child:
            try:
                assert child.stdout.readline().strip() == b"ready"
            finally:
                child.kill()
        assert not (tmp_path / "a.zarr").exists()
        (run,) = (tmp_path / "a.zarr.partial").iterdir()
        for folder in (run.parent, run, run / "store"):
            with pytest.raises(FileNotFoundError):
                zarr.open(folder, mode="r")
        chunks = ["0/c/{}/{}".format(*m.name.split("-")[1:]) for m in run.glob("done/0-*")]
        assert len(chunks) > len(written)
        written = {name: (run / "store" / name).stat().st_mtime_ns for name in chunks} | written
    path = save_zarr(solve(*on_disk), tmp_path / "a.zarr")
    assert contents(path) == contents(whole)
    assert {name: (path / name).stat().st_mtime_ns for name in written} == written
    assert not (tmp_path / "a.zarr.partial").exists()


@pytest.mark.parametrize("change", ["image", "mask", "source", "seed", "scale"])
def test_another_run_is_never_resumed(tmp_path, on_disk, change):
    image, mask = on_disk
    source = zarr.create_array(tmp_path / "source.zarr", data=np.ones(image.shape, bool))
    save_half(solve(image, mask, source=source), tmp_path / "a.zarr")
    if change == "image":
        image[0, 0] += 1
    elif change == "mask":  # the count stays
        mask[250, 250], mask[249, 250] = False, True
    elif change == "source":
        source[240:250] = False
    solution = solve(image, mask, source=source, seed=int(change == "seed"))
    scale = (2, 2) if change == "scale" else None
    with pytest.raises(FileExistsError, match="other input or settings"):
        save_zarr(solution, tmp_path / "a.zarr", scale=scale)
    path = save_zarr(solution, tmp_path / "a.zarr", scale=scale, overwrite=True)
    np.testing.assert_array_equal(zarr.open_array(path / "0"), solution.image)


def test_an_output_is_replaced_only_when_asked_and_only_by_a_whole_one(tmp_path, on_disk):
    path = save_zarr(solve(*scene((20, 20))), tmp_path / "a.zarr")
    before, solution = contents(path), solve(*on_disk)
    with pytest.raises(FileExistsError):
        save_zarr(solution, path)
    save_half(solution, path, overwrite=True)
    assert contents(path) == before
    assert zarr.open_group(save_zarr(solution, path, overwrite=True))["0"].shape == (600, 1100)


def test_inputs_and_other_folders_are_never_replaced(tmp_path, on_disk):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "draft.txt").write_text("mine")
    before = contents(tmp_path)
    cropped = [da.from_zarr(array)[:300] for array in on_disk]
    for solution in (solve(*on_disk), solve(*cropped)):
        for name in ("image.zarr", "mask.zarr", "image.zarr/c/new", "."):
            with pytest.raises(ValueError, match="would overwrite the input"):
                save_zarr(solution, tmp_path / name, overwrite=True)
    for name in ("thesis", "thesis/draft.txt"):
        with pytest.raises(FileExistsError, match="not a zarr store"):
            save_zarr(solution, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


def test_chunks_in_memory_do_not_grow_with_the_planes(tmp_path, monkeypatch):
    image, mask = scene((300, 300))
    monkeypatch.setattr(draft, "_BATCH_BYTES_PER_THREAD", 4 * image.nbytes)

    def most_chunks_alive(planes):
        alive, counts = weakref.WeakValueDictionary(), []

        def read(block_id=None):
            alive[len(counts)] = chunk = image[None, block_id[1] * 150 :][:, :150].copy()
            counts.append(len(alive))
            return chunk

        chunks = ((1,) * planes, (150, 150), (300,))
        stack = da.map_blocks(read, chunks=chunks, meta=image[None, :0])
        with dask.config.set(scheduler="synchronous", num_workers=1):
            save_zarr(solve(stack, mask), tmp_path / f"{planes}.zarr")
        return max(counts)

    assert most_chunks_alive(20) <= most_chunks_alive(2) + 1
