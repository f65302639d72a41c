"""Run one fill in the background, and put its layers in the viewer without freezing it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ...layers.channels import as_channels
from ...layers.inputs import region_of, shape_of
from ...layers.result.building import fill_of, layers_from, origin_of
from ...layers.result.fill import solve_layers
from ...layers.result.record import Record
from ...layers.result.replacing import replace, replaceable
from ...layers.result.viewing import add_above, results_in, select
from ...layers.sliders import plane_at
from ..shared.messages import filling
from ..shared.runner import Runner, Task
from ..shared.warming import methods_run
from .browsing import Browser
from .outcome import require_pixels, summary
from .preview import FillPreview


class Filling:
    """Fills on a runner's thread.

    Parameters
    ----------
    overlays
        The kinds of hidden layer that every result comes with.
    shown
        Called with the result, or that of the first channel, once it is in the viewer.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        runner: Runner,
        browser: Browser,
        overlays: Sequence[str],
        shown: Callable[[Layer], None],
    ) -> None:
        self._viewer, self._runner, self._browser = viewer, runner, browser
        self._overlays, self._shown = overlays, shown
        self._inputs: list[Any] = []
        self._preview: FillPreview | None = None
        runner.busy_changed.connect(self._on_busy)

    def reads(self, layer: Layer) -> bool:
        """Tell whether the fill that is under way depends on a layer."""
        return any(layer is used for used in self._inputs)

    def start(self, arguments: dict[str, Any], remark: Callable[[Record], str] | None) -> None:
        """Fill with the arguments of `inpaint_layers`; `remark` may add to the closing message."""
        viewer, channels = self._viewer, as_channels(arguments["image"])
        shape = shape_of(channels[0])
        in_view = region_of(plane_at(viewer, channels[0], shape, viewer.dims.ndisplay), shape)
        earlier = [origin_of(layer)[1] for layer in replaceable(viewer, channels)]
        kinds = [
            k for k in dict.fromkeys([*self._overlays, *earlier]) if k not in ("result", "outline")
        ]
        self._inputs = [*channels, *arguments.values(), *arguments["parameters"].values()]
        preview = FillPreview(viewer, channels)

        def work(task: Task) -> str:
            receive = partial(preview.receive, task)
            fill = solve_layers(**arguments, progress=task.progress, preview=receive)
            require_pixels(fill, arguments)
            fill.prepare(in_view, task.progress)
            methods_run.add(arguments["method"])
            layers = layers_from(fill, in_view if fill.lazy else fill.first_region, kinds)
            said = f"{summary(fill)} {remark(fill.record) if remark else ''}".strip()
            task.post_steps(self._show(layers, preview))
            return said

        self._runner.start(work, self._runner.say, filling(arguments["method"]))
        self._preview = preview

    def _show(self, layers: list[Layer], preview: FillPreview) -> Iterator[None]:
        """Pause after each layer that is added, so that the window can be drawn."""
        viewer, fill = self._viewer, fill_of(layers[0])
        self._inputs = []
        new = replace(viewer, preview.adopt(layers), reuse=True)
        for layer in (x for x in new if origin_of(x)[1] == "result"):
            add_above(viewer, fill, layer)
            yield
        self._browser.update()
        yield
        if results := results_in(viewer, fill):
            select(viewer, results)  # so that File > Save writes the result, and not the mask
            self._shown(results[0])
        for layer in (x for x in new if origin_of(x)[1] != "result"):
            yield
            add_above(viewer, fill, layer)
        self._browser.update()

    def _on_busy(self, busy: bool) -> None:
        if not busy:
            preview, self._preview, self._inputs = self._preview, None, []
            if preview is not None:
                preview.discard()
