"""Work out from the command line which images to fill, with which masks, into which files."""

import argparse
import glob
import os
from pathlib import Path

from ..batch.items import Item, images_in, is_folder, paths_in, without
from ..files import formats
from ..files.addresses import Address, as_address, split_part, with_part
from ..files.outputs import Output


def items_from(arguments: argparse.Namespace, has_finder: bool) -> list[Item]:
    """Pair each image with its mask and its output."""
    words, mask = list(arguments.paths), arguments.mask
    if not words or not (arguments.output or arguments.validate):
        raise ValueError("An IMAGE and -o OUT are needed. See exemplar-inpaint --help.")
    if mask and arguments.no_mask:
        raise ValueError("--mask and --no-mask exclude each other.")
    if mask is None and not (arguments.no_mask or has_finder) and len(words) > 1:
        mask = as_address(words.pop())
    given = [as_address(word) for word in words]
    images = [image for address in given for image in _expand(address)]
    many = given != images[:1]
    if many:
        images = without(images, (mask, arguments.source, arguments.examples))
    if not arguments.output:
        return [Item(image, mask, None) for image in images]
    wishes = {
        "mask": arguments.save_mask,
        "nnf": arguments.save_nnf,
        "uncertainty": arguments.save_uncertainty,
        "overwrite": arguments.overwrite,
    }
    paths = _outputs(arguments, images, many, has_finder)
    return [Item(image, mask, Output(p, **wishes)) for image, p in zip(images, paths, strict=True)]


def _expand(address: Address) -> list[Address]:
    """Return the images that an argument stands for. Windows leaves patterns to the program."""
    path, part = split_part(address)
    if is_folder(path):
        found = images_in(path)
    elif isinstance(path, Path) and not path.exists() and {"*", "?"} & set(str(path)):
        found = [Path(name) for name in sorted(glob.glob(str(path)))]
    else:
        return [address]
    if not found:
        raise ValueError(f"There are no images in {path}.")
    return [with_part(file, part) for file in found]


def _outputs(
    arguments: argparse.Namespace, images: list[Address], many: bool, has_finder: bool
) -> list[Address]:
    out = as_address(arguments.output)
    if formats.extension(out) and not (out.is_dir() and not formats.is_image(out)):
        if len(images) > 1:
            hint = " With a finder, give a mask as --mask FILE." if has_finder else ""
            raise ValueError(
                f"There are {len(images)} images, so -o must be a folder, not {out}.{hint}"
            )
        if arguments.format:
            raise ValueError(f"--format is for a folder; the extension of {out} sets its format.")
        return [out]
    if many or out.is_dir() or arguments.format or arguments.output.endswith(("/", os.sep)):
        return paths_in(out, images, arguments.format)
    raise ValueError(
        f"-o {out} must end in / for a folder, or in one of {' '.join(formats.EXTENSIONS)}"
    )
