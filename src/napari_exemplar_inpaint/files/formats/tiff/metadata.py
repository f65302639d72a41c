"""What a TIFF says of its axes, pixel size and instrument."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tifffile

from ...geometry import Geometry, letters_for
from . import directories, ome_xml
from .directories import Tag
from .ome_xml import Sizes

# What tifffile works out for itself when it writes.
_IMAGEJ_LAYOUT = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack"}
_OWN_TAGS = {254, 255, 256, 257, 258, 262, 270, 274, 277, 282, 283, 284, 296, 297, 305, 320, 322}
_OWN_TAGS |= {323, 338, 339, 32997, 32998, 34675, 50838, 50839, *directories.PACKING}
COLOUR_TAGS = {301, 318, 319, 332, 333, 334, 336, 529, 530, 531, 532}
# tifffile's letters for lifetime, wavelength, angle, phase, tile, mosaic and exposure; O is ours.
_NOT_SPACE = "HEAPRMLO"


@dataclass(frozen=True)
class Header:
    """The series that an image came from, and what a new TIFF can say again of it."""

    path: Path
    series: int | None  # None if each page is a series of its own, and they are read as one
    kind: str  # "plain", "imagej" or "ome"
    axes: str  # tifffile's letters
    geometry: Geometry
    colours: tuple[Any, bool]  # the image's model, and whether it has a palette
    options: dict[str, Any]  # for `tifffile.imwrite`
    tags: list[Tag]
    metadata: dict[str, Any]
    unmovable: tuple[str, ...]  # names for what only a copy of the file keeps


def read(
    path: Path, file: tifffile.TiffFile, series: Any, index: int | None, colours: tuple[Any, bool]
) -> Header:
    """Read the header of one series."""
    page = series.keyframe
    options: dict[str, Any] = {
        "photometric": "rgb" if page.photometric == 6 and not colours[0] else page.photometric,
        "extrasamples": page.extrasamples or None,
        "colormap": page.colormap,
        "iccprofile": page.iccprofile,
        "byteorder": page.parent.byteorder,
        "compression": "zlib" if page.compression != 1 else None,
        "software": page.software.encode() or None,
    }
    sizes: Sizes = {}
    resolution = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if all(isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in resolution):
        options |= {"resolution": tuple(resolution), "resolutionunit": page.resolutionunit}
        # Not inches: those are nearly always a printer's setting.
        unit = {3: "centimeter", 4: "millimeter", 5: "micrometer"}.get(page.resolutionunit)
        if unit or file.is_imagej:
            sizes = {name: (d / n, unit) for name, (n, d) in zip("xy", resolution, strict=True)}
    kind = series.kind if series.kind in ("imagej", "ome") else "plain"
    metadata: dict[str, Any] = {}
    if kind == "imagej":
        items = (file.imagej_metadata or {}).items()
        metadata = {key: value for key, value in items if key not in _IMAGEJ_LAYOUT}
        sizes = _imagej_sizes(metadata, sizes)
    elif kind == "ome":
        metadata, sizes = ome_xml.read(file.ome_metadata or "", index or 0)
    elif series.kind == "shaped":
        items = (file.shaped_metadata or [{}])[index or 0].items()
        metadata = {key: value for key, value in items if key not in ("shape", "truncated")}
    elif page.description and not page.is_shaped and not page.is_ome and not page.is_imagej:
        options["description"] = page.description.encode()
    tags = directories.read_directory(page.parent, page.offset)[0]
    fixed = {tag.code for tag in tags} & (directories.FIXED | directories.POINTERS - {330})
    unmovable = [directories.tag_name(code) for code in sorted(fixed)]
    if kind == "ome" and ome_xml.has_records(file.ome_metadata or ""):
        unmovable.append("OME records")
    if index is not None and any(
        not is_overview(other) for other in file.series if other is not series
    ):
        unmovable.append("other series")
    skipped = _OWN_TAGS | directories.FIXED | directories.POINTERS
    if options["photometric"] == "rgb":
        skipped = skipped | COLOUR_TAGS
    return Header(
        path.resolve(),
        index,
        kind,
        series.axes,
        _geometry(
            series.axes.replace("Q", "O") if kind == "ome" else series.axes,
            sizes | _instrument_sizes(file, page),
            metadata,
        ),
        colours,
        options,
        [tag for tag in tags if tag.code not in skipped and tag.kind < directories.IFD],
        metadata,
        tuple(unmovable),
    )


def is_overview(series: Any) -> bool:
    """Say whether a series is a small copy of the file's image, outside its pyramid."""
    page = series.keyframe
    is_reduced = page.is_reduced and not page.is_mask and series.name not in ("Label", "Macro")
    return bool(is_reduced or (series.name == "Thumbnail" and series.kind != "ome"))


def _geometry(letters: str, sizes: Sizes, metadata: dict[str, Any]) -> Geometry:
    # Only one axis can be the channels: the samples of a pixel, if there are several.
    known = {"T": "t", "Z": "z", "Y": "y", "X": "x", "C": "o" if "S" in letters else "c", "S": "c"}
    axes = "".join(known.get(letter, "o" if letter in _NOT_SPACE else "q") for letter in letters)
    if not {"x", "y"} & set(axes):
        axes = letters_for(axes)
    names = [
        tifffile.TIFF.AXES_NAMES.get(b) if a == "o" else ""
        for a, b in zip(axes, letters, strict=True)
    ]
    try:  # as `writing` keeps them in a plain TIFF
        return Geometry.of(
            axes, metadata["scale"], metadata["units"], metadata.get("translate"), names
        )
    except (KeyError, TypeError, ValueError):
        scale, units = zip(*(sizes.get(name, (1, None)) for name in axes), strict=True)
        return Geometry.of(axes, [size or 1 for size in scale], units, names=names)


def _unescaped(unit: Any) -> Any:
    """ImageJ writes a letter outside ASCII as ``\\u00B5``."""
    return unit and re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), str(unit))


def _imagej_sizes(metadata: dict[str, Any], in_plane: Sizes) -> Sizes:
    unit = metadata.get("unit")
    sizes = {n: (size, metadata.get(f"{n}unit", unit) or u) for n, (size, u) in in_plane.items()}
    if "spacing" in metadata or unit:
        sizes["z"] = (metadata.get("spacing", 1), metadata.get("zunit", unit))
    if "finterval" in metadata:
        sizes["t"] = (metadata["finterval"], metadata.get("tunit", "second"))
    return {name: (size, _unescaped(unit)) for name, (size, unit) in sizes.items()}


def _instrument_sizes(file: tifffile.TiffFile, page: Any) -> Sizes:
    """Return the pixel size that Aperio, FEI and Zeiss keep in their own metadata."""
    found: dict[str, Any] = {}
    unit = "meter"
    if match := re.search(r"\|MPP = ([\d.]+)", page.description):
        found, unit = dict.fromkeys("xy", float(match[1])), "micrometer"
    elif file.is_fei:
        scan = (file.fei_metadata or {}).get("Scan", {})
        found = {"x": scan.get("PixelWidth"), "y": scan.get("PixelHeight", scan.get("PixelWidth"))}
    elif (
        file.is_sem and len(entry := (file.sem_metadata or {}).get("ap_image_pixel_size", ())) == 3
    ):
        found, unit = dict.fromkeys("xy", entry[1]), entry[2]
    elif file.is_lsm:
        found = {name: (file.lsm_metadata or {}).get(f"VoxelSize{name.upper()}") for name in "xyz"}
    return {
        name: (size, unit)
        for name, size in found.items()
        if isinstance(size, int | float) and size > 0
    }
