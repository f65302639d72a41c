"""Hold a mask compressed: it then fits in a graph, and stays as it was when it was planned."""

import math
import zlib

import numpy as np


def pack(block: np.ndarray) -> bytes:
    """Compress a block of booleans; one with nothing set takes no bytes."""
    bits = np.packbits(block.ravel())
    return zlib.compress(bits.data, 1) if bits.any() else b""


def unpack(packed: bytes, shape: tuple[int, ...]) -> np.ndarray:
    if not packed:
        return np.broadcast_to(np.False_, shape)
    bits = np.frombuffer(zlib.decompress(packed), np.uint8)
    return np.unpackbits(bits, count=math.prod(shape)).reshape(shape).view(bool)
