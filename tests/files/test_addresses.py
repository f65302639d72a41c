import pickle
from pathlib import Path

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from napari_exemplar_inpaint.files.addresses import as_address, redacted, split_part


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "no https://ann:pa/ss@example.org/a.zarr?sig=1 here",
            "no https://example.org/a.zarr here",
        ),
        ("cache::ftp://token@example.org/a", "cache::ftp://example.org/a"),
        (
            "s3://bucket/scan@2x.zarr, ann@example.org?",
            "s3://bucket/scan@2x.zarr, ann@example.org?",
        ),
    ],
)
def test_credentials_are_cut_from_addresses(text, expected):
    assert redacted(text) == expected


class Talkative(MemoryFileSystem):
    """A file system whose errors repeat all that it was given."""

    protocol = "talkative"

    def cat_file(self, path):
        raise RuntimeError(f"{path} with {self.storage_options}")


def test_no_credential_reaches_a_message():
    fsspec.register_implementation("talkative", Talkative, clobber=True)
    options = {"client": {"secret_key": "hush-1", "region": "north"}}
    address = pickle.loads(pickle.dumps(as_address("talkative://ann:hush-2@host/a.zarr", options)))
    with pytest.raises(OSError, match="north") as caught:
        (address / "zarr.json").read_bytes()
    assert "hush" not in f"{caught.value} {address} {address!r} {address.with_name('b')}"
    assert caught.value.__suppress_context__


def test_a_part_is_split_off_unless_the_file_is_called_so(here):
    assert split_part(Path("in[2]/a.h5[/entry/data]")) == (Path("in[2]/a.h5"), "/entry/data")
    assert split_part(as_address("memory://a.zarr[raw]")) == (as_address("memory://a.zarr"), "raw")
    Path("a[1]").touch()
    assert split_part(Path("a[1]")) == (Path("a[1]"), None)
    assert as_address((here / "a.tif").as_uri()) == here / "a.tif"
