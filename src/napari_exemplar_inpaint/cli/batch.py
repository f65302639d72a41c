"""Work out which images to fill, with which masks, into which files."""

import argparse
import glob
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..files import formats
from ..files.outputs import Output, is_companion


@dataclass(frozen=True)
class Item:
    """One image, its mask or folder of masks, and its output."""

    image: Path
    mask: Path | None
    output: Output

    def mask_file(self) -> Path | None:
        """Return the mask; in a folder, the one named as the image, perhaps with ``_mask``."""
        if self.mask is None or not is_folder(self.mask):
            return self.mask
        name = formats.stem(self.image)
        names = (name, f"{name}_mask", f"{name}-mask")
        found = [
            path
            for path in _images_in(self.mask)
            if formats.stem(path) in names and path.resolve() != self.image.resolve()
        ]
        if len(found) != 1:
            raise ValueError(f"{self.mask} has {len(found)} masks named {name} or {name}_mask.")
        return found[0]


def is_folder(path: Path) -> bool:
    """Say whether a path is a folder of images, and not a zarr store."""
    return path.is_dir() and not formats.is_image(path) and not formats.extension(path)


def _images_in(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if formats.is_image(path) and not path.name.startswith(".") and not is_companion(path)
    ]


def _expand(word: str) -> list[Path]:
    """Return the images that an argument stands for. Windows leaves patterns to the program."""
    path = Path(word).expanduser()
    if is_folder(path):
        found = _images_in(path)
    elif not path.exists() and {"*", "?"} & set(word):
        found = [Path(name) for name in sorted(glob.glob(str(path)))]
    else:
        return [path]
    if not found:
        raise ValueError(f"There are no images in {word}.")
    return found


def plan(arguments: argparse.Namespace) -> list[Item]:
    """Pair each image with its mask and its output."""
    words, mask = list(arguments.paths), arguments.mask
    if not words or not arguments.output:
        raise ValueError("An IMAGE and -o OUT are needed. See exemplar-inpaint --help.")
    if mask and arguments.no_mask:
        raise ValueError("--mask and --no-mask exclude each other.")
    if mask is None and not arguments.no_mask and len(words) > 1:
        mask = Path(words.pop()).expanduser()
    images = [image for word in words for image in _expand(word)]
    out = Path(arguments.output).expanduser()
    many = [Path(word).expanduser() for word in words] != images[:1]
    if many:  # a folder may hold its own mask
        shared = {path.resolve() for path in (mask, arguments.source) if path}
        images = [image for image in images if image.resolve() not in shared]
        if not images:
            raise ValueError("There are no images besides the mask.")
    if formats.extension(out) and not (out.is_dir() and not formats.is_image(out)):
        if len(images) > 1:
            raise ValueError(f"There are {len(images)} images, so -o must be a folder, not {out}.")
        if arguments.format:
            raise ValueError(f"--format is for a folder; the extension of {out} sets its format.")
        paths = [out]
    elif many or out.is_dir() or arguments.format or arguments.output.endswith(("/", os.sep)):
        paths = [out / _name(image, arguments.format) for image in images]
    else:
        raise ValueError(
            f"-o {out} must end in / for a folder, or in one of {' '.join(formats.EXTENSIONS)}"
        )
    # Names that differ only in case are one file on Windows and macOS.
    name, count = Counter(path.name.casefold() for path in paths).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{count} images would be written to {out / name}; fill them separately.")
    wishes = (arguments.save_mask, arguments.save_nnf, arguments.overwrite)
    return [Item(image, mask, Output(p, *wishes)) for image, p in zip(images, paths, strict=True)]


def _name(image: Path, extension: str | None) -> str:
    if extension is None and image.is_dir() and not formats.extension(image):
        extension = "zarr"
    return f"{formats.stem(image)}.{extension}" if extension else image.name
