"""Redraw the comparisons in docs/images: ``python -m benchmarks.pictures [methods] [peers]``."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from napari_exemplar_inpaint import methods

from .cases import cases
from .run import attempt

SHEETS = {
    "peers": ["auto", "auto:grain=0", "pypatchmatch", "patchmatch_cython", "shiftmap", "fsr_fast"],
    "methods": [f"{name}:" for name in methods.names()],
}
SHOWN = ["gravel.blob", "immunohistochemistry.blob", "coffee.spots", "brick.band", "astronaut.thin"]


def draw(sheet: str) -> None:
    """Draw each method's fill of the same holes, one hole to a column."""
    work = [case for case in cases() if case.name in SHOWN]
    rows = {
        "truth": [case.shown(case.truth) for case in work],
        "damaged": [case.shown(case.damaged) for case in work],
    }
    rows |= {name: [attempt(name, case).fill for case in work] for name in SHEETS[sheet]}
    figure = Figure(figsize=(1.7 * len(work) + 0.3, 1.7 * len(rows)), layout="constrained")
    for axes, (name, images) in zip(
        figure.subplots(len(rows), len(work)), rows.items(), strict=True
    ):
        for axis, case, image in zip(axes, work, images, strict=True):
            axis.imshow(image[case.close_up(160)], cmap="gray", vmin=0, vmax=255)
            axis.set(xticks=[], yticks=[])
        axes[0].set_ylabel(name.rstrip(":"))
    path = Path(__file__).parents[1] / "docs" / "images" / f"{sheet}.jpg"
    figure.savefig(path, dpi=100, pil_kwargs={"quality": 88})


if __name__ == "__main__":
    for chosen in sys.argv[1:] or SHEETS:
        draw(chosen)
