"""The main widget."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ... import methods
from ...layers import keep_result, new_mask
from ...layers.channels import common_name
from ...layers.inputs import unwrap
from ...layers.result.building import USUAL_OVERLAYS, fill_of, origin_of
from ...layers.result.record import Record, arguments_from, drift, layer_lookup
from ...layers.result.viewing import (
    clear_brush_centre,
    flip,
    results_in,
    select,
    share_contrast,
    shows_after,
    uncover,
)
from ..shared.controls import button, combo, folded, form, grid, tip
from ..shared.docking import Page, share_dock
from ..shared.gl_guard import guard_removals
from ..shared.runner import Runner
from ..shared.spread import ALL_PLANES
from ..shared.warming import start_warming
from .browsing import Browser
from .filling import Filling
from .inputs import FillInputs
from .origin import OriginPanel
from .parameters import ParameterForm
from .record import RecordPanel

__all__ = ["InpaintWidget"]

FLIP_KEY = "W"


class InpaintWidget(Page):
    """Choose an image, a mask and a method, and press Inpaint."""

    _OVERLAYS: tuple[str, ...] = USUAL_OVERLAYS  # that come, hidden, with every result

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = unwrap(napari_viewer)
        self.result: Layer | None = None
        self._attached = False
        self.runner, self.plane_runner = Runner(self), Runner(self)
        self.browser = Browser(self.viewer, self.plane_runner)
        self._filling = Filling(
            self.viewer, self.runner, self.browser, self._OVERLAYS, self._set_result
        )
        self.choices = FillInputs(self.viewer)
        self.method = combo(
            choices=[(methods.get(name).title, name) for name in methods.names()], label="Method"
        )
        self.forms: dict[str, ParameterForm] = {}
        self.origin = OriginPanel(self.viewer, self.runner, self.browser)
        self.record = RecordPanel(self.runner, self.load, self.replay)
        self._make_controls()
        self._lay_out()
        self.method.changed.connect(self._show_parameters)
        self.choices.image.box.changed.connect(self._enable)
        self.choices.mask.box.changed.connect(self._enable)
        self.runner.busy_changed.connect(self._on_busy)
        self.runner.closed.connect(partial(self._attach, False))
        guard_removals(self.viewer)
        clear_brush_centre(self.viewer)
        self._show_parameters()
        self._attach(True)
        share_dock(self)
        start_warming()

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `inpaint_layers` that the controls stand for."""
        method = self.method.value
        return {**self.choices.arguments(), "method": method, "parameters": self.parameters(method)}

    def parameters(self, method: str) -> dict[str, Any]:
        """Return what has been set for a method's parameters."""
        return self.forms[method].values() if method in self.forms else {}

    def run(self) -> None:
        """Fill with the controls' settings."""
        self._filling.start(self.arguments(), None)

    def load(self, record: Record) -> None:
        """Set the controls from saved settings, and the layers as far as they are open."""
        by_name = {layer.name: layer for layer in self.viewer.layers}
        missing: list[str] = []

        def find(name: str) -> Layer | None:
            missing.extend([] if name in by_name else [repr(name)])
            return by_name.get(name)

        arguments = arguments_from(record, find, **({} if "layers" in record else {"image": None}))
        self.method.value = arguments["method"]
        self.forms[arguments["method"]].set_values(arguments["parameters"])
        self.choices.show(arguments)
        lacking = f" No layer is named {' or '.join(missing)}; check the choices." * bool(missing)
        self.runner.say(f"Settings loaded.{lacking}")

    def replay(self, record: Record) -> None:
        """Repeat a saved run; one that names no layers runs on the chosen image and mask."""
        chosen = self.choices.arguments()
        changes = {} if "layers" in record else {role: chosen[role] for role in ("image", "mask")}
        arguments = arguments_from(record, layer_lookup(self.viewer.layers), **changes)
        self._filling.start(arguments, partial(drift, record))

    def flip(self, *_: Any) -> None:
        """Flip between before and after."""
        if self.result is None:
            return
        fill = fill_of(self.result)
        if shows_after(self.viewer, fill):
            share_contrast(fill)
            flip(self.viewer, self.result, after=False)
            is_open = fill.image() in self.viewer.layers
            self.runner.say("Before: the original." if is_open else "The original was removed.")
        else:
            fill.waiting.add(self.result)
            self.browser.update()
            self.runner.say("After: the fill.")

    def showEvent(self, event: QShowEvent) -> None:
        """Listen to the viewer again if the widget was closed and is docked anew."""
        self._attach(True)
        super().showEvent(event)

    def _make_controls(self) -> None:
        def make(text: str, tooltip: str, action: Callable[[], None]) -> Any:
            return button(text, tooltip, partial(self.runner.attempt, action))

        self.mask_button = make("New mask layer", "Paint over what should go.", self._paint)
        self.run_button = make("Inpaint", "Fill the masked pixels, in a new layer.", self.run)
        self.run_button.setStyleSheet("QPushButton { font-weight: bold; padding: 7px; }")
        self.another_button = make("Another fill", "Fill again with the next seed.", self._another)
        self.flip_button = make(
            f"Before/after ({FLIP_KEY})", "Flip between the original and the fill.", self.flip
        )
        self.keep_button = make(
            "Keep", "Keep this result; otherwise the next run replaces it.", self._keep
        )

        choices = self.choices
        self._options = form(
            choices.selected_only,
            choices.grow,
            choices.source,
            choices.avoid,
            choices.nodata,
            choices.seed,
        )
        self._parameter_page = QWidget()
        self._parameters = QVBoxLayout(self._parameter_page)
        self._parameters.setContentsMargins(0, 0, 0, 0)

    def _lay_out(self) -> None:
        choices = self.choices
        self._top = form(
            choices.image, choices.mask, *choices.spread.rows, choices.planes, self.method
        )
        self.sections = {
            title: folded(title, *contents)
            for title, contents in {
                "Mask and sources": [self._options.native],
                "Method parameters": [self._parameter_page],
                "Where did this come from?": [self.origin.main, self.origin.native],
                "Record and save": [self.record.save_button, self.record.native],
            }.items()
        }
        after = grid([self.another_button, self.flip_button, self.keep_button])
        parts = [self._top.native, self.mask_button, self.run_button, after]
        self.set_parts([*parts, *self.sections.values()], [self.runner, self.plane_runner])

    def _attach(self, attached: bool) -> None:
        """Start or stop listening to the viewer."""
        if attached == self._attached:
            return
        self._attached = attached
        layers = self.viewer.layers
        for event, listener in (
            (layers.events.inserted, self._on_inserted),
            (layers.events.removed, self._on_removed),
            (layers.events.renamed, self._refresh_choices),
            (layers.selection.events.active, self._on_selected),
            (self.viewer.dims.events.ndisplay, self._cover_anew),
        ):
            (event.connect if attached else event.disconnect)(listener)
        self.browser.follow(attached)
        self._bind_flip_key()
        if attached:
            self.viewer.mouse_drag_callbacks.append(self._on_press)
            self._refresh_choices()
            self._set_result(self._topmost_result())
        else:
            self.viewer.mouse_drag_callbacks.remove(self._on_press)
            self.origin.pointing.setChecked(False)

    def _bind_flip_key(self) -> None:
        action = (lambda _: self.flip()) if self._attached else None
        self.viewer.bind_key(FLIP_KEY, action, overwrite=True)

    def _another(self) -> None:
        self.choices.seed.value += 1
        self.run()

    def _keep(self) -> None:
        keep_result(self.result)
        self.runner.say("Kept. The next run adds a new result.")
        self._enable()

    def _paint(self) -> None:
        """Hand the user the mask and its brush; a new one if none can be painted on."""
        mask, channels = self._paintable(), self.choices.image.required()
        if mask is None:
            dims = self.viewer.dims
            unrolled = dims.displayed[-2:] == (dims.ndim - 2, dims.ndim - 1)
            mask = new_mask(
                channels[0], flat=unrolled and self.choices.spread.kind.value == ALL_PLANES
            )
            mask.name = f"{common_name([layer.name for layer in channels])} mask"
            self.choices.mask.value = self.viewer.add_layer(mask)
        self._show_before()
        select(self.viewer, [mask])
        mask.visible, mask.mode = True, "paint"
        self.runner.say("Paint over what should go, then press Inpaint.")

    def _paintable(self) -> Labels | None:
        mask = self.choices.mask.value
        return mask if isinstance(mask, Labels) and mask.editable else None

    def _show_before(self) -> None:
        if self.result is not None and shows_after(self.viewer, fill_of(self.result)):
            flip(self.viewer, self.result, after=False)

    def _show_parameters(self) -> None:
        name = self.method.value
        if name not in self.forms:
            self.forms[name] = ParameterForm(name, self.viewer.layers)
            self._parameters.addWidget(self.forms[name])
        for other, parameters in self.forms.items():
            parameters.setVisible(other == name)
        self.method.tooltip = tip(methods.get(name).summary())

    def _set_result(self, result: Layer | None) -> None:
        self.result = result
        if result is not None and self._attached:
            self._bind_flip_key()  # closing another of the widgets takes it away
        self.origin.set_result(result)
        self.record.set_result(result)
        self._enable()

    def _results(self) -> list[Layer]:
        """List one layer of each result in the viewer, the topmost last."""
        fills = [fill_of(x) for x in self.viewer.layers if origin_of(x)[1] == "result"]
        return [results_in(self.viewer, fill)[0] for fill in dict.fromkeys(fills)]

    def _topmost_result(self) -> Layer | None:
        return next(reversed(self._results()), None)

    def _is_idle(self) -> bool:
        return not self.runner.busy

    def _enable(self) -> None:
        idle, result = self._is_idle(), self.result
        self.mask_button.setEnabled(self.choices.image.value is not None)
        self.mask_button.setText("Paint on the mask" if self._paintable() else "New mask layer")
        self.run_button.setEnabled(idle)
        self.record.native.setEnabled(idle)
        for part in (
            self.origin.main,
            self.origin.native,
            self.another_button,
            self.record.save_button,
        ):
            part.setEnabled(idle and result is not None)
        self.flip_button.setEnabled(result is not None)
        self.keep_button.setEnabled(result is not None and not fill_of(result).kept)

    def _on_busy(self, busy: bool) -> None:
        if not busy:
            self.origin.refresh()
        self._enable()

    def _refresh_choices(self) -> None:
        self.choices.refresh()
        for parameters in self.forms.values():
            parameters.refresh()
        self._enable()

    def _on_inserted(self) -> None:
        if self.choices.image.value is None and not self.runner.busy:
            self.runner.say("")  # that an image is lacking
        self._refresh_choices()

    def _on_removed(self, event: Any) -> None:
        layer = event.value
        if in_use := self._filling.reads(layer):
            self.runner.cancel()
            self.runner.say(f"Cancelled, because {layer.name!r} was removed.")
        fill, kind = origin_of(layer)
        if fill is not None and kind == "result":
            uncover(fill)
            self.browser.update()
        if layer is self.result:
            self._set_result(self._topmost_result())
            if not self.runner.busy and not in_use:
                self.runner.say("")
        self.origin.refresh()
        self._refresh_choices()

    def _on_selected(self, event: Any) -> None:
        fill = None if event.value is None else origin_of(event.value)[0]
        result = next(iter(results_in(self.viewer, fill)), None) if fill else None
        if result is not None and result is not self.result:
            self._set_result(result)

    def _cover_anew(self) -> None:
        """In 3D a result must hide its image and mask, and in 2D it need not."""
        showing = [x for x in self.viewer.layers if x.visible and origin_of(x)[1] == "result"]
        for result in reversed(showing):
            if result.visible:  # one above may have hidden it
                flip(self.viewer, result, after=True)

    def _on_press(self, _: Any, event: Any) -> None:
        """Get the result out of the way when the user paints on the mask beneath it."""
        mask = self.choices.mask.value
        drawing = mask is not None and mask.mode not in ("pan_zoom", "transform")
        showing = self.result is not None and self.result.visible
        if drawing and showing and mask is self.viewer.layers.selection.active:
            self.flip()
