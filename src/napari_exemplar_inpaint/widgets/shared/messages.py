"""Put the outcome of a run in the widget's terms."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import api, methods
from ...layers.inputs import region_of
from ...layers.pyramid import touching
from ...layers.result.fill import LayerFill, solve_layers

_COMPILING = "Filling. The first fill with a method also compiles it, which can take a minute."
_IN_CONTROLS = {
    " Use 3D patches.*": " Set Fill to 3D, to fill it from its neighbours.",
    "^(`source` is empty|.*no pixel of `source`).*": (
        "There is nothing to copy from. Mark more under Copy only from, or less under Never copy "
        "from."
    ),
    "`source`": "Copy only from",
}
methods_run: set[str] = set()  # in this process, by any widget


def filling(method: str) -> str:
    """Say that a fill is under way, and why if it may be slow."""
    warm = method in methods_run or (method == methods.names()[0] and api.is_warm())
    return "Filling…" if warm else _COMPILING


def solved(
    arguments: dict[str, Any], progress: Callable[..., None], preview: Callable[..., None]
) -> LayerFill:
    """Call `solve_layers`; errors name controls, and having nothing to fill is one."""
    try:
        fill = solve_layers(**arguments, progress=progress, preview=preview)
    except ValueError as error:
        text = str(error)
        for pattern, plain in _IN_CONTROLS.items():
            text = re.sub(pattern, plain, text)
        raise ValueError(text) from error
    latest = region_of(fill.planes[-1] if fill.planes else {}, fill.shape)
    if not len(touching(fill.pixels.boxes, latest)):
        raise ValueError(_why_nothing(arguments))
    return fill


def summary(fill: LayerFill) -> str:
    """Say how much was filled."""
    where = f" on {len(fill.planes)} planes" if len(fill.planes) > 1 else ""
    return f"Filled {amount(fill.solution.filled_count, fill.solution.filled_fraction, where)}."


def amount(count: int, fraction: float, where: str = "") -> str:
    """Give a number of pixels with their share of the image."""
    share = np.format_float_positional(100 * fraction, 2, fractional=False, trim="-")
    return f"{count:,} pixel{'s' * (count != 1)}{where} ({share}% of the image)"


def _why_nothing(arguments: dict[str, Any]) -> str:
    where = " on this plane" if arguments["plane"] else ""
    if arguments["mask"] is None:
        return f"No pixel{where} is NaN or no-data. Add a mask layer and paint what should go."
    which = "" if arguments["label"] is None else f" with label {arguments['label']}"
    return f"Nothing{which} is masked{where}. Paint over what should go, then press Inpaint."
