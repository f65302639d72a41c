"""The panel that declares, saves and repeats a run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLabel

from ...layers import as_python, methods_sentence, settings_of
from ...layers.result.building import fill_of
from ...layers.result.record import Record, content_of
from ...settings import load_settings, save_settings
from ..shared.controls import button, grid
from ..shared.runner import Runner
from ..shared.saving import ask_where, save_result, save_store

_JSON = "Settings (*.json)"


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
        self.save_button = self._button(
            "Save result…",
            "Save in the format that was opened, with its header, the mask and the record.",
            self.save,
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

    def save(self) -> None:
        """Ask where, and save the result in the format that was opened."""
        fill = fill_of(self._result)
        save_result(self._runner, fill.looks, partial(content_of, fill))

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> Any:
        return button(text, tooltip, lambda: self._runner.attempt(action))

    def _copy(self, text: str, what: str) -> None:
        QApplication.clipboard().setText(text)
        self._runner.say(f"{what} is on the clipboard.")

    def _save_settings(self) -> None:
        assert self._result is not None
        if path := ask_where(self._runner, "Save settings", f"{self._result.name}.json", _JSON):
            save_settings(settings_of(self._result), path, overwrite=True)  # the dialog has asked
            self._runner.say(f"Saved {Path(path).name}.")

    def _read(self, use: Callable[[Record], None]) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Open settings", "", _JSON)[0]:
            use(load_settings(path))

    def _save_image(self) -> None:
        fill = fill_of(self._result)
        save_store(self._runner, fill.looks, partial(content_of, fill))
