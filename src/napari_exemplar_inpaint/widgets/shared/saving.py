"""Ask where to save, and save a store in the background."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox

from .runner import Runner, Task


def ask_where(runner: Runner, title: str, name: str, kinds: str) -> str:
    """Return the path that the user chooses, or no text."""
    return str(QFileDialog.getSaveFileName(runner, title, name.replace("/", "-"), kinds)[0])


def save_store(runner: Runner, name: str, save: Callable[..., Path]) -> None:
    """Call ``save(path, overwrite=, progress=)``, asking where, and before replacing anything."""
    if path := ask_where(runner, "Save as OME-Zarr", f"{name}.ome.zarr", "OME-Zarr (*.zarr)"):
        _write(runner, Path(path if path.endswith(".zarr") else f"{path}.ome.zarr"), save, False)


def _write(runner: Runner, path: Path, save: Callable[..., Path], overwrite: bool) -> None:
    def work(task: Task) -> bool:
        try:
            save(path, overwrite=overwrite, progress=task.progress)
        except FileExistsError:
            if overwrite:
                raise
            return False
        return True

    def done(written: bool) -> None:
        question = f"{path.name}, or an unfinished save of it, exists. Replace it?"
        if written:
            runner.say(f"Saved {path.name}.")
        elif QMessageBox.question(runner, "Save", question) == QMessageBox.StandardButton.Yes:
            _write(runner, path, save, True)

    runner.start(work, done, f"Saving {path.name}. If you cancel, saving again carries on.")
