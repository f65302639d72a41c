"""The XML of OME-TIFF: what it says of an image, and what must change in a copy."""

from typing import Any
from xml.dom import minidom
from xml.etree import ElementTree

SIZES = {"x": "PhysicalSizeX", "y": "PhysicalSizeY", "z": "PhysicalSizeZ", "t": "TimeIncrement"}
Sizes = dict[str, tuple[float, str | None]]


def read(xml: str, index: int) -> tuple[dict[str, Any], Sizes]:
    """Return what tifffile's writer can say again of an image, and its pixel sizes."""
    image = ElementTree.fromstring(xml).findall("{*}Image")[index]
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
        for name, key in SIZES.items()
        if key in metadata
    }
    return metadata, sizes


def has_records(xml: str) -> bool:
    """Say whether the XML holds more than `read` returns."""
    root = ElementTree.fromstring(xml)
    kinds = ("Plane", "Instrument", "ROI", "Plate", "Experimenter", "StructuredAnnotations/*")
    return any(root.find(".//{*}" + kind) is not None for kind in kinds)


def other_files(xml: str) -> set[str]:
    """Return the names of the other files that hold planes, or the metadata."""
    root = ElementTree.fromstring(xml)
    planes = (node for node in root.iterfind(".//{*}UUID") if node.text != root.get("UUID"))
    names = [node.get("FileName") for node in planes]
    names += [node.get("MetadataFile") for node in root.iterfind("{*}BinaryOnly")]
    return set(filter(None, names))


def _children(parent: Any, *names: str) -> list[Any]:
    return [node for node in parent.childNodes if getattr(node, "localName", None) in names]


def for_copy(xml: str, index: int, history: str, planes: int | None = None) -> bytes:
    """Return the XML for a copy of the file, in which image `index` has been filled.

    With `planes`, the copy holds only that image, in so many pages. The copy drops the identity and
    the name of the old file, which would lead readers back to it.
    """
    document = minidom.parseString(xml)
    root: Any = document.documentElement
    images = _children(root, "Image")
    image = images[index]

    def add(parent: Any, name: str, *after: str) -> Any:
        node = document.createElementNS(
            root.namespaceURI, f"{root.prefix}:{name}" if root.prefix else name
        )
        earlier = _children(parent, *after)
        return parent.insertBefore(node, earlier[-1].nextSibling if earlier else parent.firstChild)

    if root.hasAttribute("UUID"):
        root.removeAttribute("UUID")
    for data in root.getElementsByTagNameNS("*", "TiffData"):
        for node in _children(data, "UUID"):
            data.removeChild(node)
    if planes is not None:
        groups = _children(root, "Plate", "Screen", "Dataset", "Project", "Folder")
        for node in images + groups if len(images) > 1 else ():
            if node is not image:
                root.removeChild(node)
        (pixels,) = _children(image, "Pixels")
        for node in _children(pixels, "TiffData"):
            pixels.removeChild(node)
        data = add(pixels, "TiffData", "Channel")
        data.setAttribute("IFD", "0")
        data.setAttribute("PlaneCount", str(planes))
    found = _children(image, "Description")
    description = (
        found[0] if found else add(image, "Description", "AcquisitionDate", "ExperimenterRef")
    )
    description.appendChild(document.createTextNode("\n" * description.hasChildNodes() + history))
    return document.toxml(encoding="UTF-8")
