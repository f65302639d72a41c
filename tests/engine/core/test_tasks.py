"""Threads that share stages inside a kernel do what one thread does in order."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_exemplar_inpaint.engine.core.tasks import TURN, finish, take, work_through
from napari_exemplar_inpaint.engine.core.threads import ThreadPool


@numba.njit(nogil=True)
def add_up(tasks, table):
    """Add to each item its number and all of the stage before, slowly enough to be overtaken."""
    for _ in range(TURN):
        stage, start, stop = take(tasks)
        if stage < 0:
            return False
        for item in range(start, stop):
            total = table[stage].sum() + item + 1
            for _ in range(2000):
                total = total * 31 % 1009
            table[stage + 1, item] += total
        finish(tasks, start, stop)
    return True


@given(
    st.lists(st.tuples(st.integers(0, 200), st.integers(1, 9)), min_size=1, max_size=6),
    st.integers(1, 5),
)
def test_each_item_is_done_once_and_after_all_earlier_stages(stages, workers):
    table, expected = np.zeros((2, len(stages) + 1, 200), np.int64)
    for stage, (count, _) in enumerate(stages):
        totals = expected[stage].sum() + np.arange(count) + 1
        expected[stage + 1, :count] = totals * pow(31, 2000, 1009) % 1009
    fractions = []
    with ThreadPool(workers) as threads:
        work_through(stages, lambda tasks: add_up(tasks, table), threads, 9, fractions.append)
    np.testing.assert_array_equal(table, expected)
    assert fractions == sorted(fractions) and all(0 <= each <= 1 for each in fractions)


@numba.njit(nogil=True)
def fail(tasks):
    if take(tasks)[0] == 0:
        raise KeyError
    return False


def test_nobody_waits_for_a_task_that_failed():
    with ThreadPool(3) as threads, pytest.raises(KeyError):
        work_through([(1, 1), (5, 1)], fail, threads, 3)


def test_a_cancel_is_seen_between_turns():
    table = np.zeros((2, 3 * TURN), np.int64)

    def check():
        if table.any():
            raise InterruptedError

    with pytest.raises(InterruptedError):
        work_through([(3 * TURN, 1)], lambda tasks: add_up(tasks, table), ThreadPool(1, check), 1)
    assert np.count_nonzero(table) == TURN
