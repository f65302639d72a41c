"""Errors and warnings with fields, so that each front end can put them in its own words.

Each is a subclass of a built-in error, and ``str(error)`` speaks of the arguments of `solve`.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple


class Option(NamedTuple):
    """A place in a message that names an argument of `solve`, perhaps with a value."""

    name: str
    value: Any = ...

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is ... else f"{self.name}={self.value!r}"


class WordedError(Exception):
    """A message whose `parts` are plain text and the `Option` items that it names."""

    def __init__(self, *parts: str | Option) -> None:
        super().__init__("".join(map(str, parts)))
        self.parts = parts

    def worded(self, spell: Callable[[Option], str]) -> str:
        """Give the message with each option as `spell` names it: as a flag, or as a control."""
        return "".join(part if isinstance(part, str) else spell(part) for part in self.parts)


class OptionError(WordedError, ValueError):
    """An argument has a value that can't be used."""


class OptionTypeError(WordedError, TypeError):
    """An argument is of the wrong type."""


class NothingToCopyError(OptionError):
    """No measured pixel is left to fill a hole from.

    Attributes
    ----------
    cause
        ``"mask"`` if the mask covers everything, ``"nodata"`` if nothing was measured, ``"plane"``
        or ``"channel"`` if that is so of one plane or channel, and ``"source"`` if `source` leaves
        nothing.
    plane
        The index along each stack axis, if only one plane is concerned.
    """

    def __init__(
        self,
        *parts: str | Option,
        cause: Literal["mask", "nodata", "plane", "channel", "source"] = "mask",
        plane: tuple[int, ...] = (),
    ) -> None:
        super().__init__(*parts)
        self.cause, self.plane = cause, plane


class NoRoomError(ValueError):
    """`validate` found no measured pixels on which to try a hole of the mask's shapes."""


class SkippedPlanesWarning(UserWarning):
    """Some planes had nothing measured, and were left as they are.

    Attributes
    ----------
    planes
        The index of each along the stack axes.
    """

    def __init__(self, message: str, planes: tuple[tuple[int, ...], ...] = ()) -> None:
        super().__init__(message)
        self.planes = planes
