"""Take xarray's and astropy's containers apart, and put a fill back into them.

Neither library is imported here: whoever holds one of their objects has imported it already.
"""

import copy
import sys
from collections.abc import Callable, Hashable

import numpy as np

from ..arrays import Array, ArrayLike
from ..errors import Option, OptionError
from ..tiling.inputs import is_lazy


def _is_a(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _is_xarray(value: object) -> bool:
    return hasattr(value, "dims") and hasattr(value, "data")


def dimension_names(value: ArrayLike) -> tuple[Hashable, ...]:
    """Give the names of an xarray's dimensions; any other array has none."""
    return tuple(value.dims) if _is_xarray(value) else ()


def contents(value: ArrayLike) -> ArrayLike:
    """Give the array within a container; as a NumPy masked array if astropy masks some of it."""
    if _is_xarray(value):
        return contents(value.data)
    if _is_a(value, "astropy.utils.masked", "Masked"):
        data, mask = np.asarray(value.unmasked), value.mask
    elif _is_a(value, "astropy.nddata", "NDData"):
        data, mask = value.data, value.mask
    else:
        return value
    if mask is None or not np.any(mask):
        return data
    mask = np.broadcast_to(np.asarray(mask, bool), data.shape)
    if is_lazy(data):
        import dask.array as da

        return da.ma.masked_array(data, mask)
    return np.ma.MaskedArray(data, mask)


def as_plain(filled: Array, original: ArrayLike) -> Array:
    """Drop the mask that `contents` put on an astropy container's values."""
    if _is_a(original, "astropy.utils.masked", "Masked") or _is_a(
        original, "astropy.nddata", "NDData"
    ):
        return filled.map_blocks(np.ma.getdata) if is_lazy(filled) else np.ma.getdata(filled)
    return filled


def like(original: ArrayLike, filled: Array, holes: Callable[[], Array]) -> ArrayLike:
    """Put `filled` into a new container like `original`, whose own mask loses the holes.

    `holes` gives them in a shape that broadcasts to the image's. It is called only if needed.
    """
    if _is_xarray(original):
        return original.copy(data=like(original.data, filled, holes))
    if _is_a(original, "astropy.utils.masked", "Masked"):
        masked = sys.modules["astropy.utils.masked"].Masked
        return masked(like(original.unmasked, filled, holes), original.mask & ~holes())
    if _is_a(original, "astropy.nddata", "NDData"):
        mask = original.mask
        # The constructor, given a container, would take its values; so all else is named here.
        kept = {name: getattr(original, name) for name in ("uncertainty", "wcs", "meta", "psf")}
        if hasattr(original, "flags"):
            kept["flags"] = original.flags
        return type(original)(
            filled,
            mask=None if mask is None else np.where(np.asarray(holes()), False, mask),
            unit=original.unit,
            **copy.deepcopy(kept, {id(original): None}),  # an uncertainty refers to its owner
        )
    if _is_a(original, "astropy.units", "Quantity"):
        quantity = np.asarray(filled).view(type(original))  # a view keeps an integer dtype
        quantity.__array_finalize__(original)
        return quantity
    return filled


def in_order_of(
    image: ArrayLike, value: ArrayLike, option: str
) -> tuple[ArrayLike, tuple[int, ...] | None]:
    """Line an xarray up with an xarray image, by the names of their dimensions.

    Returns
    -------
    array
        `value`, with its dimensions, and the coordinates along each, in the image's order.
    tuple of int or None
        The image's axis for each of its axes, or None if names don't tell.
    """
    names, own = dimension_names(image), dimension_names(value)
    made_up = own == tuple(f"dim_{k}" for k in range(len(own)))  # xarray's, for want of any
    if not set(own) & set(names) or (made_up and len(own) != len(names)):
        return value, None
    if not set(own) <= set(names):
        # Taken by position, a dimension must not land on another than its namesake.
        if all(a == b or a not in names for a, b in zip(own[::-1], names[::-1], strict=False)):
            return value, None
        raise OptionError(
            Option(option), f" has the dimensions {own}, but the image has {names}. Rename them."
        )
    value = value.transpose(*(name for name in names if name in own))
    for name in own:
        ours, theirs = (getattr(each, "indexes", {}).get(name) for each in (image, value))
        if ours is None or theirs is None or ours.equals(theirs) or not theirs.is_unique:
            continue
        if len(ours) == len(theirs) and ours.isin(theirs).all():
            value = value.isel({name: theirs.get_indexer(ours)})
    return value, tuple(names.index(name) for name in value.dims)
