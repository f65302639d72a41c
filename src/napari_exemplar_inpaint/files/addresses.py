"""Where a file is: on a disk, or at an fsspec address such as ``s3://bucket/name``."""

import contextlib
import os
import posixpath
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

import fsspec

_URL = re.compile(r"([a-zA-Z][\w+.-]*::)*[a-zA-Z][\w+.-]+://")
# A secret key may hold a slash, so everything from ``user:`` to the last ``@`` counts.
_USER = re.compile(r"(?<=://)([^/@:\s]*:\S*|[^/\s]*)@")
_QUERY = re.compile(r"(://[^\s?]*)\?([^\s'\"]*)")
_SECRET_NAME = re.compile("key|secret|token|pass|user|auth|credential|connection_string", re.I)
_SECRET_VARIABLE = re.compile("(AWS|AZURE|FSSPEC|GOOGLE)_.*(KEY|SECRET|TOKEN|PASS|STRING)")


def redacted(text: str) -> str:
    """Remove the user, the password and the query from every address in a text."""
    return _QUERY.sub(r"\1", _USER.sub("", text))


def _secret_values(options: Any, is_secret: bool = False) -> Iterator[str]:
    if isinstance(options, Mapping):
        for name, value in options.items():
            yield from _secret_values(value, is_secret or bool(_SECRET_NAME.search(str(name))))
    elif is_secret and isinstance(options, str):
        yield options


@dataclass(frozen=True, order=True, repr=False)
class RemotePath:
    """As much of `pathlib.Path` as stores need, on any fsspec file system.

    Neither its text nor its errors hold a credential. It travels to workers with its options.
    """

    shown: str
    path: str = field(compare=False)
    filesystem: Any = field(compare=False)
    secrets: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        return self.shown

    def __repr__(self) -> str:
        return f"RemotePath({self.shown!r})"

    def __truediv__(self, name: str) -> "RemotePath":
        if not name:
            return self
        return replace(self, shown=f"{self.shown}/{name}", path=f"{self.path}/{name}")

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> "RemotePath":
        shown = self.shown.removesuffix(self.name).removesuffix("/")
        return replace(self, shown=shown, path=self.path.rpartition("/")[0])

    def with_name(self, name: str) -> "RemotePath":
        return self.parent / name

    def resolve(self) -> "RemotePath":
        return self

    @contextlib.contextmanager
    def guarded(self) -> Iterator[Any]:
        """Give the file system, and raise whatever it raises as an `OSError` without secrets."""
        try:
            yield self.filesystem
        except Exception as error:  # each client library has errors of its own
            kind = type(error) if type(error) in (FileNotFoundError, PermissionError) else OSError
            text = "it does not exist" if kind is FileNotFoundError else str(error)
            raise kind(f"Can't reach {self}: {_without(text, self.secrets)}") from None

    def _kind(self) -> str | None:
        with self.guarded() as filesystem, contextlib.suppress(FileNotFoundError):
            filesystem.invalidate_cache()  # other processes write here too
            info = filesystem.info(self.path)
            # Some object stores keep an empty object where a folder is, or was.
            is_placeholder = filesystem.async_impl and info["size"] == 0
            return "directory" if is_placeholder else str(info["type"])
        return None

    def exists(self) -> bool:
        return self._kind() is not None

    def is_dir(self) -> bool:
        return self._kind() == "directory"

    def is_file(self) -> bool:
        return self._kind() == "file"

    def iterdir(self) -> Iterator["RemotePath"]:
        with self.guarded() as filesystem:
            filesystem.invalidate_cache()
            paths = {path.rstrip("/") for path in filesystem.ls(self.path, detail=False)}
        return (self / posixpath.basename(path) for path in sorted(paths - {self.path}))

    def read_bytes(self) -> bytes:
        with self.guarded() as filesystem:
            return bytes(filesystem.cat_file(self.path))

    def write_bytes(self, content: bytes) -> None:
        with self.guarded() as filesystem:
            self._make_parent()
            filesystem.pipe_file(self.path, content)

    def copy_to(self, target: "RemotePath") -> None:
        """Copy a file within its file system: on the server, if that can."""
        with self.guarded() as filesystem:
            target._make_parent()
            with contextlib.suppress(NotImplementedError):
                filesystem.cp_file(self.path, target.path)
                return
        target.write_bytes(self.read_bytes())

    def _make_parent(self) -> None:
        # The asynchronous file systems are object stores. Those have no folders, and asking for
        # one would make a bucket.
        if not self.filesystem.async_impl:
            self.filesystem.makedirs(self.parent.path, exist_ok=True)


Address: TypeAlias = Path | RemotePath


def _without(text: str, secrets: tuple[str, ...]) -> str:
    in_environment = (value for name, value in os.environ.items() if _SECRET_VARIABLE.match(name))
    for secret in sorted(filter(None, {*secrets, *in_environment}), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return redacted(text)


def as_address(
    where: str | os.PathLike[str] | RemotePath, storage_options: Mapping[str, Any] | None = None
) -> Address:
    """Turn a path or a URL into an address. `storage_options` go to its fsspec file system."""
    if isinstance(where, RemotePath):
        return where
    if not _URL.match(url := str(where)):
        if storage_options:
            raise ValueError(f"storage_options are for an address such as s3://...; got {url}.")
        return Path(where).expanduser()
    shown, user, query = redacted(url).rstrip("/"), _USER.search(url), _QUERY.search(url)
    if url.startswith(("s3://", "s3a://")) and (user or query):
        raise ValueError(
            f"Give {shown} without credentials. S3 takes them from AWS_ACCESS_KEY_ID and "
            "AWS_SECRET_ACCESS_KEY, or from storage_options."
        )
    words = [*(user[1].split(":") if user else ()), *(query[2].split("&") if query else ())]
    secrets = (*words, *map(unquote, words), *_secret_values(storage_options))
    try:
        filesystem, path = fsspec.url_to_fs(url, **(storage_options or {}))
    except Exception as error:
        raise ValueError(f"Can't use {shown}: {_without(str(error), secrets)}") from None
    if "file" in filesystem.protocol:
        return Path(path)
    secrets += tuple(_secret_values(filesystem.storage_options))
    return RemotePath(shown, path.rstrip("/"), filesystem, secrets)


def split_part(address: Address) -> tuple[Address, str | None]:
    """Split ``file[NAME]`` into the file and the name. A file that is really called so stays."""
    match = re.fullmatch(r"(?s)(.*[^/\\])\[([^\[\]]+)\]", str(address))
    if match is None:
        return address, None
    if isinstance(address, RemotePath):
        path = address.path.removesuffix(f"[{match[2]}]")
        return replace(address, shown=match[1], path=path), match[2]
    if os.path.exists(address):
        return address, None
    return Path(match[1]), match[2].replace(os.sep, "/")


def with_part(file: Address, part: str | None) -> Address:
    """Return ``file[part]``, or the file itself if there is no part."""
    if part is None:
        return file
    if isinstance(file, RemotePath):
        return replace(file, shown=f"{file}[{part}]", path=f"{file.path}[{part}]")
    return Path(f"{file}[{part}]")


def files_in(folder: Address) -> list[str]:
    """List the files at any depth of a folder, which need not exist, by their relative paths."""
    if isinstance(folder, Path):
        return [
            Path(top, name).relative_to(folder).as_posix()
            for top, _, names in os.walk(folder)
            for name in names
        ]
    with folder.guarded() as filesystem:
        filesystem.invalidate_cache()
        paths, start = filesystem.find(folder.path), folder.path + "/"
    return [path[len(start) :] for path in paths if path.startswith(start) and path[-1] != "/"]


def read_if_there(address: Address) -> bytes | None:
    """Return a file's content, or None if there is no such file."""
    try:
        return address.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None


def remove(address: Address) -> None:
    """Delete a file, or a folder with all that is in it, if it is there."""
    if isinstance(address, RemotePath):
        with address.guarded() as filesystem, contextlib.suppress(FileNotFoundError):
            filesystem.invalidate_cache()
            # `rm` would take brackets and stars in a name for a pattern.
            found = filesystem.find(address.path, withdirs=not filesystem.async_impl)
            if filesystem.async_impl and not any(map(fsspec.core.has_magic, found)):
                filesystem.rm(found or address.path)
            else:
                for path in sorted(found, reverse=True):
                    (filesystem.rmdir if filesystem.isdir(path) else filesystem.rm_file)(path)
    elif address.is_dir() and not address.is_symlink():
        shutil.rmtree(address)
    else:
        address.unlink(missing_ok=True)


def is_within(inner: Address, outer: Address) -> bool:
    """Say whether an address is `outer` or lies in it, whatever links or letter case lead there."""
    if isinstance(inner, RemotePath) and isinstance(outer, RemotePath):
        same = type(inner.filesystem) is type(outer.filesystem)
        return same and f"{inner.path}/".startswith(f"{outer.path}/")
    if isinstance(inner, RemotePath) or isinstance(outer, RemotePath):
        return False
    inner = inner.resolve()
    return identity(outer) in map(identity, [inner, *inner.parents])


def identity(address: Address) -> Any:
    """Return a key that is the same for all the paths that lead to one file."""
    if isinstance(address, RemotePath):
        return type(address.filesystem).__name__, address.path
    with contextlib.suppress(OSError):
        if (status := address.stat()).st_ino:  # some network drives have no file numbers
            return status.st_dev, status.st_ino
    return address.resolve()
