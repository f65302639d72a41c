"""Let a lazy stack's planes with one mask share what their jobs work out from it."""

from typing import NamedTuple

from ...engine.core.once import Kept
from ..planning.plan import Job, joined_size
from .memo import Memo

MOST_BYTES = 32 << 20
# Bytes that a job keeps per pixel of its window and of its hole, rounded up from measurements.
_PER_PIXEL, _PER_TARGET = 20, 200


class _Entry(NamedTuple):
    kept: Kept
    nbytes: int


class Sharing(NamedTuple):
    """The `Kept` of the most recent jobs, and the `key` of one plan among them."""

    memo: Memo
    key: tuple[int, ...]

    def kept(self, place: int, job: Job) -> Kept:
        """Give what other planes have worked out for a job of the plan."""
        size = _PER_PIXEL * joined_size(job.boxes) + _PER_TARGET * job.count
        entry: _Entry = self.memo.call((self.key, place), lambda: _Entry(Kept(), size))
        return entry.kept
