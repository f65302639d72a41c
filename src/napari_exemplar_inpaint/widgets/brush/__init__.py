"""The healing brush's widget and its panels."""

from .widget import BrushWidget

__all__ = ["BrushWidget"]
