"""Search all of an image or the part in view, and say what was found."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from napari.layers import Labels

from ...layers.masks.geometry import Slices, box_shape, middle_of
from ...layers.masks.searching import LayerSearch
from ...masks.registry import Finder
from ..shared.messages import amount, counted
from ..shared.runner import Task

# In pixels. So much of the view is searched first, for a quick answer, and so much at most.
LIVE_SIDE = 1536
_WIDEST_VIEW = 4096


class Found(NamedTuple):
    """A search's layer, how many pixels it marks, and the words for that."""

    search: LayerSearch
    layer: Labels
    marked: int
    said: str
    is_coarse: bool = False


def search_all(search: LayerSearch, task: Task) -> Found:
    """Search the whole image; if nothing is found, say what came closest."""
    layer, count = search.whole(task.progress)
    if not count:
        return Found(search, layer, 0, search.closest().sentence(partial(_spell, search.finder)))
    marked = amount(count, count / layer.level_shapes[0].prod())
    return Found(search, layer, count, f"Marked {marked}. Check the mask before you inpaint.")


def is_wide(view: Slices) -> bool:
    """Tell whether a region is too large to search at once as the settings move."""
    return max(box_shape(view)) > LIVE_SIDE


def ways_to_search(search: LayerSearch, view: Slices) -> list[Callable[[], Found]]:
    """List the searches that show a mask on the region in view, each more of it than the last."""
    if search.has_overview and is_wide(view):
        return [partial(_search_overview, search)]
    sides = [LIVE_SIDE, _WIDEST_VIEW] if is_wide(view) else [LIVE_SIDE]
    return [partial(_search_view, search, view, side) for side in sides]


def _search_view(search: LayerSearch, view: Slices, side: int) -> Found:
    region = middle_of(view, side)
    layer, count = search.part(region)
    size = " × ".join(str(n) for n in box_shape(region) if n > 1)
    where = "in view" if region == view else f"in the middle {size} of the view"
    return Found(search, layer, count, f"Marked {counted(count, 'pixel')} {where}.")


def _search_overview(search: LayerSearch) -> Found:
    layer, count = search.coarse()
    said = "This is a coarse preview. Make mask, or Inpaint, traces it at full resolution."
    said = said if count else "Nothing was found on the overview."
    return Found(search, layer, count, said, is_coarse=True)


def _spell(finder: Finder, name: str, value: Any) -> str:
    label = next(setting.label for setting in finder.parameters if setting.name == name)
    if isinstance(value, bool):
        return f"{'ticking' if value else 'unticking'} {label}"
    numbers = value if isinstance(value, list | tuple) else [value]
    return f"{label}: {', '.join(str(number).removesuffix('.0') for number in numbers)}"
