"""TIFF, with ImageJ's and OME's metadata, and the slides that are built on it."""

from .reading import files_of, parts, read
from .writing import check, write

__all__ = ["check", "files_of", "parts", "read", "write"]
