"""The keys to the colours of the nearest-neighbour field and of the uncertainty."""

import numpy as np
from napari.layers import Image
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QHBoxLayout, QLabel, QWidget

from ...layers.colours import offset_colours

_RADIUS = 36  # pixels, on screen and in the image alike
_RAMP = (12, 96)  # rows and columns


def _pixmap(colours: np.ndarray) -> QPixmap:
    """Return a picture of uint8 colours of shape (rows, columns, 4)."""
    rows, columns, _ = colours.shape
    picture = QImage(colours.tobytes(), columns, rows, QImage.Format.Format_RGBA8888).copy()
    return QPixmap.fromImage(picture)


class OffsetKey(QWidget):
    """A disc on which each point has the colour of the offset from the centre to it."""

    def __init__(self) -> None:
        super().__init__()
        offsets = np.indices((2 * _RADIUS + 1,) * 2).reshape(2, -1).T - _RADIUS
        colours = offset_colours(offsets)
        colours[np.hypot(*offsets.T) > _RADIUS] = 0
        side = 2 * _RADIUS + 1
        self.disc = QLabel()
        self.disc.setPixmap(_pixmap(colours.reshape(side, side, 4)))
        text = QLabel(
            "Find a filled pixel's colour on the disc: its source lies in that direction from it. "
            f"Pale is near, and the rim is {_RADIUS} pixels or more away."
        )
        text.setWordWrap(True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.disc)
        layout.addWidget(text, 1)


class UncertaintyKey(QWidget):
    """A layer's colours between its limits; napari's own colour bar takes a second to appear."""

    def __init__(self) -> None:
        super().__init__()
        self.low, self._ramp, self.high = QLabel(), QLabel(), QLabel()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for label in (self.low, self._ramp, self.high):
            layout.addWidget(label)
        layout.addStretch()

    def describe(self, layer: Image) -> None:
        """Show a layer's colours and limits as they are now."""
        shares = np.linspace(0, 1, _RAMP[1] + 1)[1:] ** layer.gamma  # zero itself is clear
        colours = np.rint(255 * layer.colormap.map(shares)).astype(np.uint8)
        self._ramp.setPixmap(_pixmap(np.broadcast_to(colours, (*_RAMP, 4))))
        low, high = layer.contrast_limits
        self.low.setText(f"± {low:.3g}")
        self.high.setText(f"± {high:.3g} image units")
