"""The ``exemplar-inpaint`` command."""

from .command import main

__all__ = ["main"]
