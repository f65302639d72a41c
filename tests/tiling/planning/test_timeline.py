"""The order in which a movie's frames are filled."""

import math

from hypothesis import given
from hypothesis import strategies as st

from napari_exemplar_inpaint.tiling.planning.timeline import Timeline

timelines = st.builds(Timeline, st.integers(1, 300), st.sampled_from([2, 3]))


@given(timelines)
def test_the_spans_hold_every_frame_once(timeline):
    frames = range(timeline.length)
    assert [t for start in timeline.starts(frames) for t in timeline.span(start)] == list(frames)


@given(timelines)
def test_a_span_comes_after_its_parents_and_reads_few_frames(timeline):
    for start in timeline.starts(range(timeline.length)):
        seen = timeline.seen(timeline.span(start))
        assert len(seen) <= timeline.most_seen
        for parent in timeline.parents(start):
            assert parent in seen
            assert timeline.rank(parent) < timeline.rank(start)


@given(st.integers(0, 10**6 - 1))
def test_one_frame_of_a_million_needs_few_others_filled(frame):
    timeline, needed, waiting = Timeline(10**6, 2), set(), [frame]
    while waiting:
        parents = set(timeline.parents(waiting.pop())) - needed
        needed |= parents
        waiting += parents
    assert len(needed) <= math.log2(10**6)
