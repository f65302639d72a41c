"""Find pen marks on a bright-field slide."""

from .finder import FINDER, from_ink

__all__ = ["FINDER", "from_ink"]
