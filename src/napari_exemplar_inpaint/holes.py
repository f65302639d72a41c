"""From a mask, or from none, to the pixels to fill: the one way for the widgets and the command."""

from typing import Unpack

from . import arguments, masks
from .arguments import Options
from .arrays import Array, ArrayLike
from .tiling.inputs import is_lazy


def pixels_to_fill(
    image: ArrayLike, mask: ArrayLike = None, *, grow: int = 0, **options: Unpack[Options]
) -> Array:
    """Give the pixels that `solve` would fill with these options, grown by a margin.

    Parameters
    ----------
    image, mask, **options
        As for `solve`. Without a mask, each value is judged on its own, so the result has the
        image's whole shape, channels included.
    grow
        The margin in pixels. It is added along the spatial axes only, and never along time.

    Returns
    -------
    array
        bool, to be passed to `solve` as the mask with the same options. It is lazy if what it was
        read from is.
    """
    request = arguments.check(image, mask, options)
    array, own, convert = request.inputs["mask"]
    holes = array.map_blocks(convert, dtype=bool) if is_lazy(array) else convert(array)
    if not grow:
        return holes
    along = [own.index(axis) for axis in request.axes.spatial if axis in own]
    return masks.grow(holes, grow, axes=along)
