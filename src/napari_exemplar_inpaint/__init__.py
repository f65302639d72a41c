"""Exemplar-based inpainting of scientific images, in napari, scripts and batches."""

from typing import TYPE_CHECKING, Any

from . import errors, methods
from ._version import __version__
from .api import inpaint, replay, solve
from .arguments import Options
from .settings import describe, load_settings, save_settings
from .solution import Solution
from .validation import Validation, validate

if TYPE_CHECKING:
    from .layers import inpaint_layers

__all__ = [
    "Options",
    "Solution",
    "Validation",
    "__version__",
    "describe",
    "errors",
    "inpaint",
    "inpaint_layers",
    "load_settings",
    "methods",
    "replay",
    "save_settings",
    "solve",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name == "inpaint_layers":  # it needs napari, which is slow to import
        from .layers import inpaint_layers

        return inpaint_layers
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
