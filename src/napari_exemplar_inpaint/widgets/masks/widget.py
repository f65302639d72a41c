"""The widget that makes a mask from the image itself."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, SpinBox
from napari.components import ViewerModel
from napari.layers import Image, Labels
from qtpy.QtCore import QTimer, Signal
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from ...layers.channels import channel_axis_of, common_name, joined, overview_of
from ...layers.files.source import declared_nodata
from ...layers.inputs import parameter_array, unwrap
from ...layers.masks.searching import LayerSearch
from ...layers.sliders import region_in_view, time_axis_of
from ...masks import registry
from ...masks.registry import Finder
from ..shared.choices import ImageChoice
from ..shared.controls import button, combo, form, grid, tip
from ..shared.docking import share_dock
from ..shared.gl_guard import guard_removals
from ..shared.runner import Runner, Task
from .examples import Examples
from .output import FoundLayer
from .searching import LIVE_SIDE, Found, is_wide, search_all, ways_to_search
from .settings import controls_for, show_values, values_in

_SETTLE_MS = 150  # after the last change to a setting or to the view


class MaskWidget(QWidget):
    """Find blemishes in an image, and show them as a Labels layer.

    Parameters
    ----------
    image
        The choice of a panel that this widget is part of; by default it has its own.
    """

    found = Signal(object)  # the layer, after any search that has one

    def __init__(self, napari_viewer: ViewerModel, image: ImageChoice | None = None) -> None:
        super().__init__()
        self._viewer = unwrap(napari_viewer)
        self._finders = {finder.title: finder for finder in registry.FINDERS.values()}
        self._controls = {title: controls_for(finder) for title, finder in self._finders.items()}
        self._searching: Image | None = None
        self._asked_for = False
        self._outdated = True
        self._changes = 0  # counts them, so that a search knows when it has been overtaken
        self._coarse_at: int | None = None  # that count, if the whole image is previewed coarsely
        self.output = FoundLayer(self._viewer)
        self.image = image or ImageChoice(self._viewer, "The image to search.")
        self.runner = Runner(self)
        self._settle = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._settle.timeout.connect(self._preview)
        self._make_controls(alone=image is None)
        self.runner.busy_changed.connect(self._on_busy)
        self.runner.closed.connect(self._settle.stop)
        guard_removals(self._viewer)
        events, camera = self._viewer.layers.events, self._viewer.scene.camera.events
        for signal in (events.inserted, events.removed, events.renamed):
            signal.connect(self._follow_layers)
        for signal in (self._viewer.dims.events.point, camera.center, camera.zoom):
            signal.connect(self._on_moved)
        self._show_kind()
        self._follow_layers()

    @property
    def finder(self) -> Finder:
        """The chosen finder."""
        return self._finders[self.kind.value]

    @property
    def controls(self) -> dict[str, Any]:
        """The controls of the chosen finder, by the arguments of its function in `masks`."""
        return self._controls[self.kind.value]

    @property
    def whole_mask(self) -> Labels | None:
        """The mask of the whole image, if one was made with the settings as they are now."""
        return self.output.layer if self.output.is_whole and not self._outdated else None

    @property
    def is_making_mask(self) -> bool:
        """Whether a search is under way that was asked for, and is no mere preview."""
        return self._asked_for

    def settings(self) -> dict[str, Any]:
        """Return the chosen finder's settings."""
        return values_in(self.finder, self.controls)

    def load(self, entry: dict[str, Any], grow: int) -> None:
        """Set the controls from a finder's entry in a record."""
        finder, settings = registry.from_record(entry)
        self.kind.value, self.grow.value = finder.title, grow
        show_values(self.controls, settings)

    def run(self, then: Callable[[], None] | None = None) -> None:
        """Search the whole image, and call `then` if anything is found."""
        self._settle.stop()
        self._start(asked_for=True, then=then)

    def showEvent(self, event: QShowEvent) -> None:
        """Catch up with what changed while the widget was out of sight."""
        super().showEvent(event)
        if self._outdated:
            self._settle.start()

    def _make_controls(self, alone: bool) -> None:
        self.kind = combo(choices=list(self._finders), label="Find")
        self.grow = SpinBox(
            max=100, label="Grow (px)", tooltip=tip("Widen the mask, to cover faint rims too.")
        )
        self.live = CheckBox(
            value=not alone,
            text="Live",
            tooltip=tip(
                "Update the mask as the settings move; on a large image, the part in view."
            ),
        )
        self.examples = Examples(self._viewer, self.image, self.runner, self._on_changed)
        self._explanation = QLabel()
        self._explanation.setWordWrap(True)
        self.run_button = button(
            "Make mask",
            "Search the whole image. Pressing again replaces the mask, unless you painted on it.",
            lambda: self.runner.attempt(self.run),
        )
        own = [control for controls in self._controls.values() for control in controls.values()]
        self._form = form(*[self.image] * alone, self.kind, *own, self.grow)
        layout = QVBoxLayout(self)
        actions = grid([self.live.native, self.run_button])
        for part in (self._form.native, self._explanation, self.examples.native, actions):
            layout.addWidget(part)
        layout.addWidget(self.runner)
        self.kind.changed.connect(self._show_kind)
        for control in (self.image.box, self.kind, *own, self.grow):
            control.changed.connect(self._on_changed)
        self.live.changed.connect(self._on_moved)
        if alone:
            layout.addStretch()
            self.kind.native.setMinimumContentsLength(max(map(len, self._finders)) - 4)
            share_dock(self)
        else:
            layout.setContentsMargins(0, 0, 0, 0)

    def _show_kind(self) -> None:
        for title, controls in self._controls.items():
            for control in controls.values():
                control.visible = title == self.kind.value
        self._explanation.setText(self.finder.doc)
        self.examples.native.setVisible(self.finder.needs_examples)

    def _follow_layers(self) -> None:
        if self._searching is not None and self._searching not in self._viewer.layers:
            self.runner.cancel()
        self.image.refresh()

    def _on_changed(self) -> None:
        self._outdated = True
        self._changes += 1
        self._settle.start()

    def _on_moved(self) -> None:
        if self._outdated:
            self._settle.start()

    def _on_busy(self, busy: bool) -> None:
        if not busy:
            self._searching, self._asked_for = None, False
        self.run_button.setEnabled(not self._asked_for)

    def _preview(self) -> None:
        if not (self.live.value and self.isVisible() and self._outdated and self.image.channels):
            return
        if self.runner.busy:  # a search of the view can't be stopped, and several would pile up
            self._settle.start()
        else:
            self.runner.attempt(partial(self._start, asked_for=False))

    def _start(self, asked_for: bool, then: Callable[[], None] | None = None) -> None:
        self.runner.cancel()
        channels, finder, settings = self.image.required(), self.finder, self.settings()
        layer, grow = channels[0], self.grow.value
        name, examples = common_name([x.name for x in channels]), self.examples.layer_for(layer)
        if finder.needs_examples and not asked_for and not self.examples.are_painted(layer):
            self.runner.say("Paint a few strokes of each kind.")
            return
        if finder.name == "nodata":
            settings["values"] = settings["values"] or declared_nodata(layer)
        view = region_in_view(self._viewer, layer)
        if not asked_for and self._coarse_at == self._changes and is_wide(view):
            return

        def search_with(task: Task) -> Found:
            inputs = {
                "channel_axis": channel_axis_of(channels),
                "time_axis": time_axis_of(layer),
                "overview": overview_of(channels) if finder.takes_overview else None,
            }
            if finder.needs_examples and examples is not None:
                inputs["examples"] = parameter_array(examples, layer, "examples")
            search = LayerSearch(layer, name, joined(channels), inputs, finder, settings, grow)
            if asked_for or search.is_small(LIVE_SIDE**2):
                return search_all(search, task)
            quick, *slower = ways_to_search(search, view)
            found = quick()
            for way in slower if self._changes == changes else ():
                task.post_steps(show(found))
                task.progress(0)
                found = way()
            return found

        def work(task: Task) -> Found:
            found = search_with(task)
            task.post_steps(show(found))
            return found

        def show(found: Found) -> Iterator[None]:
            self.output.show(found.search, found.layer, found.marked, asked_for)
            # At once, since the user may press Inpaint as soon as the mask shows.
            self._outdated = self._changes != changes or not self.output.is_whole
            yield
            if self.output.layer is not None:
                self.found.emit(self.output.layer)

        def done(found: Found) -> None:
            self._coarse_at = changes if found.is_coarse else None
            self.runner.say(found.said)
            if found.marked and then is not None:
                then()

        changes = self._changes
        self._searching, self._asked_for = layer, asked_for
        self.runner.start(work, done, "Searching…")
