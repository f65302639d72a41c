"""Compile the default method while the user is still marking."""

import logging
from functools import cache

from ... import api, methods
from .background import in_background

methods_run: set[str] = set()  # in this process, by any widget
_log = logging.getLogger(__name__)


@cache
def start_warming() -> None:
    """Start compiling, or loading what was compiled before, once in a process."""
    if not api.is_warm():
        in_background(_warm_up, "exemplar-inpaint-warming")


def is_compiled(method: str) -> bool:
    """Tell whether a fill with this method can start at once."""
    return method in methods_run or (method == methods.names()[0] and api.is_warm())


def _warm_up() -> None:
    try:
        api.warm_up()
    except Exception:  # the first fill meets the same fault, and shows it to the user
        _log.debug("Could not compile ahead of time", exc_info=True)
