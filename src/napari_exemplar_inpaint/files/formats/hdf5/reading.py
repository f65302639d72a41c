"""Find the image in an HDF5 file, and read it with its axes."""

import contextlib
import json
import posixpath
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ... import image_file
from ...blocks import chunk_shape, gathered_chunks
from ...errors import UnsupportedFileError
from ...geometry import Geometry, letters_for
from ...image_file import ImageFile, choose_part, declared_nodata, lazily

_DATA_EXCHANGE = "/exchange/data"  # where tomography beamlines keep their projections


def open_file(path: Path, mode: str = "r") -> h5py.File:
    """Open a file, also on the network disks that have no locks."""
    try:
        return h5py.File(path, mode)
    except OSError as error:
        if "lock" not in str(error):
            raise
        return h5py.File(path, mode, locking=False)


def text(value: Any) -> str:
    """Return an attribute as text; programs store it as str, as bytes or in an array."""
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def links(group: h5py.Group, seen: set[Any] | None = None) -> Iterator[tuple[h5py.Group, str, Any]]:
    """Yield each link within a file, with its group and its name, following only the hard ones."""
    seen = {group.id} if seen is None else seen
    for name in list(group):
        link = group.get(name, getlink=True)
        yield group, name, link
        inner = group[name] if isinstance(link, h5py.HardLink) else None
        if isinstance(inner, h5py.Group) and inner.id not in seen:
            seen.add(inner.id)
            yield from links(inner, seen)


def _is_image(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.ndim >= 2 and node.dtype.kind in "biuf"


def _images(file: h5py.File) -> dict[str, int]:
    """Return the size of each dataset that could be an image, under one of its names."""
    found: dict[Any, tuple[str, int]] = {}
    for group, name, link in links(file):
        if not isinstance(link, h5py.SoftLink) and _is_image(node := group.get(name)):
            found.setdefault(node.id, (posixpath.join(group.name, name), node.size))
    return dict(found.values())


def parts(path: Path) -> list[str]:
    """Name the datasets that could be images."""
    with open_file(path) as file:
        return list(_images(file))


def _signal(file: h5py.File, name: str, depth: int = 0) -> str | None:
    """Follow NeXus' attributes from a group to the data that it is about."""
    node = file.get(name)
    if not isinstance(node, h5py.Group) or depth > 3:
        return name if _is_image(node) else None
    named = [text(node.attrs[key]) for key in ("default", "signal") if key in node.attrs]
    for key in node:
        if (member := node.get(key)) is None:
            continue
        is_old_signal = isinstance(member, h5py.Dataset) and text(member.attrs.get("signal")) == "1"
        if is_old_signal or text(member.attrs.get("NX_class")) in ("NXentry", "NXdata"):
            named.append(key)
    found = (_signal(file, posixpath.join(name, key), depth + 1) for key in named)
    return next(filter(None, found), None)


def _choose(file: h5py.File, part: str | None) -> tuple[str, tuple[str, ...]]:
    """Return the dataset's path, and a note if it had to be guessed."""
    if part is not None and file.get(name := posixpath.join("/", part)) is not None:
        if isinstance(file[name], h5py.Dataset):
            return name, ()
        if signal := _signal(file, name):
            return signal, ()
    if part is None and (signal := _signal(file, "/") or _signal(file, _DATA_EXCHANGE)):
        return signal, ()
    for group, name, link in links(file):
        # What is asked for may lie behind it.
        is_wanted = part is None or "/" in part or part == name
        if is_wanted and isinstance(link, h5py.ExternalLink) and group.get(name) is None:
            raise EOFError(f"{name} is in {link.filename}, which is missing")
    images = _images(file)
    if not images:
        raise UnsupportedFileError("it has no dataset of numbers with rows and columns.")
    if part is not None:
        short = [posixpath.basename(name) for name in images]
        names = short if short.count(part) == 1 else list(images)
        return list(images)[choose_part(part, names, "dataset")], ()
    name = max(images, key=images.__getitem__)
    note = f"Of its {len(images)} images only the largest, {name}, is used; [NAME] chooses another."
    return name, (note,) * (len(images) > 1)


def _beside(owner: h5py.HLObject, name: str) -> Path:
    """Find a file that another names, as HDF5 does: where it says, or else in the same folder."""
    own = Path(owner.file.filename)
    named = own if name == "." else own.parent / name
    return named if named.exists() else own.parent / named.name


def _sources(dataset: h5py.Dataset) -> list[tuple[Path, str | None]]:
    """Return the files, and any datasets in them, that hold a dataset's values for it."""
    if dataset.is_virtual:
        pairs = {(source.file_name, source.dset_name) for source in dataset.virtual_sources()}
        return [(_beside(dataset, file), name) for file, name in pairs if "%b" not in file + name]
    return [(_beside(dataset, file), None) for file, *_ in dataset.external or ()]


def files_of(path: Path, seen: set[Path] | None = None) -> list[Path]:
    """Return the files that a file's links and virtual datasets lead to."""
    seen = {path.resolve()} if seen is None else seen
    found = set()
    with contextlib.suppress(OSError), open_file(path) as file:
        for group, name, link in links(file):
            if isinstance(link, h5py.ExternalLink):
                found.add(_beside(group, link.filename).resolve())
            elif isinstance(link, h5py.HardLink) and isinstance(group[name], h5py.Dataset):
                found |= {source.resolve() for source, _ in _sources(group[name])}
    new = found - seen
    seen |= new
    return [*new, *(further for other in new for further in files_of(other, seen))]


def _check_sources(dataset: h5py.Dataset) -> None:
    """HDF5 reads the fill value, without a word, where a virtual dataset's source is missing."""
    for path, name in _sources(dataset):
        if not path.exists():
            raise EOFError(f"part of {dataset.name} is in {path.name}, which is missing")
        if name is not None:
            with open_file(path) as file:
                if file.get(name) is None:
                    raise EOFError(f"part of {dataset.name} is {name}, which {path.name} lacks")


def _read_piece(path: Path, name: str, dtype: np.dtype, region: Any) -> np.ndarray:
    with open_file(path) as file:
        return np.asarray(file[name][region]).view(dtype)


def read(path: Path, part: str | None = None) -> ImageFile:
    """Read the dataset that `part` names, or the file's main image; lazily, if it is large."""
    path = path.resolve()
    with open_file(path) as file:
        name, notes = _choose(file, part)
        dataset = file[name]
        if dataset.dtype.kind not in "biuf" or not dataset.shape:
            raise UnsupportedFileError(
                f"{name} holds {dataset.dtype}, not an image of real numbers."
            )
        _check_sources(dataset)
        shape, dtype, attributes = dataset.shape, np.dtype(dataset.dtype.str), dataset.attrs
        marks = np.hstack(
            [attributes.get(k, []) for k in ("_FillValue", "missing_value")], dtype=object
        )
        if dataset.is_virtual and dataset.fillvalue:  # what lies between a detector's modules
            marks = np.append(marks, dataset.fillvalue)
        if text(attributes.get("_Unsigned")).lower() == "true":  # netCDF's way
            marks = marks.astype(dtype).view(dtype := np.dtype(dtype.str.replace("i", "u")))
        chunks = chunk_shape(shape, dtype.itemsize)
        if dataset.chunks:
            chunks = gathered_chunks(dataset.chunks, shape, dtype.itemsize)
        geometry = _geometry(dataset, file[posixpath.dirname(name)])
        is_rgb = text(attributes.get("interpretation")) in ("rgb-image", "rgba-image")
        is_rgb |= text(attributes.get("INTERLACE_MODE")) == "INTERLACE_PIXEL"
        if is_rgb and len(shape) > 2:
            geometry = replace(geometry, axes=("q" * len(shape) + "yxc")[-len(shape) :])
        has_more = len(attributes) > 0 or sum(1 for _ in links(file)) > name.count("/")
    reader = partial(_read_piece, path, name, dtype)
    is_small = np.prod(shape, dtype=float) * dtype.itemsize <= image_file.LAZY_BYTES
    return ImageFile(
        reader(...) if is_small else lazily(path, reader, shape, dtype, chunks),
        geometry,
        {"hdf5": (path, name)},
        colour=is_rgb,
        nodata=declared_nodata(marks, dtype),
        notes=notes,
        extras=("other datasets and attributes",) * has_more,
    )


def _axis_names(dataset: h5py.Dataset, group: h5py.Group) -> list[str]:
    """Take the names from NeXus, from ilastik or from HDF5's own labels."""
    if "axistags" in dataset.attrs:
        return [axis["key"] for axis in json.loads(text(dataset.attrs["axistags"]))["axes"]]
    for owner in (dataset, group):
        listed = ":".join(map(text, np.atleast_1d(owner.attrs.get("axes", []))))
        if len(names := listed.replace(",", ":").split(":")) == dataset.ndim:
            return [name.strip(" .") for name in names]
    return [
        axis.label or (len(axis) and posixpath.basename(axis[0].name)) or ""
        for axis in dataset.dims
    ]


def _geometry(dataset: h5py.Dataset, group: h5py.Group) -> Geometry:
    """An axis has a pixel size if a dataset of its name holds evenly spaced positions."""
    names = _axis_names(dataset, group)
    axes, scale, origin = letters_for(names), [1.0] * dataset.ndim, [0.0] * dataset.ndim
    units: list[str | None] = [None] * dataset.ndim
    for axis, name in enumerate(names):
        positions: Any = group.get(name) if name else None
        fits = isinstance(positions, h5py.Dataset) and positions.shape == (dataset.shape[axis],)
        if fits and positions.dtype.kind in "iuf" and 1 < positions.size < 2**24:
            values = positions[...].astype(float)
            step = (values[-1] - values[0]) / (len(values) - 1)
            if step and np.allclose(np.diff(values), step, rtol=1e-2, atol=0):
                scale[axis], origin[axis] = float(f"{step:.12g}"), values[0]
                units[axis] = text(positions.attrs.get("units", ""))
    sizes = np.atleast_1d(dataset.attrs.get("element_size_um", []))  # Fiji's, as z, y, x
    if len(sizes):
        if "z" not in axes and axes.endswith("qyx") and len(sizes) == 3:
            axes = axes[:-3] + "zyx"
        for letter, size in zip("xyz", sizes[::-1], strict=False):
            if letter in axes and size > 0:
                scale[axes.index(letter)], units[axes.index(letter)] = float(str(size)), "um"
    return Geometry.of(axes, scale, units, origin, names)
