import time
from types import SimpleNamespace

import pytest

from napari_exemplar_inpaint.engine.core.once import Kept, once
from napari_exemplar_inpaint.engine.core.threads import ThreadPool


def test_a_result_is_made_once_per_keeper_and_arguments_on_any_number_of_threads():
    calls = []

    @once
    def times(keeper, factor):
        calls.append((keeper.number, factor))
        time.sleep(0.01)
        return keeper.number * factor

    keepers = [SimpleNamespace(number=n, kept=Kept()) for n in (2, 3)]
    asked = [(keeper, factor) for keeper in keepers for factor in (5, 5, 5, 7)]
    with ThreadPool(4) as threads:
        assert threads.map(lambda pair: times(*pair), asked) == [10, 10, 10, 14, 15, 15, 15, 21]
    assert sorted(calls) == [(2, 5), (2, 7), (3, 5), (3, 7)]


def test_a_failure_is_not_kept():
    kept = Kept()
    with pytest.raises(ValueError, match="invalid literal"):
        kept.get("key", int, "seven")
    assert kept.get("key", int, "7") == 7
