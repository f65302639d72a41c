"""Carry a window of any dtype and range to the engine's float32 grey levels, and back."""

import numpy as np

from ...engine.core.once import Kept
from ...engine.core.scene import LEVELS, spread_sample

_SAMPLE = 4096
_BAND = 1 << 16  # values that are held in double precision at a time
_FARTHEST = np.float32(1e12)  # squares of differences must fit a float32


def _long_rows(array: np.ndarray) -> np.ndarray:
    """Reshape (z, y, x, channel) for NumPy, which is slow on a last axis of a few channels."""
    return array.reshape(-1, 1 if array.shape[3] == 1 else array.shape[2] * array.shape[3])


class Scaling:
    """Maps each channel's bulk of known values to a spread of 255 around zero.

    The map is the same for the same numbers in any dtype, and an offset is taken off before
    anything is rounded to float32.

    Parameters
    ----------
    window
        (z, y, x, channel), contiguous, in native byte order. Its unknown pixels are overwritten,
        so that nothing can depend on them.
    known
        At least one pixel is set.
    kept
        Shared with other windows in which the same pixels are known.
    """

    def __init__(self, window: np.ndarray, known: np.ndarray, kept: Kept | None = None) -> None:
        self.window = window = window.view(np.uint8) if window.dtype == bool else window
        self._flat = flat = window.reshape(-1, window.shape[-1])
        kept = kept or Kept()
        picks = kept.get("sample", spread_sample, known, _SAMPLE)
        sample = np.sort(flat.take(picks, axis=0).T, kind="stable" if flat.itemsize < 2 else None)
        self.centre = sample[:, len(picks) // 2].copy()
        flat[kept.get("unknown", lambda: np.flatnonzero(~known))] = self.centre
        rows, channels = _long_rows(window), window.shape[3]
        self.low = rows.min(axis=0).reshape(-1, channels).min(axis=0)
        self.high = rows.max(axis=0).reshape(-1, channels).max(axis=0)
        self._narrow = window.dtype.kind in "iu" and window.itemsize <= 2
        self._real = np.promote_types(window.dtype, np.float64)
        self._wraps = window.dtype.kind in "iu" and window.itemsize == 8
        self._wraps = self._wraps and bool((self.high.astype(float) - self.low < 2.0**62).all())
        tail = len(picks) // 200
        bulk = self._difference(sample[:, -1 - tail], sample[:, tail])
        spread = np.where(bulk > 0, bulk, self._difference(self.high, self.low))
        self.spread = np.where(spread > 0, spread, 1)

    def _difference(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Give half of ``a - b``, which can't overflow."""
        if self._wraps:
            return (a - b).view(np.int64) * 0.5
        return a.astype(self._real) * 0.5 - b.astype(self._real) * 0.5

    def allow(self, values: np.ndarray) -> None:
        """Widen the range that fills are kept in to hold `values`, means of known ones."""
        low, high = (end(values, axis=(0, 1, 2)) for end in (np.nanmin, np.nanmax))
        if self.window.dtype.kind != "f":
            if self.window.itemsize == 8 and max(-low.min(), high.max()) > 2.0**53:
                return  # rounding could have taken them out of the known range
            low, high = np.ceil(low), np.floor(high)
        self.low = np.minimum(self.low, low.astype(self.window.dtype))
        self.high = np.maximum(self.high, high.astype(self.window.dtype))

    def encode(self, array: np.ndarray | None = None) -> np.ndarray:
        """Give the window, or another array in its units, in grey levels."""
        own = array is None
        array = self.window if array is None else array
        rows = _long_rows(array)
        width = rows.shape[1] // len(self.centre)
        centre, spread = np.tile(self.centre, width), np.tile(self.spread, width)
        with np.errstate(over="ignore", invalid="ignore"):
            if own and self._narrow:
                levels = np.subtract(rows, centre, dtype=np.float32)
                levels /= (2 * spread).astype(np.float32)
            else:
                levels, count = np.empty(rows.shape, np.float32), _BAND // rows.shape[1] + 1
                for start in range(0, len(rows), count):
                    band, out = rows[start : start + count], levels[start : start + count]
                    if own and rows.itemsize <= 4:  # in double precision, these can't overflow
                        np.divide(np.subtract(band, centre, dtype=float), 2 * spread, out=out)
                    else:
                        half = self._difference(band, centre) if own else band * 0.5 - centre * 0.5
                        np.divide(half, spread, out=out)
                np.clip(levels, -_FARTHEST, _FARTHEST, out=levels)
        levels *= np.float32(LEVELS)
        return levels.reshape(array.shape)

    def decode(self, levels: np.ndarray) -> np.ndarray:
        """Turn ``(pixel, channel)`` grey levels into the window's dtype, within its known range."""
        dtype = self.window.dtype
        levels = levels if np.isfinite(levels).all() else np.nan_to_num(levels)
        with np.errstate(over="ignore"):
            half = np.divide(levels, LEVELS, dtype=self._real)
            half *= self.spread
            if self._wraps:
                ends = (2 * self._difference(end, self.centre) for end in (self.low, self.high))
                steps = np.rint(np.clip(2 * half, *ends)).astype(np.int64)
                return np.clip(self.centre + steps.view(dtype), self.low, self.high)
            values = (half + self.centre.astype(self._real) * 0.5) * 2
        values = np.clip(values if dtype.kind == "f" else np.rint(values), self.low, self.high)
        if dtype.kind != "f" and dtype.itemsize == 8:
            values = np.minimum(values, np.nextafter(float(np.iinfo(dtype).max), 0))
        return np.clip(values.astype(dtype), self.low, self.high)

    def restore(self, levels: np.ndarray, sources: np.ndarray, encoded: np.ndarray) -> np.ndarray:
        """Decode, but give a copy of a pixel of `sources` that pixel's own bits."""
        original = encoded.reshape(self._flat.shape).take(sources, axis=0)
        copied = np.abs(levels - original) <= 2e-4 + 1e-5 * np.abs(original)
        return np.where(copied, self._flat.take(sources, axis=0), self.decode(levels))
