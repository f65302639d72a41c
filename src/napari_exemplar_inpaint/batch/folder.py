"""Repeat one run on every image of a folder."""

import os
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from .. import settings
from ..arguments import as_array
from ..arrays import Array, ArrayLike
from ..files.addresses import Address, as_address
from ..files.outputs import Output, identities
from ..tiling.running.progress import Progress
from . import items
from .filler import Filler
from .instructions import Instructions, check_extras


@dataclass
class Outcome:
    """What became of one image. It is skipped if its output exists."""

    image: Address
    output: Address
    status: Literal["written", "skipped", "failed"] = "skipped"
    filled_count: int = 0
    error: Exception | None = None
    notes: list[str] = field(default_factory=list)


def fill_folder(
    folder: str | os.PathLike[str],
    out_folder: str | os.PathLike[str],
    record: dict[str, Any],
    mask: ArrayLike | os.PathLike[str] = None,
    *,
    source: ArrayLike | os.PathLike[str] = None,
    progress: Callable[[float], object] | None = None,
) -> list[Outcome]:
    """Fill each image of a folder, and write it with its mask and record; overwrite nothing.

    Parameters
    ----------
    folder, out_folder
        Where the images are, and where the results go, under the same names.
    record
        A settings record, perhaps with ``"grow"`` and ``"find"``. An image with another number
        of axes than the record's keeps its own.
    mask, source
        An array or a file, for all images. The mask may also be a folder of masks, one for each.
    progress
        Called with the fraction done. An exception from it ends the batch, and is raised.

    Returns
    -------
    list of Outcome
        One for each image. An image that fails stops no other.
    """
    check_extras(record, "The settings record")
    mask, source = _file_or_array(mask, "mask"), _file_or_array(source, "source")
    method = settings.to_options(record, source=source)["method"]
    mask_path = mask if isinstance(mask, Address) else None
    instructions = Instructions(
        type(method),
        record["parameters"],
        saved=record,
        mask=None if mask_path else mask,
        source=source,
    )
    origin, target = as_address(folder), as_address(out_folder)
    images = items.images_in(origin)
    if not images:
        raise ValueError(f"There are no images in {origin}.")
    if target.resolve() == origin.resolve():
        raise ValueError("The results need a folder of their own, not that of the images.")
    images = items.without(images, [path for path in (mask, source) if isinstance(path, Address)])
    outputs = [Output(path, mask=True) for path in items.paths_in(target, images)]
    batch = [items.Item(image, mask_path, out) for image, out in zip(images, outputs, strict=True)]

    notes: list[str] = []
    filler = Filler(instructions, lambda _, note: notes.append(note))
    protected = identities(filler.read_shared(batch))
    reporter = Progress(progress)  # it raises a cancel again, which tells that from a bad file
    outcomes = []
    for item, output in zip(batch, outputs, strict=True):
        outcome, report = Outcome(item.image, output.path), reporter.reporter(1 / len(batch))
        try:
            if not output.path.exists():
                output.check_paths(ChainMap(protected, identities(filler.own_inputs(item))))
                solution = filler.fill(filler.prepare(item), output, report)
                outcome.status, outcome.filled_count = "written", solution.filled_count
        except Exception as error:
            outcome.status, outcome.error = "failed", error
        report(1.0)
        outcome.notes = notes.copy()
        notes.clear()
        outcomes.append(outcome)
    reporter.finish()
    return outcomes


def _file_or_array(value: Any, name: str) -> Array | Address | None:
    if isinstance(value, str | os.PathLike):
        return as_address(value)
    return None if value is None else as_array(value, name) != 0
