"""Turn the mouse and keys into strokes on a layer, and show the strokes until they are filled."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Points

from ..lineage import ROLE_KEY
from ..masks.geometry import placement
from ..result.viewing import clear_brush_centre
from ..sliders import pixel_at, plane_at
from .strokes import Stroke

_MOST_DOTS = 2000
_OPACITY = 0.3

Report = Callable[[np.ndarray, list[int]], None]


class Pointer:
    """Paints on `layer` while it is the selected one, until `release`.

    A Labels layer would do the painting for us, but napari sends all of it to the screen at once,
    which is slow on a large image and impossible on a slide.

    Parameters
    ----------
    pressed, painted
        Called on the press and on the release, with the path so far and the axes of the plane.
    keys
        What to do for each key combination.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Image,
        pressed: Report,
        painted: Report,
        keys: Mapping[str, Callable[[], None]],
    ) -> None:
        self._viewer, self._layer = viewer, layer
        self._pressed, self._painted = pressed, painted
        self._size, self._panning = 0.0, False
        self._waiting: list[tuple[np.ndarray, float]] = []
        self._path: list[np.ndarray] = []
        self.trail = Points(
            ndim=layer.ndim,
            name="brush stroke",
            metadata={ROLE_KEY: "preview"},
            face_color="#ffb000",
            border_width=0,
            opacity=0,
            blending="translucent_no_depth",
            projection_mode="none",
            **placement(layer, layer.ndim),
        )
        self.trail.editable = False
        viewer.add_layer(self.trail)
        viewer.layers.selection.active = layer
        clear_brush_centre(viewer)
        self._keys = [*keys, "Space"]
        for key, action in keys.items():
            layer.bind_key(key, lambda _, action=action: action(), overwrite=True)
        layer.bind_key("Space", self._pan, overwrite=True)
        layer.mouse_drag_callbacks.append(self._drag)
        # Two quick dabs are a double click, which would zoom.
        self._double_clicks = list(viewer.mouse_double_click_callbacks)
        viewer.mouse_double_click_callbacks.clear()
        layer.mouse_double_click_callbacks.append(self._dab)
        dims = viewer.dims.events
        self._signals = [dims.ndisplay, dims.units, layer.events.mode, layer.events.scale]
        for signal in self._signals:
            signal.connect(self._arm)

    def release(self) -> None:
        """Give the mouse and the keys back to napari."""
        layer, viewer = self._layer, self._viewer
        for signal in self._signals:
            signal.disconnect(self._arm)
        for key in self._keys:
            layer.bind_key(key, None, overwrite=True)
        layer.mouse_drag_callbacks.remove(self._drag)
        layer.mouse_double_click_callbacks.remove(self._dab)
        viewer.mouse_double_click_callbacks.extend(self._double_clicks)
        self._panning = True
        self._arm()
        if self.trail in viewer.layers:
            viewer.layers.remove(self.trail)

    def set_size(self, size: float) -> None:
        """Set the brush's diameter in pixels."""
        if size != self._size:
            self._size = size
            self._arm()

    def show(self, waiting: Sequence[Stroke]) -> None:
        """Mark the strokes that are not filled yet."""
        self._waiting = [(stroke.path, stroke.size) for stroke in waiting]
        self._draw()

    @property
    def _paints(self) -> bool:
        flat = self._viewer.dims.ndisplay == 2 and self._layer.mode == "pan_zoom"
        return flat and not self._panning

    def _arm(self) -> None:
        layer = self._layer
        if layer.mode == "pan_zoom":
            unit, shown = layer.units[-1], (self._viewer.dims.units or layer.units)[-1]
            factor = (1.0 * unit).to(shown).magnitude if unit.is_compatible_with(shown) else 1
            layer.cursor_size = self._size * abs(layer.scale[-1]) * factor
            layer.cursor = "circle" if self._paints else "standard"
            layer.mouse_pan = not self._paints

    def _pan(self, _: Image) -> Iterator[None]:
        self._panning = True
        self._arm()
        yield
        self._panning = False
        self._arm()

    def _dab(self, layer: Image, event: Any) -> None:
        if self._wants(event):
            self._report(self._painted, [pixel_at(self._viewer, layer, event.position)])

    def _drag(self, layer: Image, event: Any) -> Iterator[None]:
        if not self._wants(event):
            return
        plane = plane_at(self._viewer, layer, layer.level_shapes[0])
        path = self._path = []
        while self._paints:
            pixel = pixel_at(self._viewer, layer, event.position)
            if path:  # scrolling in mid-stroke must not spread it over planes
                pixel[list(plane)] = path[0][list(plane)]
            if not path or (pixel != path[-1]).any():
                path.append(pixel)
                if len(path) == 1:
                    self._report(self._pressed, path)
                self._draw()
            if event.type == "mouse_release":
                break
            yield
        self._path = []
        if self.trail in self._viewer.layers:  # or the brush was put down in mid-stroke
            self._report(self._painted, path)

    def _wants(self, event: Any) -> bool:
        shows_plane = min(self._viewer.dims.displayed) >= self._viewer.dims.ndim - self._layer.ndim
        plain_click = event.button == 1 and "Alt" not in event.modifiers
        return self._paints and self._layer.visible and shows_plane and plain_click

    def _report(self, report: Report, path: list[np.ndarray]) -> None:
        lacking = self._viewer.dims.ndim - self._layer.ndim
        report(np.array(path), [axis - lacking for axis in self._viewer.dims.displayed])

    def _draw(self) -> None:
        strokes = [*self._waiting, *([(np.array(self._path), self._size)] if self._path else [])]
        dots = [_dots(path, size) for path, size in strokes]
        centres = np.concatenate([np.empty((0, self._layer.ndim)), *dots])
        sizes = np.repeat([size for _, size in strokes], [len(d) for d in dots])
        trail = self.trail
        # Changing a Points layer takes longer than filling a dab, so it is done only on a press
        # or a move: a release changes nothing, and a finished fill only fades the layer.
        if dots and not np.array_equal(centres, trail.data):
            with trail.events.data.blocker():  # or the viewer measures all its layers again
                trail.data = centres
        if dots and not np.array_equal(sizes, trail.size):
            trail.current_size = sizes[-1]
            trail.size = sizes
        if bool(trail.opacity) != bool(dots):  # `visible` would compile shaders anew
            trail.opacity = _OPACITY * bool(dots)


def _dots(path: np.ndarray, size: float) -> np.ndarray:
    """Return points along a path, close enough for discs of `size` to look like a line."""
    along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    stops = np.linspace(0, along[-1], min(int(np.ceil(4 * along[-1] / size)) + 1, _MOST_DOTS))
    return np.column_stack([np.interp(stops, along, column) for column in path.T])
