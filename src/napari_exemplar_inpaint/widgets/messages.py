"""Put the outcome of a run in the widget's terms."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..layers.fill import Fill, solve_layers


def solved(
    arguments: dict[str, Any], progress: Callable[..., None], preview: Callable[..., None]
) -> Fill:
    """Call `solve_layers`; errors name controls, and having nothing to fill is one."""
    try:
        fill = solve_layers(**arguments, progress=progress, preview=preview)
    except ValueError as error:
        advice = " Set Fill to 3D, to fill it from its neighbours."
        raise ValueError(re.sub(" Use 3D patches.*", advice, str(error))) from error
    if not fill.solution.filled_count:
        raise ValueError(_why_nothing(arguments))
    return fill


def summary(fill: Fill) -> str:
    """Say how much was filled."""
    percent = 100 * fill.solution.filled_fraction
    share = np.format_float_positional(percent, 2, fractional=False, trim="-")
    return f"Filled {fill.solution.filled_count:,} pixels ({share}% of the image)."


def _why_nothing(arguments: dict[str, Any]) -> str:
    where = " on this plane" if arguments["plane"] else ""
    if arguments["mask"] is None:
        return f"No pixel{where} is NaN or no-data. Add a mask layer and paint what should go."
    which = "" if arguments["label"] is None else f" with label {arguments['label']}"
    return f"Nothing{which} is masked{where}. Paint over what should go, then press Inpaint."
