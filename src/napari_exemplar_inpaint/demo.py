"""``python -m napari_exemplar_inpaint.demo``: show the main job on the sample."""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
from PIL import Image

from .api import inpaint
from .samples import damaged_slide

_PLUGIN = "napari-exemplar-inpaint"


def has_display() -> bool:
    """Tell whether a napari window can open."""
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":  # it has no OpenGL
        return False
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def _open_viewer() -> None:
    import napari

    viewer = napari.Viewer()
    viewer.open_sample(_PLUGIN, "slide")
    viewer.window.add_plugin_dock_widget(_PLUGIN, "Mark, fill and save")
    napari.run()


def _write_picture(path: Path) -> None:
    (before, *_), (mask, *_) = damaged_slide()
    print("Filling the sample; the first run also compiles, which takes a little while.")
    after = inpaint(before, mask, channel_axis=-1)
    Image.fromarray(np.hstack([before, np.full_like(before[:, :8], 255), after])).save(path)
    print(f"Wrote {path}: damaged on the left, filled on the right.")


def main(arguments: list[str] | None = None) -> None:
    """Open napari with the sample and the widget or, with no display, write a picture."""
    parser = argparse.ArgumentParser(f"python -m {__package__}.demo", description=main.__doc__)
    parser.add_argument("-o", "--output", type=Path, help="write the picture here; open no window")
    output = parser.parse_args(arguments).output
    if output is None and has_display():
        _open_viewer()
        return
    try:
        _write_picture(output or Path("before-after.png"))
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
