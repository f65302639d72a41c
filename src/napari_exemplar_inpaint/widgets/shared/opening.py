"""Ask for a file, and open it with the plugin's reader."""

from collections.abc import Iterator
from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog, QInputDialog

from ...arrays import LayerData
from ...files import formats
from ...files.record import KEY
from ...layers.files.reading import read_layers
from ...layers.lineage import role_of
from ...layers.result.viewing import select
from ...settings import describe
from .controls import tip
from .runner import Runner, Task

_STORE_FILES = ("zarr.json", ".zattrs", ".zarray", ".zgroup")


def open_image(viewer: ViewerModel, runner: Runner) -> None:
    """Ask for a file, and for which of its images if it has several, and add its layers."""
    patterns = " ".join([*(f"*{ending}" for ending in formats.EXTENSIONS), *_STORE_FILES])
    title = "Open an image; for a zarr store, the zarr.json inside it"
    kinds = f"Images ({patterns});;All files (*)"
    chosen, _ = QFileDialog.getOpenFileName(runner, title, "", kinds)
    if not chosen:
        return
    file = Path(chosen).parent if Path(chosen).name in _STORE_FILES else Path(chosen)

    def read(parts: list[str]) -> None:
        path, accepted = str(file), True
        if parts:
            question = tip(f"{file.name} holds several images. Which one?")
            part, accepted = QInputDialog.getItem(runner, "Open", question, parts, 0, False)
            path = f"{file}[{part}]"

        def work(task: Task) -> str:
            layers = read_layers(path)
            task.post_steps(_add(viewer, layers))
            return _opened(file, layers)

        if accepted:
            runner.start(work, runner.say, f"Opening {file.name}…")

    runner.start(lambda _: formats.parts(file), read, f"Opening {file.name}…")


def _add(viewer: ViewerModel, layers: list[LayerData]) -> Iterator[None]:
    added = []
    for data, options, kind in layers:
        added.append(viewer.add_layer(Layer.create(data, options, kind)))
        yield
    select(viewer, [layer for layer in added if not role_of(layer)])
    viewer.reset_view()


def _opened(file: Path, layers: list[LayerData]) -> str:
    if layers[-1][2] != "labels":
        return f"Opened {file.name}."
    record = layers[0][1]["metadata"].get(KEY)
    declared = describe(record, record["filled_fraction"]) if record else ""
    return f"{file.name} is a saved result; its hidden layers show what was filled. {declared}"
