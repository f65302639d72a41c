"""Fill the planes of lazy results in the background as the user browses to them."""

from napari.components import ViewerModel
from napari.utils.events import EventEmitter

from ...layers.masks.geometry import Slices
from ...layers.result.building import origin_of
from ...layers.result.fill import LayerFill
from ...layers.result.overlays import arrows_in
from ...layers.result.viewing import layers_in, overlay_in, reveal, shown_region, uncover
from ..shared.runner import Runner

_SLICING_EVENTS = ("point", "current_step", "ndisplay", "order")


class Browser:
    """Hides a lazy result while its plane is filled, since napari reads on the GUI thread."""

    def __init__(self, viewer: ViewerModel, runner: Runner) -> None:
        self._viewer, self._runner = viewer, runner
        self._pending: tuple[LayerFill, Slices] | None = None
        # napari calls its own listeners first, and counts an emitter as one of them. So this is
        # how to hear of a new plane before it is read.
        self._early = EventEmitter(type_name="plane")
        self._early.connect(self._hide_unfilled)

    def follow(self, following: bool) -> None:
        """Start or stop following the sliders."""
        for name in _SLICING_EVENTS:
            event = getattr(self._viewer.dims.events, name)
            if following:
                event.connect(self._early, position="first")
                event.connect(self.update)
            else:
                event.disconnect(self._early)
                event.disconnect(self.update)

    def needed(self, fill: LayerFill) -> Slices:
        """Return what must be filled to draw a run's layers."""
        region = shown_region(self._viewer, fill)
        return fill.reach(region) if overlay_in(self._viewer, fill, "sources") else region

    def update(self) -> None:
        """Show the layers whose plane is filled, and start on the first that is not."""
        unfilled = []
        for fill in self._fills():
            if fill.is_ready(self.needed(fill)):
                self._update_arrows(fill)
                if fill.waiting:
                    reveal(self._viewer, fill)
            else:
                unfilled.append((fill, self.needed(fill)))
        if self._runner.busy and self._pending in unfilled:
            return
        self._runner.cancel()
        self._runner.say("")
        self._pending = unfilled[0] if unfilled else None
        if self._pending:
            fill, region = self._pending
            self._runner.start(
                lambda task: fill.prepare(region, task.progress),
                lambda _: self.update(),
                "Filling this plane; until then you see the original.",
            )

    def _fills(self) -> list[LayerFill]:
        fills = (origin_of(layer)[0] for layer in list(self._viewer.layers)[::-1])
        return [fill for fill in dict.fromkeys(fills) if fill is not None]

    def _hide_unfilled(self) -> None:
        for fill in self._fills():
            if not fill.is_ready(self.needed(fill)):
                for layer in layers_in(self._viewer, fill):
                    if layer.visible:
                        layer.visible = False
                        fill.waiting.add(layer)
                        if origin_of(layer)[1] == "result":
                            uncover(fill)

    def _update_arrows(self, fill: LayerFill) -> None:
        arrows, region = overlay_in(self._viewer, fill, "arrows"), shown_region(self._viewer, fill)
        if fill.lazy and arrows is not None and fill.arrows_region != region:
            fill.arrows_region = region
            arrows.data = arrows_in(fill, region)
