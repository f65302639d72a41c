"""What every output says about how it was made."""

import json
from collections.abc import Mapping
from typing import Any

from ..solution import Solution
from .errors import UnsupportedFileError

KEY = "exemplar_inpaint"
FORMAT_VERSION = 1


def record_of(solution: Solution, **more: Any) -> dict[str, Any]:
    """Return the settings, with what was filled and anything `more` beside them."""
    return {
        **solution.settings,
        "filled_count": int(solution.filled_count),
        "filled_fraction": float(solution.filled_fraction),
        **more,
    }


def as_json(record: Mapping[str, Any]) -> bytes:
    """Return the content of a record's file."""
    return (json.dumps(record, indent=2, allow_nan=False) + "\n").encode()


def own_attributes(attributes: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return what this package wrote among a store's attributes, unless a newer one did."""
    ours = attributes.get(KEY)
    if ours and ours["format_version"] > FORMAT_VERSION:
        raise UnsupportedFileError(
            f"it has format version {ours['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade napari-exemplar-inpaint."
        )
    return ours
