"""Remember recent results, such as finished jobs, so that browsing back doesn't fill again."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any


class Memo:
    """The most recently used results, up to `limit` bytes. A copy in another process keeps none."""

    def __init__(self, limit: int = 0) -> None:
        self.limit = limit
        self._size = 0
        self._results: OrderedDict[Hashable, Any] = OrderedDict()
        self._running: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()

    def call(self, key: Hashable, function: Callable[[], Any]) -> Any:
        """Give ``function()``, calling it only if no thread has its result or is making it."""
        if not self.limit:
            return function()
        with self._lock:
            turn = self._running.setdefault(key, threading.Lock())
        with turn:
            with self._lock:
                if key in self._results:
                    self._results.move_to_end(key)
                    return self._results[key]
            result = function()
            with self._lock:
                self._results[key] = result
                self._size += result.nbytes
                while self._size > self.limit:
                    self._size -= self._results.popitem(last=False)[1].nbytes
            return result
