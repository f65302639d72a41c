"""What an image's axes are, and how large its pixels, in the terms of OME-Zarr."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
METRES = {
    "picometer": 1e-12,
    "angstrom": 1e-10,
    "nanometer": 1e-9,
    "micrometer": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 1e-2,
    "inch": 0.0254,
    "meter": 1.0,
}
_NAMES: dict[str, str | None] = {
    **{symbol: name for name, symbol in SYMBOLS.items()},
    **{
        spelling + plural: name
        for name in SYMBOLS
        for spelling in (name, name.replace("meter", "metre"), name.capitalize())
        for plural in ("", "s")
    },
    **dict.fromkeys(["um", "\u03bcm", "micron", "microns"], "micrometer"),
    **{"sec": "second", "hr": "hour", "us": "microsecond", "msec": "millisecond"},
    **dict.fromkeys(["\u212b", "Ångström", "A"], "angstrom"),
    **dict.fromkeys(["", "pixel", "pixels", "px", "dimensionless"]),
}


def unit_name(unit: Any) -> str | None:
    """Return OME-Zarr's name for a unit given as text or by Pint, or None for no unit."""
    text = "" if unit is None else str(unit).strip()
    return _NAMES.get(text, text)


_LETTERS = {
    **{letter: letter for letter in OME_ORDER},
    **dict.fromkeys(["time", "frame", "frames"], "t"),
    **dict.fromkeys(["channel", "channels", "ch", "band", "color", "colour", "rgb"], "c"),
    **dict.fromkeys(["depth", "slice", "plane"], "z"),
    **dict.fromkeys(["row", "rows", "height", "lat", "latitude"], "y"),
    **dict.fromkeys(["col", "column", "columns", "width", "lon", "longitude"], "x"),
    **dict.fromkeys(["lifetime", "wavelength", "energy", "phase", "tile", "position"], "o"),
    **dict.fromkeys(["angle", "lambda", "theta", "rotation_angle", "stokes"], "o"),
}


def letters_for(names: Sequence[str | None]) -> str:
    """Give each axis its letter by its name. Rows and columns are the last that have none."""
    letters = [_LETTERS.get(str(name).strip().lower(), "q") for name in names]
    letters = [a if a in "oq" or letters.count(a) == 1 else "q" for a in letters]
    for letter in "xy":
        spare = [axis for axis, a in enumerate(letters) if a == "q"]
        if letter not in letters and spare:
            letters[spare[-1]] = letter
    return "".join(letters)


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
    """The letter, pixel size, unit and origin of each axis.

    Beside t, c, z, y and x, the letter q is an axis of unknown kind, and o one that is known to be
    none of those, such as a lifetime or an angle. `names` are the file's own, if it has any.
    """

    axes: str
    scale: tuple[float, ...]
    units: tuple[str | None, ...]
    translate: tuple[float, ...]
    names: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def of(
        cls,
        axes: str,
        scale: Sequence[float] | None = None,
        units: Sequence[Any] | None = None,
        translate: Sequence[float] | None = None,
        names: Sequence[str | None] = (),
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
        known = (None,) * count if units is None else tuple(map(unit_name, units))
        return cls(axes.lower(), sizes, known, origin, tuple(name or "" for name in names))

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each axis: the file's own, unless the axis has been given another letter."""
        names = self.names or ("",) * len(self.axes)
        return tuple(
            name if name and (a in "oq" or _LETTERS.get(name.lower(), a) == a) else a
            for name, a in zip(names, self.axes, strict=True)
        )

    @property
    def is_calibrated(self) -> bool:
        """Whether any axis has a pixel size or a unit."""
        return any(self.units) or set(self.scale) != {1}

    def with_channels(self) -> "Geometry":
        """Return the geometry with one more axis, of channels, at the end."""
        names = self.names and (*self.names, "")
        scale, units, origin = (*self.scale, 1.0), (*self.units, None), (*self.translate, 0.0)
        return Geometry(self.axes + "c", scale, units, origin, names)

    def in_one_unit(self) -> "Geometry":
        """Return the geometry with all its lengths in the unit of the last."""
        last = next((unit for unit in reversed(self.units) if unit in METRES), None)
        if last is None:
            return self
        factors = [METRES.get(unit or "", METRES[last]) / METRES[last] for unit in self.units]

        def converted(values: tuple[float, ...]) -> tuple[float, ...]:
            # Rounded, so that 100 nm and 0.1 µm come out equal.
            pairs = zip(values, factors, strict=True)
            return tuple(v if factor == 1 else float(f"{v * factor:.12g}") for v, factor in pairs)

        units = tuple(last if unit in METRES else unit for unit in self.units)
        return replace(
            self, scale=converted(self.scale), units=units, translate=converted(self.translate)
        )

    def take(self, order: Sequence[int]) -> "Geometry":
        """Return the geometry of these axes, in this order."""
        return Geometry(
            "".join(self.axes[i] for i in order),
            tuple(self.scale[i] for i in order),
            tuple(self.units[i] for i in order),
            tuple(self.translate[i] for i in order),
            self.names and tuple(self.names[i] for i in order),
        )

    def size(self, axis: str) -> tuple[float, str | None]:
        """Return the pixel size and its unit along a named axis, which need not exist."""
        index = self.axes.find(axis)
        return (1.0, None) if index < 0 else (self.scale[index], self.units[index])
