import numpy as np
import pytest
from napari.components import ViewerModel

from napari_exemplar_inpaint import inpaint_layers
from napari_exemplar_inpaint.layers import (
    HealingBrush,
    as_python,
    flip,
    keep_result,
    outline_source,
    overlay,
    replay_layers,
    settings_of,
    show_result,
    solution_of,
    source_of,
)
from napari_exemplar_inpaint.layers.sliders import plane_at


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


def test_the_result_of_a_first_channel_leaves_the_others_in_sight():
    model = ViewerModel()
    red, green = model.add_image(np.random.default_rng(0).random((2, 40, 50)), channel_axis=0)
    mask = model.add_labels(np.zeros((40, 50), np.uint8))
    mask.data[10:18, 20:30] = 1
    for _ in range(2):
        layers = inpaint_layers(red, mask)
        show_result(model, layers)
        assert [layer for layer in model.layers if layer.visible] == [red, layers[0], green]
    flip(model, layers[0])
    assert [layer for layer in model.layers if layer.visible] == [red, green, mask]
    flip(model, layers[0])
    second = inpaint_layers(green, mask)
    show_result(model, second)
    flip(model, second[0])
    assert mask.visible


def test_flipping_shows_before_and_after_whatever_lies_on_top(model):
    image = model.layers["cells"]
    drawing = model.add_image(model.layers.pop("mask").data, name="mask")
    result = run(model)

    def on_top():
        return [layer for layer in model.layers if layer.visible][-1]

    for _ in range(2):
        flip(model, result, after=False)
        assert on_top() is image
        flip(model, result, after=True)
        assert on_top() is result
        model.layers.move(0, len(model.layers))
    assert drawing in model.layers


@pytest.mark.parametrize("blending", ["translucent", "additive"])
def test_other_versions_of_the_image_neither_hide_a_result_nor_add_to_it(model, blending):
    image, mask = model.layers
    image.blending = blending
    kept = run(model)
    keep_result(kept)
    show_result(model, inpaint_layers(kept, mask))
    model.add_layer(HealingBrush(image).layer)
    latest = run(model, seed=1)
    for result, after, seen in [(latest, True, latest), (latest, False, image), (kept, True, kept)]:
        flip(model, result, after=after)
        showing = [layer for layer in model.layers if layer.visible and layer is not mask]
        assert showing[-1] is seen
        assert blending == "translucent" or showing == [seen]


def test_a_new_run_takes_the_contrast_that_the_image_was_given_since(model):
    run(model).gamma = 0.5
    model.layers["cells"].contrast_limits = (0.1, 0.4)
    result = run(model)
    assert (result.contrast_limits, result.gamma) == ([0.1, 0.4], 0.5)


def test_the_record_finds_layers_that_were_renamed(model):
    lines = model.add_shapes([[(14, 5), (14, 45)]], shape_type="line")
    result = run(model, method="harmonic", parameters={"edges": lines})
    for layer in model.layers:
        layer.name += " 2"
    script = {"viewer": model}
    exec(as_python(result), script)
    for again in (script["layers"], replay_layers(settings_of(result), model.layers)):
        assert np.array_equal(again[0].data, result.data)


def test_a_run_describes_the_image_as_it_was_when_it_began(model):
    image = model.layers["cells"]

    def crop(_):
        image.data, image.scale = image.data[:20, :20], (2, 2)

    result, *_, filled = inpaint_layers(image, model.layers["mask"], progress=crop, workers=1)
    assert (result.data.shape, filled.data.shape) == ((40, 50), (40, 50))
    assert list(result.scale) == [1, 1]
