"""Let several threads work through stages of small tasks without leaving a kernel.

Waking a thread takes as long as a task does. So each thread calls the kernel once, takes the next
few items whenever it is free, and spins for a moment where a stage must wait for the one before.
"""

import threading
import time
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiling import part, routine
from .threads import ThreadPool, available_cores

TURN = 128
"""A kernel returns after so many tasks, so that a cancelled run stops soon."""
_TAKEN, _DONE = 0, 16  # counts of items, in different cache lines
_SPINS, _NAP = 1 << 14, 1e-4  # then the thread sleeps: the one it waits for may need its core


class Tasks(NamedTuple):
    """Items in stages. Those of one stage must not depend on each other."""

    counters: np.ndarray
    ends: np.ndarray  # per stage: the items in it and in all before it
    sizes: np.ndarray  # per stage: the items in one task


def work_through(
    stages: Sequence[tuple[int, int]],
    turn: Callable[[Tasks], bool],
    threads: ThreadPool,
    most: int,
    report: Callable[[float], None] = lambda fraction: None,
) -> None:
    """Do all the items of some stages.

    Parameters
    ----------
    stages
        For each, its number of items and how many of them make a task.
    turn
        Calls a kernel that will `take` and `finish` up to `TURN` tasks. It says if it got so many.
    threads, most
        Up to `most` of these threads call it.
    report
        Takes the fraction that is done, on the caller's thread.
    """
    counts, sizes = zip(*stages, strict=True)
    ends = list(accumulate(counts))
    tasks = Tasks(np.zeros(2 * _DONE, np.int64), *np.array([ends, sizes], np.int64))
    caller = threading.get_ident()

    def is_left() -> bool:
        return bool(tasks.counters[_TAKEN] < ends[-1])

    def step() -> None:
        if not turn(tasks) and is_left():
            time.sleep(_NAP)
        if threading.get_ident() == caller:
            report(tasks.counters[_DONE] / ends[-1])

    # With more threads than cores, those that spin would keep out those that they wait for.
    threads.repeat(step, is_left, min(most, available_cores()))


@routine
def take(tasks: Tasks) -> tuple[int, int, int]:
    """Claim a task: its stage, and its range of that stage's items. The stage is -1 for none."""
    stage = before = 0
    for _ in range(_SPINS):
        first = _read(tasks.counters, _TAKEN)
        while stage < len(tasks.ends) and first >= tasks.ends[stage]:
            stage, before = stage + 1, tasks.ends[stage]
        if stage == len(tasks.ends):
            break
        last = first + tasks.sizes[stage]
        last = last if last < tasks.ends[stage] else tasks.ends[stage]
        if _read(tasks.counters, _DONE) >= before and _swap(tasks.counters, _TAKEN, first, last):
            return stage, first - before, last - before
        _pause()
    return -1, 0, 0


@part
def finish(tasks: Tasks, start: int, stop: int) -> None:
    """Say that a task is done. What it wrote is then seen by the tasks of later stages."""
    _add(tasks.counters, _DONE, stop - start)


def _counter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def _atomic_read(typing: Any, counters: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), emit


@intrinsic
def _atomic_add(typing: Any, counters: Any, index: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = _counter(context, builder, signature, arguments)
        return builder.atomic_rmw("add", counter, arguments[2], "acq_rel")

    return types.int64(counters, types.int64, types.int64), emit


@intrinsic
def _atomic_swap(typing: Any, counters: Any, index: Any, old: Any, new: Any) -> Any:
    """Set a counter to `new` if it is `old`, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = _counter(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(counter, *arguments[2:], "seq_cst"), 1)

    return types.boolean(counters, types.int64, types.int64, types.int64), emit


@intrinsic
def _spin_hint(typing: Any) -> Any:
    """Tell an x86 core that this thread only waits, so that its twin may use it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if builder.module.triple.startswith("x86"):
            shape, name = ir.FunctionType(ir.VoidType(), []), "llvm.x86.sse2.pause"
            builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [])
        return context.get_dummy_value()

    return types.none(), emit


# The type checker can't see that an intrinsic is called without its first argument.
_read: Any = _atomic_read
_add: Any = _atomic_add
_swap: Any = _atomic_swap
_pause: Any = _spin_hint
