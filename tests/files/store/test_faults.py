"""Rival runs, crashes and full disks lose nothing, and publish nothing wrong."""

import errno
import os
from pathlib import Path

import dask
import dask.array as da
import fsspec
import numpy as np
import pytest
import tifffile
import zarr

from napari_exemplar_inpaint import inpaint, load_settings, solve
from napari_exemplar_inpaint.cli import main
from napari_exemplar_inpaint.files import save_zarr
from napari_exemplar_inpaint.files.addresses import RemotePath, as_address
from napari_exemplar_inpaint.files.errors import OutputBusyError
from napari_exemplar_inpaint.files.opening import open_image
from napari_exemplar_inpaint.files.store import chunks, publishing
from napari_exemplar_inpaint.tiling.running import graph

IMAGE = np.random.default_rng(0).integers(1, 4096, (48, 48)).astype("u2")
MASK = np.zeros(IMAGE.shape, bool)
MASK[20:26, 20:26] = True
WORDS = ["image.npy", "mask.npy", "-q", "--scheduler", "synchronous", "-o"]


@pytest.fixture(autouse=True)
def inputs(here):
    np.save("image.npy", IMAGE)
    np.save("mask.npy", MASK)
    with dask.config.set(scheduler="synchronous"):
        yield
    memory = fsspec.filesystem("memory")
    if memory.exists("/faults"):
        memory.rm("/faults", recursive=True)


def lazy(seed=0):
    return solve(da.from_array(IMAGE, 16), MASK, seed=seed)


def disk_full(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def once_after(monkeypatch, owner, name, action):
    """Do something right after the first call of a function."""
    function = getattr(owner, name)

    def first_call(*arguments, **options):
        monkeypatch.setattr(owner, name, function)
        function(*arguments, **options)
        action()

    monkeypatch.setattr(owner, name, first_call)


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_a_second_run_to_one_output_is_refused(monkeypatch, capsys, name):
    def second():
        assert main([*WORDS, name, "--seed", "2", "--overwrite"]) == 1

    once_after(monkeypatch, chunks.DraftArray, "write", second)
    assert main([*WORDS, name, "--seed", "1"]) == 0
    assert f"Another run is writing {Path(name)}" in capsys.readouterr().err.replace(
        f"{Path.cwd()}{os.sep}", ""
    )
    assert load_settings(name + ".settings.json")["seed"] == 1
    np.testing.assert_array_equal(open_image(name).data, inpaint(IMAGE, MASK, seed=1))
    assert len(os.listdir()) == 4


@pytest.mark.parametrize("seed", [0, 1], ids=["same run", "other run"])
@pytest.mark.parametrize("path", ["out.zarr", "memory://faults/out.zarr"])
def test_without_locks_the_newer_run_wins_and_the_older_says_so(monkeypatch, path, seed):
    monkeypatch.setattr(publishing, "_try_to_lock", lambda descriptor: True)
    once_after(
        monkeypatch, chunks.DraftArray, "write", lambda: save_zarr(lazy(seed), path, overwrite=True)
    )
    with pytest.raises(OutputBusyError if "://" in path else OSError):
        save_zarr(lazy(), path, overwrite=True)
    np.testing.assert_array_equal(open_image(path).data, inpaint(IMAGE, MASK, seed=seed))
    assert not as_address(path + ".partial").exists()


DAMAGE = {
    "emptied": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "one bit": lambda path: path.write_bytes(
        path.read_bytes()[:-1] + bytes([path.read_bytes()[-1] ^ 1])
    ),
    "gone": Path.unlink,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("what", ["store/0/c/*/*", "store/labels/filled/0/c/*/*", "done/*"])
def test_what_never_reached_the_disk_is_written_again(monkeypatch, what, damage):
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", disk_full)
        save_zarr(lazy(), "out.zarr")
    paths = list(Path("out.zarr.partial").glob("*/" + what))
    assert paths and not Path("out.zarr").exists()
    for path in paths:
        DAMAGE[damage](path)
    root = zarr.open_group(save_zarr(lazy(), "out.zarr"))
    np.testing.assert_array_equal(root["0"], inpaint(IMAGE, MASK))
    np.testing.assert_array_equal(root["labels/filled/0"], MASK)


@pytest.mark.parametrize("step", [(tifffile, "imwrite"), (os, "fsync")])
def test_a_finished_fill_survives_a_failed_copy(monkeypatch, capsys, step):
    expected = inpaint(IMAGE, MASK)
    with monkeypatch.context() as patch:
        patch.setattr(*step, disk_full)
        assert main([*WORDS, "out.tif"]) == 1
    assert "No space left on device: 'out.tif'" in capsys.readouterr().err
    monkeypatch.setattr(graph, "fill", None)  # no job can run
    assert main([*WORDS, "out.tif"]) == 0
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)
    assert len(os.listdir()) == 4


@pytest.mark.parametrize("name", ["out.npy", "out.zarr"])
def test_a_move_that_fails_leaves_the_old_result_with_its_own_record(monkeypatch, name):
    assert main([*WORDS, name, "--seed", "1"]) == 0
    replace = os.replace

    def all_but_the_new_image(source, target):
        is_it = (Path(source).parent.name, Path(target).name) == ("files", name)
        (disk_full if is_it else replace)(source, target)

    monkeypatch.setattr(os, "replace", all_but_the_new_image)
    assert main([*WORDS, name, "--overwrite"]) == 1
    assert load_settings(name + ".settings.json")["seed"] == 1
    np.testing.assert_array_equal(open_image(name).data, inpaint(IMAGE, MASK, seed=1))


@pytest.mark.parametrize("ome", [False, True])
def test_a_store_at_an_address_opens_only_when_whole_and_resumes_its_copy(monkeypatch, ome):
    path, copy, copied = "memory://faults/out.zarr", RemotePath.copy_to, []
    save_zarr(lazy(1), path, ome=not ome)

    def copy_all_but_the_root(source, target):
        (disk_full if str(target) == f"{path}/zarr.json" else copy)(source, target)
        copied.append(target.name == "zarr.json")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(RemotePath, "copy_to", copy_all_but_the_root)
        save_zarr(lazy(), path, ome=ome, overwrite=True)
    assert copied == sorted(copied)  # no array has its metadata before all the chunks are there
    with pytest.raises(FileNotFoundError):
        open_image(path)
    monkeypatch.setattr(graph, "fill", None)
    assert save_zarr(lazy(), path, ome=ome) == path
    np.testing.assert_array_equal(open_image(path).data, inpaint(IMAGE, MASK))
    assert [entry.name for entry in as_address("memory://faults").iterdir()] == ["out.zarr"]
