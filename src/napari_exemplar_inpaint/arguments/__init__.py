"""Check what `solve` was given, and work out the roles of the image's axes."""

from .axes import find_axes, own_axes
from .options import DEFAULTS, RECORDED, Options, takes_options
from .request import Request, check
from .values import as_array

__all__ = [
    "DEFAULTS",
    "RECORDED",
    "Options",
    "Request",
    "as_array",
    "check",
    "find_axes",
    "own_axes",
    "takes_options",
]
