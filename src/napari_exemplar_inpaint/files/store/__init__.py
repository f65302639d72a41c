"""Save a solution as zarr or OME-Zarr."""
