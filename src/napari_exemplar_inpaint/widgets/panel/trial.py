"""Test on my image: try methods on measured pixels, and take the best with one click."""

import math
from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QMenu,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
)

from ... import methods, validate
from ...files.blocks import part_of
from ...layers.result.request import request_from
from ...validation import Validation
from ..shared.controls import grid, tip
from ..shared.runner import Runner, Task
from ..shared.warming import is_compiled, methods_run

_BASELINE = "biharmonic"  # a smooth fill, beside which the grain of the others stands out
_COLUMNS = {
    "Method": "Click a row to fill with that method.",
    "Error": "The root-mean-square error, in the image's units. Lower is closer.",
    "Grain": "The fill's fine texture and noise, against the real ones. 1 is right; 0 is smooth.",
    "Contrast": "The fill's contrast, against the real one. 1 is right.",
}


class TrialPanel:
    """Runs `validate` for the method in use and for those that are ticked.

    Parameters
    ----------
    method
        The control that chooses the method in use.
    arguments, parameters
        Give the arguments of `inpaint_layers`, and what has been set for a method's parameters.
    """

    def __init__(
        self,
        runner: Runner,
        method: ComboBox,
        arguments: Callable[[], dict[str, Any]],
        parameters: Callable[[str], dict[str, Any]],
    ) -> None:
        self._runner, self._method = runner, method
        self._arguments, self._parameters = arguments, parameters
        self.results: dict[str, Validation] = {}
        self.compare_button = QPushButton("Compare with")
        menu = QMenu(self.compare_button)
        self.rivals = {name: menu.addAction(methods.get(name).title) for name in methods.names()}
        for name, action in self.rivals.items():
            action.setCheckable(True)
            action.setChecked(name in (methods.names()[0], _BASELINE))
        self.compare_button.setMenu(menu)
        self.compare_button.setToolTip(tip("The methods to test beside the one in use."))
        self.table = QTableWidget(0, len(_COLUMNS))
        self._set_up_table()
        self.native = grid([self.table])

    def run(self) -> None:
        """Test the methods, adding each to the table as it finishes."""
        arguments = self._arguments()
        ticked = [name for name, action in self.rivals.items() if action.isChecked()]
        chosen = {name: self._parameters(name) for name in [self._method.value, *ticked]}

        def work(task: Task) -> None:
            for done, (name, parameters) in enumerate(chosen.items()):
                task.text = f"Testing {methods.get(name).title}…"
                task.text += "" if is_compiled(name) else " Its first use also compiles it."
                request = request_from(**{**arguments, "method": name, "parameters": parameters})
                progress = part_of(task.progress, done / len(chosen), (done + 1) / len(chosen))
                result = validate(request.image, request.mask, **request.options, progress=progress)
                methods_run.add(name)
                task.post(self._add, name, result)

        self.clear()
        said = "Holes like yours were cut into measured pixels and filled. Click a row to use it."
        self._runner.start(work, lambda _: self._runner.say(said), "Testing…")

    def clear(self) -> None:
        """Forget the figures, which hold for one image."""
        self.results.clear()
        self.table.setRowCount(0)
        self.table.hide()

    def _set_up_table(self) -> None:
        table = self.table
        for column, (title, meaning) in enumerate(_COLUMNS.items()):
            table.setHorizontalHeaderItem(column, _cell(title, meaning))
        table.verticalHeader().hide()
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        table.setWordWrap(False)
        table.cellClicked.connect(self._take)
        table.hide()

    def _add(self, name: str, result: Validation) -> None:
        table, row = self.table, len(self.results)
        self.results[name] = result
        table.setRowCount(row + 1)
        figures = [f"{result.rmse:.4g}", _ratio(result.grain), _ratio(result.contrast)]
        for column, text in enumerate([methods.get(name).title, *figures]):
            table.setItem(row, column, _cell(text, str(result)))
        table.show()
        table.resizeRowsToContents()
        frame = table.horizontalHeader().sizeHint().height() + 2 * table.frameWidth()
        table.setFixedHeight(frame + table.verticalHeader().length())

    def _take(self, row: int, _: int) -> None:
        name = list(self.results)[row]
        self._method.value = name
        if not self._runner.busy:
            self._runner.say(f"{self.results[name]} Press Inpaint to fill with it.")


def _ratio(value: float) -> str:
    return f"{value:.2f}" if math.isfinite(value) else "–"


def _cell(text: str, tooltip: str) -> QTableWidgetItem:
    item = QTableWidgetItem(text)
    item.setToolTip(tip(tooltip))
    return item
