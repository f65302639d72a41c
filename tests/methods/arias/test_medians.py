from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_exemplar_inpaint.engine.core.canvas import Canvas
from napari_exemplar_inpaint.engine.core.scene import Scene
from napari_exemplar_inpaint.engine.core.threads import ThreadPool
from napari_exemplar_inpaint.engine.matching.distance import Metric, Patch
from napari_exemplar_inpaint.engine.matching.field import Field, SearchOptions
from napari_exemplar_inpaint.methods.arias import medians


def searched(seed, queue, shades, sparse):
    """Give a field, weights for it, and each hole pixel's votes counted one at a time."""
    rng = np.random.default_rng(seed)
    hole = (rng.random((1, 20, 20)) < 0.5) & sparse
    hole[0, :5, 8:13] = True
    values = rng.integers(shades, size=(1, 20, 20, 2)).astype(np.float32)
    canvas = Canvas(Scene(values, ~hole, hole, ~hole), (0, 2, 2))
    field = Field(canvas, Patch((0, 2, 2), 1.5), Metric([1, 1]), ThreadPool(), SearchOptions(queue))
    field.search(rng, draws=3)
    weights = rng.random(field.shift.shape).astype(np.float32) * (field.shift != 0)
    votes = {point: Counter() for point in canvas.hole}
    for target, shifts, odds in zip(field.targets, field.shift, weights, strict=True):
        for step, share in zip(*field.patch.lay_out(canvas), strict=True):
            for shift, weight in zip(shifts, odds, strict=True):
                if target + step in votes and weight and canvas.source[target + step + shift]:
                    votes[target + step][target + step + shift] += float(share * weight)
    return field, weights, list(votes.values())


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 3), st.sampled_from([1, 3, 1000]), st.booleans())
def test_the_median_minimises_the_weighted_distance(seed, queue, shades, sparse):
    field, weights, votes = searched(seed, queue, shades, sparse)
    for median, counted in zip(medians.median(field, weights), votes, strict=True):
        values, shares = field.canvas.pixels[list(counted)], np.array(list(counted.values()))
        least = (shares @ np.abs(values[:, None] - values)).min(axis=0)
        assert (shares @ np.abs(values - median) <= least * (1 + 1e-5)).all()


@pytest.mark.parametrize("most", [1000, 16])
def test_the_tally_keeps_every_vote_or_a_fair_sample(most):
    field, weights, votes = searched(0, 3, 1000, False)
    starts, sources, shares = medians.tally(field, weights, field.canvas.hole, most)
    assert max(map(len, votes)) > 16
    for first, stop, counted in zip(starts, starts[1:], votes, strict=False):
        kept = {s: w for s, w in zip(sources[first:stop], shares[first:stop], strict=True) if w}
        whole = sum(counted.values())
        assert stop - first <= most
        assert kept.keys() <= counted.keys()
        assert sum(kept.values()) == pytest.approx(whole, rel=1e-5)
        slack = whole / most if len(counted) > most else 1e-6
        assert all(abs(kept.get(source, 0) - share) <= slack for source, share in counted.items())
