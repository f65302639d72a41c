"""Write an experiment's pictures and tables."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def sheet(
    rows: Sequence[Mapping[str, np.ndarray]], width: float = 2.0, spare: int = 0
) -> tuple[Figure, np.ndarray]:
    """Draw rows of titled 8-bit pictures, NaN in red, above `spare` rows of empty axes."""
    shape = next(iter(rows[0].values())).shape
    columns, count = max(map(len, rows)), len(rows) + spare
    height = width * shape[0] / shape[1] + 0.3
    figure = Figure(figsize=(width * columns, height * count), layout="constrained")
    grid = figure.subplots(count, columns, squeeze=False)
    for row, axes in zip(rows, grid, strict=False):
        for axis in axes:
            axis.set_axis_off()
        for (title, image), axis in zip(row.items(), axes, strict=False):
            rgb = np.clip(np.atleast_3d(image) * np.ones(3) / 255, 0, 1)
            axis.imshow(np.where(np.isnan(rgb), (0.8, 0.2, 0.2), rgb), interpolation="nearest")
            axis.set_title(title, fontsize=9)
    return figure, grid[len(rows) :]


def save(figure: Figure, name: str) -> None:
    """Write a figure to docs/images, with a palette to keep it small."""
    path = IMAGES / f"{name}.png"
    figure.savefig(path, dpi=100)
    with Image.open(path) as picture:
        picture.convert("RGB").quantize(256).save(path, optimize=True)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print(title, end="\n\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def damaged(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Blank the hole, for `sheet`."""
    shown = image.astype(float)
    shown[mask] = np.nan
    return shown
