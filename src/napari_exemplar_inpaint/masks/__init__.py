"""Make and grow masks.

Every function returns bool: NumPy for NumPy input, and a lazy dask array with the same values for
dask or zarr input. `channel_axis` is as in `inpaint`, and the mask lacks that axis.
"""

from .dust import from_static_dust
from .examples import from_examples
from .growing import grow
from .ink import from_ink
from .lines import from_lines
from .nodata import from_nodata
from .rays import from_outliers
from .saturation import from_saturation
from .threshold import from_threshold

__all__ = [
    "from_examples",
    "from_ink",
    "from_lines",
    "from_nodata",
    "from_outliers",
    "from_saturation",
    "from_static_dust",
    "from_threshold",
    "grow",
]
