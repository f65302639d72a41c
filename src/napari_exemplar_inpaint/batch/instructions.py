"""What is to be done with every file of a batch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..arguments import RECORDED
from ..arrays import Array
from ..files.addresses import Address
from ..masks import registry
from ..methods import Method
from ..settings import fits

# What a batch adds to the settings record, and the type of each.
EXTRAS: dict[str, Any] = {"grow": int, "mask_threshold": int | float, "axes": str, "find": list}
NAMES = (*RECORDED, *EXTRAS)
_ABOUT_AXES = ("spacing", "channel_axis", "stack_axes", "time_axis", "wrap_axes", "axes")


@dataclass(frozen=True)
class Instructions:
    """A method and its options, from a saved record, from the user, or from both.

    Attributes
    ----------
    method, parameters, array_files
        The method's class, its plain parameters, and the files of those that are arrays.
    saved
        A settings record, or nothing.
    given
        Values for `NAMES` that override the record's. Axes may be text, such as ``"t,z"``.
    mask, source
        A mask that serves every image that has no mask file, and where patches may come from.
    examples
        Painted examples, for the finder that needs them: a file, or a folder with one per image.
    lazy
        Whether even a small image is to be filled by dask's scheduler.
    """

    method: type[Method]
    parameters: Mapping[str, Any]
    array_files: Mapping[str, Address] = field(default_factory=dict)
    saved: dict[str, Any] = field(default_factory=dict)
    given: Mapping[str, Any] = field(default_factory=dict)
    mask: Array | None = None
    source: Array | Address | None = None
    examples: Address | None = None
    workers: int | None = None
    lazy: bool = False

    def __post_init__(self) -> None:
        if not self.array_files:
            self.method(**self.parameters)  # parameters that clash fail now, not for each file

    def options(self, shape: tuple[int, ...] | None = None) -> dict[str, Any]:
        """Return the options; without the record's axes if they can't be those of this `shape`."""
        # A record that has no time axis was made without one, whatever the file's axes.
        saved = {"time_axis": None} | self.saved if self.saved else {}
        ignored = set() if shape is None or fits(saved, shape) else set(_ABOUT_AXES)
        if "stack_axes" in self.given:
            ignored.add("time_axis")  # the two are chosen together
        elif "time_axis" in self.given:
            ignored.add("stack_axes")
        kept = {name: saved[name] for name in NAMES if name in saved and name not in ignored}
        return kept | dict(self.given)


def check_extras(record: Mapping[str, Any], what: str) -> None:
    """Refuse a record in which something that a batch adds is of the wrong type."""
    for name, kind in EXTRAS.items():
        if not isinstance(record.get(name), kind | None):
            raise ValueError(f"{what} is damaged: {name} is {record[name]!r}.")
    for entry in record.get("find") or ():
        try:
            registry.from_record(entry)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise ValueError(
                f"{what} is damaged or from a newer release: it finds by {entry!r} ({error})."
            ) from None
