"""Save a solution as zarr or OME-Zarr."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import zarr

from ...solution import Solution, roots_of
from ..blocks import Progress, in_regular_chunks, part_of
from ..geometry import Geometry, default_axes
from ..record import FORMAT_VERSION, KEY, record_of
from . import ome as ome_format
from .draft import Draft, fingerprint
from .pyramid import halve_image, halve_mask, level_count, next_level

# Where progress stands once the input has been digested, and once the full size is written.
_CHECKED, _FILLED = 0.1, 0.85


class Content(NamedTuple):
    """What goes into a store."""

    image: Any
    mask: Any
    record: dict[str, Any]
    inputs: list[Any]  # the arrays that decide the values; a resumed run must have the same
    jobs: str | None = None  # the layer of the graph that fills, if any is left to do
    nnf: Any = None
    channel_axis: int | None = None
    nodata: Sequence[float] = ()

    @classmethod
    def of(
        cls, solution: Solution, record: dict[str, Any] | None = None, nnf: bool = False
    ) -> "Content":
        """Return a solution's content, by default with its own record."""
        return cls(
            solution.image,
            solution.mask,
            record or record_of(solution),
            *roots_of(solution),
            nnf=solution.nnf if nnf else None,
            channel_axis=solution.settings["channel_axis"],
            nodata=solution.settings["nodata"] or (),
        )


def save_zarr(
    solution: Solution,
    path: str | os.PathLike[str],
    *,
    ome: bool = True,
    axes: str | None = None,
    scale: Sequence[float] | None = None,
    units: Sequence[str | None] | None = None,
    translate: Sequence[float] | None = None,
    nnf: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write the filled image, the mask of what was filled and the settings to a zarr store.

    A lazy solution is computed chunk by chunk, on dask's current scheduler. The store is built in
    ``PATH.partial`` and appears at `path` only when it is whole. If the run is stopped, the same
    call carries on from there and gives the same bytes.

    Parameters
    ----------
    solution
        What `solve` returned.
    path
        The folder to make, such as ``"clean.ome.zarr"``.
    ome
        Write OME-Zarr 0.5: a pyramid, with its axes in the order t, c, z, y, x and the mask as the
        label image ``filled``. Otherwise write one plain array in the image's own axis order, with
        the mask in its folder ``filled``.
    axes
        A letter for each axis of the image, such as ``"tzyx"`` or ``"yxc"``. By default the channel
        axis is c, and the others are x, y, z and t, from the last.
    scale, units, translate
        For each axis of the image: the pixel size, its unit (``"micrometer"``, ``"µm"`` or None)
        and the position of the first pixel.
    nnf
        Also write the nearest-neighbour field, to the folder ``nnf``.
    overwrite
        Replace a store at `path`, and discard an unfinished one from other input or settings.
    progress
        Called with the fraction done. An exception from it stops the run.

    Returns
    -------
    pathlib.Path
        The store's absolute path.

    Raises
    ------
    FileExistsError
        If something is in the way. Even with `overwrite`, nothing but a zarr store is replaced.
    ValueError
        If the axes don't fit the image, or `path` overlaps a store that the solution reads.

    Examples
    --------
    >>> solution = solve(zarr.open("slide.zarr"), zarr.open("dust.zarr"))  # doctest: +SKIP
    >>> save_zarr(solution, "clean.ome.zarr", scale=(0.5, 0.5))  # doctest: +SKIP
    """
    shape = solution.image.shape
    axes = default_axes(len(shape), solution.settings["channel_axis"]) if axes is None else axes
    if len(axes) != len(shape):
        raise ValueError(f"axes must have a letter for each axis of shape {shape}; got {axes!r}.")
    geometry = Geometry.of("".join(axes), scale, units, translate)
    content = Content.of(solution, nnf=nnf)
    return write_store(content, path, geometry, is_ome=ome, overwrite=overwrite, progress=progress)


def write_store(
    content: Content,
    path: str | os.PathLike[str],
    geometry: Geometry,
    *,
    is_ome: bool,
    overwrite: bool,
    carried: dict[str, Any] | None = None,
    progress: Progress | None = None,
) -> Path:
    """Do the work of `save_zarr`, for any content, and attributes `carried` from the input."""
    inputs = [in_regular_chunks(array) for array in content.inputs]
    target = check_path(path, overwrite, _stores_read_by(inputs))
    arrays, stored = _full_size(content, geometry, is_ome)
    if content.nnf is not None:
        arrays["nnf"] = (in_regular_chunks(content.nnf), _mask_axes(content, geometry) + "v")
    attributes = {
        "format_version": FORMAT_VERSION,
        "settings": content.record,
        **dataclasses.asdict(stored),
        "input_axes": geometry.axes,
    }
    layout = {name: array.chunksize for name, (array, _) in arrays.items()}
    run_id = fingerprint([attributes, layout], inputs, part_of(progress, 0, _CHECKED))

    draft = Draft(target, run_id, overwrite)
    draft.write(arrays, part_of(progress, _CHECKED, _FILLED if is_ome else 0.99), content.jobs)
    if is_ome:
        nodata = list(content.nodata)
        levels = _write_pyramid(draft, stored.axes, nodata, part_of(progress, _FILLED, 0.99))
        ome_format.write_metadata(draft.store, stored, levels, carried)
    elif carried:
        zarr.open(draft.store, mode="r+").attrs.update(carried)
    zarr.open(draft.store, mode="r+").attrs[KEY] = attributes
    draft.publish(overwrite)
    if progress:
        progress(1.0)
    return target


def _mask_axes(content: Content, geometry: Geometry) -> str:
    axes = list(geometry.axes)
    if content.channel_axis is not None and content.mask.ndim < len(axes):
        del axes[content.channel_axis]
    return "".join(axes)


def _full_size(
    content: Content, geometry: Geometry, ome: bool
) -> tuple[dict[str, tuple[da.Array, str]], Geometry]:
    """Return the image and the mask, with their axes, by path; and the stored geometry."""
    image = in_regular_chunks(content.image)
    mask = in_regular_chunks(content.mask).astype(np.uint8)
    if image.dtype.itemsize > 8:
        raise ValueError(f"zarr can't hold {image.dtype}.")
    if not ome:
        mask_axes = _mask_axes(content, geometry)
        return {"": (image, geometry.axes), ome_format.LABEL: (mask, mask_axes)}, geometry
    order = ome_format.axis_order(geometry.axes)
    if mask.ndim < image.ndim:
        mask = da.expand_dims(mask, content.channel_axis)
    stored = geometry.take(order)
    return {
        "0": (image.transpose(order), stored.axes),
        f"labels/{ome_format.LABEL}/0": (mask.transpose(order), stored.axes),
    }, stored


def _write_pyramid(draft: Draft, axes: str, nodata: list[float], progress: Progress) -> int:
    """Make each level from the stored one before it, so that no job runs again."""
    halvers: dict[str, Any] = {
        "": partial(halve_image, nodata=nodata),
        f"labels/{ome_format.LABEL}/": halve_mask,
    }
    levels = level_count(draft.array("0").shape)
    for level in range(1, levels):
        arrays = {
            f"{group}{level}": (next_level(draft.array(f"{group}{level - 1}"), halve), axes)
            for group, halve in halvers.items()
        }
        draft.write(arrays, part_of(progress, 1 - 4.0 ** (1 - level), 1 - 4.0**-level))
    return levels


def is_store(path: Path) -> bool:
    """Say whether a path is the folder of a zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def check_path(path: str | os.PathLike[str], overwrite: bool, inputs: Iterable[Path] = ()) -> Path:
    """Return the absolute path of a store that may be written there."""
    if "://" in str(path):
        raise ValueError(f"path must be a folder on a local or mounted disk; got {path}.")
    target = Path(path).expanduser().resolve()
    for source in inputs:
        if source.is_relative_to(target) or target.is_relative_to(source):
            raise ValueError(f"{target} would overwrite the input {source}; choose another name.")
    if target.exists():
        if not overwrite:
            raise FileExistsError(f"{target} exists. Choose another name, or ask to overwrite it.")
        if not is_store(target) and (target.is_file() or any(target.iterdir())):
            raise FileExistsError(f"{target} is not a zarr store, so it will not be overwritten.")
    return target


def _stores_read_by(arrays: list[da.Array]) -> set[Path]:
    """Find the local zarr arrays at the roots of these graphs."""
    found = set()
    for array in arrays:
        graph: Any = array.dask
        for name, layer in graph.layers.items():
            if graph.dependencies[name]:
                continue
            # `from_array` keeps its array as a task, or inlined as an argument.
            indices = getattr(layer, "indices", None)
            for value in [pair[0] for pair in indices] if indices else layer.values():
                value = getattr(value, "value", value)
                if isinstance(value, zarr.Array):
                    root = getattr(value.store, "root", None) or getattr(value.store, "path", None)
                    if root:
                        found.add(Path(root, value.path).resolve())
    return found
