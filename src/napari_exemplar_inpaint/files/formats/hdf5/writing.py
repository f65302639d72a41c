"""Write an image into a copy of its HDF5 file, or as a new NeXus file."""

import posixpath
import shutil
from pathlib import Path
from typing import Any

import dask.array as da
import h5py
import numpy as np

from ....arrays import Array
from ... import image_file
from ...blocks import chunk_shape, regions
from ...geometry import SYMBOLS
from ...image_file import ImageFile, as_lazy
from ...record import KEY
from .reading import links, open_file, text

_LOSSLESS = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
# Scale-offset, ZFP, SZ, SZ3, SPERR and JPEG would change measured values beside filled ones.
_LOSSY_FILTERS = {6, 32013, 32017, 32024, 32028, 32019}


def check(path: Path, image: ImageFile) -> None:
    """Accept every image."""


def write(path: Path, image: ImageFile, history: str) -> list[str]:
    """Write the image, with the sentence about its fill as an attribute."""
    lost = []
    if "hdf5" in image.headers:
        source_path, name = image.headers["hdf5"]
        shutil.copyfile(source_path, path)
        with open_file(source_path) as source, open_file(path, "r+") as file:
            dataset = _own_dataset(file, source, name)
            _store(dataset, image.data, history)
            lost = _keep_links_alive(file, source_path.parent)
    else:
        with open_file(path, "w") as file:
            _store(_new_nexus(file, image), image.data, history)
    return lost


def _own_dataset(file: h5py.File, source: h5py.File, name: str) -> h5py.Dataset:
    """Return the dataset at `name`, once all its values lie in `file` itself.

    Writing through an external link or a virtual dataset would change the input's other files.
    """
    group, path, rest = file, "/", [key for key in name.split("/") if key]
    while rest:
        key = rest.pop(0)
        link, path = group.get(key, getlink=True), posixpath.join(path, key)
        if isinstance(link, h5py.SoftLink):
            target = posixpath.normpath(posixpath.join(posixpath.dirname(path), link.path))
            group, path, rest = file, "/", [*filter(None, target.split("/")), *rest]
            continue
        if isinstance(link, h5py.ExternalLink):
            del group[key]
            group.copy(source[path], key, expand_soft=True)
        group = group[key]
    dataset = group
    properties = dataset.id.get_create_plist()
    filters = {properties.get_filter(k)[0] for k in range(properties.get_nfilters())}
    if dataset.is_virtual or dataset.external or filters & _LOSSY_FILTERS:
        return _replaced(file, dataset)
    return dataset


def _replaced(file: h5py.File, old: h5py.Dataset) -> h5py.Dataset:
    """Put an empty, ordinary dataset with the same attributes under each name of `old`."""
    chunks = chunk_shape(old.shape, old.dtype.itemsize)
    new = file.create_dataset(None, old.shape, old.dtype, chunks=chunks, **_LOSSLESS)
    if old.is_virtual and old.fillvalue:
        new.attrs["missing_value"] = old.fillvalue
    for key, value in old.attrs.items():
        new.attrs.create(key, value, dtype=old.attrs.get_id(key).dtype)
    for group, name, link in list(links(file)):
        if isinstance(link, h5py.HardLink) and group[name] == old:
            del group[name]
            group[name] = new
    return new


def _store(dataset: h5py.Dataset, data: Array, history: str) -> None:
    """Write only the chunks that differ, since HDF5 doesn't give back the room of the old ones."""
    chunks = dataset.chunks or chunk_shape(data.shape, data.dtype.itemsize)
    counts = [-(-side // step) for side, step in zip(data.shape, chunks, strict=True)]
    chunk_bytes = int(np.prod(chunks)) * data.dtype.itemsize
    per_piece = chunk_shape(counts, chunk_bytes, max(image_file.PIECE_BYTES, chunk_bytes))
    piece_shape = tuple(count * step for count, step in zip(per_piece, chunks, strict=True))
    for _, region in regions(da.empty(data.shape, chunks=piece_shape)):
        piece = as_lazy(data[region]).compute(scheduler="threads")
        piece = piece.astype(piece.dtype.newbyteorder(dataset.dtype.byteorder)).view(dataset.dtype)
        before = dataset[region]
        for part in da.core.slices_from_chunks(da.core.normalize_chunks(chunks, piece.shape)):
            if piece[part].tobytes() != before[part].tobytes():
                pairs = zip(region, part, strict=True)
                dataset[tuple(slice(r.start + p.start, r.start + p.stop) for r, p in pairs)] = (
                    piece[part]
                )
    if history:
        dataset.attrs[KEY] = f"{text(dataset.attrs.get(KEY, ''))}\n{history}".strip()


def _keep_links_alive(file: h5py.File, folder: Path) -> list[str]:
    """Make the links to other files absolute, since the copy may lie in another folder."""
    lost = []
    for group, name, link in list(links(file)):
        if isinstance(link, h5py.ExternalLink) and (folder / link.filename).exists():
            del group[name]
            group[name] = h5py.ExternalLink(str(folder / link.filename), link.path)
        elif isinstance(link, h5py.HardLink) and getattr(group[name], "is_virtual", False):
            files = {source.file_name for source in group[name].virtual_sources()} - {"."}
            if not all(Path(other).is_absolute() for other in files):
                lost.append(f"source files of {group[name].name}, which must lie beside it")
    return lost


def _new_nexus(file: h5py.File, image: ImageFile) -> h5py.Dataset:
    data, geometry = image.data, image.geometry
    entry = file.create_group("entry")
    group = entry.create_group("data")
    file.attrs["default"] = "entry"
    entry.attrs.update({"NX_class": "NXentry", "default": "data"})
    labels = geometry.labels
    is_named = [n not in "qo" and labels.count(n) == 1 and n.isidentifier() for n in labels]
    names = [n if named and n != "data" else "." for n, named in zip(labels, is_named, strict=True)]
    group.attrs.update({"NX_class": "NXdata", "signal": "data", "axes": names})
    for axis, name in enumerate(names):
        if name != ".":
            steps = np.arange(data.shape[axis])
            group[name] = geometry.translate[axis] + geometry.scale[axis] * steps
            if unit := geometry.units[axis]:
                group[name].attrs["units"] = (
                    SYMBOLS.get(unit, unit).replace("µ", "u").replace("Å", unit)
                )
    options: dict[str, Any] = {"chunks": chunk_shape(data.shape, data.dtype.itemsize), **_LOSSLESS}
    dataset = group.create_dataset("data", data.shape, data.dtype, **options)
    if image.nodata:
        dataset.attrs["missing_value"] = np.array(image.nodata, data.dtype)
    if image.colour and geometry.axes.endswith("yxc") and data.shape[-1] in (3, 4):
        dataset.attrs["interpretation"] = "rgba-image" if data.shape[-1] == 4 else "rgb-image"
    return dataset
