"""The metadata that makes a store an OME-Zarr image with a label image."""

import warnings
from pathlib import Path
from typing import Any

import zarr

from ..geometry import OME_ORDER, Geometry

LABEL = "filled"
_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}


def axis_order(axes: str) -> list[int]:
    """Return the permutation that puts the axes in the order that OME-Zarr demands."""
    if len(set(axes)) < len(axes) or not set("yx") <= set(axes) <= set(OME_ORDER):
        raise ValueError(
            f"OME-Zarr needs the axes y and x, and at most one each of t, c and z; got {axes!r}. "
            "Name the axes so, or save plain zarr."
        )
    return sorted(range(len(axes)), key=lambda axis: OME_ORDER.index(axes[axis]))


def write_metadata(
    store: Path, geometry: Geometry, levels: int, carried: dict[str, Any] | None
) -> None:
    """Describe the arrays ``0``, ``1``, ... and those of the label image, as OME-Zarr 0.5."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of its own code
        from ome_zarr import writer  # slow to import
    from ome_zarr.format import FormatV05

    version = FormatV05()
    axes = [
        {"name": name, "type": _TYPES[name]} | ({"unit": unit} if unit and name != "c" else {})
        for name, unit in zip(geometry.axes, geometry.units, strict=True)
    ]
    datasets = [_dataset(geometry, level) for level in range(levels)]
    image, labels, label = (
        zarr.create_group(store / name, zarr_format=3)
        if not (store / name / "zarr.json").exists()
        else zarr.open_group(store / name, mode="r+")
        for name in ("", "labels", f"labels/{LABEL}")
    )
    labels.attrs.put({"ome": {"version": version.version}})  # a resumed run must not list it twice
    writer.write_multiscales_metadata(image, datasets, version, axes, name="inpainted")
    writer.write_multiscales_metadata(label, datasets, version, axes, name=LABEL)
    colors: list[Any] = [{"label-value": 1, "rgba": [255, 0, 255, 128]}]
    writer.write_label_metadata(labels, LABEL, colors, fmt=version, source={"image": "../../"})
    writer.add_metadata(image, carried or {}, version)


def _dataset(geometry: Geometry, level: int) -> dict[str, Any]:
    scale, translation = [], []
    for name, size, origin in zip(geometry.axes, geometry.scale, geometry.translate, strict=True):
        factor = 2**level if name in "yx" else 1
        scale.append(size * factor)
        translation.append(origin + size * (factor - 1) / 2)  # the centre of the pixels averaged
    return {
        "path": str(level),
        "coordinateTransformations": [
            {"type": "scale", "scale": scale},
            {"type": "translation", "translation": translation},
        ],
    }
