"""Test a method on the user's own image, where the truth is known."""

from .report import Validation
from .trial import validate

__all__ = ["Validation", "validate"]
