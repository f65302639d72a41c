"""Write a TIFF: as a copy of its source where that keeps more, and otherwise anew."""

import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....arrays import Array
from ... import image_file
from ...geometry import SYMBOLS, Geometry, name_unknown_axes
from ...image_file import ImageFile, pieces, require_dtype
from . import copying, ome_xml, pixels
from .directories import Tag
from .metadata import COLOUR_TAGS, Header

_TILE = 512
_DTYPES = "bool int8 uint8 int16 uint16 int32 uint32 int64 uint64 float16 float32 float64"
_IMAGEJ_DTYPES = ("uint8", "uint16", "int16", "float32")
_OME_DTYPES = ("bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
_GDAL_NODATA, _ORIENTATION = 42113, 274
_OTHER_AXES = {tifffile.TIFF.AXES_NAMES[letter]: letter for letter in "HEAPRC"} | {
    "wavelength": "E"
}
_MODULO = "HEAPRO"  # the axes that OME folds into one of T, C and Z; O is of any other kind


def check(path: Path, image: ImageFile) -> None:
    """Refuse what the kind of TIFF that the name asks for can't hold."""
    require_dtype(image.data.dtype, _DTYPES, "TIFF")
    if image.data.ndim < 2:
        raise ValueError(f"TIFF needs rows and columns, not shape {image.data.shape}.")
    _kind(path, image)


def write(path: Path, image: ImageFile, history: str) -> list[str]:
    """Write the same kind of TIFF as the source, or OME-TIFF to keep another format's axes."""
    header: Header | None = image.headers.get("tiff")
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        if header and header.kind == _kind(path, image) != "imagej" and _is_as_read(image, header):
            lost = copying.copy(path, image, history, Path(folder))
            if lost is not None:
                return lost
        return _write_anew(path, image, history, Path(folder))


def _is_as_read(image: ImageFile, header: Header) -> bool:
    """Axes that the user has named are written down, unless that would cost more of the file."""
    has_its_axes = image.geometry == header.geometry or bool(header.unmovable)
    return has_its_axes and header.colours == (image.model, image.palette is not None)


def _axes(image: ImageFile) -> str:
    """Return tifffile's letters for the axes."""
    header, geometry = image.headers.get("tiff"), image.geometry
    if header and header.geometry == geometry:
        pairs = zip(header.axes, geometry.axes, strict=True)
        return "".join("O" if (a, b) == ("Q", "o") else a for a, b in pairs)
    axes = "".join(
        _OTHER_AXES.get(name, "O") if letter == "o" else letter.upper()
        for letter, name in zip(geometry.axes, geometry.labels, strict=True)
    )
    is_samples = axes.endswith("YXC") or (image.colour and axes.endswith("CYX"))
    return axes[:-3] + axes[-3:].replace("C", "S") if is_samples else axes


def _ome_axes(axes: str) -> str:
    """Return the axes as OME can hold them, or an empty string."""
    named = name_unknown_axes(re.sub(f"[^TCZYXS{_MODULO}]", "Q", axes).lower()).upper()
    if not re.fullmatch(f"[TCZ{_MODULO}]*(YXS?|SYX)", named):
        return ""
    named = named.replace("O", "Q")
    try:
        tifffile.OmeXml().addimage("uint8", (1,) * len(named), (1,) * 6, axes=named)
    except tifffile.OmeXmlError:
        return ""
    return named


def _kind(path: Path, image: ImageFile) -> str:
    """Choose between ``"plain"``, ``"imagej"`` and ``"ome"``."""
    axes, dtype = _axes(image), image.data.dtype.name
    kind = image.headers["tiff"].kind if "tiff" in image.headers else None
    fits_ome = dtype in _OME_DTYPES and bool(_ome_axes(axes))
    if ".ome." in path.name.lower():
        if not fits_ome:
            raise ValueError(
                f"OME-TIFF can't hold {dtype} with axes {axes}. Write .tif, .npy or .zarr instead."
            )
        return "ome"
    if kind == "imagej" and dtype in _IMAGEJ_DTYPES and re.fullmatch("T?Z?C?YXS?", axes):
        return "imagej"
    has_more_to_say = any(image.geometry.units) or re.search("[TCZ]", axes)
    return "ome" if fits_ome and kind != "plain" and (kind or has_more_to_say) else "plain"


def _tag_options(image: ImageFile, axes: str) -> dict[str, Any]:
    """Return the arguments of `tifffile.imwrite` for the colours and the source's tags."""
    header: Header | None = image.headers.get("tiff")
    options: dict[str, Any] = dict(header.options) if header else {"compression": "zlib"}
    tags = header.tags if header else []
    has_its_colours = header and header.colours == (image.model, image.palette is not None)
    if not (header and has_its_colours and ("S" in header.axes) == ("S" in axes)):
        samples = image.data.shape[axes.index("S")] if "S" in axes else 1
        options |= {"photometric": "rgb" if samples in (3, 4) else "minisblack", "colormap": None}
        options["extrasamples"] = (
            {"straight": (2,), "premultiplied": (1,)}.get(image.alpha or "")
            if samples in (2, 4)
            else None
        )
        options["iccprofile"] = None
        tags = [tag for tag in tags if tag.code not in COLOUR_TAGS]
    if "picture" in image.headers:
        picture = image.headers["picture"][0]
        options["iccprofile"] = picture.get("icc_profile")
        if all(picture.get("dpi", [0])):
            options |= {"resolution": tuple(map(float, picture["dpi"])), "resolutionunit": "inch"}
    if options["photometric"] == 6:
        options["subsampling"] = (1, 1)
        tags = [tag for tag in tags if tag.code not in (530, 532)]  # tifffile writes these
    if "S" in axes:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    if image.data.dtype == bool:
        options["compression"] = None
    extra: list[Any] = [_as_extra(tag, options["byteorder"]) for tag in tags]
    if image.nodata and all(tag.code != _GDAL_NODATA for tag in tags):
        extra.append((_GDAL_NODATA, "s", 0, repr(image.nodata[0]), False))
    if image.orientation != 1:
        extra.append((_ORIENTATION, "H", 1, image.orientation, False))
    return options | {"extratags": extra}


def _as_extra(tag: Tag, byteorder: str) -> tuple[Any, ...]:
    """tifffile takes a value's own bytes, but miscounts those of fractions."""
    numbers = {5: "u4", 10: "i4"}.get(tag.kind)
    value = np.frombuffer(tag.value, byteorder + numbers).tolist() if numbers else tag.value
    return tag.code, tag.kind, tag.length, value, tag.code != _GDAL_NODATA


def _options(path: Path, image: ImageFile, history: str) -> tuple[dict[str, Any], str]:
    """Return the arguments of `tifffile.imwrite` that describe an image, and its axes."""
    header: Header | None = image.headers.get("tiff")
    kind, axes, geometry = _kind(path, image), _axes(image), image.geometry
    options = _tag_options(image, axes)
    metadata = dict(header.metadata) if header and header.kind == kind else {}
    if header and axes != header.axes:
        metadata.pop("Channel", None)
    if kind == "ome":
        axes, names = _ome_axes(axes), image.channel_names
        metadata = _ome_sizes(geometry) | metadata
        if "C" in axes and len(names) == image.data.shape[axes.index("C")]:
            metadata.setdefault("Channel", {"Name": list(names)})
        earlier = metadata.get("Description") or options.pop("description", b"").decode()
        earlier = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", earlier)  # XML can't hold these
        metadata["Description"] = f"{earlier}\n{history}".strip()
    elif kind == "imagej":
        metadata = {
            key: _escaped(value) if key.islower() else value for key, value in metadata.items()
        }
        metadata["Info"] = f"{metadata.get('Info', '')}\n{history}".strip()
        options |= {"extrasamples": None, "compression": None}
        if "S" not in axes and options["colormap"] is None and image.model is None:
            options["photometric"] = None
    elif geometry.is_calibrated:
        metadata |= {
            "scale": geometry.scale,
            "units": geometry.units,
            "translate": geometry.translate,
        }
    # A detector's own description must stay the first and only one.
    options["metadata"] = None if "description" in options else metadata | {"axes": axes}
    return options | {"imagej": kind == "imagej", "ome": kind == "ome"}, axes


def _escaped(value: Any) -> Any:
    """Write a letter outside ASCII as ImageJ does."""
    if not isinstance(value, str):
        return value
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in value)


def _ome_sizes(geometry: Geometry) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for name, key in ome_xml.SIZES.items():
        size, unit = geometry.size(name)
        if unit in SYMBOLS:
            metadata |= {key: abs(size), key + "Unit": SYMBOLS[unit]}
        elif size != 1 and name != "t":
            metadata |= {key: abs(size), key + "Unit": "pixel"}
    return metadata


def _write_anew(path: Path, image: ImageFile, history: str, folder: Path) -> list[str]:
    options, axes = _options(path, image, history)
    order = options.get("byteorder", "=")
    lost = list(image.headers["tiff"].unmovable) if "tiff" in image.headers else []
    lost += ["origin"] * (options["ome"] and any(image.geometry.translate))
    is_tiled = not options["imagej"] and axes.rstrip("S").endswith("YX")  # ImageJ reads no tiles
    options["bigtiff"] = image.data.nbytes > 2**31 and not options["imagej"]
    if not (image.levels and is_tiled):
        tifffile.imwrite(
            path, **_content(image.data, axes, None if is_tiled else False, order), **options
        )
        return lost + ["pyramid"] * bool(image.levels)
    sizes = [(level.shape[axes.index("Y")], level.shape[axes.index("X")]) for level in image.levels]
    sizes = [size for size in dict.fromkeys(sizes) if size[1] < image.data.shape[axes.index("X")]]
    in_file = {key: options.pop(key, None) for key in ("bigtiff", "byteorder", "imagej", "ome")}
    of_pixels = (
        "photometric",
        "extrasamples",
        "colormap",
        "planarconfig",
        "compression",
        "subsampling",
    )
    with tifffile.TiffWriter(path, **in_file) as file:
        file.write(**_content(image.data, axes, True, order), subifds=len(sizes), **options)
        for level in pixels.levels(image, axes, sizes, folder):
            kept: dict[str, Any] = {key: options.get(key) for key in of_pixels}
            file.write(**_content(level, axes, True, order), subfiletype=1, **kept)
    return lost


def _content(data: Array, axes: str, in_tiles: bool | None, byteorder: str) -> dict[str, Any]:
    """Return the arguments that hand tifffile the pixels; by default, large pages in tiles."""
    in_tile = 2 + axes.endswith("S")  # samples, if they are interleaved, stay within a tile
    in_page = in_tile + axes.endswith("SYX")
    dtype = data.dtype.newbyteorder(byteorder)
    content = {"shape": data.shape, "dtype": dtype, "buffersize": image_file.PIECE_BYTES}
    if in_tiles is None:
        in_tiles = math.prod(data.shape[-in_page:]) * dtype.itemsize > image_file.PIECE_BYTES
    if in_tiles:
        return content | {"data": _tiles(data, in_tile, dtype), "tile": (_TILE, _TILE)}
    if isinstance(data, np.ndarray) or dtype.kind == "b":
        return content | {"data": np.asarray(data, dtype)}
    shape = (-1, *data.shape[-in_page:])
    stacks = (np.asarray(piece, dtype).reshape(shape) for piece in pieces(data, in_page))
    return content | {"data": (page for stack in stacks for page in stack)}


def _tiles(data: Array, in_tile: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    for index in np.ndindex(data.shape[:-in_tile]):
        for tile in pixels.cut(data[index], _TILE, _TILE):
            yield np.asarray(tile, dtype)
