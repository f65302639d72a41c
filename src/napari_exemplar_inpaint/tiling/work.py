"""Plan a whole run: which jobs fill which plane."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..methods.shared.base import Method
from .axes import Axes, Plane
from .inputs import Input, Unmeasured
from .job.fill import Recipe
from .planning.census import Census
from .planning.plan import Job, Planner


@dataclass(frozen=True)
class Work:
    """Everything that running the jobs takes.

    Attributes
    ----------
    inputs
        ``"image"``, ``"mask"``, perhaps ``"source"``, and the method's guides.
    plans
        The jobs of each plane that has any. Planes with the same mask share one list.
    """

    axes: Axes
    inputs: Mapping[str, Input]
    recipe: Recipe
    plans: Mapping[Plane, list[Job]]


def plan_work(
    axes: Axes,
    inputs: dict[str, Input],
    method: Method,
    seed: int,
    spacing: tuple[float, ...],
    unmeasured: Unmeasured,
    check: Callable[[], None],
) -> Work:
    """Read the mask, and `source` if there is one, and plan every plane."""
    sizes = dict(zip(axes.spatial, spacing, strict=True))
    axes = axes.time_as_space()
    spacing = tuple(sizes.get(axis, min(spacing)) for axis in axes.spatial)
    holes = Census(inputs["mask"], axes, check)
    sources = Census(inputs["source"], axes, check) if "source" in inputs else None
    channel = axes.channel
    if not holes.alike:
        axes = axes.channels_apart()
    method._check_image(len(axes.spatial), axes.channels)
    spacing = (min(spacing),) * (3 - len(spacing)) + spacing
    planner = Planner(
        axes.space, holes.cell, np.divide(spacing, min(spacing)), method, axes.channels
    )
    shared: dict[object, list[Job]] = {}
    plans = {}
    for plane in axes.planes():
        key, source_key = holes.key(axes, plane), sources.key(axes, plane) if sources else ()
        if holes.is_empty(key):
            continue
        if (key, source_key) not in shared:
            check()
            counts = holes.counts(key, planner.lengths)
            usable = planner.volume - counts
            if not usable.any():
                explicit = not isinstance(inputs["mask"].convert, Unmeasured)
                raise ValueError(_all_masked(axes, plane if key else (), channel, explicit))
            if sources and method.copies:
                usable = _allowed(
                    sources.counts(source_key, planner.lengths), counts, usable, plane
                )
            shared[key, source_key] = planner.plan(counts, usable)
        plans[plane] = shared[key, source_key]
    guides = {name: guide.over == "image" for name, guide in method._guides().items()}
    recipe = Recipe(
        method._without_arrays(), seed, spacing, holes.cell, unmeasured, guides, len(axes.spatial)
    )
    return Work(axes, inputs, recipe, plans)


def _allowed(source: np.ndarray, holes: np.ndarray, free: np.ndarray, plane: Plane) -> np.ndarray:
    """Estimate each cell's pixels that are in `source` and outside the mask."""
    surely, at_most = np.maximum(source - holes, 0), np.minimum(source, free)
    if not at_most.any():
        raise ValueError(
            f"`source` is empty{f' in plane {plane}' if plane else ''}, or lies wholly under the "
            "mask, so there is nothing to copy from. Mark a region in it, or leave it out."
        )
    return surely if surely.any() else at_most


def _all_masked(axes: Axes, plane: Plane, channel: int | None, explicit: bool) -> str:
    if not plane or all(axes.shape[axis] == 1 for axis in axes.stack):
        return (
            f"Everything is masked: all pixels of the {axes.space[3 - len(axes.spatial) :]} image "
            "are to be filled, so there is nothing to copy from. "
        ) + (
            "Non-zero in `mask` means fill; is it inverted?"
            if explicit
            else "Every pixel is NaN, infinite or `nodata`."
        )
    if axes.stack == (channel,):
        return (
            f"Channel {plane[0]} is wholly masked, so there is nothing to copy from. Leave it out "
            "of the image."
        )
    return (
        f"Plane {plane[0] if len(plane) == 1 else plane} (along "
        f"{'axis' if len(plane) == 1 else 'axes'} {', '.join(map(str, axes.stack))}) is wholly "
        "masked, so there is nothing to copy from. Use 3D patches to fill it from its "
        "neighbours: leave that axis out of `stack_axes`, as in stack_axes=()."
    )
