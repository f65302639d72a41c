"""The file formats, chosen by extension. Each module has `read`, `check` and `write`."""

import importlib
from pathlib import Path
from types import ModuleType

from ..image_file import ImageFile, unreadable
from ..store.saving import is_store

EXTENSIONS = {
    **dict.fromkeys([".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf"], "tiff"),
    **dict.fromkeys([".png", ".jpg", ".jpeg"], "picture"),
    ".npy": "npy",
    **dict.fromkeys([".ome.zarr", ".zarr"], "zarr"),
    **dict.fromkeys([".fits", ".fit", ".fts", ".fits.gz"], "fits"),
    **dict.fromkeys([".mrc", ".mrcs", ".map", ".rec", ".st", ".ali"], "mrc"),
}
_EXTRAS = {"fits": "astropy", "mrc": "mrcfile"}


def extension(path: Path) -> str:
    """Return the known extension that a name ends in, in lower case, or an empty string."""
    return next((end for end in EXTENSIONS if path.name.lower().endswith(end)), "")


def stem(path: Path) -> str:
    """Return a name without its known extension."""
    return path.name[: len(path.name) - len(extension(path))]


def is_image(path: Path) -> bool:
    """Say whether a path is a zarr store, or a file with a known extension."""
    return is_store(path) if path.is_dir() else bool(extension(path))


def module_for(path: Path) -> ModuleType:
    """Return the module that reads and writes a path."""
    name = EXTENSIONS.get(extension(path)) or ("zarr" if is_store(path) else None)
    if name is None:
        raise ValueError(f"{path} has none of the known extensions: {' '.join(EXTENSIONS)}")
    try:
        return importlib.import_module(f".{name}", __name__)
    except ImportError as error:
        if name not in _EXTRAS:
            raise
        command = f'pip install "napari-exemplar-inpaint[{name}]"'
        raise ValueError(f"{name.upper()} files need {_EXTRAS[name]}: {command}") from error


def read(path: Path) -> ImageFile:
    """Read an image of any format. What is wrong with the file is a ValueError or OSError."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    module = module_for(path)
    try:
        image: ImageFile = module.read(path)
    except (PermissionError, MemoryError):
        raise
    except NotImplementedError as error:
        raise ValueError(f"Can't use {path}: {error}") from error
    except Exception as error:  # a damaged file can make a parser raise anything
        raise unreadable(path, error) from error
    if image.data.dtype.kind not in "biuf" or not image.data.size or not image.data.ndim:
        raise ValueError(
            f"{path} holds {image.data.dtype} of shape {image.data.shape}, not an image of real "
            "numbers."
        )
    return image
