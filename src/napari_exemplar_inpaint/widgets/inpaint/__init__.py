"""The Inpaint widget and its panels."""

from .widget import InpaintWidget

__all__ = ["InpaintWidget"]
