"""One dock for the whole job: mark, fill, judge and save."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QSizePolicy, QTabBar, QWidget

from ...layers.brush.healing import HealingBrush
from ...layers.files.source import source_path
from ...layers.masks.making import finder_record
from ...layers.result.building import fill_of
from ...layers.result.record import Record
from ..brush import BrushWidget
from ..inpaint import InpaintWidget
from ..masks import MaskWidget
from ..shared.controls import button, folded, form, grid, tip
from ..shared.opening import open_image
from ..shared.saving import save_result
from .folder import apply_to_folder
from .trial import TrialPanel

PAINT, FIND, HEAL = range(3)
_WAYS = {
    "Paint": "Paint a mask, or choose a layer that is one.",
    "Find": "Let a finder mark cosmic rays, ink, dust, dead lines and the like.",
    "Heal": "Fill each stroke as you let go, in a working copy.",
}


class Panel(InpaintWidget):
    """The Inpaint widget in four steps, with the finders and the brush on the same image.

    Attributes
    ----------
    way : QTabBar
        How the blemishes are marked: `PAINT`, `FIND` or `HEAL`.
    steps : dict
        The sections Mark, Fill, Judge and Save.
    """

    _OVERLAYS = ()  # each is made when it is first ticked

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.way.currentChanged.connect(self._show_way)
        self.finder.found.connect(self._on_found)
        self.finder.runner.busy_changed.connect(self._enable)
        self.healer.changed.connect(self._enable)
        self.choices.image.box.changed.connect(self._on_image)
        for part in (self.finder, self.healer):
            self.runner.closed.connect(part.runner.shut)
        self._show_way()

    @property
    def brush(self) -> HealingBrush | None:
        """The brush whose strokes are what there is to judge and save, if they are."""
        brush = self.healer.brush
        if brush is None or brush.layer not in self.choices.image.channels:
            return None
        return brush if self.result is None or self.way.currentIndex() == HEAL else None

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `inpaint_layers`, with the finder's mask if that is the way."""
        arguments = super().arguments()
        if self.way.currentIndex() == FIND:
            arguments.update(mask=self.finder.whole_mask, spread={})
        return arguments

    def run(self) -> None:
        """Fill with the controls' settings."""
        self._with_mask(super().run)

    def load(self, record: Record) -> None:
        """Set the controls from saved settings, those of the finder too."""
        super().load(record)
        if record.get("find"):
            grown_later = record.get("layers", {}).get("grow", 0)
            self.finder.load(record["find"][0], (record.get("grow") or 0) - grown_later)
            self.way.setCurrentIndex(FIND)

    def flip(self, *_: Any) -> None:
        """Flip between before and after."""
        if self.brush is None:
            super().flip()
        else:
            self.healer.show_original.value = not self.healer.show_original.value

    def _lay_out(self) -> None:
        choices, viewer = self.choices, self.viewer
        self.finder, self.healer = (
            MaskWidget(viewer, choices.image),
            BrushWidget(viewer, choices.image),
        )
        self.trial = TrialPanel(self.runner, self.method, self.arguments, self.parameters)
        self.open_button = self._button(
            "Open…",
            "Open a TIFF, slide, FITS, MRC, HDF5 or zarr image, or a saved result.",
            partial(open_image, viewer, self.runner),
        )
        self.test_button = self._button(
            "Test on my image",
            "Cut holes like yours into measured pixels, fill them, and compare with the truth.",
            partial(self._with_mask, self.trial.run),
        )
        self.save_button = self._button("Save result…", "", self._save)
        self.save_button.setToolTip(self.record.save_button.toolTip())
        self.folder_button = self._button(
            "Apply to a folder…",
            "Fill every image of a folder with these settings, and with this finder or mask.",
            self._apply_to_folder,
        )
        self.way = QTabBar(drawBase=False)
        for title, meaning in _WAYS.items():
            self.way.setTabToolTip(self.way.addTab(title), tip(meaning))
        self._forms = (
            form(choices.image),
            form(choices.mask, *choices.spread.rows),
            form(choices.planes, self.method),
        )
        image, mask, method = (rows.native for rows in self._forms)
        self._ways = [grid([mask], [self.mask_button]), self.finder, self.healer]
        self.sections = {
            "Options": folded("Options", self._options.native, self._parameter_page),
            "Where did this come from?": folded("Where did this come from?", self.origin.native),
            "Record": folded("Record", self.record.native),
        }
        options, origin, record = self.sections.values()
        fill = [method, self.run_button, grid([self.another_button, self.keep_button]), options]
        trial = grid([self.test_button, self.trial.compare_button])
        judge = [self.origin.main, trial, self.trial.native, origin]
        strokes = folded("Record", self.healer.record.native)
        self.healer.record.buttons["Save result…"].hide()  # the step has its own
        self._for_masks = [*fill, *judge, self.folder_button, record]
        self._for_strokes = [self.healer.options, strokes]
        steps: dict[str, list[QWidget]] = {
            "Mark": [self.way, *self._ways],
            "Fill": [*fill, self.healer.options],
            "Judge": [self.flip_button, *judge],
            "Save": [grid([self.save_button, self.folder_button]), record, strokes],
        }
        self.steps = {}
        for number, (title, parts) in enumerate(steps.items(), 1):
            self.steps[title] = step = folded(f"{number}  {title}", *parts)
            step.toggleButton().setStyleSheet("text-align: left; border: none; font-weight: bold;")
        self._open_steps("Mark", "Fill")
        self.open_button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        top = grid([image, self.open_button])
        self.set_parts([top, *self.steps.values()], [self.runner, self.plane_runner])

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> Any:
        return button(text, tooltip, partial(self.runner.attempt, action))

    def _open_steps(self, *titles: str) -> None:
        for title in titles:
            if not self.steps[title].isExpanded():
                self.steps[title].expand(animate=False)

    def _with_mask(self, action: Callable[[], None]) -> None:
        """Call `action`, after searching the whole image if the finder has not done so yet."""

        def carry_on() -> None:  # unless the user has turned to something else meanwhile
            if self.way.currentIndex() == FIND and self._is_idle():
                self.runner.attempt(action)

        if self.way.currentIndex() == FIND and self.finder.whole_mask is None:
            self._open_steps("Mark")  # which has the search's progress bar and Cancel
            self.finder.run(then=carry_on)
        else:
            action()

    def _save(self) -> None:
        if self.brush is None:
            self.record.save()
        else:
            save_result(self.runner, self.brush.looks, self.brush.content)

    def _apply_to_folder(self) -> None:
        arguments = self.arguments()
        found_by = finder_record(arguments["mask"], arguments["grow"])
        if self.way.currentIndex() == FIND:
            entry = self.finder.finder.record(self.finder.settings())
            found_by = {"find": [entry], "grow": self.finder.grow.value + arguments["grow"]}
        path = source_path(self.choices.image.required()[0])
        apply_to_folder(self.runner, arguments, found_by, path.parent if path else None)

    def _show_way(self) -> None:
        way = self.way.currentIndex()
        if way != HEAL:
            self.healer.stop()
        for index, page in enumerate(self._ways):
            page.setVisible(index == way)
        for part in (*self._for_masks, *self._for_strokes):
            part.setVisible((way == HEAL) == (part in self._for_strokes))
        self._enable()

    def _on_found(self, mask: Layer) -> None:
        self._show_before()
        self.choices.refresh()
        if self.finder.output.is_whole:
            self.choices.mask.value = mask

    def _on_image(self) -> None:
        """Turn to the chosen image's own result, so that no other is judged or saved."""
        self.trial.clear()
        for runner in (self.runner, self.finder.runner):
            if not runner.busy:
                runner.say("")
        self._set_result(self._topmost_result())

    def _topmost_result(self) -> Layer | None:
        chosen = set(self.choices.image.channels)
        own = [x for x in self._results() if chosen & {x, *fill_of(x).channels()}]
        return own[-1] if own else None

    def _set_result(self, result: Layer | None) -> None:
        super()._set_result(result)
        if result is not None:
            self._open_steps("Judge", "Save")

    def _is_idle(self) -> bool:
        searching = self.way.currentIndex() == FIND and self.finder.is_making_mask
        return super()._is_idle() and not searching

    def _enable(self) -> None:
        super()._enable()
        idle, brush = self._is_idle(), self.brush
        has_strokes = brush is not None and brush.can_undo and not brush.waiting
        has_result = self.result is not None and brush is None
        self.flip_button.setEnabled(has_result or brush is not None)
        self.save_button.setEnabled(idle and (has_result or has_strokes))
        self.open_button.setEnabled(idle)
        for control in (self.test_button, self.folder_button):
            control.setEnabled(idle and self.choices.image.value is not None)
        if has_strokes:
            self._open_steps("Judge", "Save")
