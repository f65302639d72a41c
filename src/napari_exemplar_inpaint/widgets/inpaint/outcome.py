"""Say what a fill did, or why it did nothing."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...layers.inputs import region_of
from ...layers.lineage import has_record
from ...layers.pyramid import as_box, touching
from ...layers.result.fill import LayerFill
from ..shared.messages import SECOND_STEP, amount, counted
from ..shared.spread import ALL_PLANES


def require_pixels(fill: LayerFill, arguments: Mapping[str, Any]) -> None:
    """Make it an error that there was nothing to fill, on the latest plane if it has planes."""
    if len(
        touching(fill.pixels.boxes, region_of(fill.planes[-1] if fill.planes else {}, fill.shape))
    ):
        return
    if fill.record.get("skipped_planes"):
        raise ValueError(_skipped(fill))
    where = " on this plane" if arguments["plane"] else ""
    if arguments["mask"] is None:
        raise ValueError(
            f"No pixel{where} is NaN or no-data. Add a mask layer and paint what should go."
        )
    which = "" if arguments["label"] is None else f" with label {arguments['label']}"
    raise ValueError(
        f"Nothing{which} is masked{where}. Paint over what should go, then press Inpaint."
    )


def summary(fill: LayerFill) -> str:
    """Say how much was filled, and on how many planes if a mark may have been meant for all."""
    where, advice = "", _skipped(fill)
    if len(fill.planes) > 1:
        where = f" on {len(fill.planes)} planes"
    elif not fill.planes and (touched := _planes_touched(fill)).size > 1:
        where = f" on {touched.sum():,} of {touched.size:,} planes"
        used = fill.record["layers"]
        by_hand = used["mask"] is not None and not used["spread"] and "find" not in fill.record
        if by_hand and 2 * touched.sum() <= touched.size and not advice:
            advice = f"For the same spots on every plane, set Marks apply to: {ALL_PLANES}."
    if any(map(has_record, fill.channels())):
        advice = f"{advice} {SECOND_STEP}".strip()
    count, fraction = fill.solution.filled_count, fill.solution.filled_fraction
    return f"Filled {amount(count, fraction, where)}. {advice}".strip()


def _planes_touched(fill: LayerFill) -> np.ndarray:
    """Return which planes or frames have filled pixels; a volume counts as one."""
    axes = [*fill.record["stack_axes"], fill.record.get("time_axis")]
    axes = sorted({axis for axis in axes if axis is not None and axis < len(fill.shape)})
    touched = np.zeros([fill.shape[axis] for axis in axes], bool)
    if math.prod(touched.shape) > 1 and not fill.lazy:
        touched[tuple(fill.pixels(region_of({}, fill.shape)).coordinates[:, axes].T)] = True
    elif math.prod(touched.shape) > 1:
        for rows in fill.pixels.boxes:
            touched[as_box(rows[:, axes])] = True
    return touched


def _skipped(fill: LayerFill) -> str:
    if not (planes := fill.record.get("skipped_planes")):
        return ""
    return (
        f"Left out {counted(len(planes), 'plane')} on which nothing was measured. Set Fill to 3D "
        "or Movie, to fill such a plane from its neighbours."
    )
