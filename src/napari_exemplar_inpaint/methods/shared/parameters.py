"""Describe and check a method's fields; widgets, options, records and docs derive from these."""

import dataclasses
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Kind = Literal["int", "float", "bool", "choice", "array", "structure"]


@dataclass(frozen=True)
class Parameter:
    """One field of a method.

    Attributes
    ----------
    kind
        ``"array"`` is an array over the image (see `over`). ``"structure"`` is a nested value
        that `parse` builds from plain JSON.
    default, doc, unit
        The default value, what the field does in plain words, and its unit, if any.
    minimum, maximum, choices, odd
        The values allowed; both bounds are included.
    over
        For an array, whether it is shaped like the ``"mask"`` or like the ``"image"``.
    parse
        For a structure, turns plain JSON or a finished value into the finished value.
    name
        The field's name.
    """

    kind: Kind
    default: Any
    doc: str
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    odd: bool = False
    over: Literal["mask", "image"] = "mask"
    parse: Callable[[Any], Any] | None = None
    name: str = ""

    @property
    def optional(self) -> bool:
        """Whether ``None`` is allowed; `doc` says what it means."""
        return self.default is None

    def check(self, value: Any) -> Any:
        """Return `value` in its plain form, or raise an error that names the field."""
        if value is None and self.optional:
            return None
        if self.kind == "structure":
            return self.parse(value) if self.parse else value
        if self.kind == "array":
            array = value if hasattr(value, "dtype") else np.asarray(value)
            if array.ndim == 0 or array.dtype.kind not in "biuf":
                raise TypeError(f"{self.name} must be an array of numbers, not {value!r:.60}.")
            return array
        if self.kind == "choice":
            if not isinstance(value, str) or value not in self.choices:
                raise ValueError(
                    f"{self.name} must be one of {', '.join(self.choices)}; got {value!r}."
                )
            return value
        is_bool = isinstance(value, bool | np.bool_)
        if self.kind == "bool":
            if not is_bool:
                raise TypeError(f"{self.name} must be True or False; got {value!r}.")
            return bool(value)
        if is_bool or not isinstance(
            value, numbers.Integral if self.kind == "int" else numbers.Real
        ):
            wanted = "a whole number" if self.kind == "int" else "a number"
            raise TypeError(f"{self.name} must be {wanted}; got {value!r}.")
        plain: Any = int if self.kind == "int" else float
        return self._within_range(plain(value))

    def _within_range(self, value: float) -> float:
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        if not low <= value <= high or abs(value) == math.inf:
            raise ValueError(f"{self.name} must be between {low} and {high}; got {value}.")
        if self.odd and value % 2 == 0:
            raise ValueError(
                f"{self.name} must be odd, so that it has a centre; got {value}. Try {value + 1}."
            )
        return value


def parameter(kind: Kind, default: Any, doc: str, **details: Any) -> Any:
    """Declare a dataclass field of a method; the arguments are those of `Parameter`."""
    spec = Parameter(kind, default, doc, **details)
    return dataclasses.field(default=default, metadata={"parameter": spec})


def patch_size(default: int | None, doc: str = "") -> Any:
    """Declare the field that every patch method has."""
    doc = doc or (
        "Side of the patches that are compared and copied. Larger patches keep larger "
        "structures whole, and are slower."
    )
    return parameter("int", default, doc, unit="pixels", minimum=1, maximum=63, odd=True)


def iterations(default: int) -> Any:
    """Declare the most rounds of the multiscale loop."""
    doc = "Most rounds of search and update per level."
    return parameter("int", default, doc, minimum=1, maximum=10_000)


def tolerance(default: float) -> Any:
    """Declare the change at which the multiscale loop leaves a level."""
    doc = "A level ends when its pixels change by less than this on average."
    return parameter("float", default, doc, unit="grey levels", minimum=0, maximum=255)


def settling() -> Any:
    """Declare the change under which the search leaves a patch alone."""
    doc = (
        "Where there are many patches, one near the edge is left alone once its match improves "
        "by less than this share. Zero searches for every patch in every round, and is slower."
    )
    return parameter("float", 0.2, doc, minimum=0, maximum=1)
