"""Put what happened in the terms of the widgets' controls."""

import numpy as np

from ...errors import NothingToCopyError, Option, WordedError
from ...masks.registry import FINDERS
from .warming import is_compiled

_COMPILING = "Filling. The first fill with a method also compiles it, which can take a minute."
SECOND_STEP = "The image was filled before; the record and the saved mask cover only this step."
_CONTROLS = {
    "source": "Copy only from",
    "nodata": "No-data values",
    "stack_axes": "Fill",
    "time_axis": "Fill",
    "method": "Method",
    "seed": "Seed",
    "grow": "Grow",
    "image": "the image",
    "mask": "the mask",
    **{setting.name: setting.label for f in FINDERS.values() for setting in f.parameters},
}
_NOTHING_TO_COPY = {
    "source": "There is nothing to copy from. Mark more under Copy only from, or less under Never "
    "copy from.",
    "plane": "A whole plane is masked or not measured. Set Fill to 3D or Movie, to fill it from "
    "its neighbours.",
}


def worded(error: BaseException | str) -> str:
    """Give an error's message with the names of controls in place of arguments."""
    if isinstance(error, NothingToCopyError) and error.cause in _NOTHING_TO_COPY:
        return _NOTHING_TO_COPY[error.cause]
    return error.worded(_control) if isinstance(error, WordedError) else str(error)


def filling(method: str) -> str:
    """Say that a fill is under way, and why if it may be slow."""
    return "Filling…" if is_compiled(method) else _COMPILING


def amount(count: int, fraction: float, where: str = "") -> str:
    """Give a number of pixels with their share of the image."""
    share = np.format_float_positional(100 * fraction, 2, fractional=False, trim="-")
    return f"{counted(count, 'pixel')}{where} ({share}% of the image)"


def counted(count: int, noun: str) -> str:
    """Give a number with its noun, in the plural if need be."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _control(option: Option) -> str:
    return _CONTROLS.get(option.name, str(option))
