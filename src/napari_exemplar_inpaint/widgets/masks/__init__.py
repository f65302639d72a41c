"""The widget that makes a mask from the image itself."""

from .widget import MaskWidget

__all__ = ["MaskWidget"]
