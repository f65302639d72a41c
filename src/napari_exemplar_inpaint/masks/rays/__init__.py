"""Find hot pixels and cosmic rays."""

from .finder import FINDER, from_outliers

__all__ = ["FINDER", "from_outliers"]
