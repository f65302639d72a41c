"""Put the jobs that fill the same chunks into one task, which reads each chunk only once."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

from ..axes import Axes
from ..chunks import ChunkGrid, Index
from ..job.outcomes import Filled, Layout
from ..planning.plan import Job, joined_size

# The values of one plane that a task reads at most, unless one job does. It bounds the memory, and
# shares a large chunk among the workers.
_MOST_VALUES = 1 << 21
_MOST_VALUES_IN_A_MOVIE = 1 << 18


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What a batch returns, by each job's place. dask's cache would take a dict for tasks."""

    by_place: dict[int, Filled | Layout]

    @property
    def nbytes(self) -> int:
        return sum(outcome.nbytes for outcome in self.by_place.values())


class Batches:
    """The batches of one plan. Each is known by the place of its first job.

    Parameters
    ----------
    grid
        The image's chunks along its spatial axes.

    Attributes
    ----------
    members, batch_of
        The places of each batch's jobs, and the batch of each place.
    filling
        The batches that fill pixels of each chunk of `grid`.
    home
        For a batch that fills only one chunk, and waits for no other job: that chunk, if all its
        batches are such. It can be read once for them and for the output, and never waits long.
    """

    def __init__(self, plan: list[Job], axes: Axes, grid: ChunkGrid) -> None:
        self.members: dict[int, list[int]] = defaultdict(list)
        self.batch_of: list[int] = []
        self.filling: dict[Index, list[int]] = defaultdict(list)
        most = (_MOST_VALUES if axes.time is None else _MOST_VALUES_IN_A_MOVIE) // axes.channels
        tied: set[Index] = set()
        growing: dict[tuple[range, ...], tuple[int, int]] = {}
        for place, job in enumerate(plan):
            spans, size = grid.spans(job.core.slices[-len(axes.spatial) :]), joined_size(job.boxes)
            batch, held = growing.get(spans, (place, 0))
            if job.after or job.step:
                batch = place
            elif held + size > most:
                batch, _ = growing[spans] = place, size
            else:
                growing[spans] = batch, held + size
            self.members[batch].append(place)
            self.batch_of.append(batch)
            if batch == place and job.count:
                for index in itertools.product(*spans):
                    self.filling[index].append(batch)
            if job.after or axes.time is not None or max(map(len, spans)) > 1:
                tied.update(itertools.product(*spans))
        alone = (index for index in self.filling if index not in tied)
        self.home = {batch: index for index in alone for batch in self.filling[index]}
