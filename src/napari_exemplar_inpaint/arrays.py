"""Names for the kinds of array that annotations speak of."""

from typing import Any, TypeAlias

# NumPy, dask, zarr and xarray share no base class, and a protocol would have to list most of NumPy.
# So these tell the reader more than the type checker. Write `np.ndarray` where only that will do.

Array: TypeAlias = Any
"""A NumPy array, or a lazy dask array."""

ArrayLike: TypeAlias = Any
"""What a user may pass as an array: also zarr, HDF5, xarray, astropy or nested lists."""

LayerData: TypeAlias = tuple[Array, dict[str, Any], str]
"""What napari makes a layer of: its data, its keyword arguments and its kind."""
