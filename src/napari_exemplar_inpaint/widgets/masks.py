"""The widget that makes a mask from the image itself."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import napari
from magicgui.widgets import CheckBox, FloatSpinBox, LineEdit, SpinBox, Widget
from napari.layers import Image, Labels
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from .. import masks
from ..files.blocks import in_regular_chunks
from ..layers.inputs import unwrap
from ..layers.masks.making import layer_of, store
from ..layers.masks.rasters import full_resolution
from .shared.choices import ImageChoice
from .shared.controls import button, combo, form, numbers_in, tip
from .shared.gl_guard import guard_removals
from .shared.messages import amount
from .shared.runner import Runner, Task


class _Finder(NamedTuple):
    function: Callable[..., Any]
    noun: str
    explanation: str
    controls: dict[str, Widget]  # by the function's arguments


def _sigmas() -> Widget:
    text = "How far it must stand out, in standard deviations of the noise. Lower finds more."
    return FloatSpinBox(
        value=5, min=1, max=1000, step=0.5, label="Stands out (σ)", tooltip=tip(text)
    )


def _finders() -> dict[str, _Finder]:
    def limit(label: str) -> Widget:
        return LineEdit(label=label, tooltip=tip("A pixel value. Leave it empty for no limit."))

    def size(value: int, label: str, text: str) -> Widget:
        return SpinBox(value=value, min=1, max=500, label=label, tooltip=tip(text))

    return {
        "Hot pixels, cosmic rays": _Finder(
            masks.from_outliers,
            "outlier",
            "Specks and tracks that are sharper than optics can give. Very fine real detail, "
            "such as diffraction spots, is found too.",
            {
                "sigmas": _sigmas(),
                "size": size(3, "Widest (px)", "The width of the widest track, in pixels."),
                "dark": CheckBox(text="Dark ones (dead pixels)"),
            },
        ),
        "No-data values": _Finder(
            masks.from_nodata,
            "no-data",
            "NaN, infinities, and any values that you list.",
            {"values": LineEdit(label="Values", tooltip=tip("With commas between, as in -1, -2"))},
        ),
        "Threshold": _Finder(
            masks.from_threshold,
            "threshold",
            "Pixels that reach either limit, in any colour.",
            {"above": limit("At or above"), "below": limit("At or below")},
        ),
        "Saturated pixels": _Finder(
            masks.from_saturation, "saturation", "Pixels clipped at the image's highest value.", {}
        ),
        "Dust in a time-lapse": _Finder(
            masks.from_static_dust,
            "dust",
            "Specks that stay put along the first slider while the specimen moves. "
            "Cells that never move are found too.",
            {
                "sigmas": _sigmas(),
                "size": size(20, "Largest (px)", "The diameter of the largest speck, in pixels."),
                "bright": CheckBox(text="Bright specks, not shadows"),
            },
        ),
    }


def _value(name: str, control: Any) -> Any:
    if not isinstance(control, LineEdit):
        return control.value
    numbers = numbers_in(control)
    if name == "values":
        return numbers
    if len(numbers) > 1:
        raise ValueError(f"{control.label}: give one number, with a point for decimals.")
    return numbers[0] if numbers else None


class MaskWidget(QWidget):
    """Find blemishes in an Image layer, and add them as a Labels layer."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        self._viewer = unwrap(napari_viewer)
        self._finders = _finders()
        self._made: weakref.WeakSet[Labels] = weakref.WeakSet()  # and not painted on since
        self._searching: Image | None = None
        self.image = ImageChoice(self._viewer, "The layer to search.")
        self.kind = combo(choices=list(self._finders), label="Find")
        self.grow = SpinBox(
            max=100, label="Grow (px)", tooltip=tip("Widen the mask, to cover faint rims too.")
        )
        self._explanation = QLabel()
        self._explanation.setWordWrap(True)
        self.runner = Runner(self)
        self.run_button = button(
            "Make mask",
            "Add a Labels layer. Pressing again replaces it, unless you have painted on it.",
            lambda: self.runner.attempt(self._run),
        )
        own = [control for finder in self._finders.values() for control in finder.controls.values()]
        self._form = form(self.image, self.kind, *own, self.grow)
        layout = QVBoxLayout(self)
        for part in (self._form.native, self._explanation, self.run_button, self.runner):
            layout.addWidget(part)
        layout.addStretch()
        self.kind.native.setMinimumContentsLength(max(map(len, self._finders)) - 4)

        self.kind.changed.connect(self._show_kind)
        self.runner.busy_changed.connect(self.run_button.setDisabled)
        guard_removals(self._viewer)
        events = self._viewer.layers.events
        for signal in (events.inserted, events.removed, events.renamed):
            signal.connect(self._follow_layers)
        self._show_kind()
        self._follow_layers()

    @property
    def controls(self) -> dict[str, Widget]:
        """The controls of the chosen kind, by the arguments of its function in `masks`."""
        return self._finders[self.kind.value].controls

    def _show_kind(self) -> None:
        for title, finder in self._finders.items():
            for control in finder.controls.values():
                control.visible = title == self.kind.value
        self._explanation.setText(self._finders[self.kind.value].explanation)

    def _follow_layers(self) -> None:
        if self._searching is not None and self._searching not in self._viewer.layers:
            self._searching = None
            self.runner.cancel()
        self.image.refresh()

    def _run(self) -> None:
        image, finder = self.image.required(), self._finders[self.kind.value]
        pixels = self.grow.value
        options = {name: _value(name, control) for name, control in finder.controls.items()}
        data, channel_axis = full_resolution(image), -1 if image.rgb else None

        def work(task: Task) -> tuple[list[Any], int]:
            mask = finder.function(in_regular_chunks(data), channel_axis=channel_axis, **options)
            return store(masks.grow(mask, pixels, axes=(-2, -1)) if pixels else mask, task.progress)

        self._searching = image
        self.runner.start(work, partial(self._add, image, finder.noun), "Searching…")

    def _add(self, image: Image, noun: str, found: tuple[list[Any], int]) -> None:
        levels, count = found
        self._searching = None
        name = f"{image.name} {noun} mask"  # the main widget takes up a layer that is so named
        for old in list(self._made):
            if old.name == name and old in self._viewer.layers:
                self._viewer.layers.remove(old)
        if not count:
            self.runner.say("Nothing was found.")
            return
        layer = layer_of(levels, image, name)
        self._viewer.add_layer(layer)
        self._made.add(layer)
        layer.events.paint.connect(self._keep)
        marked = amount(count, count / levels[0].size)
        self.runner.say(f"Marked {marked}. Check the mask before you inpaint.")

    def _keep(self, event: Any) -> None:
        self._made.discard(event.source)
