"""PNG and JPEG, through Pillow, and through imagecodecs for the 16-bit colour that it lacks."""

import io
import math
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, ImageOps, PngImagePlugin

from ...arrays import Array
from ..colours import as_shown
from ..errors import UnsupportedFileError
from ..geometry import Geometry
from ..image_file import ImageFile, require_dtype

_LARGEST_JPEG_SIDE = 65500
_MOST_PIXELS = 2**30  # Pillow's own limit is less than a stitched micrograph
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")  # which Pillow doesn't write again
_PNG_HEADER = 33  # the signature, and the chunk IHDR
# For each EXIF orientation: whether rows and columns swap, then the step along each.
_UPRIGHT = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def _verify(path: Path) -> None:
    Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS or 0, _MOST_PIXELS)
    try:
        with (
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
            Image.open(path) as opened,
        ):
            if opened.format == "PNG":
                opened.verify()  # the checksums, which decoding skips
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise UnsupportedFileError(
            f"it is past the limit, with over {Image.MAX_IMAGE_PIXELS:,} pixels. "
            "Save it as TIFF or zarr."
        ) from None


def _chunks(png: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the type and all the bytes of each chunk between a PNG's header and its pixels."""
    start = _PNG_HEADER
    while (kind := png[start + 4 : start + 8]) not in (b"IDAT", b""):
        stop = start + 12 + struct.unpack_from(">I", png, start)[0]
        yield kind, png[start:stop]
        start = stop


def read(path: Path, part: None = None) -> ImageFile:
    """Read a picture the way up that viewers show it, which is how its mask was drawn."""
    _verify(path)
    with Image.open(path) as opened:
        if opened.format == "PNG" and getattr(opened, "n_frames", 1) > 1:
            raise UnsupportedFileError("it is an animation. Save its frames as a TIFF stack.")
        deep = any(str(tile.args).endswith(("RGB;16B", "A;16B")) for tile in opened.tile)
        lossy = opened.format in ("JPEG", "MPO")
        png = path.read_bytes() if opened.format == "PNG" else b""
        picture = ImageOps.exif_transpose(opened)
        orientation = opened.getexif().get(ExifTags.Base.Orientation, 1)
        swap, rows, columns = _UPRIGHT.get(orientation, (False, 1, 1))
        # From the upright picture, which has lost any orientation that its XMP text held.
        text = {
            key: picture.info.get(key, value) for key, value in getattr(opened, "text", {}).items()
        }
    keys = ("dpi", "icc_profile", "exif", "xmp", "comment")
    header = {key: picture.info[key] for key in keys if key in picture.info and key not in text}
    if swap and "dpi" in header:
        header["dpi"] = header["dpi"][::-1]
    notes: tuple[str, ...] = ()
    nodata: tuple[int, ...] = ()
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
    elif picture.mode.startswith("I") and "transparency" in picture.info:
        nodata = (header.setdefault("transparency", picture.info["transparency"]),)
    data = np.array(picture)
    if deep:
        data = imagecodecs.png_decode(png)
        data = np.ascontiguousarray((data.swapaxes(0, 1) if swap else data)[::rows, ::columns])
    if data.dtype == bool:
        data = data.view(np.uint8) != 0  # Pillow's True is the byte 255
    chunks = [chunk for kind, chunk in _chunks(png) if kind in _COLOUR_CHUNKS]
    names = {"icc_profile": "colour profile", "exif": "EXIF", "xmp": "XMP"}
    return ImageFile(
        data,
        Geometry.of("yxc"[: data.ndim]),
        {"picture": (header, text, chunks)},
        colour=data.ndim == 3,
        palette=palette,
        lossy=lossy,
        nodata=nodata,
        notes=notes,
        alpha="straight" if data.shape[2:] in ((2,), (4,)) else None,
        extras=(*(name for key, name in names.items() if key in header), *["text"] * bool(text)),
    )


def _is_jpeg(path: Path) -> bool:
    return path.suffix.lower() != ".png"


def _plane(image: ImageFile) -> Array:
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


def write(path: Path, image: ImageFile, history: str) -> list[str]:
    """Write a picture with the resolution, colour profile, EXIF and text of its source."""
    if image.data.dtype.kind in "bu":
        image = as_shown(image)
    plane = np.ascontiguousarray(_plane(image), image.data.dtype.newbyteorder("="))
    header, text, chunks = image.headers.get("picture", ({}, {}, []))
    header = dict(header)
    if image.orientation != 1:
        header["exif"] = Image.Exif()
        header["exif"][ExifTags.Base.Orientation] = image.orientation
    is_deep = plane.ndim == 3 and plane.itemsize == 2
    # For 16-bit colour, Pillow writes only the metadata, around one pixel.
    picture = Image.new("RGB", (1, 1)) if is_deep else Image.fromarray(plane)
    has_table = image.palette is not None and picture.mode == "L"
    if image.palette is not None and has_table:
        picture.putpalette(image.palette[:256, :3].tobytes())
    lost = ["colour table"] if image.palette is not None and not has_table else []
    if _is_jpeg(path):
        comment = b"\n".join(filter(None, [header.pop("comment", b""), history.encode()]))
        picture = picture.convert("RGB") if has_table else picture
        picture.save(path, "JPEG", quality=98, subsampling=0, comment=comment, **header)
        return lost + ["text"] * bool(text)
    if "comment" in header:
        text = {"Comment": header.pop("comment").decode(errors="replace")} | text
    if "xmp" in header:
        text = {"XML:com.adobe.xmp": header.pop("xmp").decode(errors="replace")} | text
    history = f"{text.get('Inpainting', '')}\n{history}".strip()
    png = _as_png(picture, header, text | {"Inpainting": history})
    if is_deep:
        chunks = [*chunks, *(chunk for _, chunk in _chunks(png))]
        png = bytes(imagecodecs.png_encode(plane))
    path.write_bytes(png[:_PNG_HEADER] + b"".join(chunks) + png[_PNG_HEADER:])
    return lost


def _as_png(picture: Image.Image, header: dict[str, Any], text: dict[str, str]) -> bytes:
    info, buffer = PngImagePlugin.PngInfo(), io.BytesIO()
    for key, value in text.items():
        (info.add_itxt if key.startswith("XML:") else info.add_text)(key, value)
    picture.save(buffer, "PNG", pnginfo=info, **header)
    return buffer.getvalue()
