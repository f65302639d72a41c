import numpy as np
import pytest
import zarr
from napari.components import ViewerModel

from napari_exemplar_inpaint import inpaint_layers, load_settings, save_settings, solve
from napari_exemplar_inpaint.layers import (
    as_python,
    methods_sentence,
    replay_layers,
    save_result,
    settings_of,
)

AWKWARD = "it's \"a\"\\\n{name}'] + 1 / 0 #"


@pytest.fixture
def model():
    model = ViewerModel()
    grid = {"scale": (2, 0.5, 0.5), "units": ("um",) * 3}
    data = np.random.default_rng(0).integers(0, 255, (3, 40, 50), np.uint8)
    model.add_image(data, name=AWKWARD, **grid)
    mask = model.add_labels(np.zeros_like(data), name="mask", **grid)
    mask.data[:, 10:16, 20:30], mask.data[:, 30:33, 30:33] = 1, 2
    model.add_points([(5, 5)], size=8, name="label")
    return model


OPTIONS = {"label": 2, "grow": 1, "plane": {0: 2}, "seed": 5, "nodata": [7, float("inf")]}


@pytest.mark.parametrize("options", [{}, OPTIONS])
def test_a_saved_record_and_the_script_repeat_the_run(model, tmp_path, options):
    result = inpaint_layers(*model.layers[:2], avoid=model.layers["label"], **options)[0]
    save_settings(settings_of(result), tmp_path / "run.json")
    replayed = replay_layers(load_settings(tmp_path / "run.json"), model.layers)[0]
    assert np.array_equal(replayed.data, result.data)
    exec(as_python(result), {"viewer": model})
    assert np.array_equal(model.layers[3].data, result.data)
    assert settings_of(model.layers[3]) == settings_of(result)


def test_replay_says_when_the_mask_has_changed_or_is_gone(model):
    record = settings_of(inpaint_layers(*model.layers[:2])[0])
    model.layers["mask"].data[0, 3, 3] = 1
    with pytest.warns(UserWarning, match="mask has changed"):
        replay_layers(record, model.layers)
    model.layers["mask"].name = "other"
    with pytest.raises(ValueError, match="layer named 'mask'"):
        replay_layers(record, model.layers)


def test_the_settings_of_solve_replay_on_given_layers(model):
    image, mask = model.layers[:2]
    solution = solve(image.data, mask.data, seed=2)
    result = replay_layers(solution.settings, [], image=image, mask=mask)[0]
    assert np.array_equal(result.data, solution.image)
    with pytest.raises(ValueError, match="no layer for the image"):
        replay_layers(solution.settings, model.layers)


@pytest.mark.parametrize("damage", [{"format_version": 2}, {"planes": [3]}, {"mask": []}])
def test_a_damaged_record_is_refused(model, damage):
    record = settings_of(inpaint_layers(*model.layers[:2], plane={0: 0})[0])
    record["layers"].update(damage)
    with pytest.raises(ValueError, match="damaged"):
        replay_layers(record, model.layers)


def test_the_sentence_gives_the_share_and_the_version(model):
    result = inpaint_layers(*model.layers[:2], label=1)[0]
    sentence = methods_sentence(result)
    assert settings_of(result)["version"] in sentence
    assert "(3% " in sentence  # 60 of 2000


def test_saving_keeps_the_pixel_size(model, tmp_path):
    result = inpaint_layers(*model.layers[:2])[0]
    group = zarr.open(save_result(result, tmp_path / "a.ome.zarr"), mode="r")
    pyramid = group.attrs["ome"]["multiscales"][0]
    finest = pyramid["datasets"][0]
    assert np.array_equal(group[finest["path"]], result.data)
    assert finest["coordinateTransformations"][0]["scale"] == [2, 0.5, 0.5]
    assert {axis["unit"] for axis in pyramid["axes"]} == {"micrometer"}
