"""The panel that declares, saves and repeats brush work."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QApplication, QFileDialog

from ...layers.brush.healing import HealingBrush
from ..shared.controls import button, grid
from ..shared.runner import Runner
from ..shared.saving import ask_where, save_result, save_store

_JSON = "Brush strokes (*.json)"


class BrushRecordPanel:
    """Buttons over a `HealingBrush`; `replay` is handed the path of a saved record."""

    def __init__(self, runner: Runner, replay: Callable[[str], None]) -> None:
        self._runner, self._replay = runner, replay
        self._brush: HealingBrush | None = None
        actions: dict[str, tuple[str, Callable[[HealingBrush], None]]] = {
            "Save result…": (
                "Save in the format that was opened, with its header, the mask and the record.",
                lambda brush: save_result(runner, brush.looks, brush.content),
            ),
            "Copy sentence": (
                "Healed pixels are invented. This declares them in a methods section.",
                lambda brush: self._copy(brush.methods_sentence()),
            ),
            "Copy as Python": (
                "A script that repeats the strokes.",
                lambda brush: self._copy(brush.as_python()),
            ),
            "Save strokes…": ("Save all that it takes to repeat the strokes.", self._save_strokes),
            "Save OME-Zarr…": (
                "Save the healed image with the mask of what was changed and the record.",
                lambda brush: save_store(runner, brush.looks, brush.content),
            ),
        }
        self.buttons = {
            text: button(text, tooltip, partial(self._act, action))
            for text, (tooltip, action) in actions.items()
        }
        self.replay_button = button(
            "Replay strokes…",
            "Repeat saved strokes exactly, on the chosen image.",
            lambda: runner.attempt(self._open),
        )
        save, *buttons = list(self.buttons.values())
        self.native = grid([save], buttons[:2], buttons[2:], [self.replay_button])

    def set_brush(self, brush: HealingBrush | None) -> None:
        """Turn to another brush, or to none. Only finished work can be recorded."""
        self._brush = brush
        for control in self.buttons.values():
            control.setEnabled(brush is not None and brush.can_undo and not brush.waiting)

    def _act(self, action: Callable[[HealingBrush], None]) -> None:
        if self._brush is not None:
            self._runner.attempt(partial(action, self._brush))

    def _copy(self, text: str) -> None:
        QApplication.clipboard().setText(text)
        self._runner.say("It is on the clipboard.")

    def _save_strokes(self, brush: HealingBrush) -> None:
        if path := ask_where(self._runner, "Save strokes", f"{brush.layer.name}.json", _JSON):
            brush.save(path, overwrite=True)  # the dialog has asked
            self._runner.say(f"Saved {Path(path).name}.")

    def _open(self) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Replay strokes", "", _JSON)[0]:
            self._replay(path)
