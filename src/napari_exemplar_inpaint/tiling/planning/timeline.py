"""Cut a movie into spans of frames that are filled together.

Every so many frames is a key, which is a span of its own. Keys are filled in the order of a binary
search, each from the two around it, and then the frames between two keys are filled from those.
So what is invented stays the same through a whole movie, and yet showing one frame takes only a
number of jobs that grows as the logarithm of its length.
"""

from dataclasses import dataclass

# How far off the frames are that a key looks through for what its holes hide: further and further
# apart, to catch a slow drift. A frame of a volume is large, so fewer are read.
_LAGS = {2: (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64), 3: (1, 2, 3, 4, 6, 8)}
_PERIOD = {2: 16, 3: 4}
# A lost frame is modelled on an intact one with two intact neighbours on each side.
INTACT_WANTED = 5


@dataclass(frozen=True)
class Timeline:
    """The spans of a movie of `length` frames, each of 2 or 3 `dimensions`."""

    length: int
    dimensions: int

    @property
    def period(self) -> int:
        return _PERIOD[self.dimensions]

    @property
    def most_seen(self) -> int:
        """The most frames that one job reads."""
        return min(2 * len(_LAGS[self.dimensions]) + 3, self.length)

    def span(self, frame: int) -> range:
        """Give the frames that are filled together with this one."""
        key = frame - frame % self.period
        if frame == key:
            return range(key, key + 1)
        return range(key + 1, min(key + self.period, self.length))

    def starts(self, frames: range) -> list[int]:
        """Give the first frame of each span that holds any of `frames`."""
        first = self.span(frames.start).start
        keys = range(first - first % self.period, frames.stop, self.period)
        return [start for key in keys for start in (key, key + 1) if first <= start < frames.stop]

    def parents(self, frame: int) -> list[int]:
        """Give the keys that are filled before a frame's span, and that it is filled from."""
        number, past = divmod(frame, self.period)
        step = number & -number
        around = (number, number + 1) if past else (number - step, number + step) if step else ()
        return [key * self.period for key in around if key * self.period < self.length]

    def rank(self, frame: int) -> int:
        """Give a number that is greater for a span than for its parents."""
        number, past = divmod(frame, self.period)
        return 0 if past else -(number & -number or self.length).bit_length() - (not number)

    def seen(self, frames: range) -> list[int]:
        """List the frames that may be read to fill these frames of one span."""
        lags = _LAGS[self.dimensions]
        near = set(frames)
        if frames.start % self.period:  # its keys have looked further already
            span, lags = self.span(frames.start), lags[:INTACT_WANTED]
            near |= set(span)
        near |= {end for lag in lags for end in (frames.start - lag, frames.stop - 1 + lag)}
        return sorted({t for t in near if 0 <= t < self.length} | set(self.parents(frames.start)))
