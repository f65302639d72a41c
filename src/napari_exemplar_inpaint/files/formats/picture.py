"""PNG and JPEG, through Pillow, and through imagecodecs for the 16-bit colour that it lacks."""

import math
import warnings
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, ImageOps, PngImagePlugin

from ..geometry import Geometry
from ..image_file import ImageFile, require_dtype

_LARGEST_JPEG_SIDE = 65500
_MOST_PIXELS = 2**30  # Pillow's own limit is less than a stitched micrograph


def read(path: Path) -> ImageFile:
    """Read a picture the way up that viewers show it, which is how its mask was drawn."""
    Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS or 0, _MOST_PIXELS)
    try:
        with (
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
            Image.open(path) as opened,
        ):
            if opened.format == "PNG":
                opened.verify()  # the checksums, which decoding skips
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise NotImplementedError(
            f"it has over {Image.MAX_IMAGE_PIXELS:,} pixels. Save it as TIFF or zarr."
        ) from None
    with Image.open(path) as opened:
        if opened.format == "PNG" and getattr(opened, "n_frames", 1) > 1:
            raise NotImplementedError("it is an animation. Save its frames as a TIFF stack.")
        deep = any(str(tile.args).endswith(("RGB;16B", "A;16B")) for tile in opened.tile)
        lossy = opened.format in ("JPEG", "MPO")
        text = dict(getattr(opened, "text", {}))
        picture = ImageOps.exif_transpose(opened)
    header = {
        key: picture.info[key] for key in ("dpi", "icc_profile", "exif") if key in picture.info
    }
    notes: tuple[str, ...] = ()
    palette = None
    if picture.mode == "P":
        strip = picture.resize((256, 1))
        strip.putdata(range(256))
        palette = np.array(strip.convert("RGBA"))[0]
    elif picture.mode in ("CMYK", "YCbCr"):
        notes = (f"Its {picture.mode} colours are read as RGB.",)
        picture = picture.convert("RGB")
        header.pop("icc_profile", None)
    elif picture.mode in ("L", "RGB") and "transparency" in picture.info:
        picture = picture.convert(picture.mode + "A")
    data = imagecodecs.png_decode(path.read_bytes()) if deep else np.array(picture)
    if data.dtype == bool:
        data = data.view(np.uint8) != 0  # Pillow's True is the byte 255
    geometry = Geometry.of("yxc"[: data.ndim])
    headers = {"picture": (header, text)}
    return ImageFile(data, geometry, headers, data.ndim == 3, palette, lossy, notes=notes)


def _is_jpeg(path: Path) -> bool:
    return path.suffix.lower() != ".png"


def _plane(image: ImageFile) -> Any:
    """Return the image as rows, columns and, if it has several, channels."""
    data, axes = image.data, image.geometry.axes
    channels = data.shape[axes.index("c")] if "c" in axes else 1
    rest = [side for side, name in zip(data.shape, axes, strict=True) if name != "c"]
    if len(rest) < 2 or math.prod(rest[:-2]) > 1 or channels > 4:
        raise ValueError(
            f"PNG and JPEG hold one plane of up to 4 channels, not shape {data.shape} with axes "
            f"{axes}. Write .tif, .npy or .zarr instead."
        )
    if "c" in axes:
        data = np.moveaxis(data, axes.index("c"), -1)
    return data.reshape(rest[-2:] + [channels] * (channels > 1))


def check(path: Path, image: ImageFile) -> None:
    """Refuse what the format would have to convert."""
    plane = _plane(image)
    if not _is_jpeg(path):
        allowed = "bool uint8 uint16" if plane.ndim == 2 else "uint8 uint16"
        require_dtype(plane.dtype, allowed, "PNG")
        return
    require_dtype(plane.dtype, "uint8", "JPEG")
    if plane.shape[2:] not in ((), (3,)) or max(plane.shape) > _LARGEST_JPEG_SIDE:
        raise ValueError(
            f"JPEG holds grey or RGB of up to {_LARGEST_JPEG_SIDE} pixels a side, not shape "
            f"{plane.shape}. Write .png instead."
        )


def write(path: Path, image: ImageFile, history: str) -> None:
    """Write a picture with the resolution, colour profile, EXIF and text of its source."""
    plane = np.ascontiguousarray(_plane(image), image.data.dtype.newbyteorder("="))
    header, text = image.headers.get("picture", ({}, {}))
    if _is_jpeg(path):
        Image.fromarray(plane).save(path, quality=98, subsampling=0, comment=history, **header)
    elif plane.ndim == 3 and plane.itemsize == 2:
        path.write_bytes(imagecodecs.png_encode(plane))
    else:
        info = PngImagePlugin.PngInfo()
        earlier = text.get("Inpainting", "")
        for key, value in (text | {"Inpainting": f"{earlier}\n{history}".strip()}).items():
            info.add_text(key, value)
        Image.fromarray(plane).save(path, pnginfo=info, **header)
