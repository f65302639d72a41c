"""Images and masks in files, to arrays and back."""

from .store import save_zarr

__all__ = ["save_zarr"]
