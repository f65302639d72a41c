"""What an image's axes are, and how large its pixels, in the terms of OME-Zarr."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

OME_ORDER = "tczyx"

# OME-Zarr's name for a unit, and the symbol that OME-TIFF has for it.
SYMBOLS = {
    "picometer": "pm",
    "angstrom": "Å",
    "nanometer": "nm",
    "micrometer": "µm",
    "millimeter": "mm",
    "centimeter": "cm",
    "meter": "m",
    "inch": "in",
    "nanosecond": "ns",
    "microsecond": "µs",
    "millisecond": "ms",
    "second": "s",
    "minute": "min",
    "hour": "h",
    "day": "d",
}
_NAMES: dict[str, str | None] = {
    **{symbol: name for name, symbol in SYMBOLS.items()},
    **dict.fromkeys(["um", "\u03bcm", "\\u00B5m", "micron", "microns"], "micrometer"),
    **{"sec": "second", "hr": "hour", "us": "microsecond", "\u212b": "angstrom"},
    **dict.fromkeys(["", "pixel", "pixels", "px", "dimensionless"]),
}


def unit_name(unit: Any) -> str | None:
    """Return OME-Zarr's name for a unit given as text or by Pint, or None for no unit."""
    text = "" if unit is None else str(unit).strip()
    return _NAMES.get(text, text)


def default_axes(ndim: int, channel_axis: int | None = None) -> str:
    """Name the axes from the last: x, y, z, t, c, then q for any that are left."""
    spare = "xyztc" if channel_axis is None else "xyzt"
    names = list(spare.ljust(ndim, "q")[: ndim - (channel_axis is not None)][::-1])
    if channel_axis is not None:
        names.insert(channel_axis % ndim, "c")
    axes = "".join(names)
    return OME_ORDER if axes == "ctzyx" and channel_axis is None else axes


def name_unknown_axes(axes: str) -> str:
    """Call each axis named q, from the last, z, t or c, as far as those are free."""
    spare = (name for name in "ztc" if name not in axes)
    return "".join(next(spare, "q") if name == "q" else name for name in axes[::-1])[::-1]


@dataclass(frozen=True)
class Geometry:
    """The name, pixel size, unit and origin of each axis. An axis named q is of unknown kind."""

    axes: str
    scale: tuple[float, ...]
    units: tuple[str | None, ...]
    translate: tuple[float, ...]

    @classmethod
    def of(
        cls,
        axes: str,
        scale: Sequence[float] | None = None,
        units: Sequence[Any] | None = None,
        translate: Sequence[float] | None = None,
    ) -> "Geometry":
        """Check the values, and fill in those that are not given."""
        count = len(axes)
        for name, values in {"scale": scale, "units": units, "translate": translate}.items():
            if values is not None and (isinstance(values, str) or len(values) != count):
                raise ValueError(
                    f"{name} must have one entry for each of the axes {axes!r}; got {values!r}."
                )
        sizes = (1.0,) * count if scale is None else tuple(map(float, scale))
        origin = (0.0,) * count if translate is None else tuple(map(float, translate))
        if not all(map(math.isfinite, sizes + origin)) or 0 in sizes:
            raise ValueError(
                f"scale must be finite and not 0, and translate finite; got {sizes} and {origin}."
            )
        names = (None,) * count if units is None else tuple(map(unit_name, units))
        return cls(axes.lower(), sizes, names, origin)

    def take(self, order: Sequence[int]) -> "Geometry":
        """Return the geometry of these axes, in this order."""
        return Geometry(
            "".join(self.axes[i] for i in order),
            tuple(self.scale[i] for i in order),
            tuple(self.units[i] for i in order),
            tuple(self.translate[i] for i in order),
        )

    def size(self, axis: str) -> tuple[float, str | None]:
        """Return the pixel size and its unit along a named axis, which need not exist."""
        index = self.axes.find(axis)
        return (1.0, None) if index < 0 else (self.scale[index], self.units[index])
