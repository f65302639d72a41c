"""Stores in a real S3 server: SeaweedFS, which the tests start on the loopback address."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import time

import fsspec
import numpy as np
import psutil
import pytest
import zarr

from napari_exemplar_inpaint import solve
from napari_exemplar_inpaint.cli import main
from napari_exemplar_inpaint.files import save_zarr
from napari_exemplar_inpaint.files.opening import open_image, read_saved

distributed = pytest.importorskip("distributed")

KEY, SECRET = "dummy-key", "dummy/secret+value"
IMAGE = np.random.default_rng(0).integers(1, 4096, (400, 600)).astype("u2")
MASK = np.zeros(IMAGE.shape, bool)
MASK[195:206] = np.abs(np.arange(600) % 200 - 100) > 94  # across chunk corners


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    """Start the server with one bucket, and give the options that reach it."""
    if (weed := shutil.which("weed")) is None:
        give_up = pytest.fail if os.environ.get("EXEMPLAR_INPAINT_REQUIRE_S3") else pytest.skip
        give_up("there is no S3 server: put SeaweedFS's `weed` (conda-forge: seaweedfs) on PATH")
    folder = tmp_path_factory.mktemp("s3")
    user = {"name": "test", "credentials": [{"accessKey": KEY, "secretKey": SECRET}]}
    (folder / "users.json").write_text(json.dumps({"identities": [user | {"actions": ["Admin"]}]}))
    flags = [
        f"{part}.port{kind}"
        for part in ("master", "volume", "filer", "s3")
        for kind in ("", ".grpc")
    ]
    ports = dict(zip(flags, free_ports(len(flags)), strict=True))
    command = [weed, "server", "-s3", f"-dir={folder}", f"-s3.config={folder / 'users.json'}"]
    command += ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-s3.ip.bind=127.0.0.1"]
    command += ["-master.telemetry=false", "-s3.port.iceberg=0", "-master.volumeSizeLimitMB=64"]
    command += ["-master.raftHashicorp", "-master.electionTimeout=1s"]  # it starts sooner
    command += ["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"]
    command += [f"-{flag}={port}" for flag, port in ports.items()]
    endpoint = f"http://127.0.0.1:{ports['s3.port']}"
    with (
        pytest.MonkeyPatch.context() as patch,
        (folder / "log").open("wb") as log,
    ):
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        # Clients, here and in the workers, must look nowhere else for a server or a credential.
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        patch.setenv("no_proxy", "127.0.0.1")
        server = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + 120
            while True:
                with (
                    contextlib.suppress(OSError),
                    socket.create_connection(("127.0.0.1", ports["s3.port"])),
                ):
                    break
                assert server.poll() is None and time.monotonic() < deadline, (
                    folder / "log"
                ).read_text()
                time.sleep(0.2)
            options = {"endpoint_url": endpoint, "key": KEY, "secret": SECRET}
            fsspec.filesystem("s3", **options).mkdir("bucket")
            zarr.create_array(folder / "in.zarr", data=IMAGE, chunks=(200, 200))
            fsspec.filesystem("s3", **options).put(
                str(folder / "in.zarr"), "bucket/in.zarr", recursive=True
            )
            yield options
        finally:
            server.kill()
            server.wait()


@pytest.fixture
def s3(options):
    return fsspec.filesystem("s3", use_listings_cache=False, **options)


@pytest.fixture
def environment(options, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)


@pytest.fixture(scope="module")
def expected():
    return solve(IMAGE, MASK)


def read(options, path):
    return zarr.open_array(f"s3://bucket/{path}", mode="r", storage_options=options)


def assert_no_credentials(s3, prefix):
    names = [name for name in s3.find("bucket") if name.startswith(f"bucket/{prefix}")]
    assert names and not any(b"dummy" in content for content in s3.cat(names).values())


def test_a_cluster_loses_a_worker_and_then_the_client_stops(options, s3, expected, two_workers):
    path, killed = "s3://bucket/a.ome.zarr", []

    def kill_and_later_stop(fraction):
        if fraction > 0.2 and not killed:
            killed.append(min(client.run(os.getpid).values()))
            psutil.Process(killed[0]).kill()
        if fraction > 0.86:
            raise KeyboardInterrupt

    with two_workers() as cluster, distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        solution = solve(read(options, "in.zarr"), MASK)
        with pytest.raises(KeyboardInterrupt):
            save_zarr(solution, path, storage_options=options, progress=kill_and_later_stop)
        assert killed and not s3.find(path)
        assert not [name for name in s3.find(path + ".partial") if name.endswith("zarr.json")]
        assert_no_credentials(s3, "a.ome.zarr")
        with distributed.get_task_stream() as stream:
            assert save_zarr(solution, path, storage_options=options) == path
        assert stream.data and not any("inpaint-job" in str(task["key"]) for task in stream.data)
    np.testing.assert_array_equal(read(options, "a.ome.zarr/0"), expected.image)
    np.testing.assert_array_equal(read(options, "a.ome.zarr/labels/filled/0"), MASK)
    # The server clears its empty folders in its own time.
    assert not any(each["size"] for each in s3.find(path + ".partial/", detail=True).values())
    assert_no_credentials(s3, "a.ome.zarr")


@pytest.mark.usefixtures("here", "environment")
def test_the_command_reads_and_writes_there(s3, expected, capsys):
    np.save("mask.npy", MASK)
    words = ["s3://bucket/in.zarr", "mask.npy", "-o", "s3://bucket/b.ome.zarr"]
    assert main([*words, "--seed", "1", "--save-nnf"]) == 0
    assert main(words) == 1 and "--overwrite" in capsys.readouterr().err
    assert main([*words, "--overwrite"]) == 0
    np.testing.assert_array_equal(open_image(words[-1]).data, expected.image)
    assert read_saved(words[-1]).nnf is None
    assert json.loads(s3.cat("bucket/b.ome.zarr.settings.json"))["seed"] == 0
    assert main([words[-1], words[-1] + "/labels/filled", "-o", "c.npy"]) == 0
    np.testing.assert_array_equal(np.load("c.npy"), expected.image)
    assert main([*words[:-1], words[0], "--overwrite"]) == 1
    assert "would overwrite the input" in capsys.readouterr().err
    assert_no_credentials(s3, "b.ome.zarr")


def test_what_is_no_store_or_is_being_read_is_never_replaced(options, s3):
    s3.pipe("bucket/thesis.zarr/draft.txt", b"mine")
    solution, wishes = (
        solve(read(options, "in.zarr"), MASK),
        {"overwrite": True, "storage_options": options},
    )
    with pytest.raises(FileExistsError, match="not a zarr store"):
        save_zarr(solution, "s3://bucket/thesis.zarr", **wishes)
    with pytest.raises(ValueError, match="would overwrite the input"):
        save_zarr(solution, "s3://bucket/in.zarr", **wishes)


@pytest.mark.parametrize("wrong", [{"key": "dummy-other"}, {"secret": "dummy-other"}])
def test_a_refusal_names_the_address_and_no_credential(options, expected, wrong):
    with pytest.raises(OSError, match=r"s3://bucket/d\.zarr") as caught:
        save_zarr(expected, "s3://bucket/d.zarr", storage_options=options | wrong)
    assert "dummy" not in str(caught.value) and caught.value.__suppress_context__
