"""The file formats, chosen by extension.

Each module has ``read(path, part)``, ``check(path, image)``, which refuses what the format can't
hold, and ``write(path, image, history)``, which returns names for whatever of its own format it had
to leave out. It may have ``parts(path)`` and ``files_of(path)``.
"""

import contextlib
import dataclasses
import importlib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from ..addresses import Address, RemotePath, split_part
from ..errors import UnreadableFileError, UnsupportedFileError, unreadable
from ..image_file import ImageFile
from ..store.reading import is_store

_ENDINGS = {
    "tiff": ".ome.tif .ome.tiff .tif .tiff .btf .tf8 .svs .scn .bif .qptiff .ndpi .lsm .stk",
    "picture": ".png .jpg .jpeg",
    "npy": ".npy",
    "zarr": ".ome.zarr .zarr",
    "fits": ".fits .fit .fts .fits.gz .fit.gz .fts.gz .fits.bz2 .fits.fz .fit.fz .fts.fz .fz",
    "mrc": ".mrc .mrcs .map .rec .st .ali .ccp4 .mrc.gz .map.gz .mrc.bz2 .map.bz2",
    "hdf5": ".h5 .hdf5 .hdf .nxs .nx .nx5 .cxi",
}
EXTENSIONS = {ending: name for name, endings in _ENDINGS.items() for ending in endings.split()}
READ_ONLY = (".ndpi", ".lsm")  # their layouts are their makers' own
_LIBRARIES = {"fits": "astropy", "mrc": "mrcfile", "hdf5": "h5py hdf5plugin"}


def extension(path: Address) -> str:
    """Return the known extension that a name ends in, in lower case, or an empty string."""
    name = split_part(path)[0].name.lower()
    return next((end for end in EXTENSIONS if name.endswith(end)), "")


def stem(path: Address) -> str:
    """Return a name without its known extension."""
    name = split_part(path)[0].name
    return name[: len(name) - len(extension(path))]


def is_image(path: Address) -> bool:
    """Say whether a path is a zarr store, or a file with a known extension."""
    file = split_part(path)[0]
    if isinstance(file, RemotePath):  # where an unfinished store looks like any folder
        return bool(extension(file)) or is_store(file)
    return is_store(file) if file.is_dir() else bool(extension(file))


def format_of(path: Address) -> str:
    """Return the name of the format that a path is read or written in."""
    file = split_part(path)[0]
    name = EXTENSIONS.get(extension(file)) or ("zarr" if is_store(file) else None)
    if name is None:
        raise UnsupportedFileError(
            f"{file} has none of the known extensions: {' '.join(EXTENSIONS)}"
        )
    if isinstance(file, RemotePath) and name != "zarr":
        raise UnsupportedFileError(
            f"Only zarr and OME-Zarr can be at an address; {file} must be on a disk."
        )
    return name


def module_for(path: Address) -> ModuleType:
    """Return the module that reads and writes a path."""
    name = format_of(path)
    try:
        return importlib.import_module(f".{name}", __name__)
    except ImportError as error:
        if name not in _LIBRARIES:
            raise
        raise UnsupportedFileError(
            f"{name.upper()} files need another library: pip install {_LIBRARIES[name]}"
        ) from error


@contextlib.contextmanager
def _reading(file: Address) -> Iterator[ModuleType]:
    if isinstance(file, Path) and not file.exists():
        raise FileNotFoundError(f"{file} does not exist.")
    module = module_for(file)
    try:
        yield module
    except (PermissionError, MemoryError, UnreadableFileError):
        raise
    except (UnsupportedFileError, NotImplementedError) as error:
        raise UnsupportedFileError(f"Can't use {file}: {error}") from error
    except Exception as error:  # a damaged file can make a parser raise anything
        if isinstance(error, OSError) and (
            isinstance(file, RemotePath) or module.__name__.endswith("zarr")
        ):
            raise
        raise unreadable(file, error) from error


def read(path: Address) -> ImageFile:
    """Read an image of any format. What is wrong with the file is a ValueError or OSError."""
    file, part = split_part(path)
    with _reading(file) as module:
        if part is not None and not hasattr(module, "parts"):
            raise UnsupportedFileError(f"it holds one image, so [{part}] chooses nothing.")
        image: ImageFile = module.read(file, part)
    if image.data.dtype.kind not in "biuf" or not image.data.size or not image.data.ndim:
        raise UnsupportedFileError(
            f"{path} holds {image.data.dtype} of shape {image.data.shape}, not an image of real "
            "numbers."
        )
    return dataclasses.replace(image, path=path if part is not None else file.resolve())


def parts(path: Address) -> list[str]:
    """Return the names by which ``path[NAME]`` chooses each image, if a file has several."""
    file = split_part(path)[0]
    with _reading(file) as module:
        names: list[str] = module.parts(file) if hasattr(module, "parts") else []
    return names if len(names) > 1 else []


def files_of(path: Address) -> list[Address]:
    """Return a file, and the others that it says hold more of its data."""
    file = split_part(path)[0]
    # What is wrong with a file is told when it is read.
    with contextlib.suppress(ValueError, OSError), _reading(file) as module:
        return [file, *(module.files_of(file) if hasattr(module, "files_of") else ())]
    return [file]
