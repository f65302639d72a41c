import numpy as np
import pytest
from napari.components import ViewerModel

from napari_exemplar_inpaint import inpaint_layers
from napari_exemplar_inpaint.layers import (
    flip,
    keep_result,
    outline_source,
    overlay,
    show_result,
    solution_of,
    source_of,
)
from napari_exemplar_inpaint.layers.viewing import plane_at


@pytest.fixture
def model():
    model = ViewerModel()
    model.add_image(np.random.default_rng(0).random((40, 50)), name="cells")
    model.add_labels(np.zeros((40, 50), np.uint8), name="mask").data[10:18, 20:30] = 1
    return model


def run(model, **options):
    layers = inpaint_layers(model.layers["cells"], model.layers["mask"], **options)
    show_result(model, layers)
    return layers[0]


def test_running_again_replaces_the_result_unless_it_is_kept(model):
    first = run(model)
    first.name, first.contrast_limits = "clean", (0.2, 0.6)
    model.add_layer(overlay(first, "error"))
    model.layers.selection.active = model.layers["mask"]
    names = [layer.name for layer in model.layers]
    second = run(model, seed=1)
    assert [layer.name for layer in model.layers] == names
    assert model.layers["clean"] is second
    assert second.contrast_limits == [0.2, 0.6]
    assert model.layers["cells match error"].visible
    assert np.array_equal(model.layers["cells match error"].data, solution_of(second).error)
    assert model.layers.selection.active.name == "mask"
    keep_result(second)
    third = run(model, seed=2)
    assert model.layers.index(second) < model.layers.index(third)
    flip(model, third)
    assert not (second.visible or third.visible)


def test_a_result_that_lets_the_image_through_hides_it(model):
    image = model.layers["cells"]
    image.blending = "additive"
    result = run(model)
    assert (image.visible, result.visible) == (False, True)
    result = run(model, seed=1)
    assert (image.visible, result.visible) == (False, True)
    flip(model, result)
    assert (image.visible, result.visible) == (True, False)


def test_the_outline_surrounds_a_pixel_and_its_source(model):
    result = run(model)
    expected = np.add((12, 25), solution_of(result).nnf[12, 25])
    assert outline_source(model, result, (12, 25)) == tuple(expected)
    here, there, _ = model.layers["cells source patch"].data
    assert (here.mean(axis=0).tolist(), there.mean(axis=0).tolist()) == ([12, 25], list(expected))
    assert outline_source(model, result, (1, 1)) is None
    assert model.layers["cells source patch"].nshapes == 0
    assert source_of(result, (-4, 900)) is None


def test_the_current_plane_follows_units_and_rolled_axes():
    model = ViewerModel()
    image = model.add_image(np.zeros((6, 8, 9)), scale=(2, 1, 1), units=("um",) * 3)
    model.add_labels(np.zeros((6, 8, 9), int), scale=(2000, 1000, 1000), units=("nm",) * 3)
    model.dims.current_step = (4, 3, 0)
    assert plane_at(model, image, (6, 8, 9)) == {0: 4}
    model.dims.order = (1, 0, 2)
    assert plane_at(model, image, (6, 8, 9)) == {1: 3}
