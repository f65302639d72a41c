"""Check single arguments, and give each in one plain form."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import methods
from ..arrays import Array, ArrayLike
from ..errors import Option, OptionError, OptionTypeError
from ..tiling.axes import Axes
from ..tiling.inputs import is_lazy
from .containers import contents

# dask lists every chunk, so a header that claims more than this would take all the memory.
MOST_CHUNKS = 2**23


def as_array(value: ArrayLike, name: str) -> Array:
    """Give a NumPy array, or a dask array for anything that is stored in chunks."""
    value = contents(value)
    if is_lazy(value) or (hasattr(value, "dtype") and getattr(value, "chunks", None)):
        import dask.array as da

        if not is_lazy(value):
            _check_chunk_count(value, name)
        array = value if is_lazy(value) else da.from_array(value, value.chunks, name=False)
        if np.isnan(array.shape).any():
            raise ValueError(
                f"`{name}` has chunks of unknown size; call compute_chunk_sizes() on it."
            )
    else:
        try:
            array = value if np.ma.isMaskedArray(value) else np.asarray(value)
        except ValueError as error:
            raise TypeError(f"`{name}` must be one rectangular array: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"`{name}` must be an array of real numbers or booleans, but it is a "
            f"{type(value).__name__} of dtype {array.dtype}."
            + (" Fill the real and imaginary parts as two channels." * (array.dtype.kind == "c"))
        )
    if array.ndim == 0:
        raise ValueError(f"`{name}` must be an array, but it is the single value {value!r}.")
    return array


def _check_chunk_count(stored: ArrayLike, name: str) -> None:
    count = math.prod(
        len(chunk) if isinstance(chunk, tuple) else -(-size // chunk)
        for size, chunk in zip(stored.shape, stored.chunks, strict=True)
    )
    if count > MOST_CHUNKS:
        raise OptionError(
            Option(name),
            f" of shape {stored.shape} has {count:,} chunks; the limit is {MOST_CHUNKS:,}. Fill a "
            "part at a time, or pass a dask array with larger chunks.",
        )


def whole_number(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise OptionTypeError(Option(name), f" must be a whole number; got {value!r}.")
    if value < least:
        raise OptionError(Option(name), f" must be at least {least}; got {value}.")
    return int(value)


def as_method(method: Any) -> methods.Method:
    if isinstance(method, str):
        return methods.get(method)()
    if isinstance(method, methods.Method) and type(method) is not methods.Method:
        return method
    raise TypeError(
        f"`method` must be a name ({', '.join(methods.names())}) or a method object such as "
        f"methods.Auto(); got {method!r}."
    )


def as_tuple(value: Any) -> tuple[Any, ...]:
    if isinstance(value, np.ndarray):
        return tuple(value.reshape(-1))
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def as_nodata(nodata: Any) -> tuple[float, ...]:
    """Give the finite no-data values as plain numbers; the others never count as data anyway."""
    values = () if nodata is None else as_tuple(nodata)
    if not all(isinstance(value, numbers.Real | np.bool_) for value in values):
        raise OptionTypeError(
            Option("nodata"), f" must be a number or a sequence of numbers; got {nodata!r}."
        )
    plain = [int(v) if isinstance(v, numbers.Integral) else float(v) for v in values]
    return tuple(value for value in plain if abs(value) < np.inf)


def as_spacing(spacing: Any, axes: Axes) -> tuple[float, ...] | None:
    count = len(axes.spatial)
    if spacing is None:
        return None
    values = as_tuple(spacing)
    if not all(isinstance(value, numbers.Real) for value in values):
        raise OptionTypeError(
            Option("spacing"), f" must be a sequence of numbers; got {spacing!r}."
        )
    values = values * count if np.isscalar(spacing) else values
    if len(values) == len(axes.offset_axes):  # serial sections have a size along time too
        pairs = zip(axes.offset_axes, values, strict=True)
        values = tuple(value for axis, value in pairs if axis != axes.time)
    if len(values) != count or not all(0 < value < np.inf for value in values):
        raise OptionError(
            Option("spacing"),
            f" needs one positive size for each of the {count} spatial axes "
            f"{axes.spatial} of the image of shape {axes.shape}; got {spacing!r}. Leave out the "
            "channel axis and the ",
            Option("stack_axes"),
            ".",
        )
    return tuple(map(float, values))
