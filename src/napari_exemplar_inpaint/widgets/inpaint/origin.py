"""The panel "Where did this come from?"."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QCheckBox, QLabel

from ...layers import outline_source
from ...layers.inputs import region_of
from ...layers.pyramid import as_box
from ...layers.result.building import fill_of, origin_of, overlay_from
from ...layers.result.viewing import add_above, overlay_in, shown_region
from ...layers.sliders import pixel_at
from ..shared.controls import button, grid, tip
from ..shared.runner import Runner, Task
from .browsing import Browser
from .energy import EnergyPlot
from .key import OffsetKey, UncertaintyKey

_OVERLAYS = {
    "uncertainty": ("Uncertainty", "How wrong each filled value may be, in the image's units."),
    "filled": ("Filled pixels", "Exactly the pixels that were changed."),
    "nnf": ("NNF colours", "The direction to each pixel's source, as a colour."),
    "error": ("Match error", "Bright where no good match was found."),
    "regions": ("Copy regions", "One colour for each piece that was copied whole."),
    "sources": ("Sources used", "The measured pixels that the fill was taken from."),
    "arrows": ("NNF arrows", "Arrows from some filled pixels to their sources."),
}
_MAIN = 3  # how many of those are for every user


class OriginPanel:
    """Outlines the source under the pointer, switches the overlays, and plots the energy.

    Attributes
    ----------
    main, native
        The switches that every user needs, and all the rest.
    """

    def __init__(self, viewer: ViewerModel, runner: Runner, browser: Browser) -> None:
        self._viewer, self._runner, self._browser = viewer, runner, browser
        self._result: Layer | None = None
        self._pixel: list[int] | None = None
        self.pointing = QCheckBox("Outline the source under the pointer")
        self.pointing.setToolTip(tip("Yellow: the patch you point at. Cyan: its best match."))
        self.pointing.toggled.connect(self._follow_pointer)
        self.readout = QLabel()
        self.readout.setWordWrap(True)
        self.readout.hide()
        self.overlays = {kind: QCheckBox(text) for kind, (text, _) in _OVERLAYS.items()}
        for kind, box in self.overlays.items():
            box.setToolTip(tip(_OVERLAYS[kind][1]))
            box.clicked.connect(partial(self._switch, kind))
        self.plot = EnergyPlot()
        self.plot_button = button(
            "Plot the energy", "For a lazy image, this fills every plane.", self._plot_lazy
        )
        self.key, self.uncertainty_key = OffsetKey(), UncertaintyKey()
        boxes = list(self.overlays.values())
        self.main = grid(boxes[:_MAIN], [self.uncertainty_key], [self.key])
        boxes = boxes[_MAIN:]
        self.native = grid(
            [self.pointing],
            [self.readout],
            *zip(boxes[::2], boxes[1::2], strict=True),
            [self.plot],
            [self.plot_button],
        )
        self.set_result(None)

    def set_result(self, result: Layer | None) -> None:
        """Turn to another result, or to none."""
        self._result, self._pixel = result, None
        lazy = result is not None and fill_of(result).lazy
        self.plot.plot([] if result is None or lazy else fill_of(result).solution.energy)
        self.plot.setVisible(result is not None and not lazy)
        self.plot_button.setVisible(lazy)
        self.refresh()

    def refresh(self) -> None:
        """Tick the overlays that are showing."""
        fill = None if self._result is None else fill_of(self._result)
        for kind, box in self.overlays.items():
            layer = overlay_in(self._viewer, fill, kind) if fill else None
            box.setChecked(
                bool(fill and layer is not None and (layer.visible or layer in fill.waiting))
            )
            if layer is not None:
                layer.events.visible.connect(self.refresh)
            if layer is not None and kind == "uncertainty":
                self.uncertainty_key.describe(layer)
                for name in ("contrast_limits", "colormap", "gamma"):
                    getattr(layer.events, name).connect(self.refresh)
        self.uncertainty_key.setVisible(self.overlays["uncertainty"].isChecked())
        self.key.setVisible(self.overlays["nnf"].isChecked())

    def _switch(self, kind: str, *_: Any) -> None:
        if self._result is None:
            return
        fill, wanted = fill_of(self._result), self.overlays[kind].isChecked()
        layer = overlay_in(self._viewer, fill, kind)
        region = shown_region(self._viewer, fill)
        needed = fill.reach(region) if kind == "sources" else region

        said = self._runner.message.text()

        def work(task: Task) -> None:
            fill.prepare(needed, task.progress)
            task.post_steps(show(overlay_from(fill, kind, region) if layer is None else layer))

        def show(made: Layer) -> Iterator[None]:
            add_above(self._viewer, fill, made)
            fill.waiting.add(made)
            yield
            self._browser.update()

        if wanted:
            self._runner.start(work, lambda _: self._runner.say(said), "Drawing…")
        elif layer is not None:
            fill.waiting.discard(layer)
            layer.visible = False

    def _plot_lazy(self) -> None:
        if self._result is None:
            return
        fill = fill_of(self._result)

        def work(task: Task) -> Any:
            fill.prepare(region_of({}, fill.shape), task.progress)
            return fill.solution.energy

        def show(energy: Any) -> None:
            self.plot.plot(energy)
            self.plot.show()
            self.plot_button.hide()

        self._runner.start(work, show, "Filling every plane…")

    def _follow_pointer(self, following: bool) -> None:
        self._pixel = None
        self.readout.setText("Point at a filled pixel.")
        self.readout.setVisible(following)
        if following:
            self._viewer.mouse_move_callbacks.append(self._point)
            return
        self._viewer.mouse_move_callbacks.remove(self._point)
        for layer in list(self._viewer.layers):
            if origin_of(layer)[1] == "outline":
                self._viewer.layers.remove(layer)

    def _point(self, _: Any, event: Any) -> None:
        if self._result is None or self._viewer.dims.ndisplay == 3:
            return
        pixel = pixel_at(self._viewer, self._result, event.position)
        if pixel.tolist() == self._pixel:
            return
        fill = fill_of(self._result)
        if not fill.lazy or fill.pixels.has(as_box([pixel, pixel + 1])):
            self._pixel = pixel.tolist()
            source = outline_source(self._viewer, self._result, pixel.tolist())
            found = f"{tuple(pixel.tolist())} came from {source}."
            self.readout.setText(found if source else "Nothing was copied to this pixel.")
