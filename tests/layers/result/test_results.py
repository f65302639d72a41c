import colorsys
import dataclasses
import gc
import json
import subprocess
import sys
import weakref

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels, Points, Shapes
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_exemplar_inpaint import inpaint, inpaint_layers, methods, solve
from napari_exemplar_inpaint.layers import new_mask, overlay, solution_of
from napari_exemplar_inpaint.layers.inputs import parameter_array
from napari_exemplar_inpaint.layers.masks.placing import mask_on_image


def texture(*shape):
    noise = np.random.default_rng(0).random(shape)
    return (4000 * ndimage.uniform_filter(noise, 3)).astype(np.uint16)


def hole(*shape):
    mask = np.zeros(shape, np.uint8)
    mask[..., 20:28, 22:31] = 1
    return mask


def test_the_result_is_the_fill_placed_and_coloured_like_the_image():
    grid = {"scale": (2, 3), "translate": (5, -7), "rotate": 20, "units": ("um", "um")}
    data, mask = texture(48, 56), hole(48, 56)
    image = Image(data, name="cells", colormap="magma", contrast_limits=(9, 3000), gamma=2, **grid)
    layers = inpaint_layers(image, Labels(mask, **grid), seed=3)
    result = layers[0]
    assert_array_equal(result.data, inpaint(data, mask, seed=3))
    assert (result.colormap.name, result.contrast_limits, result.gamma) == ("magma", [9, 3000], 2)
    assert [type(layer).__name__ for layer in layers] == ["Image", "Image", "Vectors", "Labels"]
    assert [layer.visible for layer in layers] == [True, False, False, False]
    assert image.metadata == {}
    for layer in layers:
        assert layer.name.startswith("cells ")
        assert layer.units == image.units
        assert layer.data_to_world((11, 4)) == pytest.approx(image.data_to_world((11, 4)))
        assert json.loads(json.dumps(layer.metadata))["exemplar_inpaint"]["seed"] == 3


@pytest.mark.parametrize("lazy", [False, True])
def test_overlays_show_the_solution(lazy):
    data, mask = texture(48, 56), hole(48, 56)
    image = Image(da.from_array(data, 20) if lazy else data)
    result, colours, arrows, filled = inpaint_layers(image, Labels(mask))
    solution = solve(data, mask)
    assert isinstance(colours.data, da.Array) == isinstance(filled.data, da.Array) == lazy
    assert_array_equal(filled.data, mask)
    assert filled.colormap.map([0, 1])[:, 3].tolist() == [0, 1]
    assert_array_equal(overlay(result, "error").data, solution.error)
    starts, offsets = arrows.data.astype(int).transpose(1, 0, 2)
    assert 0 < len(starts) < mask.sum() / 4
    assert_array_equal(solution.nnf[tuple(starts.T)], offsets)

    where, offsets = np.argwhere(mask), solution.nnf[mask > 0]
    rgba = np.asarray(colours.data)
    assert_array_equal(rgba[..., 3] > 0, solution.nnf.any(axis=-1))
    hues = np.array([colorsys.rgb_to_hsv(*pixel[:3] / 255)[0] for pixel in rgba[mask > 0]])
    assert np.exp(2j * np.pi * hues) == pytest.approx(np.exp(1j * np.arctan2(*offsets.T)), abs=0.05)
    used = np.argwhere(np.asarray(overlay(result, "sources").data))
    assert_array_equal(used, np.unique(where + offsets, axis=0))
    regions = np.asarray(overlay(result, "regions").data)[mask > 0]
    same_offset = (offsets[:, None] == offsets).all(axis=-1)
    assert_array_equal(regions[:, None] == regions, same_offset)


def test_rgb_is_a_channel_and_a_last_axis_of_three_is_not():
    data = texture(48, 56, 3)
    result, *_, filled = inpaint_layers(Image(data, rgb=True), Labels(hole(48, 56)))
    assert result.rgb
    assert filled.data.shape == (48, 56)
    assert_array_equal(result.data, inpaint(data, hole(48, 56), channel_axis=-1))
    mask = np.repeat(hole(48, 56)[..., None], 3, axis=-1)
    assert not inpaint_layers(Image(data, rgb=False), Labels(mask))[0].rgb


def test_channels_on_a_slider_all_show_the_filled_pixels():
    data = texture(2, 48, 56)
    result, *_, filled = inpaint_layers(Image(data), Labels(hole(48, 56)), channel_axis=0)
    assert_array_equal(result.data, inpaint(data, hole(48, 56), channel_axis=0))
    assert_array_equal(filled.data, hole(2, 48, 56))


def test_no_mask_fills_nan_in_any_rgb_channel():
    data = texture(48, 56, 3).astype(np.float32) / 4000
    data[20:28, 22:31, 1] = np.nan
    result, *_, filled = inpaint_layers(Image(data, rgb=True, contrast_limits=(0, 1)))
    assert np.isfinite(result.data).all()
    assert_array_equal(filled.data, hole(48, 56))


@pytest.mark.parametrize(
    ("scale", "units", "stack_axes", "spacing"),
    [
        ((2, 0.5, 0.5), None, None, [2, 0.5, 0.5]),
        ((1, 500, 500), ("um", "nm", "nm"), None, [1000, 500, 500]),
        ((30, 1, 1), ("s", "um", "um"), None, None),
        ((2, 0.5, 0.5), None, (0,), None),
    ],
)
def test_spacing_comes_from_the_scale(scale, units, stack_axes, spacing):
    grid = {"scale": scale, "units": units}
    mask = np.zeros((8, 32, 32), np.uint8)
    mask[4, 10:13, 10:13] = 1
    image = Image(texture(8, 32, 32), **grid)
    result = inpaint_layers(image, Labels(mask, **grid), stack_axes=stack_axes)[0]
    assert solution_of(result).settings["spacing"] == (spacing and pytest.approx(spacing))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("mask_shape", [(48, 56), (3, 48, 56)])
def test_one_plane_is_filled_as_if_alone(lazy, mask_shape):
    data = texture(3, 48, 56)
    image = Image(da.from_array(data, (1, 30, 30)) if lazy else data)
    result = inpaint_layers(image, Labels(hole(*mask_shape)), plane={0: 1})[0]
    expected = data.copy()
    expected[1] = inpaint(data[1], hole(48, 56))
    assert_array_equal(result.data, expected)


def test_label_and_grow_choose_the_pixels():
    mask = hole(48, 56)
    mask[5:8, 5:8] = 2
    filled = inpaint_layers(Image(texture(48, 56)), Labels(mask), label=2, grow=2)[-1]
    assert_array_equal(filled.data, ndimage.distance_transform_edt(mask != 2) <= 2)


def test_no_data_pixels_can_be_grown():
    data = texture(48, 56).astype(np.int32)
    data[20, 20] = -1
    filled = inpaint_layers(Image(data), nodata=-1, grow=1)[-1]
    assert_array_equal(filled.data, ndimage.binary_dilation(data == -1))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("option", ["source", "avoid"])
def test_a_layer_limits_where_patches_come_from(option, lazy):
    left = np.zeros((48, 56), np.uint8)
    left[:, :20] = 1
    data = da.from_array(texture(48, 56), 30) if lazy else texture(48, 56)
    result = inpaint_layers(Image(data), Labels(hole(48, 56)), **{option: Labels(left)})[0]
    used = np.asarray(overlay(result, "sources").data) > 0
    assert set(left[used]) == {option == "source"}


def test_a_lazy_stack_reads_only_the_plane_that_is_drawn():
    seen = set()

    def spy(block, block_id=None):
        seen.add(block_id[0])
        return block

    data = texture(5, 48, 56)
    lazy = da.from_array(data, (1, 48, 56)).map_blocks(spy, meta=data[:0, :0, :0])
    result = inpaint_layers(Image(lazy, contrast_limits=(0, 4000)), Labels(hole(48, 56)))[0]
    assert seen == {0}
    assert_array_equal(result.data[3], inpaint(data[3], hole(48, 56)))
    assert seen == {0, 3}


def test_progress_on_a_lazy_image_only_rises():
    seen = []
    image = Image(da.from_array(texture(48, 56), 30))
    inpaint_layers(image, Labels(hole(48, 56)), progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_painting_during_a_run_does_not_reach_it():
    data, mask = texture(3, 48, 56), Labels(hole(3, 48, 56))
    result = inpaint_layers(Image(data), mask, stack_axes=0, progress=lambda _: mask.data.fill(0))
    assert_array_equal(result[-1].data, hole(3, 48, 56))


def test_array_parameters_keep_their_values_on_the_images_pixels():
    image, values = Image(texture(12, 16)), np.arange(24, dtype=np.uint8).reshape(4, 6)
    coarse = Labels(values, scale=(2, 2), translate=(2.5, 0.5))
    expected = np.pad(np.kron(values, np.ones((2, 2))), [(2, 2), (0, 4)])
    assert_array_equal(parameter_array(coarse, image, "regions"), expected)
    line = Shapes([[(5, 2), (5, 9)]], shape_type="line")
    assert set(np.nonzero(parameter_array(line, image, "edges"))[0]) == {5}


ARRAYS = [
    (name, parameter)
    for name in methods.names()
    for parameter in methods.get(name).parameters()
    if parameter.kind == "array"
]


@pytest.mark.parametrize(
    ("name", "parameter"), {p.name: (name, p) for name, p in ARRAYS[::-1]}.values()
)
def test_an_array_parameter_from_a_layer_equals_the_array(name, parameter):
    data, mask = texture(48, 56), hole(48, 56)
    values = data.copy() if parameter.over == "image" else np.ones_like(mask)
    if parameter.name in ("edges", "regions"):
        values[:] = 0
        values[24] = parameter.name == "edges"
    method = dataclasses.replace(methods.get(name)(), **{parameter.name: values})
    given = {parameter.name: Labels(values)}
    result = inpaint_layers(Image(data), Labels(mask), method=name, parameters=given)[0]
    assert_array_equal(result.data, inpaint(data, mask, method=method))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"plane": {0: 99}}, "outside"),
        ({"plane": 3}, "plane must map"),
        ({"parameters": {"size": 3}}, "no parameter 'size'"),
        ({"grow": -1}, "grows"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        inpaint_layers(Image(texture(2, 48, 56)), Points([(1, 9, 9)]), **options)


def test_an_empty_mask_gives_a_copy_and_empty_overlays():
    data = texture(48, 56)
    result, colours, arrows, filled = inpaint_layers(Image(data), Labels(0 * hole(48, 56)))
    assert_array_equal(result.data, data)
    assert not (colours.data.any() or len(arrows.data) or filled.data.any())


def test_dropping_the_layers_frees_the_fill():
    layers = inpaint_layers(Image(texture(48, 56)), Labels(hole(48, 56)))
    data = weakref.ref(layers[0].data)
    del layers
    gc.collect()
    gc.collect()  # the first frees the layers, and with them the run
    assert data() is None


def test_a_new_mask_for_a_slide_is_coarser_and_lines_up():
    levels = [da.zeros((n, n), dtype=np.uint8) for n in (16384, 64)]
    image = Image(levels, multiscale=True, scale=(0.5, 0.5), translate=(3, 4), rotate=30)
    mask = new_mask(image)
    mask.data[10, 20] = 1
    found = np.argwhere(np.asarray(mask_on_image(mask, image)[:64, :64]))
    assert found.tolist() == [[20, 40], [20, 41], [21, 40], [21, 41]]


def test_layers_need_no_qt():
    code = (
        "import sys, napari_exemplar_inpaint.layers;"
        "assert not [m for m in sys.modules if m.endswith('QtWidgets')]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_no_data_is_judged_in_each_colour_and_grown_there():
    data = texture(48, 56, 3).clip(1)
    data[20, 20, 1:] = 0
    holes = ndimage.binary_dilation(data == 0, axes=(0, 1))
    result = inpaint_layers(Image(data, rgb=True), nodata=0, grow=1)[0]
    assert_array_equal(result.data, inpaint(data, holes, channel_axis=-1, nodata=0))


@pytest.mark.parametrize(("limits", "changed"), [(None, True), ((0, 9000), False)])
def test_limits_that_the_removed_pixels_had_set_are_narrowed(limits, changed):
    data = texture(48, 56)
    data[24, 25] = 60_000
    image = Image(data, contrast_limits=limits)
    low, high = inpaint_layers(image, hole(48, 56))[0].contrast_limits
    assert low == image.contrast_limits[0]
    assert 3000 < high < 4000 if changed else high == 9000


@pytest.mark.parametrize(
    ("named", "options", "time_axis"),
    [
        ({"axis_labels": ("t", "y", "x")}, {}, 0),
        ({"units": ("s", "um", "um")}, {}, 0),
        ({"axis_labels": ("z", "y", "x")}, {}, None),
        ({"axis_labels": ("t", "y", "x")}, {"time_axis": None}, None),
        ({"axis_labels": ("t", "y", "x")}, {"stack_axes": 0}, None),
    ],
)
def test_the_time_axis_is_the_layers_unless_the_call_says_otherwise(named, options, time_axis):
    data = np.random.default_rng(0).integers(100, 200, (3, 32, 32), np.uint16)
    mask = np.pad(np.ones((4, 4), bool), 14)
    result = inpaint_layers(Image(data, **named), mask, **options)[0]
    assert_array_equal(result.data, inpaint(data, mask, time_axis=time_axis))
