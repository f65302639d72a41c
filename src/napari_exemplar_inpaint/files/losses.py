"""Name what an output's format can't carry over from the input."""

from collections.abc import Iterable

from .image_file import ImageFile

REST_OF_GROUP = "other members of the group"
_SHOWN = ("tiff", "picture")  # the formats that say how values are to be shown


def losses(image: ImageFile, output_format: str) -> list[str]:
    """Return names for what `image` has and a format lacks. OME-Zarr is ``"ome-zarr"`` here."""
    if output_format in image.headers:
        lost = image.headers["ome-zarr"].lost if output_format == "ome-zarr" else ()
        return [*lost, *{REST_OF_GROUP} & set(image.extras)]
    geometry = image.geometry
    has_blank = output_format == "fits" and image.data.dtype.kind != "f"
    has_named_axes = bool(set(geometry.axes) & set("tczo")) and not image.colour
    facts = {
        "axis names": has_named_axes and output_format == "npy",
        "pixel size": geometry.is_calibrated and output_format in ("npy", "picture"),
        "no-data value": image.nodata
        and not (has_blank or output_format in ("tiff", "hdf5", "zarr")),
        "orientation": image.orientation != 1 and output_format not in _SHOWN,
        "inverted grey scale": image.model == "white is zero" and output_format not in _SHOWN,
        "colour table": image.palette is not None and output_format not in _SHOWN,
        "pyramid": image.levels and output_format not in ("tiff", "ome-zarr"),
    }
    carried = {"colour profile"} if output_format == "tiff" else set()
    return [name for name, is_lost in facts.items() if is_lost] + [
        name for name in image.extras if name not in carried
    ]


def as_notes(lost: Iterable[str]) -> list[str]:
    """Say in one sentence, if need be, what has been left out."""
    names = ", ".join(dict.fromkeys(lost))
    return [f"These are not carried over from the input: {names}."] if names else []
