"""The images of a batch, each with its mask and its output."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files import formats
from ..files.outputs import Output, is_companion


@dataclass(frozen=True)
class Item:
    """One image, its mask or folder of masks, and its output unless it is only to be validated."""

    image: Path
    mask: Path | None
    output: Output | None

    def mask_file(self) -> Path | None:
        """Return the file that holds this image's mask."""
        return file_for(self.image, self.mask)


def file_for(image: Path, mask: Path | None) -> Path | None:
    """Return a mask itself or, from a folder, the one named as the image or with ``_mask``."""
    if mask is None or not is_folder(mask):
        return mask
    name = formats.stem(image)
    names = (name, f"{name}_mask", f"{name}-mask")
    found = [
        path
        for path in images_in(mask)
        if formats.stem(path) in names and path.resolve() != image.resolve()
    ]
    if len(found) != 1:
        raise ValueError(f"{mask} has {len(found)} masks named {name} or {name}_mask.")
    return found[0]


def is_folder(path: Path) -> bool:
    """Say whether a path is a folder of images, and not a zarr store."""
    return path.is_dir() and not formats.is_image(path) and not formats.extension(path)


def images_in(folder: Path) -> list[Path]:
    """Return the images directly in a folder, but not what was saved beside a result."""
    return [
        path
        for path in sorted(folder.iterdir())
        if formats.is_image(path) and not path.name.startswith(".") and not is_companion(path)
    ]


def without(images: Sequence[Path], masks: Sequence[Path | None]) -> list[Path]:
    """Leave out the masks that a folder of images also holds."""
    shared = {path.resolve() for path in masks if path}
    images = [image for image in images if image.resolve() not in shared]
    if not images:
        raise ValueError("There are no images besides the mask.")
    return images


def paths_in(folder: Path, images: Sequence[Path], extension: str | None = None) -> list[Path]:
    """Name each image's result in a folder, by default with the image's own extension."""
    paths = [folder / _name(image, extension) for image in images]
    # Names that differ only in case are one file on Windows and macOS.
    name, count = Counter(path.name.casefold() for path in paths).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"{count} images would be written to {folder / name}; fill them separately."
        )
    return paths


def _name(image: Path, extension: str | None) -> str:
    if extension is None and image.is_dir() and not formats.extension(image):
        extension = "zarr"
    return f"{formats.stem(image)}.{extension}" if extension else image.name
