"""Ask where to save, and save in the background."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox

from ...files.content import Content
from ...files.formats import extension
from ...layers.channels import common_name
from ...layers.files.saving import Looks, name_for, save_content
from .controls import tip
from .runner import Runner, Task

_FORMATS = (
    "Any format, by its extension (*);;TIFF and OME-TIFF (*.tif *.tiff);;OME-Zarr (*.zarr);;"
    "FITS (*.fits);;MRC (*.mrc);;HDF5 (*.h5);;PNG (*.png)"
)


def ask_where(runner: Runner, title: str, name: str, kinds: str) -> str:
    """Return the path that the user chooses, or no text."""
    return str(QFileDialog.getSaveFileName(runner, title, name.replace("/", "-"), kinds)[0])


def save_result(runner: Runner, looks: Looks, content: Callable[[], Content]) -> None:
    """Save in the format that was opened, or in the one whose extension the user types."""
    name = name_for({**looks[0], "name": common_name([look["name"] for look in looks])})
    unasked = QFileDialog.Option.DontConfirmOverwrite  # `_write` asks, for the companions too
    if path := QFileDialog.getSaveFileName(runner, "Save result", name, _FORMATS, "", unasked)[0]:
        ending = "" if extension(Path(path)) else extension(Path(name))
        _write(runner, Path(path + ending), looks, content, False)


def save_store(runner: Runner, looks: Looks, content: Callable[[], Content]) -> None:
    """Save as OME-Zarr."""
    name = f"{common_name([look['name'] for look in looks])}_filled.ome.zarr"
    if path := ask_where(runner, "Save as OME-Zarr", name, "OME-Zarr (*.zarr)"):
        ending = "" if path.endswith(".zarr") else ".ome.zarr"
        _write(runner, Path(path + ending), looks, content, False)


def _write(
    runner: Runner, path: Path, looks: Looks, content: Callable[[], Content], overwrite: bool
) -> None:
    def work(task: Task) -> list[str] | None:
        try:
            return save_content(looks, content(), path, overwrite, task.progress)
        except FileExistsError:
            if overwrite:
                raise
            return None

    def done(notes: list[str] | None) -> None:
        question = tip(f"{path.name}, or part of an earlier save of it, exists. Replace it?")
        if notes is not None:
            runner.say(" ".join([f"Saved {path.name}.", *notes]))
        elif QMessageBox.question(runner, "Save", question) == QMessageBox.StandardButton.Yes:
            _write(runner, path, looks, content, True)

    runner.start(work, done, f"Saving {path.name}. If you cancel, saving again carries on.")
