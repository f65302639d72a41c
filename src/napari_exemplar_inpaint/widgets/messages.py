"""Put the outcome of a run in the widget's terms."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import api, methods
from ..layers.fill import Fill, solve_layers
from ..layers.inputs import region_of
from ..layers.pyramid import touching

_COMPILING = "Filling. The first fill with a method also compiles it, which can take a minute."
methods_run: set[str] = set()  # in this process, by any widget


def filling(method: str) -> str:
    """Say that a fill is under way, and why if it may be slow."""
    warm = method in methods_run or (method == methods.names()[0] and api.is_warm())
    return "Filling…" if warm else _COMPILING


def solved(
    arguments: dict[str, Any], progress: Callable[..., None], preview: Callable[..., None]
) -> Fill:
    """Call `solve_layers`; errors name controls, and having nothing to fill is one."""
    try:
        fill = solve_layers(**arguments, progress=progress, preview=preview)
    except ValueError as error:
        advice = " Set Fill to 3D, to fill it from its neighbours."
        raise ValueError(re.sub(" Use 3D patches.*", advice, str(error))) from error
    latest = region_of(fill.planes[-1] if fill.planes else {}, fill.shape)
    if not len(touching(fill.pixels.boxes, latest)):
        raise ValueError(_why_nothing(arguments))
    return fill


def summary(fill: Fill) -> str:
    """Say how much was filled."""
    percent = 100 * fill.solution.filled_fraction
    share = np.format_float_positional(percent, 2, fractional=False, trim="-")
    where = f" on {len(fill.planes)} planes" if len(fill.planes) > 1 else ""
    return f"Filled {fill.solution.filled_count:,} pixels{where} ({share}% of the image)."


def _why_nothing(arguments: dict[str, Any]) -> str:
    where = " on this plane" if arguments["plane"] else ""
    if arguments["mask"] is None:
        return f"No pixel{where} is NaN or no-data. Add a mask layer and paint what should go."
    which = "" if arguments["label"] is None else f" with label {arguments['label']}"
    return f"Nothing{which} is masked{where}. Paint over what should go, then press Inpaint."
