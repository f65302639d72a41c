"""Redraw the pictures of the how-tos and the README: ``python -m docs.pictures [PAGE ...]``.

Each shows what the script on its page computes.
"""

import contextlib
import functools
import sys
import tempfile
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .examples import DOCS, run_script

PANEL_INCHES, TITLE_INCHES, DPI = 3.2, 0.4, 130
Look = dict[str, Any]  # arguments of imshow

# For each how-to: its title, the part of the image to show, and how to show it.
JOBS: dict[str, tuple[str, Any, Look]] = {
    "pen-marks": ("Pen marks", ..., {}),
    "dust-in-a-movie": ("Dust in a movie", 12, {"cmap": "gray", "vmin": 600, "vmax": 1900}),
    "cosmic-rays": ("Cosmic rays", ..., {"cmap": "gray", "vmin": 50, "vmax": 700}),
    "detector-gaps": ("Detector gaps", ..., {"cmap": "viridis", "vmin": 0, "vmax": 300}),
    "stripes": ("Stripes", ..., {"cmap": "gray", "vmin": 6000, "vmax": 21000}),
    "too-big-for-memory": ("A large slide", np.s_[350:1550, 420:1620], {}),
}


@functools.cache
def computed(page: str) -> dict[str, np.ndarray]:
    """Return the arrays that the script of a how-to leaves behind."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        names = run_script(DOCS / "how-to" / f"{page}.md")
        wanted = {"image", "mask", "filled", "uncertainty", "error"} & set(names)
        arrays = {name: np.array(names[name][...]) for name in wanted}
    if arrays["filled"].shape != arrays["image"].shape:  # OME-Zarr puts the colours first
        arrays["filled"] = np.moveaxis(arrays["filled"], 0, -1)
    return arrays


def sheet(titles: list[list[str]], aspect: float = 1) -> tuple[Figure, np.ndarray]:
    """Return a figure with a titled, empty panel for each title."""
    rows, columns = len(titles), len(titles[0])
    size = columns * PANEL_INCHES, rows * (PANEL_INCHES * aspect + TITLE_INCHES)
    figure = Figure(size, dpi=DPI, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False)
    for panel, title in zip(panels.flat, np.ravel(titles), strict=True):
        panel.set_title(title, fontsize=14)
        panel.set_axis_off()
    return figure, panels


def before_and_after(page: str) -> Figure:
    _, part, look = JOBS[page]
    image, mask, filled = (computed(page)[name] for name in ("image", "mask", "filled"))
    image, filled = image[part], filled[part]
    mask = mask if isinstance(part, int) else mask[part]  # one mask serves a whole movie
    titles = ["Before", "The mask, in magenta", "After"]
    figure, (panels,) = sheet([titles], image.shape[0] / image.shape[1])
    for panel, picture in zip(panels, (image, image, filled), strict=True):
        panel.imshow(picture, **look)
    panels[1].imshow(mask[..., None] * np.array([1.0, 0, 1, 1]), interpolation="nearest")
    return figure


def lost_section() -> Figure:
    arrays, sections = computed("lost-section"), (4, 5, 6)
    figure, panels = sheet([[f"{t}: section {z}" for z in sections] for t in ("Before", "After")])
    for row, name in zip(panels, ("image", "filled"), strict=True):
        for panel, z in zip(row, sections, strict=True):
            panel.imshow(arrays[name][z], cmap="gray", vmin=0, vmax=230)
    return figure


def error_bars() -> Figure:
    arrays = computed("judge-and-declare")
    figure, (panels,) = sheet([["The fill, outlined", "Its uncertainty", "Its true error"]], 0.9)
    panels[0].imshow(arrays["filled"], cmap="gray")
    panels[0].contour(arrays["mask"], [0.5], colors="magenta", linewidths=0.8)
    for panel, name in zip(panels[1:], ("uncertainty", "error"), strict=True):
        shown = panel.imshow(arrays[name], cmap="inferno", vmin=0, vmax=100)
    figure.colorbar(shown, ax=panels[2], label="In the image's units")
    return figure


def overview() -> Figure:
    pages = ["pen-marks", "dust-in-a-movie", "cosmic-rays", "detector-gaps"]
    figure, panels = sheet([[JOBS[page][0] for page in pages], ["Filled"] * len(pages)])
    for column, page in zip(panels.T, pages, strict=True):
        _, part, look = JOBS[page]
        for panel, name in zip(column, ("image", "filled"), strict=True):
            panel.imshow(computed(page)[name][part], **look)
            panel.title.set_fontsize(18)
    return figure


PICTURES = {
    **{page: functools.partial(before_and_after, page) for page in JOBS},
    "lost-section": lost_section,
    "judge-and-declare": error_bars,
    "overview": overview,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        path = DOCS / "images" / "how-to" / f"{name}.jpg"
        PICTURES[name]().savefig(path, pil_kwargs={"quality": 88, "subsampling": 0})
        print(path)
