"""Write a result and its companions, whole or not at all."""

import contextlib
import dataclasses
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..settings import describe, save_settings
from ..solution import Solution
from . import formats
from .blocks import Progress, part_of
from .geometry import name_unknown_axes
from .image_file import ImageFile, unnamed_axes
from .store import ome
from .store.saving import Content, check_path, write_store

_SETTINGS, _MASK, _NNF = ".settings.json", ".filled", ".nnf.npy"
_MASK_EXTENSIONS = {
    "picture": ".png",
    "tiff": ".tif",
    "npy": ".npy",
    "fits": ".fits",
    "mrc": ".mrc",
}


def is_companion(path: Path) -> bool:
    """Say whether a file is named like the mask or the field that goes with a result."""
    name, _, role = formats.stem(path).rpartition(".")
    return role in ("filled", "nnf") and bool(formats.extension(Path(name)))


def identities(paths: Iterable[Path | None]) -> dict[Any, Path]:
    """Key the paths that exist by their file, whatever links or letter case lead to it."""
    found = ((path, path.stat()) for path in paths if path and path.exists())
    # Some network drives have no file numbers.
    return {(s.st_dev, s.st_ino) if s.st_ino else path.resolve(): path for path, s in found}


@dataclass(frozen=True)
class Output:
    """Where a result goes, and what goes with it.

    Beside ``NAME`` stand ``NAME.settings.json`` and, on request, ``NAME.filled.EXT`` and
    ``NAME.nnf.npy``. A zarr store holds the last two within itself.
    """

    path: Path
    mask: bool = False
    nnf: bool = False
    overwrite: bool = False

    @property
    def _format(self) -> str:
        return formats.EXTENSIONS.get(formats.extension(self.path), "zarr")

    def _beside(self, ending: str) -> Path:
        return self.path.with_name(self.path.name + ending)

    def _companions(self) -> list[Path]:
        endings = [_SETTINGS]
        if self._format != "zarr":
            endings += [_MASK + _MASK_EXTENSIONS[self._format], _NNF]
        return [self._beside(ending) for ending in endings]

    def check_paths(self, inputs: Mapping[Any, Path]) -> None:
        """Refuse to replace an input (see `identities`) at all, or anything else unasked."""
        formats.module_for(self.path)
        for path in (self.path, *self._companions()):
            target = path.resolve()
            for identity in identities([target, *target.parents]):
                if identity in inputs:
                    raise ValueError(
                        f"{path} would overwrite the input {inputs[identity]}; choose another name."
                    )
            if path.exists() and not self.overwrite:
                raise FileExistsError(f"{path} exists; --overwrite replaces it.")
            if path.is_dir() and (path != self.path or self._format != "zarr"):
                raise FileExistsError(f"{path} is a folder, so it will not be overwritten.")
        if self._format == "zarr":
            within = (path.resolve() for path in inputs.values()) if self.path.exists() else ()
            check_path(self.path, self.overwrite, within)

    def check_format(self, image: ImageFile) -> None:
        """Refuse, before any work, an image that the format can't hold."""
        formats.module_for(self.path).check(self.path, image)
        if self._is_ome_zarr(image):
            ome.axis_order(name_unknown_axes(image.geometry.axes))

    def _is_ome_zarr(self, image: ImageFile) -> bool:
        named_so = formats.extension(self.path) == ".ome.zarr"
        return named_so or (self._format == "zarr" and "ome-zarr" in image.headers)

    def write(
        self, solution: Solution, source: ImageFile, record: dict[str, Any], progress: Progress
    ) -> None:
        """Write the filled `source`. Files are made in ``NAME.partial`` and moved when whole."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if self._format == "zarr":
            self._write_store(solution, source, record, progress)
            return
        scratch = self._beside(".partial")
        made, chunks = scratch / "files", scratch / "chunks.zarr"
        try:
            for folder in (made, chunks):
                shutil.rmtree(folder, ignore_errors=True)  # a killed run's
            made.mkdir(parents=True)
            if isinstance(solution.image, da.Array):
                # These formats are written in order, by one process. Going by way of a store
                # runs each job once, on any scheduler, and lets a killed run resume.
                write_store(
                    Content.of(solution, record, self.nnf),
                    chunks,
                    source.geometry,
                    is_ome=False,
                    overwrite=self.overwrite,
                    progress=part_of(progress, 0, 0.9),
                )
            self._write_files(made, solution, source, record, chunks)
            self._move_into_place(made)
            progress(1.0)
        finally:
            for folder in (made, chunks):
                shutil.rmtree(folder, ignore_errors=True)
            with contextlib.suppress(OSError):  # it stays while it holds a run to resume
                scratch.rmdir()

    def _write_store(
        self, solution: Solution, source: ImageFile, record: dict[str, Any], progress: Progress
    ) -> None:
        geometry, is_ome = source.geometry, self._is_ome_zarr(source)
        if is_ome:
            geometry = dataclasses.replace(geometry, axes=name_unknown_axes(geometry.axes))
        write_store(
            Content.of(solution, record, self.nnf),
            self.path,
            geometry,
            is_ome=is_ome,
            overwrite=self.overwrite,
            carried=source.headers.get("ome-zarr" if is_ome else "zarr"),
            progress=progress,
        )
        save_settings(record, self._beside(_SETTINGS), overwrite=self.overwrite)

    def _write_files(
        self,
        folder: Path,
        solution: Solution,
        source: ImageFile,
        record: dict[str, Any],
        chunks: Path,
    ) -> None:
        def computed(name: str, in_store: str) -> Any:
            return (
                formats.read(chunks / in_store).data if chunks.exists() else getattr(solution, name)
            )

        def write(path: Path, image: ImageFile) -> None:
            history = describe(solution.settings, solution.filled_fraction)
            formats.module_for(path).write(folder / path.name, image, history)

        settings_path, mask_path, nnf_path = self._companions()
        data = computed("image", "").astype(source.data.dtype, copy=False)
        write(self.path, dataclasses.replace(source, data=data))
        save_settings(record, folder / settings_path.name)
        if self.mask:
            mask, geometry = computed("mask", ome.LABEL), source.geometry
            if mask.ndim < data.ndim:
                channel = solution.settings["channel_axis"] % data.ndim
                geometry = geometry.take([axis for axis in range(data.ndim) if axis != channel])
            # White where pictures are viewed, and 1 where masks are multiplied.
            value = {"picture": np.uint8(255), "mrc": np.int8(1)}.get(self._format, np.uint8(1))
            write(mask_path, ImageFile(mask.astype(value.dtype) * value, geometry))
        if self.nnf:
            nnf = computed("nnf", "nnf")
            write(nnf_path, ImageFile(nnf, unnamed_axes(nnf.ndim)))

    def _move_into_place(self, folder: Path) -> None:
        """Move the image last, so that it never stands without its record."""
        self.check_paths({})
        for path in (*self._companions(), self.path):
            if (folder / path.name).exists():
                os.replace(folder / path.name, path)
            else:
                path.unlink(missing_ok=True)  # it told of the result that is being replaced
