"""napari layers in, napari layers out: all that the widgets do, for scripts. Needs no Qt."""

from .brush.healing import HealingBrush
from .inputs import new_mask
from .masks.making import labels_from
from .masks.placing import mask_on_image
from .result.building import inpaint_layers, overlay, solution_of
from .result.origin import outline_source, source_of
from .result.record import as_python, methods_sentence, replay_layers, save_result, settings_of
from .result.replacing import keep_result, show_result
from .result.viewing import flip

__all__ = [
    "HealingBrush",
    "as_python",
    "flip",
    "inpaint_layers",
    "keep_result",
    "labels_from",
    "mask_on_image",
    "methods_sentence",
    "new_mask",
    "outline_source",
    "overlay",
    "replay_layers",
    "save_result",
    "settings_of",
    "show_result",
    "solution_of",
    "source_of",
]
