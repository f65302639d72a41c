"""Spread independent pieces of work over threads."""

import operator
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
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


@dataclass(eq=False)
class _Call:
    """Work that its caller has opened to other threads; see `ThreadPool.repeat`."""

    step: Callable[[], None]
    is_left: Callable[[], bool]
    seats: int  # for helpers
    helpers: int = 0
    is_over: bool = False
    error: BaseException | None = None

    def has_room(self) -> bool:
        return self.helpers < self.seats and not self.is_over and self.is_left()


class ThreadPool:
    """Threads that share out work. The caller works too, so calls can nest without deadlock.

    A thread that runs out of work joins the oldest call that has some left.

    Parameters
    ----------
    workers
        The number of threads, the caller's included.
    check
        Called before each piece of work; it stops the run by raising.
    """

    def __init__(self, workers: int = 1, check: Callable[[], None] = lambda: None) -> None:
        self.workers, self.check = workers, check
        self._pool = ThreadPoolExecutor(workers - 1, "inpaint") if workers > 1 else None
        self._changed = threading.Condition(threading.Lock())  # it guards all that follows
        self._calls: list[_Call] = []
        self._asleep = self._idle = workers - 1  # a thread is still idle while it wakes

    def __enter__(self) -> "ThreadPool":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool:
            self._pool.shutdown()

    @property
    def available(self) -> int:
        """The caller and the threads that are idle now. No result may depend on it."""
        return 1 + self._idle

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

        self.repeat(step, lambda: bool(waiting), len(items), first)
        return results

    def repeat(
        self,
        step: Callable[[], None],
        is_left: Callable[[], bool],
        most: int,
        first: Callable[[], None] = lambda: None,
    ) -> None:
        """Call `step` on up to `most` threads, again and again, while any work `is_left`.

        The caller does `first` while the others begin.
        """
        call = _Call(step, is_left, min(most, self.workers) - 1)
        self.check()
        try:
            if call.seats > 0:
                self._open(call)
            first()
            self._work(call)
        finally:
            call.is_over = True
            if call.seats > 0:
                self._close(call)
        if call.error:
            raise call.error

    def _work(self, call: _Call) -> None:
        while not call.is_over and call.is_left():
            self.check()
            call.step()

    def _open(self, call: _Call) -> None:
        assert self._pool is not None
        with self._changed:
            self._calls.append(call)
            woken = min(call.seats, self._asleep)
            self._asleep -= woken
            self._changed.notify_all()
        for _ in range(woken):
            self._pool.submit(self._wake)

    def _close(self, call: _Call) -> None:
        """Wait for a call's helpers, and meanwhile help with the calls that were opened since."""
        with self._changed:
            try:
                while call.helpers:
                    if not self._help(self._calls[self._calls.index(call) + 1 :]):
                        self._idle += 1
                        try:
                            self._changed.wait()
                        finally:
                            self._idle -= 1
            finally:
                self._calls.remove(call)

    def _wake(self) -> None:
        with self._changed:
            self._idle -= 1
            while self._help(self._calls):
                pass
            self._asleep, self._idle = self._asleep + 1, self._idle + 1

    def _help(self, calls: list[_Call]) -> bool:
        """Join the first of `calls` that has room, and say if one had. The lock is held."""
        call = next(filter(_Call.has_room, calls), None)
        if call is None:
            return False
        call.helpers += 1
        self._changed.release()
        try:
            self._work(call)
        except BaseException as error:  # its caller raises it
            call.error, call.is_over = call.error or error, True
        self._changed.acquire()
        call.helpers -= 1
        self._changed.notify_all()
        return True

    def both(self, first: Callable[[], T], second: Callable[[], R]) -> tuple[T, R]:
        """Call two functions, the second on another thread if one is free before the first ends."""
        results: list[Any] = self.map(operator.call, [first, second])
        return results[0], results[1]

    def shares(self, count: int, least: int, most: int) -> list[tuple[int, int]]:
        """Cut ``range(count)`` for these threads, where the result doesn't depend on the cut.

        The sizes are as in `spans`.
        """
        pieces = max(min(count // least, self.available), -(-count // most))
        return [(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]
