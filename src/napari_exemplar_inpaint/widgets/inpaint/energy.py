"""A small plot of the energy."""

from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ..shared.controls import tip

_LINE = QColor("#2a94d6")  # readable on both themes


class EnergyPlot(QWidget):
    """One curve a level, coarsest first. Each has its own height, as levels don't compare."""

    def __init__(self) -> None:
        super().__init__()
        self.levels: list[Sequence[float]] = []
        self.setFixedHeight(84)
        self.setToolTip(
            tip(
                "The energy: how unlike their sources the filled patches are, step by step, as a "
                "share of each level's highest value. A curve that ends flat has settled."
            )
        )

    def plot(self, energy: Sequence[Sequence[float]]) -> None:
        """Draw a solution's energy."""
        self.levels = [level for level in energy if len(level)]
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the curves and their captions."""
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        text = self.palette().color(self.foregroundRole())
        painter.setPen(text)
        align, whole = Qt.AlignmentFlag, QRectF(self.rect())
        caption = "mismatch per step" if self.levels else "No energy to plot"
        painter.drawText(whole, align.AlignBottom | align.AlignHCenter, caption)
        if len(self.levels) > 1:
            painter.drawText(whole, align.AlignBottom | align.AlignLeft, "coarse")
            painter.drawText(whole, align.AlignBottom | align.AlignRight, "fine")
        text.setAlpha(70)
        width, height = whole.width() / max(len(self.levels), 1), whole.height() - 20
        for index, level in enumerate(self.levels):
            frame = QRectF(index * width + 1, 1, width - 2, height)
            painter.setPen(text)
            painter.drawRect(frame)
            values = np.nan_to_num(np.asarray(level, float), posinf=0)
            xs = np.linspace(frame.left(), frame.right(), len(values) + 2)[1:-1]
            ys = frame.bottom() - (height - 4) * values / (values.max() or 1)
            curve = QPolygonF([QPointF(x, y) for x, y in zip(xs, ys, strict=True)])
            painter.setPen(QPen(_LINE, 1.5))
            painter.drawPolyline(curve)
            painter.setPen(QPen(_LINE, 3))
            painter.drawPoints(curve)
        painter.end()
