"""The axes, pixel size and descriptions of plain, ImageJ and OME TIFF."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ..geometry import SYMBOLS, Geometry, name_unknown_axes
from ..image_file import ImageFile

_IMAGEJ_DTYPES = ("uint8", "uint16", "int16", "float32")
_OME_DTYPES = ("bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
_OME_SIZES = {
    "x": "PhysicalSizeX",
    "y": "PhysicalSizeY",
    "z": "PhysicalSizeZ",
    "t": "TimeIncrement",
}
# What tifffile works out for itself when it writes.
_IMAGEJ_LAYOUT = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack"}
_TEXT_TAGS = ("Make", "Model", "DateTime", "Artist", "Copyright")
Sizes = dict[str, tuple[float, str | None]]


def read(file: tifffile.TiffFile) -> tuple[Geometry, dict[str, Any]]:
    """Return the first series' geometry, and the header that `options` writes again."""
    series = file.series[0]
    page = series.keyframe
    rgb = page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
    tags: dict[str, Any] = {
        "photometric": "rgb" if rgb else page.photometric,
        "extrasamples": page.extrasamples or None,
        "colormap": page.colormap,
        "iccprofile": page.iccprofile,
        "extratags": [
            (tag.code, "s", 0, tag.value.encode(), True)
            for tag in map(page.tags.get, _TEXT_TAGS)
            if tag and isinstance(tag.value, str)
        ],
    }
    sizes: Sizes = {}
    resolution = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if all(isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in resolution):
        tags |= {"resolution": tuple(resolution), "resolutionunit": page.resolutionunit}
        # Not inches: those are nearly always a printer's setting.
        unit = {3: "centimeter", 4: "millimeter", 5: "micrometer"}.get(page.resolutionunit)
        if unit or file.is_imagej:
            sizes = {name: (d / n, unit) for name, (n, d) in zip("xy", resolution, strict=True)}
    kind = series.kind if series.kind in ("imagej", "ome") else "plain"
    metadata: dict[str, Any] = {}
    if kind == "imagej":
        metadata = {
            k: v for k, v in (file.imagej_metadata or {}).items() if k not in _IMAGEJ_LAYOUT
        }
        sizes = _imagej_sizes(metadata, sizes)
    elif kind == "ome":
        metadata, sizes = _read_ome(file.ome_metadata or "")
    elif series.kind == "shaped":
        metadata = {k: v for k, v in (file.shaped_metadata or [{}])[0].items() if k != "shape"}
    elif page.description:
        tags["description"] = page.description.encode()
    # Only one axis can be the channels: the samples of a pixel, if there are several.
    names = {"T": "t", "Z": "z", "Y": "y", "X": "x", "S" if "S" in series.axes else "C": "c"}
    axes = "".join(names.get(letter, "q") for letter in series.axes)
    scale, units = zip(*(sizes.get(name, (1, None)) for name in axes), strict=True)
    geometry = Geometry.of(axes, [size or 1 for size in scale], units)
    header = {
        "kind": kind,
        "axes": series.axes,
        "geometry": geometry,
        "rgb": rgb,
        "compressed": page.compression != tifffile.COMPRESSION.NONE,
        "tags": tags,
        "metadata": metadata,
    }
    return geometry, header


def _imagej_sizes(metadata: dict[str, Any], in_plane: Sizes) -> Sizes:
    unit = metadata.get("unit")
    sizes = {n: (size, metadata.get(f"{n}unit", unit) or u) for n, (size, u) in in_plane.items()}
    if "spacing" in metadata or unit:
        sizes["z"] = (metadata.get("spacing", 1), metadata.get("zunit", unit))
    if "finterval" in metadata:
        sizes["t"] = (metadata["finterval"], metadata.get("tunit", "second"))
    return sizes


def _read_ome(xml: str) -> tuple[dict[str, Any], Sizes]:
    """Take what describes the image. The XML as a whole points at the old file's planes."""
    image = ElementTree.fromstring(xml).findall("{*}Image")[0]
    pixels = image.findall("{*}Pixels")[0]
    metadata: dict[str, Any] = {
        key: value
        for key, value in pixels.attrib.items()
        if key.startswith(("PhysicalSize", "TimeIncrement", "SignificantBits"))
    }
    texts = {name: image.findtext("{*}" + name) for name in ("AcquisitionDate", "Description")}
    metadata |= {k: v for k, v in (texts | {"Name": image.get("Name")}).items() if v}
    metadata["Channel"] = [
        {k: v for k, v in channel.attrib.items() if k not in ("ID", "SamplesPerPixel")}
        for channel in pixels.findall("{*}Channel")
    ]
    sizes: Sizes = {
        name: (float(metadata[key]), metadata.get(key + "Unit", "s" if name == "t" else "µm"))
        for name, key in _OME_SIZES.items()
        if key in metadata
    }
    return metadata, sizes


def _axes(image: ImageFile) -> str:
    """Return tifffile's letters for the axes."""
    header = image.headers.get("tiff")
    if header and header["geometry"] == image.geometry:
        return str(header["axes"])
    axes = image.geometry.axes.upper()
    is_samples = axes.endswith("YXC") or (image.colour and axes.endswith("CYX"))
    return axes.replace("C", "S") if is_samples else axes


def _ome_axes(axes: str) -> str:
    named = name_unknown_axes(re.sub("[^TCZYXS]", "Q", axes).lower()).upper()
    return named if re.fullmatch("[TCZ]*(YXS?|SYX)", named) else ""


def flavour(path: Path, image: ImageFile) -> str:
    """Choose between ``"plain"``, ``"imagej"`` and ``"ome"``."""
    axes, dtype = _axes(image), image.data.dtype.name
    fits_ome = dtype in _OME_DTYPES and bool(_ome_axes(axes))
    if ".ome." in path.name.lower():
        if not fits_ome:
            raise ValueError(
                f"OME-TIFF can't hold {dtype} with axes {axes}. Write .tif, .npy or .zarr instead."
            )
        return "ome"
    kind = image.headers.get("tiff", {}).get("kind")
    if kind == "imagej" and dtype in _IMAGEJ_DTYPES and re.fullmatch("T?Z?C?YXS?", axes):
        return "imagej"
    has_more_to_say = any(image.geometry.units) or re.search("[TCZ]", axes)
    return "ome" if fits_ome and kind != "plain" and (kind or has_more_to_say) else "plain"


def options(path: Path, image: ImageFile, history: str) -> tuple[dict[str, Any], str]:
    """Return the arguments of `tifffile.imwrite` that describe an image, and its axes."""
    header = image.headers.get("tiff", {})
    kind, axes = flavour(path, image), _axes(image)
    metadata = dict(header["metadata"]) if header.get("kind") == kind else {}
    tags = dict(header.get("tags", {}))
    if axes != header.get("axes"):
        rgb = "S" in axes and image.data.shape[axes.index("S")] in (3, 4)
        tags |= {"photometric": "rgb" if rgb else "minisblack", "extrasamples": None}
        tags["colormap"] = None
        metadata.pop("Channel", None)
    if "S" in axes:
        tags["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    if header.get("compressed", True) and kind != "imagej" and image.data.dtype != bool:
        tags["compression"] = "zlib"
    if kind == "ome":
        axes = _ome_axes(axes)
        tags.pop("description", None)
        metadata = _ome_sizes(image.geometry) | metadata
        metadata["Description"] = f"{metadata.get('Description', '')}\n{history}".strip()
    elif kind == "imagej":
        metadata["Info"] = f"{metadata.get('Info', '')}\n{history}".strip()
        tags["extrasamples"] = None
        if "S" not in axes and tags["colormap"] is None:
            tags["photometric"] = None
    elif not header:
        metadata |= {"scale": image.geometry.scale, "units": image.geometry.units}
    # A detector's own description must stay the first and only one.
    tags["metadata"] = None if "description" in tags else metadata | {"axes": axes}
    return tags | {"imagej": kind == "imagej", "ome": kind == "ome"}, axes


def _ome_sizes(geometry: Geometry) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for name, key in _OME_SIZES.items():
        size, unit = geometry.size(name)
        if unit in SYMBOLS:
            metadata |= {key: abs(size), key + "Unit": SYMBOLS[unit]}
        elif size != 1 and name != "t":
            metadata |= {key: abs(size), key + "Unit": "pixel"}
    return metadata
