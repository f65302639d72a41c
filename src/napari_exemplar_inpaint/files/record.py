"""What every output says about how it was made."""

from typing import Any

from ..solution import Solution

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
