"""A layer of a dask graph whose tasks are made only when they are asked for."""

from collections.abc import Callable, Collection, Iterable, Iterator, KeysView
from typing import Any

from dask.highlevelgraph import Layer, MaterializedLayer

from ..chunks import Index


class OnDemand(Layer):
    """The tasks ``(name, *index)``. A movie has millions, of which one frame needs a few.

    Parameters
    ----------
    indices, holds
        List every index, and say whether one is among them.
    task
        Makes the task of an index.
    """

    has_legacy_tasks = False

    def __init__(
        self,
        name: str,
        indices: Callable[[], Iterable[Index]],
        holds: Callable[[Index], bool],
        task: Callable[[Index], Any],
    ) -> None:
        super().__init__()
        self._name, self._indices, self._holds, self._task = name, indices, holds, task
        self._length: int | None = None

    def __contains__(self, key: Any) -> bool:
        return type(key) is tuple and key[:1] == (self._name,) and self._holds(key[1:])

    def __getitem__(self, key: Any) -> Any:
        if key not in self:
            raise KeyError(key)
        return self._task(key[1:])

    def __iter__(self) -> Iterator[Any]:
        return ((self._name, *index) for index in self._indices())

    def __len__(self) -> int:
        if self._length is None:
            self._length = sum(1 for _ in self._indices())
        return self._length

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> Any:
        return KeysView(self)

    def cull(self, keys: set[Any], all_hlg_keys: Collection[Any]) -> tuple[Layer, Any]:
        tasks, wanted = {}, list(keys)
        while wanted:
            if (key := wanted.pop()) not in tasks and key in self:
                tasks[key] = self._task(key[1:])
                wanted += tasks[key].dependencies
        dependencies = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), dependencies
