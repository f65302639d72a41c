"""The key to the colours of the nearest-neighbour field."""

import numpy as np
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QHBoxLayout, QLabel, QWidget

from ...layers.colours import offset_colours

_RADIUS = 36  # pixels, on screen and in the image alike


class OffsetKey(QWidget):
    """A disc on which each point has the colour of the offset from the centre to it."""

    def __init__(self) -> None:
        super().__init__()
        offsets = np.indices((2 * _RADIUS + 1,) * 2).reshape(2, -1).T - _RADIUS
        colours = offset_colours(offsets)
        colours[np.hypot(*offsets.T) > _RADIUS] = 0
        side = 2 * _RADIUS + 1
        picture = QImage(colours.tobytes(), side, side, QImage.Format.Format_RGBA8888).copy()
        self.disc = QLabel()
        self.disc.setPixmap(QPixmap.fromImage(picture))
        text = QLabel(
            "Find a filled pixel's colour on the disc: its source lies in that direction from it. "
            f"Pale is near, and the rim is {_RADIUS} pixels or more away."
        )
        text.setWordWrap(True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.disc)
        layout.addWidget(text, 1)
