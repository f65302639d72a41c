"""Write a result and its companions, whole or not at all."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..arrays import Array
from ..solution import Solution
from . import colours, formats
from .addresses import Address, as_address, identity, split_part
from .blocks import ProgressCallback, in_regular_chunks, part_of
from .content import Content
from .errors import exists
from .image_file import ImageFile, unnamed_axes
from .losses import as_notes, losses
from .record import as_json
from .store import ome, saving
from .store.draft import Draft, folder_of, is_taken

SETTINGS = ".settings.json"
_EXTENSIONS = {"picture": ".png", "tiff": ".tif", "fits": ".fits", "mrc": ".mrc", "hdf5": ".h5"}
_COPIED = 0.9  # where progress stands when only the copy to a file is left


def companions_of(path: Address) -> dict[str, Address]:
    """Return where a file's mask, field and uncertainty lie, by their names in a store."""
    ending = _EXTENSIONS.get(formats.format_of(path), ".npy")
    endings = {
        ome.LABEL: ending,
        saving.NNF: ".npy",
        saving.UNCERTAINTY: ending.replace("png", "tif"),
    }
    return {name: path.with_name(f"{path.name}.{name}{end}") for name, end in endings.items()}


def is_companion(path: Address) -> bool:
    """Say whether a file is named like the mask, field or uncertainty that goes with a result."""
    name, _, role = formats.stem(path).rpartition(".")
    return role in (ome.LABEL, saving.NNF, saving.UNCERTAINTY) and bool(
        formats.extension(Path(name))
    )


def identities(paths: Iterable[Address | None]) -> dict[Any, Address]:
    """Key all the files of these inputs by what they are, whatever links or case lead to them."""
    files = (file for path in paths if path for file in formats.files_of(path))
    return {identity(file): file for file in files if not isinstance(file, Path) or file.exists()}


def _with_parents(path: Address) -> list[Address]:
    found = [path := path.resolve()]
    while found[-1].name:
        found.append(found[-1].parent)
    return found


@dataclass(frozen=True)
class Output:
    """Where a result goes, and what goes with it.

    Beside ``NAME`` stand ``NAME.settings.json`` and, on request, ``NAME.filled.EXT``,
    ``NAME.nnf.npy`` and ``NAME.uncertainty.EXT``. A zarr store holds the last three within itself.
    """

    path: Address
    mask: bool = False
    nnf: bool = False
    overwrite: bool = False
    uncertainty: bool = False

    @property
    def _format(self) -> str:
        return formats.format_of(self.path)

    @property
    def _settings(self) -> Address:
        return self.path.with_name(self.path.name + SETTINGS)

    def _companions(self) -> list[Address]:
        return [
            self._settings,
            *(companions_of(self.path).values() if self._format != "zarr" else ()),
        ]

    def check_paths(self, inputs: Mapping[Any, Address]) -> None:
        """Refuse to replace an input (see `identities`) at all, or anything else unasked."""
        if split_part(self.path)[1] is not None:
            raise ValueError(f"An output is a whole file, so {self.path} can't name a part.")
        formats.module_for(self.path)
        paths = [self.path, *self._companions()]
        for path in paths:
            for key in map(identity, _with_parents(path)):
                if key in inputs:
                    raise ValueError(
                        f"{path} would overwrite the input {inputs[key]}; choose another name."
                    )
        is_store = self._format == "zarr"
        # Only what exists can hold an input, and a batch has many inputs.
        holds_any = is_store and (is_taken(self.path) or folder_of(self.path).exists())
        if is_store:
            saving.check_path(self.path, self.overwrite, inputs.values() if holds_any else ())
        # At an address, a record alone is left from a store that was never finished.
        for path in paths[is_store:] if isinstance(self.path, Path) else ():
            if path.exists() and not self.overwrite:
                raise exists(path)
            if path.is_dir():
                raise FileExistsError(f"{path} is a folder, so it will not be overwritten.")

    def prepare(self, image: ImageFile) -> ImageFile:
        """Return an image in values that can be filled; `write` gives them their own form back."""
        return colours.for_filling(image, self._format == "tiff" and "tiff" in image.headers)

    def check_format(self, image: ImageFile) -> None:
        """Refuse, before any work, an image that the format can't hold."""
        if (ending := formats.extension(self.path)) in formats.READ_ONLY:
            raise ValueError(f"{ending} can be read, but not written. Write .ome.tif instead.")
        formats.module_for(self.path).check(self.path, image)
        if self.is_ome_zarr(image):
            ome.axis_order(ome.with_known_axes(image.geometry).axes)

    def is_ome_zarr(self, image: ImageFile) -> bool:
        """Say whether this image is written as OME-Zarr: by the name, or since it was one."""
        named_so = formats.extension(self.path) == ".ome.zarr"
        return named_so or (self._format == "zarr" and "ome-zarr" in image.headers)

    def write(
        self,
        solution: Solution,
        source: ImageFile,
        record: dict[str, Any],
        progress: ProgressCallback,
    ) -> list[str]:
        """Write the filled `source`, and return notes on what couldn't be carried over."""
        return self.write_content(
            Content.of(solution, record, self.nnf, self.uncertainty), source, progress
        )

    def write_content(
        self, content: Content, source: ImageFile, progress: ProgressCallback
    ) -> list[str]:
        """Write any content like `source`. It is made in ``NAME.partial``, and moved when whole."""
        try:
            write = self._write_store if self._format == "zarr" else self._write_file
            lost = write(content, source, progress)
        except OSError as error:
            name = str(error.filename or folder_of(self.path))
            if error.errno and (".partial" in name or name.endswith(".lock")):
                raise type(error)(error.errno, error.strerror, str(self.path)) from error
            raise
        notes = as_notes(
            [*losses(source, "ome-zarr" if self.is_ome_zarr(source) else self._format), *lost]
        )
        if formats.extension(self.path) in (".jpg", ".jpeg"):
            notes.append("JPEG changes pixels outside the mask too; PNG doesn't.")
        return notes

    def _restored(self, source: ImageFile, data: Array) -> ImageFile:
        filled = replace(source, data=data.astype(source.data.dtype, copy=False), restore=None)
        # Only TIFF has a palette or a colour model to return to.
        is_wanted = self._format == "tiff" or source.alpha == "premultiplied"
        return source.restore(filled) if source.restore and is_wanted else filled

    def _write_store(
        self, content: Content, source: ImageFile, progress: ProgressCallback
    ) -> list[str]:
        is_ome = self.is_ome_zarr(source)
        carried = source.headers.get("ome-zarr" if is_ome else "zarr")
        if carried is None and is_ome:
            carried = ome.carried_from(source)
        elif carried is None and source.nodata:
            carried = {"missing_value": list(source.nodata)}
        if source.restore:
            content = content._replace(image=self._restored(source, content.image).data)
        saving.write_store(
            content,
            self.path,
            ome.with_known_axes(source.geometry) if is_ome else source.geometry,
            is_ome=is_ome,
            overwrite=self.overwrite,
            carried=carried,
            beside={self._settings.name: as_json(content.record)},
            progress=progress,
        )
        return []

    def _write_file(
        self, content: Content, source: ImageFile, progress: ProgressCallback
    ) -> list[str]:
        """A lazy result goes by way of a store, which stays until the file is in its place.

        These formats are written in order, by one process. The store runs each job once, on any
        scheduler, and lets a run resume after a kill or a failed copy.
        """
        arrays: saving.Arrays = {}
        draft = Draft(self.path, None, self.overwrite)
        if isinstance(content.image, da.Array):
            arrays = saving.plain_arrays(content, source.geometry)
            inputs = [in_regular_chunks(array) for array in content.inputs]
            draft = saving.open_draft(
                self.path, content.record, arrays, inputs, self.overwrite, progress
            )
        with draft:
            if arrays:
                saving.write_arrays(draft, arrays, part_of(progress, 0.1, _COPIED), content.jobs)
                stored = {name: array.lazy() for name, array in draft.arrays.items()}
                content = content._replace(
                    image=stored[""],
                    mask=stored[ome.LABEL],
                    nnf=stored.get(saving.NNF),
                    uncertainty=stored.get(saving.UNCERTAINTY),
                )
            lost = self._write_files(draft.files(), content, source)
            draft.publish_files(self._companions())
        progress(1.0)
        return lost

    def _write_files(self, folder: Path, content: Content, source: ImageFile) -> list[str]:
        def write(path: Address, image: ImageFile) -> list[str]:
            return list(
                formats.module_for(path).write(folder / path.name, image, content.history())
            )

        lost = write(self.path, self._restored(source, content.image))
        (folder / self._settings.name).write_bytes(as_json(content.record))
        paths, turn = companions_of(self.path), source.orientation
        if self.mask:
            # White where pictures are viewed, and 1 where masks are multiplied.
            value = {"picture": np.uint8(255), "mrc": np.int8(1)}.get(self._format, np.uint8(1))
            mask, geometry = (
                content.mask.astype(value.dtype) * value,
                content.mask_geometry(source.geometry),
            )
            write(paths[ome.LABEL], ImageFile(mask, geometry, orientation=turn))
        if content.nnf is not None:
            write(paths[saving.NNF], ImageFile(content.nnf, unnamed_axes(content.nnf.ndim)))
        if content.uncertainty is not None:
            write(
                paths[saving.UNCERTAINTY],
                ImageFile(content.uncertainty, source.geometry, orientation=turn),
            )
        return lost


def suggested_name(source: ImageFile) -> str:
    """Return a name for a result in its source's format, such as ``cells_filled.ome.tif``."""
    if source.path is None:
        return "filled.ome.tif"
    ending = formats.extension(source.path) or (
        ".ome.zarr" if "ome-zarr" in source.headers else ".zarr"
    )
    lossless = dict.fromkeys(formats.READ_ONLY, ".ome.tif") | {".jpg": ".png", ".jpeg": ".png"}
    return f"{formats.stem(source.path)}_filled{lossless.get(ending, ending)}"


def save_like_source(
    content: Content,
    source: ImageFile,
    path: str | os.PathLike[str] | Address,
    *,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> list[str]:
    """Write a result with its source's header, its mask and its record, and all else it has.

    Returns notes on what the format of `path` couldn't hold.
    """
    if content.image.shape != source.data.shape:
        raise ValueError(
            f"The result has shape {content.image.shape}, and its source {source.data.shape}."
        )
    output = Output(as_address(path), mask=True, overwrite=overwrite)
    output.check_paths(identities([source.path]))
    output.check_format(source)
    return output.write_content(content, source, part_of(progress, 0, 1))
