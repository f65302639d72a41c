"""The images of a batch, each with its mask and its output."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files import formats
from ..files.addresses import Address, split_part, with_part
from ..files.outputs import Output, is_companion


@dataclass(frozen=True)
class Item:
    """One image, its mask or folder of masks, and its output unless it is only to be validated."""

    image: Address
    mask: Address | None
    output: Output | None

    def mask_file(self) -> Address | None:
        """Return the file that holds this image's mask."""
        return file_for(self.image, self.mask)


def file_for(image: Address, mask: Address | None) -> Address | None:
    """Return the file that a mask's argument means for one image.

    A bare ``[NAME]`` is that part of the image's own file. In a folder, it is the file that is
    named as the image, or so with ``_mask``.
    """
    if mask is None or is_shared(mask):
        return mask
    if part := _own_part(mask):
        return with_part(split_part(image)[0], part)
    folder, part = split_part(mask)
    name = formats.stem(image)
    names = (name, f"{name}_mask", f"{name}-mask")
    found = [
        with_part(path, part)
        for path in images_in(folder)
        if formats.stem(path) in names and with_part(path.resolve(), part) != image.resolve()
    ]
    if len(found) != 1:
        raise ValueError(f"{folder} has {len(found)} masks named {name} or {name}_mask.")
    return found[0]


def _own_part(mask: Address) -> str | None:
    text = mask.as_posix() if isinstance(mask, Path) else ""
    return text[1:-1] if text.startswith("[") and text.endswith("]") and not mask.exists() else None


def is_shared(mask: Address) -> bool:
    """Say whether a mask's argument is one file for all images."""
    return not (_own_part(mask) or is_folder(split_part(mask)[0]))


def is_folder(path: Address) -> bool:
    """Say whether a path is a folder of images, and not a zarr store."""
    return not formats.extension(path) and path.is_dir() and not formats.is_image(path)


def images_in(folder: Address) -> list[Address]:
    """Return the images directly in a folder, but not what was saved beside a result."""
    paths: list[Address] = [*folder.iterdir()]
    return [
        path
        for path in sorted(paths, key=lambda path: path.name)
        if not path.name.startswith(".") and formats.is_image(path) and not is_companion(path)
    ]


def without(images: Sequence[Address], masks: Sequence[Address | None]) -> list[Address]:
    """Leave out the masks that a folder of images also holds."""
    shared = {path.resolve() for path in masks if path}
    images = [image for image in images if image.resolve() not in shared]
    if not images:
        raise ValueError("There are no images besides the mask.")
    return images


def paths_in(
    folder: Address, images: Sequence[Address], extension: str | None = None
) -> list[Address]:
    """Name each image's result in a folder, by default with the image's own extension."""
    paths = [folder / _name(split_part(image)[0], extension) for image in images]
    # Names that differ only in case are one file on Windows and macOS.
    name, count = Counter(path.name.casefold() for path in paths).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"{count} images would be written to {folder / name}; fill them separately."
        )
    return paths


def _name(image: Address, extension: str | None) -> str:
    own = formats.extension(image)
    if extension is None and not own and image.is_dir():
        extension = "zarr"
    if extension is None and own in formats.READ_ONLY:
        extension = "ome.tif"
    return f"{formats.stem(image)}.{extension}" if extension else image.name
