import threading
import time
import weakref

import numpy as np
import pytest

from napari_exemplar_inpaint.engine.core.threads import ThreadPool, spans


def test_nested_work_comes_back_in_order():
    with ThreadPool(3) as threads:
        sums = threads.map(lambda n: sum(threads.map(lambda k: k * k, range(n))), range(40))
    assert sums == [(n - 1) * n * (2 * n - 1) // 6 for n in range(40)]


def test_work_is_shared_and_another_threads_error_reaches_the_caller():
    both, caller = threading.Barrier(2, timeout=30), threading.current_thread()

    def work(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise KeyError("elsewhere")

    with ThreadPool(2) as threads, pytest.raises(KeyError, match="elsewhere"):
        threads.map(work, range(2))


@pytest.mark.parametrize("count", [0, 1, 599, 1300, 100_001])
def test_spans_cover_everything_once(count):
    assert [k for span in spans(count, 600) for k in range(*span)] == list(range(count))


def test_nested_work_keeps_no_arrays_alive_while_all_threads_are_busy():
    together = threading.Barrier(2, timeout=30)

    def job(_):
        together.wait()
        array = np.zeros(3)
        reference = weakref.ref(array)
        threads.map(array.item, range(3))
        del array
        is_freed = reference() is None
        together.wait()
        return is_freed

    with ThreadPool(2) as threads:
        assert threads.map(job, range(2)) == [True, True]
        assert threads.available == 2


def test_the_caller_takes_the_first_item_so_that_the_second_thread_can_come_back_to_help():
    with ThreadPool(2) as threads:
        for _ in range(20):
            assert threads.both(threading.get_ident, int)[0] == threading.get_ident()


def test_a_thread_that_becomes_idle_joins_work_that_has_begun():
    busy, begun, together = threading.Event(), threading.Event(), threading.Barrier(2, timeout=30)

    def piece(_):
        begun.set()
        together.wait()
        return threading.get_ident()

    def first():
        busy.wait(30)
        return threads.map(piece, range(2))

    def second():
        busy.set()
        begun.wait(30)

    with ThreadPool(2) as threads:
        workers, _ = threads.both(first, second)
    assert len(set(workers)) == 2


def test_a_caller_that_waits_helps_the_thread_that_it_waits_for():
    taken, together = threading.Event(), threading.Barrier(2, timeout=30)

    def second():
        taken.set()
        return threads.map(lambda _: (together.wait(), threading.get_ident())[1], range(2))

    with ThreadPool(2) as threads:
        _, workers = threads.both(lambda: taken.wait(30), second)
    assert threading.get_ident() in workers and len(set(workers)) == 2


@pytest.mark.parametrize("workers", [2, 3, 8])
def test_no_more_threads_work_at_once_than_were_asked_for(workers):
    working, counts = set(), []

    def leaf(number):
        working.add(threading.get_ident())
        time.sleep(0.0002 * number)
        counts.append(len(working))
        working.discard(threading.get_ident())

    with ThreadPool(workers) as threads:
        threads.map(
            lambda n: threads.map(lambda k: threads.map(leaf, range(k)), range(n)), range(9)
        )
        assert threads.available == workers
    assert len(counts) == 84 and max(counts) <= workers
