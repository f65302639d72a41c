"""HDF5 and NeXus, through h5py: one dataset is filled, and the rest of the file is carried over."""

import hdf5plugin  # noqa: F401  (it registers the filters that detectors compress with)

from .reading import files_of, parts, read
from .writing import check, write

__all__ = ["check", "files_of", "parts", "read", "write"]
