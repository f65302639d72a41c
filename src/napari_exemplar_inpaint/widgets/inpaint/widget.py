"""The main widget."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from ... import methods
from ...layers import keep_result, new_mask
from ...layers.inputs import region_of, shape_of, unwrap
from ...layers.result.building import fill_of, layers_from, origin_of
from ...layers.result.record import arguments_from, drift, finder
from ...layers.result.viewing import clear_brush_centre, flip, layers_in, place, plane_at, uncover
from ..shared.choices import FillInputs
from ..shared.controls import button, combo, folded, form, grid, tip
from ..shared.gl_guard import guard_removals
from ..shared.messages import filling, methods_run, solved, summary
from ..shared.runner import Runner, Task
from .browsing import Browser
from .origin import OriginPanel
from .parameters import ParameterForm
from .preview import Preview
from .record import Record, RecordPanel

__all__ = ["InpaintWidget"]

FLIP_KEY = "W"


class InpaintWidget(QScrollArea):
    """Choose an image, a mask and a method, and press Inpaint."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = unwrap(napari_viewer)
        self.result: Layer | None = None
        self._inputs: list[Any] = []
        self._preview: Preview | None = None
        self._attached = False
        self.runner, self.plane_runner = Runner(self), Runner(self)
        self.browser = Browser(self.viewer, self.plane_runner)
        self.choices = FillInputs(self.viewer)
        self.method = combo(
            choices=[(methods.get(name).title, name) for name in methods.names()], label="Method"
        )
        self.forms: dict[str, ParameterForm] = {}
        self.origin = OriginPanel(self.viewer, self.runner, self.browser)
        self.record = RecordPanel(self.runner, self.load, self.replay)
        self._make_buttons()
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

    def run(self) -> None:
        """Fill with the controls' settings."""
        arguments = self.choices.arguments()
        method = self.method.value
        self._start({**arguments, "method": method, "parameters": self.forms[method].values()})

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
        arguments = arguments_from(record, finder(self.viewer.layers), **changes)
        self._start(arguments, partial(drift, record))

    def flip(self, *_: Any) -> None:
        """Flip between before and after."""
        if self.result is None:
            return
        fill = fill_of(self.result)
        if self.result.visible or self.result in fill.waiting:
            flip(self.viewer, self.result, after=False)
            is_open = fill.image() in self.viewer.layers
            self.runner.say("Before: the original." if is_open else "The original was removed.")
        else:
            fill.waiting.add(self.result)
            self.browser.update()
            self.runner.say("After: the fill.")

    def sizeHint(self) -> QSize:
        """Ask for a dock that is wide enough for every section."""
        return QSize(330, 600)

    def showEvent(self, event: QShowEvent) -> None:
        """Listen to the viewer again if the widget was closed and is docked anew."""
        self._attach(True)
        super().showEvent(event)

    def _make_buttons(self) -> None:
        def make(text: str, tooltip: str, action: Callable[[], None]) -> Any:
            return button(text, tooltip, partial(self.runner.attempt, action))

        self.mask_button = make("New mask layer", "Add a layer to paint on.", self._add_mask)
        self.run_button = make("Inpaint", "Fill the masked pixels, in a new layer.", self.run)
        self.run_button.setStyleSheet("QPushButton { font-weight: bold; padding: 7px; }")
        self.another_button = make("Another fill", "Fill again with the next seed.", self._another)
        self.flip_button = make(
            f"Before/after ({FLIP_KEY})", "Flip between the original and the fill.", self.flip
        )
        self.keep_button = make(
            "Keep", "Keep this result; otherwise the next run replaces it.", self._keep
        )

    def _lay_out(self) -> None:
        choices = self.choices
        self._top = form(choices.image, choices.mask, choices.planes, self.method)
        self._options = form(
            choices.selected_only,
            choices.grow,
            choices.source,
            choices.avoid,
            choices.nodata,
            choices.seed,
        )
        parameters = QWidget()
        self._parameters = QVBoxLayout(parameters)
        self._parameters.setContentsMargins(0, 0, 0, 0)
        self.sections = {
            title: folded(title, content)
            for title, content in {
                "Mask and sources": self._options.native,
                "Method parameters": parameters,
                "Where did this come from?": self.origin.native,
                "Record and save": self.record.native,
            }.items()
        }
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setSpacing(4)
        after = grid([self.another_button, self.flip_button, self.keep_button])
        for part in (self._top.native, self.mask_button, self.run_button, after):
            layout.addWidget(part)
        for part in (self.runner, self.plane_runner, *self.sections.values()):
            layout.addWidget(part)
        layout.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setMinimumWidth(320)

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
        self.viewer.bind_key(
            FLIP_KEY, (lambda _: self.flip()) if attached else None, overwrite=True
        )
        if attached:
            self.viewer.mouse_drag_callbacks.append(self._on_press)
            self._refresh_choices()
            self._set_result(self._topmost_result())
        else:
            self.viewer.mouse_drag_callbacks.remove(self._on_press)
            self.origin.pointing.setChecked(False)

    def _start(
        self, arguments: dict[str, Any], remark: Callable[[Record], str] | None = None
    ) -> None:
        image, method = arguments["image"], arguments["method"]
        shape = shape_of(image)
        shown = region_of(plane_at(self.viewer, image, shape, self.viewer.dims.ndisplay), shape)
        self._inputs = [*arguments.values(), *arguments["parameters"].values()]
        self._preview = preview = Preview(self.viewer, image)

        def work(task: Task) -> list[Layer]:
            fill = solved(arguments, task.progress, partial(preview.receive, task))
            fill.prepare(shown, task.progress)
            methods_run.add(method)
            return layers_from(fill, shown if fill.lazy else fill.first_region)

        def done(layers: list[Layer]) -> None:
            fill = fill_of(layers[0])
            place(self.viewer, layers)
            self.browser.update()
            self._set_result(layers[0])
            self.runner.say(f"{summary(fill)} {remark(fill.record) if remark else ''}".strip())

        self.runner.start(work, done, filling(method))

    def _another(self) -> None:
        self.choices.seed.value += 1
        self.run()

    def _keep(self) -> None:
        keep_result(self.result)
        self.runner.say("Kept. The next run adds a new result.")
        self._enable()

    def _add_mask(self) -> None:
        mask = self.viewer.add_layer(new_mask(self.choices.image.value))
        mask.mode = "paint"
        self.choices.mask.value = mask
        self.runner.say("Paint over what should go, then press Inpaint.")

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
        self.origin.set_result(result)
        self.record.set_result(result)
        self._enable()

    def _topmost_result(self) -> Layer | None:
        results = [layer for layer in self.viewer.layers if origin_of(layer)[1] == "result"]
        return results[-1] if results else None

    def _enable(self) -> None:
        idle, result = not self.runner.busy, self.result
        self.mask_button.setVisible(
            self.choices.image.value is not None and self.choices.mask.value is None
        )
        self.run_button.setEnabled(idle)
        self.record.native.setEnabled(idle)
        self.origin.native.setEnabled(idle and result is not None)
        self.another_button.setEnabled(idle and result is not None)
        self.flip_button.setEnabled(result is not None)
        self.keep_button.setEnabled(result is not None and not fill_of(result).kept)

    def _on_busy(self, busy: bool) -> None:
        if not busy:
            preview, self._preview, self._inputs = self._preview, None, []
            if preview is not None:
                preview.remove()
            self.origin.refresh()
        self._enable()

    def _refresh_choices(self, *, added: Layer | None = None) -> None:
        self.choices.refresh([] if added is None else [added])
        for parameters in self.forms.values():
            parameters.refresh()
        self._enable()

    def _on_inserted(self, event: Any) -> None:
        if self.choices.image.value is None and not self.runner.busy:
            self.runner.say("")  # that an image is lacking
        self._refresh_choices(added=event.value)

    def _on_removed(self, event: Any) -> None:
        layer = event.value
        if in_use := any(layer is used for used in self._inputs):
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
        result = layers_in(self.viewer, fill).get("result") if fill else None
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
