"""Fill image files, one after another, for the command and for the panel."""

from .folder import Outcome, fill_folder

__all__ = ["Outcome", "fill_folder"]
