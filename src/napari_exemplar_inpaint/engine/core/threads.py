"""Spread independent pieces of work over threads."""

import operator
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")


def available_cores() -> int:
    """Count the cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def spans(count: int, least: int, most: int = 1 << 14) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into pieces that depend on nothing but the arguments.

    A piece has at least `least` items, to be worth a thread, and at most about `most`, so that a
    cancelled run stops soon.
    """
    pieces = max(min(count // least, 8) & ~1, -(-count // most), 1)
    return [(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]


class ThreadPool:
    """Threads that share out work. The caller works too, so calls can nest without deadlock.

    Parameters
    ----------
    workers
        The number of threads, the caller's included.
    check
        Called before each piece of work; it stops the run by raising.
    """

    def __init__(self, workers: int = 1, check: Callable[[], None] = lambda: None) -> None:
        self.check = check
        self._pool = ThreadPoolExecutor(workers - 1, "inpaint") if workers > 1 else None
        # A token per idle thread. Work that was queued for a busy one would keep its arrays alive.
        self._idle = [None] * (workers - 1)

    def __enter__(self) -> "ThreadPool":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool:
            self._pool.shutdown()

    @property
    def available(self) -> int:
        """The caller and the threads that are idle now. No result may depend on it."""
        return 1 + len(self._idle)

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Return ``[function(item) for item in items]``. The caller takes the first item."""
        if len(items) <= 1:
            self.check()
            return [function(item) for item in items]
        results: list[Any] = [None] * len(items)
        waiting = list(range(len(items) - 1, 0, -1))

        def first() -> None:
            results[0] = function(items[0])

        def step() -> None:
            try:
                index = waiting.pop()
            except IndexError:  # another thread was quicker
                return
            results[index] = function(items[index])

        self.repeat(step, waiting.__len__, first)
        return results

    def repeat(
        self,
        step: Callable[[], None],
        wanted: Callable[[], int],
        first: Callable[[], None] | None = None,
    ) -> None:
        """Call `step` on as many threads as are `wanted`, again and again, until none is.

        The caller does `first` while the others begin. A thread that becomes idle later joins in
        before the caller's next step.
        """
        is_over = False

        def work() -> None:
            nonlocal is_over
            try:
                while not is_over and wanted():
                    self.check()
                    step()
            finally:
                is_over = True

        helpers: list[Future[None]] = []
        try:
            if first:
                self.check()
                helpers += self._call_helpers(work, wanted())
                first()
            while not is_over and (count := wanted()):
                self.check()
                helpers += self._call_helpers(work, count - 1 - len(helpers))
                step()
        finally:
            is_over = True
            begun = [helper for helper in helpers if not helper.cancel()]
            self._idle.extend([None] * (len(helpers) - len(begun)))
            errors = [helper.exception() for helper in begun]
        for error in errors:
            if error:
                raise error

    def both(self, first: Callable[[], T], second: Callable[[], R]) -> tuple[T, R]:
        """Call two functions, the second on another thread if one is idle."""
        results: list[Any] = self.map(operator.call, [first, second])
        return results[0], results[1]

    def _call_helpers(self, work: Callable[[], None], most: int) -> list[Future[None]]:
        """Give `work` to as many idle threads as there are, up to `most`."""

        def help_out() -> None:
            try:
                work()
            finally:
                self._idle.append(None)

        helpers: list[Future[None]] = []
        while self._pool and len(helpers) < most:
            try:
                self._idle.pop()
            except IndexError:
                break
            helpers.append(self._pool.submit(help_out))
        return helpers

    def shares(self, count: int, least: int, most: int) -> list[tuple[int, int]]:
        """Cut ``range(count)`` for these threads, where the result doesn't depend on the cut.

        The sizes are as in `spans`.
        """
        pieces = max(min(count // least, self.available), -(-count // most))
        return [(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]

    def worth(self, size: int, least: int) -> "ThreadPool":
        """Give these threads for work of at least that size, and otherwise the caller alone."""
        return self if size >= least else ThreadPool(1, self.check)
