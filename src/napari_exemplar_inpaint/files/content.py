"""What an output holds: the filled image, its companions and its record."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._version import __version__
from ..arrays import Array
from ..settings import describe
from ..solution import Solution, roots_of
from .geometry import Geometry
from .record import record_of


class Content(NamedTuple):
    """What goes into a store, or into a file and those beside it."""

    image: Array
    mask: Array
    record: dict[str, Any]
    inputs: list[Array]  # the arrays that decide the values; a resumed run must have the same
    jobs: str | None = None  # the layer of the graph that fills, if any is left to do
    nnf: Array = None
    channel_axis: int | None = None
    nodata: Sequence[float] = ()
    uncertainty: Array = None

    @classmethod
    def of(
        cls,
        solution: Solution,
        record: dict[str, Any] | None = None,
        nnf: bool = False,
        uncertainty: bool = False,
    ) -> "Content":
        """Return a solution's content, by default with its own record."""
        return cls(
            solution.image,
            solution.mask,
            record or record_of(solution),
            *roots_of(solution),
            nnf=solution.nnf if nnf else None,
            channel_axis=solution.settings["channel_axis"],
            nodata=solution.settings["nodata"] or (),
            uncertainty=solution.uncertainty if uncertainty else None,
        )

    def mask_geometry(self, geometry: Geometry) -> Geometry:
        """Return the mask's geometry, given the image's."""
        axes = list(range(len(geometry.axes)))
        if self.channel_axis is not None and self.mask.ndim < len(axes):
            del axes[self.channel_axis]
        return geometry.take(axes)

    def history(self) -> str:
        """Return the sentence that declares the fill in a file's header."""
        if "method" in self.record:
            return describe(self.record, self.record["filled_fraction"])
        return (
            f"Masked pixels were filled by inpainting with napari-exemplar-inpaint {__version__}; "
            "the filled values are synthetic, not measured."
        )
