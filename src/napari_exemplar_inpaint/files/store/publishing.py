"""Put a finished output in its place, on a disk or in an object store."""

import contextlib
import errno
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..addresses import RemotePath, files_in, remove
from ..errors import OutputBusyError
from .reading import METADATA

_THREADS = 16  # they only wait, for a disk or a server
_COPIES_BETWEEN_CHECKS = 256


def _try_to_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some cluster disks have no locks at all. There the draft's owner file decides.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs from writing an output. The system frees the lock of a killed process."""
    lock = path.with_name(f".{path.name}.lock")
    with lock.open("ab") as file:
        try:
            # The run before may have removed the file since it was opened.
            is_ours = _try_to_lock(file.fileno()) and os.path.samestat(
                os.fstat(file.fileno()), lock.stat()
            )
        except FileNotFoundError:
            is_ours = False
        if not is_ours:
            raise OutputBusyError(f"Another run is writing {path}. Wait, or choose another name.")
        try:
            yield
        finally:
            if sys.platform == "win32":  # where an open file can't be removed
                file.close()
            with contextlib.suppress(OSError):
                lock.unlink()


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a disk that can't be asked
                raise


def move_into_place(made: Path, paths: Sequence[Path], old: Path) -> None:
    """Replace each of `paths` by what has its name in `made`, or by nothing; all or none.

    The first path is the image. It goes first and comes last, so that it never stands beside
    another's record. What was there is moved to `old`.
    """
    with ThreadPoolExecutor(_THREADS) as threads:
        list(threads.map(_flush, [made / name for name in files_in(made)]))
    old.mkdir(exist_ok=True)
    moves = [(path, old / path.name) for path in paths if os.path.lexists(path)]
    moves += [(made / path.name, path) for path in reversed(paths) if (made / path.name).exists()]
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        raise


def _is_metadata(name: str) -> bool:
    return name.rpartition("/")[2] in (*METADATA, ".zmetadata")


def copy_into_place(
    store: RemotePath, path: RemotePath, beside: Mapping[str, bytes], check: Callable[[], None]
) -> None:
    """Copy a store where nothing can be renamed. It opens only once all of it is there.

    Metadata is what makes an array open, so the old goes first and the new comes last, each from
    the root. `check` raises if this run must no longer write.
    """
    for name in sorted(filter(_is_metadata, files_in(path)), key=lambda name: name.count("/")):
        remove(path / name)
    remove(path)
    names = files_in(store)
    chunks = [name for name in names if not _is_metadata(name)]
    steps = [
        chunks[k : k + _COPIES_BETWEEN_CHECKS]
        for k in range(0, len(chunks), _COPIES_BETWEEN_CHECKS)
    ]
    for name, content in beside.items():
        path.with_name(name).write_bytes(content)
    depths = sorted({name.count("/") for name in names if _is_metadata(name)}, reverse=True)
    steps += [[n for n in names if _is_metadata(n) and n.count("/") == depth] for depth in depths]
    with ThreadPoolExecutor(_THREADS) as threads:
        for step in steps:
            check()
            list(threads.map(lambda name: (store / name).copy_to(path / name), step))
