"""Small controls that the panels share."""

import html
from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, LineEdit, Widget
from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject, QPoint, Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap, QPolygon
from qtpy.QtWidgets import QComboBox, QGridLayout, QLabel, QPushButton, QWidget
from superqt import QCollapsible


def tip(text: str) -> str:
    """Return text for a tooltip or a dialog, which Qt wraps and never takes for markup."""
    return f"<p>{html.escape(text)}</p>"


def combo(**options: Any) -> ComboBox:
    """Return a list to choose from, whose longest entry doesn't widen the dock."""
    box = ComboBox(**options)
    box.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.native.setMinimumContentsLength(6)
    return box


def numbers_in(control: LineEdit) -> list[float]:
    """Return the numbers typed into a text field."""
    words = control.value.replace(",", " ").replace("−", "-").split()
    try:
        return [int(word) if word.lstrip("-").isdigit() else float(word) for word in words]
    except ValueError:
        raise ValueError(f"{control.label}: {control.value!r} is not a number.") from None


class LayerChoice:
    """A choice among the viewer's layers that survives their renaming and reordering."""

    def __init__(
        self,
        layers: Sequence[Layer],
        accepts: Callable[[Layer], bool],
        label: str,
        tooltip: str,
        nothing: str = "none",
    ) -> None:
        self._layers, self._accepts, self._nothing = layers, accepts, nothing
        self.box = combo(choices=self._choices, label=label, tooltip=tip(tooltip))

    @property
    def value(self) -> Any:
        """The chosen layer."""
        return self.box.value

    @value.setter
    def value(self, layer: Any) -> None:
        self.box.value = layer

    def candidates(self) -> list[Any]:
        """List the layers on offer, the topmost first."""
        return [layer for layer in list(self._layers)[::-1] if self._accepts(layer)]

    def refresh(self) -> None:
        """Follow the viewer's list of layers."""
        chosen, entries = self.value, self._choices(self.box)
        if entries == self._listed():
            return
        with self.box.changed.blocked():
            self.box.choices = []
            self.box.reset_choices()
            self.value = chosen if chosen in self.box.choices else None
        if self.value != chosen:
            self.box.changed.emit(self.value)

    def _listed(self) -> list[tuple[str, Any]]:
        return [(self.box.native.itemText(i), entry) for i, entry in enumerate(self.box.choices)]

    def _choices(self, _: Widget) -> list[tuple[str, Layer | None]]:
        entries: dict[str, Any] = {f"({self._nothing})": None}
        for candidate in self.candidates():
            name = candidate.name
            while name in entries:  # magicgui keeps one entry for each text
                name += " "
            entries[name] = candidate
        return list(entries.items())


class _LabelAligner(QObject):
    """Evens out the labels in view once a form is shown, which is when napari's font is known."""

    def __init__(self, panel: QWidget) -> None:
        super().__init__(panel)
        panel.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.LayoutRequest):
            labels = [label for label in watched.findChildren(QLabel) if label.isVisible()]
            widths = [label.fontMetrics().horizontalAdvance(label.text()) for label in labels]
            for label in labels:
                label.setMinimumWidth(max(widths) + 12)  # with the padding
        return False


def form(*rows: Widget | LayerChoice) -> Container:
    """Return labelled controls, one a row."""
    container = Container(
        widgets=[row.box if isinstance(row, LayerChoice) else row for row in rows]
    )
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    _LabelAligner(container.native)
    return container


def button(text: str, tooltip: str, action: Callable[[], Any]) -> QPushButton:
    """Return a button that calls `action` with no argument."""
    made = QPushButton(text)
    made.setToolTip(tip(tooltip))
    made.clicked.connect(lambda: action())
    return made


def grid(*rows: Sequence[QWidget]) -> QWidget:
    """Return rows of widgets, each row as wide as the rest."""
    panel = QWidget()
    layout = QGridLayout(panel)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    columns = max(map(len, rows))
    for y, row in enumerate(rows):
        for x, widget in enumerate(row):
            layout.addWidget(widget, y, x, 1, columns - x if x == len(row) - 1 else 1)
    return panel


def folded(title: str, *contents: QWidget) -> QCollapsible:
    """Return a section that starts closed."""
    section = QCollapsible(title, collapsedIcon=_arrow(0), expandedIcon=_arrow(90))
    for layout in filter(None, (section.layout(), section.content().layout())):
        layout.setContentsMargins(0, 0, 0, 2)
        layout.setSpacing(4)
    for content in contents:
        section.addWidget(content)
    section.collapse(animate=False)
    return section


def _arrow(degrees: int) -> QIcon:
    """Return a triangle in a grey that shows on both themes; superqt's own is always black."""
    picture = QPixmap(32, 32)
    picture.fill(Qt.GlobalColor.transparent)
    painter = QPainter(picture)
    painter.translate(16, 16)
    painter.rotate(degrees)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor("#9096a0"))
    painter.drawPolygon(QPolygon([QPoint(-8, -10), QPoint(10, 0), QPoint(-8, 10)]))
    painter.end()
    return QIcon(picture)
