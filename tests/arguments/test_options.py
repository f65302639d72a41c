import inspect
import pickle

import numpy as np
import pytest
import zarr

from napari_exemplar_inpaint import Options, errors, inpaint, solve, validate

MOVIE, HOLE = np.zeros((4, 20, 30)), np.eye(20, 30)


@pytest.mark.parametrize("function", [solve, inpaint, validate])
def test_help_shows_every_option(function):
    parameters = inspect.signature(function).parameters
    assert (parameters["method"].default, parameters["seed"].default) == ("auto", 0)
    for name in Options.__annotations__:
        assert parameters[name].kind == inspect.Parameter.KEYWORD_ONLY
        assert f"\n{name} : " in function.__doc__
    with pytest.raises(TypeError, match=r"'grain'.*methods\.Auto"):
        function(MOVIE, HOLE, grain=0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time_axis": 3}, "`time_axis` is 3"),
        ({"time_axis": 0, "channel_axis": 0}, "both axis 0"),
        ({"time_axis": 0, "stack_axes": 0}, "holds the time axis"),
        ({"wrap_axes": 0}, r"only the spatial axes \(1, 2\)"),
        ({"wrap_axes": (1, 1)}, "each axis once"),
    ],
)
def test_an_axis_has_one_role(options, words):
    with pytest.raises(errors.OptionError, match=words):
        solve(MOVIE, HOLE, **options)


def test_a_size_along_time_is_allowed_and_left_out():
    assert solve(MOVIE, 0 * HOLE, time_axis=0, spacing=(50, 4, 2)).settings["spacing"] == [4, 2]


def test_an_error_can_be_reworded_in_another_process():
    with pytest.raises(ValueError, match="channel_axis=-1") as caught:
        solve(np.zeros((20, 30, 3)), HOLE)
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error) == str(caught.value)
    assert "pass <channel_axis -1>;" in error.worded(lambda option: "<{} {}>".format(*option))


def test_a_store_that_claims_an_absurd_size_is_refused_with_the_limit():
    store = zarr.create_array({}, shape=(2**30, 2**30), chunks=(1024, 1024), dtype="u1")
    with pytest.raises(ValueError, match="the limit is"):
        solve(store)
