"""The choice of how many planes of a stack a mark or a stroke applies to."""

from collections.abc import Mapping, Sequence

from magicgui.widgets import SpinBox

from .controls import combo, tip

OWN_PLANE, NEARBY, ALL_PLANES = "Their own plane", "Nearby planes", "All planes"


class SpreadChoice:
    """Two rows for a form; they give the `spread` of `inpaint_layers` and of the brush."""

    def __init__(self, label: str) -> None:
        self.kind = combo(
            choices=(OWN_PLANE, NEARBY, ALL_PLANES),
            label=label,
            tooltip=tip(
                "Paint once, on any plane. All planes suits dust on the camera, which is in every "
                "frame. Nearby planes suits a speck that shows in a few sections."
            ),
        )
        self.planes = SpinBox(
            value=2,
            min=1,
            max=9999,
            label="Planes each way",
            tooltip=tip("How many planes before and after the painted one, along the last slider."),
        )
        self.rows = (self.kind, self.planes)
        self._offered = False
        self.kind.changed.connect(self._show)

    def offer(self, offered: bool) -> None:
        """Show the rows, which only a stack needs, or hide them."""
        self._offered = offered
        self._show()

    def value(self, sliders: Sequence[int]) -> dict[int, int | None]:
        """Return the choice for an image whose sliders are these axes."""
        if self.kind.value == ALL_PLANES:
            return dict.fromkeys(sliders)
        return dict.fromkeys(sliders[-1:], self.planes.value) if self.kind.value == NEARBY else {}

    def set_value(self, spread: Mapping[int, int | None]) -> None:
        """Undo `value`."""
        planes = next(iter(spread.values()), 0)
        self.kind.value = ALL_PLANES if planes is None else NEARBY if planes else OWN_PLANE
        self.planes.value = planes or self.planes.value

    def _show(self) -> None:
        self.kind.visible = self._offered
        self.planes.visible = self._offered and self.kind.value == NEARBY
