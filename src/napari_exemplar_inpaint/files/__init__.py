"""Images and masks in files, to arrays and back."""

from .store.saving import save_zarr

__all__ = ["save_zarr"]
