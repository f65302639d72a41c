"""The panel that declares, saves and repeats a run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLabel, QMessageBox

from ..layers import as_python, methods_sentence, save_result, settings_of
from ..settings import load_settings, save_settings
from .controls import button, grid
from .runner import Runner, Task

_JSON = "Settings (*.json)"

Record = dict[str, Any]


class RecordPanel:
    """Buttons over `layers.record`; `load` and `replay` are handed the settings that are read."""

    def __init__(
        self, runner: Runner, load: Callable[[Record], None], replay: Callable[[Record], None]
    ) -> None:
        self._runner = runner
        self._result: Layer | None = None
        self.sentence = QLabel()
        self.sentence.setWordWrap(True)
        self.sentence.setTextFormat(Qt.TextFormat.PlainText)
        self.copy_sentence = self._button(
            "Copy sentence",
            "Filled pixels are invented. This declares them in a methods section.",
            lambda: self._copy(methods_sentence(self._result), "The sentence"),
        )
        self.copy_python = self._button(
            "Copy as Python",
            "A script that repeats this run.",
            lambda: self._copy(as_python(self._result), "The script"),
        )
        self.save_settings = self._button(
            "Save settings…", "Save all that it takes to repeat this run.", self._save_settings
        )
        self.save_image = self._button(
            "Save OME-Zarr…",
            "Save the result with its pixel size, the mask of filled pixels and the settings.",
            self._save_image,
        )
        self.load = self._button(
            "Load settings…", "Set the controls from saved settings.", lambda: self._read(load)
        )
        self.replay = self._button(
            "Replay…", "Repeat a saved run exactly, on its layers.", lambda: self._read(replay)
        )
        self.native = grid(
            [self.sentence],
            [self.copy_sentence, self.copy_python],
            [self.save_settings, self.save_image],
            [self.load, self.replay],
        )
        self.set_result(None)

    def set_result(self, result: Layer | None) -> None:
        """Turn to another result, or to none."""
        self._result = result
        self.sentence.setText("" if result is None else methods_sentence(result))
        self.sentence.setVisible(result is not None)
        for control in (self.copy_sentence, self.copy_python, self.save_settings, self.save_image):
            control.setEnabled(result is not None)

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> Any:
        return button(text, tooltip, lambda: self._runner.attempt(action))

    def _copy(self, text: str, what: str) -> None:
        QApplication.clipboard().setText(text)
        self._runner.say(f"{what} is on the clipboard.")

    def _ask_where(self, title: str, ending: str, kinds: str) -> str:
        name = getattr(self._result, "name", "").replace("/", "-")
        return str(QFileDialog.getSaveFileName(self.native, title, name + ending, kinds)[0])

    def _save_settings(self) -> None:
        if path := self._ask_where("Save settings", ".json", _JSON):
            save_settings(settings_of(self._result), path, overwrite=True)  # the dialog has asked
            self._runner.say(f"Saved {Path(path).name}.")

    def _read(self, use: Callable[[Record], None]) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Open settings", "", _JSON)[0]:
            use(load_settings(path))

    def _save_image(self) -> None:
        if path := self._ask_where("Save as OME-Zarr", ".ome.zarr", "OME-Zarr (*.zarr)"):
            self._write(self._result, path if path.endswith(".zarr") else f"{path}.ome.zarr", False)

    def _write(self, result: Layer, path: str, overwrite: bool) -> None:
        name = Path(path).name

        def work(task: Task) -> bool:
            try:
                save_result(result, path, overwrite=overwrite, progress=task.progress)
            except FileExistsError:
                if overwrite:
                    raise
                return False
            return True

        def done(written: bool) -> None:
            question = f"{name}, or an unfinished save of it, exists. Replace it?"
            if written:
                self._runner.say(f"Saved {name}.")
            elif (
                QMessageBox.question(self.native, "Save", question)
                == QMessageBox.StandardButton.Yes
            ):
                self._write(result, path, True)

        self._runner.start(work, done, f"Saving {name}. If you cancel, saving again carries on.")
