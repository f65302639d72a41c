"""Work a thing out once for an object, whichever thread asks first."""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

T = TypeVar("T")


class Kept:
    """Results by key, which nobody may change. A thread waits for one that another is making."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, make: Callable[..., T], *arguments: Any, **named: Any) -> T:
        """Give the result for `key`; the first time, call `make` for it."""
        if key not in self._results:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._results:
                    self._results[key] = make(*arguments, **named)
        result: T = self._results[key]
        return result


class _Keeper(Protocol):
    @property
    def kept(self) -> Kept: ...


Keeper = TypeVar("Keeper", bound=_Keeper)
Rest = ParamSpec("Rest")


def once(
    function: Callable[Concatenate[Keeper, Rest], T],
) -> Callable[Concatenate[Keeper, Rest], T]:
    """Keep a function's results with its first argument, by the values of the others."""

    @functools.wraps(function)
    def keeping(keeper: Keeper, /, *rest: Rest.args, **named: Rest.kwargs) -> T:
        return keeper.kept.get((function, *rest, *named.items()), function, keeper, *rest, **named)

    return keeping
