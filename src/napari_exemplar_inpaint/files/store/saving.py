"""Save a solution as zarr or OME-Zarr."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ...solution import Solution
from ..addresses import Address, as_address, files_in, is_within
from ..blocks import ProgressCallback, in_regular_chunks, part_of
from ..content import Content
from ..errors import exists
from ..geometry import Geometry, default_axes
from ..image_file import ImageFile
from ..record import FORMAT_VERSION, KEY
from . import ome as ome_format
from .draft import Draft, folder_of, is_taken
from .fingerprint import fingerprint
from .pyramid import halve_image, halve_mask, halved, keep_corners, level_count
from .reading import is_store, stores_read_by

# Where progress stands once the input has been digested, and once the full size is written.
_CHECKED, _FILLED = 0.1, 0.85
NNF, UNCERTAINTY = "nnf", "uncertainty"
Arrays = dict[str, tuple[da.Array, Geometry]]  # by their path in the store


class _Pyramid(NamedTuple):
    """An image or a label image of an OME-Zarr."""

    name: str
    halve: Callable[[np.ndarray], np.ndarray]
    attributes: dict[str, Any]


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
    uncertainty: bool = False,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: ProgressCallback | None = None,
) -> Path | str:
    """Write the filled image, the mask of what was filled and the settings to a zarr store.

    A lazy solution is computed chunk by chunk, on dask's current scheduler. The store is built in
    ``PATH.partial`` and appears at `path` only when it is whole. If the run is stopped, the same
    call carries on from there and gives the same bytes.

    Parameters
    ----------
    solution
        What `solve` returned.
    path
        The folder to make, such as ``"clean.ome.zarr"``, or an fsspec address, such as
        ``"s3://bucket/clean.ome.zarr"``.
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
    uncertainty
        Also write the expected error of each filled value, to the folder ``uncertainty``.
    overwrite
        Replace a store at `path`, and discard an unfinished one from other input or settings.
    storage_options
        For the file system of an address, such as ``{"endpoint_url": ..., "key": ...,
        "secret": ...}`` for S3. They are sent to the workers, and are never stored.
    progress
        Called with the fraction done. An exception from it stops the run.

    Returns
    -------
    pathlib.Path or str
        The store's absolute path, or its address without any credentials.

    Raises
    ------
    FileExistsError
        If something is in the way. Even with `overwrite`, nothing but a zarr store is replaced.
    OSError
        If another run is writing the same store.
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
    content = Content.of(solution, nnf=nnf, uncertainty=uncertainty)
    address = as_address(path, storage_options)
    target = write_store(
        content, address, geometry, is_ome=ome, overwrite=overwrite, progress=progress
    )
    return target if isinstance(target, Path) else str(target)


def write_store(
    content: Content,
    path: str | os.PathLike[str] | Address,
    geometry: Geometry,
    *,
    is_ome: bool,
    overwrite: bool,
    carried: Any = None,
    beside: Mapping[str, bytes] | None = None,
    progress: ProgressCallback | None = None,
) -> Address:
    """Do the work of `save_zarr` for any content, and return the store's address.

    `carried` is from the input: a plain array's attributes, or an OME-Zarr's `ome.Carried`.
    `beside` has files, by name, that are to appear next to the store, and with it.
    """
    inputs = [in_regular_chunks(array) for array in content.inputs]
    target = check_path(path, overwrite, itertools.chain(*map(stores_read_by, inputs)))
    carried = carried or (ome_format.Carried() if is_ome else {})
    arrays = _in_ome_layout(content, geometry) if is_ome else plain_arrays(content, geometry)
    labels = _earlier_labels(carried) if is_ome else {}
    stored = next(iter(arrays.values()))[1]
    attributes = {
        "format_version": FORMAT_VERSION,
        "settings": content.record,
        **{key: getattr(stored, key) for key in ("axes", "scale", "units", "translate")},
        "input_axes": geometry.axes,
    }
    inputs += [label.data for label in labels.values()]
    with open_draft(target, attributes, arrays, inputs, overwrite, progress) as draft:
        write_arrays(
            draft, arrays, part_of(progress, _CHECKED, _FILLED if is_ome else 0.99), content.jobs
        )
        if is_ome:
            groups = _write_ome(draft, arrays, content, carried, part_of(progress, _FILLED, 0.99))
            root = ome_format.group(groups.pop(""), carried.attributes)
            for name, ome in groups.items():
                draft.describe(name, ome_format.group(ome))
        else:
            root = draft.arrays[""].metadata(stored.labels) | {"attributes": dict(carried)}
        for name, (_, own) in arrays.items():
            if name:
                draft.describe(name, draft.arrays[name].metadata(own.labels))
        root["attributes"][KEY] = attributes
        draft.describe("", root)
        draft.publish_store(beside or {})
    if progress:
        progress(1.0)
    return target


def open_draft(
    target: Address,
    description: Any,
    arrays: Arrays,
    inputs: Sequence[da.Array],
    overwrite: bool,
    progress: ProgressCallback | None,
) -> Draft:
    """Return the draft in which a run with this description and these inputs left off."""
    layout = {name: (array.chunksize, array.dtype.name) for name, (array, _) in arrays.items()}
    run = fingerprint([description, layout], inputs, part_of(progress, 0, _CHECKED))
    return Draft(target, run, overwrite)


def write_arrays(
    draft: Draft, arrays: Arrays, progress: ProgressCallback, jobs: str | None = None
) -> None:
    """Write arrays that belong together, place by place."""
    draft.write({name: (array, own.axes) for name, (array, own) in arrays.items()}, progress, jobs)


def plain_arrays(content: Content, geometry: Geometry) -> Arrays:
    """Return the image and its companions, in their own axis order."""
    if content.image.dtype.itemsize > 8:
        raise ValueError(f"zarr can't hold {content.image.dtype}.")
    of_mask = content.mask_geometry(geometry)
    arrays = {
        "": (in_regular_chunks(content.image), geometry),
        ome_format.LABEL: (in_regular_chunks(content.mask).astype(np.uint8), of_mask),
    }
    if content.nnf is not None:
        arrays[NNF] = (in_regular_chunks(content.nnf), Geometry.of(of_mask.axes + "v"))
    if content.uncertainty is not None:
        arrays[UNCERTAINTY] = (in_regular_chunks(content.uncertainty), geometry)
    return arrays


def _in_ome_order(array: da.Array, geometry: Geometry) -> tuple[da.Array, Geometry]:
    order = ome_format.axis_order(geometry.axes)
    is_in_order = order == sorted(order)
    return array if is_in_order else array.transpose(order), geometry.take(order)


def _in_ome_layout(content: Content, geometry: Geometry) -> Arrays:
    arrays = plain_arrays(content, geometry)
    image, mask = arrays.pop("")[0], arrays.pop(ome_format.LABEL)[0]
    if mask.ndim < image.ndim:
        mask = da.expand_dims(mask, content.channel_axis)
    if UNCERTAINTY in arrays:
        arrays[UNCERTAINTY] = _in_ome_order(*arrays[UNCERTAINTY])
    label = f"labels/{ome_format.LABEL}/0"
    return {"0": _in_ome_order(image, geometry), label: _in_ome_order(mask, geometry), **arrays}


def _earlier_labels(carried: ome_format.Carried) -> dict[str, ImageFile]:
    """Return the input's labels. The mask of an earlier fill is numbered, to make way."""
    labels = dict(carried.labels)
    if ome_format.LABEL in labels:
        names = (f"{ome_format.LABEL}_{number}" for number in itertools.count(1))
        labels[next(name for name in names if name not in labels)] = labels.pop(ome_format.LABEL)
    return labels


def _write_ome(
    draft: Draft,
    arrays: Arrays,
    content: Content,
    carried: ome_format.Carried,
    progress: ProgressCallback,
) -> dict[str, dict[str, Any]]:
    """Add the input's labels and the coarser levels to `arrays`; return each group's attributes.

    Each level is made from the stored one before it, so that no job runs again.
    """
    mean = partial(halve_image, nodata=list(content.nodata))
    pyramids = {
        "": _Pyramid(carried.name or "inpainted", mean, carried.ome),
        f"labels/{ome_format.LABEL}/": _Pyramid(ome_format.LABEL, halve_mask, ome_format.FILLED),
    }
    for name, label in _earlier_labels(carried).items():
        own = label.headers.get("ome-zarr", ome_format.Carried()).ome
        halve = halve_mask if name.startswith(ome_format.LABEL + "_") else keep_corners
        pyramids[f"labels/{name}/"] = _Pyramid(name, halve, {"image-label": {}} | own)
        path, geometry = f"labels/{name}/0", ome_format.with_known_axes(label.geometry)
        arrays[path] = _in_ome_order(in_regular_chunks(label.data), geometry)
        write_arrays(draft, {path: arrays[path]}, lambda _: progress(0.0))
    levels = max(level_count(arrays["0"][0].shape), carried.levels)
    for level in range(1, levels):
        coarser = {}
        for group, pyramid in pyramids.items():
            finer = draft.arrays[f"{group}{level - 1}"]
            *planes, height, width = finer.chunks  # four chunks make one
            array = halved(finer.lazy((*planes, 2 * height, 2 * width)), pyramid.halve)
            coarser[f"{group}{level}"] = (array, arrays[f"{group}0"][1])
        write_arrays(draft, coarser, part_of(progress, 1 - 4.0 ** (1 - level), 1 - 4.0**-level))
        arrays |= coarser
    groups = {
        group.rstrip("/"): ome_format.image(name, arrays[f"{group}0"][1], levels, attributes)
        for group, (name, _, attributes) in pyramids.items()
    }
    return groups | {"labels": {"labels": [name for name, _, _ in pyramids.values()][1:]}}


def check_path(
    path: str | os.PathLike[str] | Address, overwrite: bool, inputs: Iterable[Address] = ()
) -> Address:
    """Return the absolute address of a store that may be written there."""
    target = as_address(path).resolve()
    for source in inputs:
        if is_within(target, source) or any(
            is_within(source, p) for p in (target, folder_of(target))
        ):
            raise ValueError(f"{target} would overwrite the input {source}; choose another name.")
    if is_taken(target):
        if not overwrite:
            raise exists(target)
        if not is_store(target) and (target.is_file() or files_in(target)):
            raise FileExistsError(f"{target} is not a zarr store, so it will not be overwritten.")
    return target
