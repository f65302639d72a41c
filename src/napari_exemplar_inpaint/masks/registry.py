"""The finders by name. The command's `--find` and the mask widget are built from this list."""

from collections.abc import Mapping
from typing import Any

from . import dust, examples, ink, lines, nodata, rays, saturation, threshold
from .shared.finder import Finder, Hint, Setting

__all__ = ["FINDERS", "Finder", "Hint", "Setting", "from_record", "get"]

FINDERS: dict[str, Finder] = {
    module.FINDER.name: module.FINDER
    for module in (rays, ink, lines, dust, examples, nodata, threshold, saturation)
}


def get(name: str) -> Finder:
    """Return the finder of that name."""
    if name not in FINDERS:
        raise ValueError(f"There is no finder {name!r}. Choose one of {', '.join(FINDERS)}.")
    return FINDERS[name]


def from_record(record: Mapping[str, Any]) -> tuple[Finder, dict[str, Any]]:
    """Return the finder and the settings that `Finder.record` wrote down."""
    finder = get(record["finder"])
    return finder, finder.settings(record["settings"])
