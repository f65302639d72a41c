"""Fit the widgets into napari's window."""

from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QDockWidget, QFrame, QMainWindow, QScrollArea, QVBoxLayout, QWidget

_OURS = "exemplar_inpaint"  # a Qt property of the plugin's widgets
_WIDTH = 350  # pixels; room for the widest row beside the scroll bar


class Page(QScrollArea):
    """A column that scrolls, above a footer that is always in view."""

    def __init__(self) -> None:
        super().__init__()
        self._footer = QWidget(self)
        self._footer.installEventFilter(self)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setMinimumWidth(_WIDTH)

    def set_parts(self, parts: list[QWidget], footer: list[QWidget]) -> None:
        """Lay the widgets out, once."""
        page = QWidget()
        for holder, widgets in ((page, parts), (self._footer, footer)):
            layout = QVBoxLayout(holder)
            layout.setContentsMargins(6, 4, 6, 4)
            layout.setSpacing(4)
            for widget in widgets:
                layout.addWidget(widget)
            layout.addStretch()
        self.setWidget(page)

    def sizeHint(self) -> QSize:
        """Ask for a dock that is wide enough for every section."""
        return QSize(_WIDTH, 700)

    def event(self, event: QEvent) -> bool:
        """Keep the footer at the bottom."""
        handled = super().event(event)
        if isinstance(event, QResizeEvent):
            self._place_footer()
        return handled

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Give the footer the height that its text needs."""
        if event.type() == QEvent.Type.LayoutRequest and watched is getattr(self, "_footer", None):
            self._place_footer()
        return super().eventFilter(watched, event)

    def _place_footer(self) -> None:
        bar = self.verticalScrollBar()
        width = self.width() - bar.sizeHint().width()
        wanted = self._footer.heightForWidth(width)
        height = min(wanted if wanted > 0 else self._footer.sizeHint().height(), self.height() // 2)
        self.setViewportMargins(0, 0, 0, height)
        self._footer.setGeometry(0, self.height() - height, width, height)


def share_dock(widget: QWidget) -> None:
    """Once a widget is docked, make it a tab beside the plugin's others, not squeeze them."""
    widget.setProperty(_OURS, True)
    widget.installEventFilter(_FirstShow(widget))


class _FirstShow(QObject):
    """Waits until napari shows the dock; Qt makes no tab of one that is still hidden."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Show and isinstance(watched, QWidget):
            watched.removeEventFilter(self)
            QTimer.singleShot(0, watched, lambda: _tabify(watched))
        return False


def _tabify(widget: QWidget) -> None:
    window = widget.window()
    if not isinstance(window, QMainWindow):
        return
    docks = [dock for dock in window.findChildren(QDockWidget) if not dock.isHidden()]
    own = next((dock for dock in docks if dock.isAncestorOf(widget)), None)
    if own is None:
        return
    for dock in docks:
        beside = dock is not own and window.dockWidgetArea(dock) == window.dockWidgetArea(own)
        ours = any(child.property(_OURS) for child in dock.findChildren(QWidget))
        if beside and ours and not dock.isFloating():
            window.tabifyDockWidget(dock, own)
            own.raise_()
            return
