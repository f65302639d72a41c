"""The healing brush's widget."""

import contextlib
from collections.abc import Callable
from functools import partial

import numpy as np
from magicgui.widgets import CheckBox, LineEdit, SpinBox
from napari.components import ViewerModel
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from ... import api, methods
from ...layers.brush.healing import HealingBrush, brush_of
from ...layers.brush.history import Healed
from ...layers.brush.pointer import Pointer
from ...layers.brush.strokes import Stroke
from ...layers.inputs import unwrap
from ...layers.lineage import has_record
from ...layers.result.replacing import replaceable
from ...layers.result.viewing import hide_versions, select, set_visible
from ...layers.sliders import axes_in_order, go_to
from ..shared.choices import ImageChoice, entry_for
from ..shared.controls import button, combo, folded, form, grid, numbers_in, tip
from ..shared.docking import share_dock
from ..shared.gl_guard import guard_removals
from ..shared.messages import SECOND_STEP, counted, filling
from ..shared.runner import Runner
from ..shared.spread import SpreadChoice
from ..shared.warming import methods_run
from .ahead import Attempt, EarlyDab, try_to_fill
from .placing import is_placed, place
from .record import BrushRecordPanel

_QUIET_MS = 400


def _method(stroke: Stroke) -> str:
    method = stroke.options["method"]
    return str(getattr(method, "name", method))


class BrushWidget(QWidget):
    """Paint over a blemish, and it is filled on release, in a working copy.

    Parameters
    ----------
    image
        The choice of a panel that this widget is part of; by default it has its own.

    Attributes
    ----------
    brush : HealingBrush or None
        What the latest strokes went to.
    """

    changed = Signal()  # the brush or its strokes

    def __init__(self, napari_viewer: ViewerModel, image: ImageChoice | None = None) -> None:
        super().__init__()
        self._viewer = unwrap(napari_viewer)
        self.brush: HealingBrush | None = None
        self._deleted: HealingBrush | None = None  # whose working copy the user removed
        self._pointer: Pointer | None = None
        self._early: EarlyDab | None = None
        self._rearranging = self._filling = False
        self._problem: BaseException | str | None = None  # held until the queue is empty
        self.runner = Runner(self)
        self.image = image or ImageChoice(
            self._viewer,
            "The image to heal. It stays as it is; the strokes go to a working copy.",
            results=True,
        )
        self._make_controls(alone=image is None)
        self.image.box.changed.connect(self._on_image)
        self.runner.cancel_button.clicked.connect(self._cancel)
        self.runner.closed.connect(self._close)
        self.runner.busy_changed.connect(self._after_run)
        layers = self._viewer.layers
        for signal in (layers.events.inserted, layers.events.removed, layers.events.renamed):
            signal.connect(self._follow_layers)
        layers.events.removed.connect(self._removed)
        guard_removals(self._viewer)
        layers.selection.events.active.connect(self._show_state)
        self._viewer.dims.events.ndisplay.connect(self._show_state)
        self._follow_layers()
        if image is None and not api.is_warm():
            text = "Getting ready, which is slow only the first time. You can paint already."
            self.runner.start(lambda _: api.warm_up(), lambda _: None, text)

    def _make_controls(self, alone: bool) -> None:
        self.spread = SpreadChoice("Strokes apply to")
        self.size_box = SpinBox(
            value=30,
            min=1,
            max=1000,
            label="Size (px)",
            tooltip=tip("The brush's diameter in image pixels. The keys [ and ] change it."),
        )
        self.size_box.changed.connect(self._show_state)
        self.paint_button = button(
            "Start healing", "Make a working copy, and paint on it with the mouse.", self._toggle
        )
        self.undo_button = button("Undo", "Take back the last stroke (Ctrl+Z).", self.undo)
        self.redo_button = button("Redo", "Bring it back (Ctrl+Shift+Z).", self.redo)
        self.restore_button = button(
            "", "Put the deleted working copy back.", lambda: self.runner.attempt(self._restore)
        )
        self.show_original = CheckBox(text="Show original")
        self.show_changes = CheckBox(text="Mark changes")
        for box in (self.show_original, self.show_changes):
            box.changed.connect(self._show_layers)
        self.method = combo(
            choices=[(methods.get(name).title, name) for name in methods.names()],
            label="Method",
            tooltip=tip("How the next strokes are filled."),
        )
        self.nodata = LineEdit(
            label="No-data values",
            tooltip=tip("Values that mean 'not measured' and must not be copied, as in -1, -2"),
        )
        self.hint = QLabel()
        self.hint.setWordWrap(True)
        self.record = BrushRecordPanel(self.runner, self._replay)
        self._status = grid([self.runner])
        self._quiet = QTimer(self, singleShot=True, interval=_QUIET_MS)
        self._quiet.timeout.connect(self._status.show)
        self._forms = (
            form(*[self.image] * alone, self.size_box, *self.spread.rows),
            form(self.method, self.nodata),
        )
        self.options = self._forms[1].native
        layout = QVBoxLayout(self)
        own = (
            [folded("Options", self.options), folded("Record and save", self.record.native)]
            if alone
            else []
        )
        for part in (
            self._forms[0].native,
            grid([self.paint_button], [self.undo_button, self.redo_button]),
            grid([self.show_original.native, self.show_changes.native]),
            self.hint,
            self.restore_button,
            *own,
            self._status,
        ):
            layout.addWidget(part)
        if alone:
            layout.addStretch()
            share_dock(self)
        else:
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(4)

    def undo(self) -> None:
        """Take back the last stroke."""
        if self.brush is not None:
            if self.brush.waiting == 1 and self._filling:
                self.runner.cancel()
            self._look_at(self.brush.history.latest())
            self.brush.undo()
            self._drop_early()
            self.runner.say("")
            self._next()

    def redo(self) -> None:
        """Bring back the stroke that was last taken back."""
        self._drop_early()
        if self.brush is not None:
            self._look_at(self.brush.history.latest(undone=True))
            self.brush.redo()
            self._next()

    def stop(self) -> None:
        """Put the brush down. Queued strokes are still filled."""
        pointer, self._pointer = self._pointer, None
        if pointer is not None:
            pointer.release()
            if self.brush is not None and is_placed(self._viewer, self.brush):
                self._place(self.brush, quick=False)
                self._show_layers()
        self._show_state()

    def _look_at(self, stroke: Stroke | None) -> None:
        """Turn to a stroke's plane, so that no undo goes unseen."""
        if stroke is not None and self.brush is not None and is_placed(self._viewer, self.brush):
            plane = {a: at for a, at in stroke.plane.items() if stroke.spread.get(a, 0) is not None}
            go_to(self._viewer, self.brush.layer, plane)

    def _toggle(self) -> None:
        self.runner.attempt(self.stop if self._pointer else self._start)

    def _restore(self) -> None:
        brush, self._deleted = self._deleted, None
        self.stop()
        self._start(brush)

    def _start(self, brush: HealingBrush | None = None) -> None:
        if brush is None:
            channels = self.image.required()
            brush = brush_of(channels[0]) or HealingBrush(channels)
        if brush is not self.brush:
            self._cancel()
        self._drop_early()
        self.brush = brush
        hide_versions(self._viewer, brush.originals, brush.layers)  # they would cover the strokes
        self._place(brush, quick=True)
        keys: dict[str, Callable[[], None]] = {
            "Control-Z": self.undo,
            "Control-Shift-Z": self.redo,
            "[": partial(self._resize, -1),
            "]": partial(self._resize, 1),
        }
        self._pointer = Pointer(self._viewer, brush.layer, self._pressed, self._painted, keys)
        self.show_original.value = False
        self._show_layers()
        self._next()

    def _place(self, brush: HealingBrush, quick: bool) -> None:
        follow = quick or self._is_chosen(brush)  # unless the user has turned to another image
        selected = list(self._viewer.layers.selection)
        self._rearranging = True
        try:
            place(self._viewer, brush, quick)
        finally:
            self._rearranging = False
        self.image.refresh()
        if follow:
            self.image.value = entry_for(brush.layers)
        select(self._viewer, [brush.layer] if follow else selected)

    def _is_chosen(self, brush: HealingBrush) -> bool:
        return bool(set(brush.layers) & set(self.image.channels))

    def _on_image(self) -> None:
        QTimer.singleShot(0, self, self._tidy)  # not at once: napari may be adding a layer
        self._show_state()

    def _resize(self, direction: int) -> None:
        size = self.size_box.value
        self.size_box.value = int(
            np.clip(size + direction * max(1, size // 6), 1, self.size_box.max)
        )

    def _stroke(self, brush: HealingBrush, path: np.ndarray, axes: list[int]) -> Stroke:
        spread = self.spread.value(axes_in_order(self._viewer, brush.layer)[:-2])
        nodata = numbers_in(self.nodata) or None
        return brush.stroke(path, self.size_box.value, axes, spread, self.method.value, nodata)

    def _pressed(self, path: np.ndarray, axes: list[int]) -> None:
        if (brush := self.brush) is not None and not brush.waiting and not self.runner.busy:
            self._drop_early()
            with contextlib.suppress(ValueError):  # the release reports it
                self._early = EarlyDab(brush.history, self._stroke(brush, path, axes))

    def _drop_early(self) -> None:
        """Forget the dab that was filled ahead, unless it has been queued."""
        early, waiting = self._early, self.brush.history.waiting if self.brush else ()
        if early is not None and early.stroke not in waiting:
            early.cancel()
            self._early = None

    def _painted(self, path: np.ndarray, axes: list[int]) -> None:
        if not self.runner.busy:  # most fills are over before a progress bar could be read
            self._status.hide()
            self._quiet.start()
        self.runner.attempt(partial(self._queue, path, axes))
        self._drop_early()
        self._next()

    def _queue(self, path: np.ndarray, axes: list[int]) -> None:
        assert self.brush is not None
        stroke, early = self._stroke(self.brush, path, axes), self._early
        if early is not None and not self.brush.waiting and early.is_like(stroke):
            stroke = early.stroke
        self.brush.history.add([stroke])

    def _replay(self, path: str) -> None:
        if self._pointer is None:
            self._start()
        assert self.brush is not None
        self.brush.queue_record(path)
        self._next()

    def _next(self) -> None:
        """Start on the first queued stroke, if nothing else is running."""
        brush = self.brush
        if brush is not None and brush.waiting and not self.runner.busy:
            stroke = brush.history.waiting[0]
            early = self._early if self._early and self._early.stroke is stroke else None
            if early is not None and early.finished.is_set():
                self.runner.say("")
                self._filled(brush, stroke, early.outcome)
                return
            work = early.wait if early else partial(try_to_fill, brush.history, stroke)
            self.runner.start(work, partial(self._filled, brush, stroke), filling(_method(stroke)))
            self._filling = True
        self._show_state()

    def _filled(self, brush: HealingBrush, stroke: Stroke, outcome: Attempt) -> None:
        brush.history.take(stroke, outcome if isinstance(outcome, Healed) else None)
        self._drop_early()
        if isinstance(outcome, Healed):
            methods_run.add(_method(stroke))
        problem = outcome if isinstance(outcome, Exception) else brush.history.drift(-1)
        self._problem = problem or self._problem
        self._next()
        if self._problem is not None and not self.runner.busy:
            self.runner.fail(self._problem)
            self._problem = None

    def _cancel(self) -> None:
        """Drop the queued strokes; Redo brings them back."""
        while self.brush is not None and self.brush.waiting:
            self.undo()

    def _after_run(self, busy: bool) -> None:
        self._filling = False
        if not busy:  # strokes may have been queued behind the warm-up or a save
            QTimer.singleShot(0, self, self._next)

    def _close(self) -> None:
        self._cancel()
        self.stop()
        self.brush = None
        self._show_state()

    def _removed(self) -> None:
        if self.brush is not None and not self._rearranging:
            if not is_placed(self._viewer, self.brush):
                self._cancel()
            # Not at once: napari may be in the middle of removing several layers.
            QTimer.singleShot(0, self, self._tidy)

    def _tidy(self) -> None:
        layers = self._viewer.layers
        if self.brush is not None and not is_placed(self._viewer, self.brush):
            for original, layer in zip(self.brush.originals, self.brush.layers, strict=True):
                original.visible, layer.visible = True, False
            self._deleted = self.brush if self.brush.can_undo else self._deleted
            self._close()
        elif self.brush is not None and self.brush.original not in layers:
            self.show_original.value = False
        if (
            self._pointer is not None
            and self.brush is not None
            and (self._pointer.trail not in layers or not self._is_chosen(self.brush))
        ):
            self.stop()

    def _follow_layers(self) -> None:
        self.image.refresh()
        self._show_state()

    def _show_layers(self) -> None:
        if (brush := self.brush) is None:
            return
        if self.show_changes.value and brush.mask_layer not in self._viewer.layers:
            self._place(brush, quick=self._pointer is not None)
        before = self.show_original.value and brush.original in self._viewer.layers
        for original, layer in zip(brush.originals, brush.layers, strict=True):
            set_visible(original, before)
            set_visible(layer, not before)
        set_visible(brush.mask_layer, self.show_changes.value)
        self._show_state()

    def _show_state(self) -> None:
        brush, painting = self.brush, self._pointer is not None
        self.paint_button.setText("Stop healing" if painting else "Start healing")
        self.undo_button.setEnabled(brush is not None and brush.can_undo)
        self.redo_button.setEnabled(brush is not None and brush.can_redo)
        self.show_original.enabled = brush is not None and brush.original in self._viewer.layers
        self.show_changes.enabled = brush is not None
        self.spread.offer(self.image.first is not None and self.image.first.ndim > 2)
        strokes = len(self._deleted.history.done) if self._deleted else 0
        self.restore_button.setText(f"Bring back the deleted layer ({counted(strokes, 'stroke')})")
        self.restore_button.setVisible(bool(strokes))
        self.record.set_brush(brush)
        self.changed.emit()
        self.hint.setText(self._advice())
        if self._pointer is not None and brush is not None:
            self._pointer.set_size(self.size_box.value)
            self._pointer.show(list(brush.history.waiting))

    def _advice(self) -> str:
        if self._pointer is None or self.brush is None:
            advice = "Press Start healing, then paint over a blemish. The original is kept."
            if replaceable(self._viewer, self.image.channels):
                advice += " To touch up the fill, choose its layer as the image."
            return advice
        if self._viewer.dims.ndisplay == 3:
            return "Switch to the 2D view to paint."
        if self.show_original.value:
            return "This is the original. Untick the box to paint."
        if self._viewer.layers.selection.active is not self.brush.layer:
            return "Select the healed layer in the layer list to paint."
        advice = "Paint over a blemish and let go. Hold Space to move the picture."
        return f"{advice} {SECOND_STEP}" if has_record(self.brush.original) else advice
