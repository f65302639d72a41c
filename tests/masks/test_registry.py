import inspect
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_exemplar_inpaint import masks
from napari_exemplar_inpaint.masks import registry


def test_every_public_finder_is_listed():
    listed = {finder.function.__name__ for finder in registry.FINDERS.values()}
    assert listed == {name for name in masks.__all__ if name.startswith("from_")}


@pytest.mark.parametrize("finder", registry.FINDERS.values(), ids=registry.FINDERS)
def test_the_settings_are_the_functions_own(finder):
    arguments = inspect.signature(finder.function).parameters
    inputs = {"image", "stack", "examples", "channel_axis", "time_axis", "overview"}
    own = {name: argument.default for name, argument in arguments.items() if name not in inputs}
    assert {parameter.name: parameter.default for parameter in finder.parameters} == own
    stored = json.loads(json.dumps(finder.record()))
    assert registry.from_record(stored) == (finder, finder.settings())


def test_wrong_names_are_answered_with_the_right_ones():
    with pytest.raises(ValueError, match="rays, "):
        registry.get("ray")
    with pytest.raises(ValueError, match="It has sigmas, size"):
        registry.get("rays").settings({"sigma": 3})


@pytest.mark.parametrize(
    "name, settings, region",
    [
        ("rays", {}, np.s_[1:2, 100:140, 90:]),
        ("threshold", {"above": 500}, np.s_[1:2, 100:140, 90:]),
        ("saturation", {}, np.s_[1:2, 100:140, 90:]),
        ("dust", {"bright": True, "size": 4}, np.s_[100:140, 90:]),
    ],
)
def test_a_preview_is_a_part_of_the_mask(name, settings, region):
    stack = np.random.default_rng(0).poisson(100, (3, 150, 160, 2))
    stack[:, 120, 100] = stack[1, 110, 150] = 4095
    finder = registry.get(name)
    expected = finder.run(stack, settings, channel_axis=-1)[region]
    assert expected.any()
    assert_array_equal(finder.preview(stack, region, settings, channel_axis=-1), expected)
