import json
import pickle
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.components import ViewerModel
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal
from skimage import morphology

from napari_exemplar_inpaint import __version__, inpaint, methods
from napari_exemplar_inpaint.layers.brush.canvas import Edit, Edited, View
from napari_exemplar_inpaint.layers.brush.healing import HealingBrush


def noise(*shape, dtype="u2"):
    return np.random.default_rng(0).integers(100, 200, shape).astype(dtype)


def disc(shape, centre, radius):
    y, x = np.indices(shape)
    return np.hypot(y - centre[0], x - centre[1]) <= radius


def painted(data, **state):
    brush = HealingBrush(Image(data, **state))
    brush.heal((20, 20), 10)
    brush.heal([(22, 22), (30, 45), (50, 45)], 5)
    return brush


class Slide:
    """A huge image that counts the pixels read from it."""

    dtype, ndim, chunks = np.dtype("u2"), 2, (512, 512)

    def __init__(self, side):
        self.shape, self.size, self.pixels_read = (side, side), side**2, 0

    def __getitem__(self, box):
        shape = np.broadcast_to(0, self.shape)[box].shape
        self.pixels_read += np.prod(shape)
        assert self.pixels_read < 1e7
        return np.full(shape, 7, self.dtype)


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f4"])
def test_a_dab_is_what_inpaint_gives_and_the_original_is_kept(dtype):
    data = noise(60, 70, dtype=dtype)
    source = Image(data.copy(), scale=(0.5, 0.5), colormap="magma", contrast_limits=(3, 250))
    brush = HealingBrush(source)
    brush.heal((1, 30), 12)
    hole = disc(data.shape, (1, 30), 6)
    assert_array_equal(brush.image, inpaint(data, hole), strict=True)
    assert_array_equal(brush.layer.data, brush.image)
    assert_array_equal(brush.mask, hole, strict=True)
    assert_array_equal(brush.mask_layer.data, hole)
    assert_array_equal(source.data, data)
    assert (brush.layer.colormap.name, brush.layer.contrast_limits) == ("magma", [3, 250])
    assert_array_equal(brush.mask_layer.scale, source.scale)


def test_undo_and_redo_walk_through_every_state():
    brush = HealingBrush(Image(noise(60, 70, 3, dtype="u1"), rgb=True))

    def state():
        return (
            brush.layer.data.tobytes(),
            brush.mask.tobytes(),
            brush.layer.metadata["exemplar_inpaint_brush"],
        )

    states = [state()]
    for x in (20, 24, 22):
        brush.heal((30, x), 10)
        states.append(state())
    assert len({image for image, _, _ in states}) == 4
    assert brush.record["filled_count"] == brush.mask.sum()
    for expected in [*states[-2::-1], states[0]]:
        brush.undo()
        assert state() == expected
    for expected in [*states[1:], states[-1]]:
        brush.redo()
        assert state() == expected
    brush.undo()
    brush.heal((5, 5), 3)
    assert not brush.can_redo


def test_queued_strokes_are_filled_in_order_and_can_be_undone():
    brush = HealingBrush(Image(noise(60, 70)))
    brush.queue((20, 20), 10)
    brush.queue([(22, 22), (30, 45), (50, 45)], 5)
    brush.undo()
    assert brush.waiting == 1 and not brush.mask.any()
    brush.redo()
    brush.flush()
    assert_array_equal(brush.image, painted(noise(60, 70)).image)


def test_a_stroke_that_fails_or_misses_leaves_the_rest():
    brush = HealingBrush(Image(noise(30, 30)))
    for centre, size in [((15, 15), 200), ((-500, 15), 5), ((9, 9), 4)]:
        brush.queue(centre, size)
    with pytest.raises(ValueError):
        brush.flush()
    brush.flush()
    assert_array_equal(brush.mask, disc((30, 30), (9, 9), 2))
    assert len(brush.record["strokes"]) == 1


def test_any_plane_of_a_stack_with_a_brush_that_is_round_on_screen():
    data = noise(20, 40, 50)
    brush = HealingBrush(Image(data, scale=(2, 1, 1)))
    brush.heal((3, 20, 20), 8)
    expected = np.zeros(data.shape, bool)
    expected[3, 16:25, 16:25] = morphology.disk(4)
    assert_array_equal(brush.image[3], inpaint(data[3], expected[3]))
    brush.heal((12, 7, 30), 8, axes=(0, 2))
    expected[10:15, 7, 26:35] = morphology.disk(4)[::2]
    assert_array_equal(brush.mask, expected)
    assert_array_equal(brush.image[~expected], data[~expected])


def test_nodata_is_not_copied():
    data = noise(60, 70, dtype="i4")
    data[:, 30:40] = -1
    brush = HealingBrush(Image(data))
    brush.heal((30, 35), 16, nodata=-1)
    assert brush.image[brush.mask].min() >= 100
    assert_array_equal(brush.image[~brush.mask], data[~brush.mask])


@pytest.mark.parametrize("wrap", [da.from_array, zarr.array])
def test_a_lazy_image_heals_to_the_same_bytes(wrap):
    data = noise(60, 70)
    source = wrap(data, chunks=(16, 25))
    lazy, plain = painted(source), painted(data)
    image, mask = lazy.image, lazy.mask
    assert isinstance(image, da.Array) and isinstance(mask, da.Array)
    assert_array_equal(lazy.layer.data, plain.image)
    assert_array_equal(pickle.loads(pickle.dumps(lazy.layer.data)), plain.image)
    hole = disc(data.shape, (20, 25), 3)
    assert_array_equal(inpaint(lazy.layer.data, hole).compute(), inpaint(plain.image, hole))
    lazy.undo()  # what was handed out stays as it was
    assert_array_equal(image.compute(), plain.image)
    assert_array_equal(mask.compute(), plain.mask)
    assert_array_equal(source[:], noise(60, 70))


def test_what_a_stroke_reads_does_not_depend_on_the_image_size():
    counts = []
    for side in (10_000, 1_000_000):
        slide = Slide(side)
        brush = HealingBrush(Image([slide, np.zeros((100, 100), "u2")], contrast_limits=(0, 9)))
        brush.heal((5000, 5000), 30)
        counts.append(slide.pixels_read)
    assert counts[0] == counts[1] < 200**2
    with pytest.raises(ValueError, match="shorter strokes"):
        brush.heal([(0, 0), (90_000, 90_000)], 30)


def test_every_level_of_a_pyramid_loses_the_blemish():
    data = np.full((256, 256), 100, "u2")
    data[99:109, 59:69] = 60_000
    levels = [data.reshape(256 // f, f, -1, f).mean((1, 3)).astype("u2") for f in (1, 4, 32)]
    brush = HealingBrush(Image(levels, multiscale=True))
    brush.heal((104, 64), 20)
    hole = disc(data.shape, (104, 64), 10)
    for f, image, mask in zip((1, 4, 32), brush.layer.data, brush.mask_layer.data, strict=True):
        assert_array_equal(image, 100)
        assert_array_equal(mask, hole.reshape(256 // f, f, -1, f).any((1, 3)))
    brush.undo()
    for image, level in zip(brush.layer.data, levels, strict=True):
        assert_array_equal(image, level)


_PART = st.integers(-3, 2) | st.slices(9)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(first=st.tuples(st.slices(9), st.slices(9)), second=st.tuples(st.slices(9), _PART, _PART))
def test_the_working_copy_slices_like_an_array(first, second):
    expected = noise(9, 9, 3)
    whole = Edited(expected.copy())
    hole = disc((9, 9), (4, 5), 3)
    expected[hole] += 1000
    whole.edits.append(Edit(np.argwhere(hole), expected[hole]))
    assert_array_equal(View(whole)[first], expected[first])
    assert_array_equal(View(whole)[::2, 1:][second], expected[::2, 1:][second])
    assert_array_equal(View(whole)[..., 1], expected[..., 1])


def test_a_saved_record_replays_to_the_same_bytes(tmp_path):
    data = noise(60, 70, 3, dtype="u1")
    brush = painted(data, rgb=True, scale=(2, 1))
    brush.heal((5, 60), 6)
    brush.undo()
    brush.heal((40, 10), 9, method=methods.get("harmonic")(), nodata=[0, 255])
    path = tmp_path / "strokes.json"
    brush.save(path)
    with pytest.raises(FileExistsError):
        brush.save(path)
    assert json.loads(path.read_text()) == brush.record
    again = HealingBrush(Image(da.from_array(data, 20), rgb=True))
    again.replay(path)
    assert_array_equal(again.image, brush.image)
    assert_array_equal(again.mask, brush.mask)
    with pytest.warns(UserWarning, match="differ from the recorded"):
        HealingBrush(Image(data + 1, rgb=True)).replay(path)


def test_the_script_repeats_the_work_whatever_the_layer_is_called():
    name = "it's {a} \"name\"\n'); raise SystemExit #"
    brush = painted(noise(60, 70), name=name)
    viewer = ViewerModel()
    viewer.add_image(noise(60, 70), name=name)
    exec(brush.as_python(), {"viewer": viewer})
    assert_array_equal(viewer.layers[1].data, brush.image)
    assert_array_equal(viewer.layers[2].data, brush.mask)


def test_the_sentence_gives_the_paper_the_version_and_the_share():
    brush = HealingBrush(Image(noise(50, 52)))
    brush.heal((20, 20), 4)  # 13 pixels
    brush.heal((20, 20), 4)
    sentence = brush.methods_sentence()
    for part in (methods.get("auto").citation, __version__, "0.5%", "2 strokes"):
        assert part in sentence


def test_the_saved_image_has_its_mask_and_record(tmp_path):
    brush = painted(da.from_array(noise(60, 70, 3, dtype="u1"), 32), rgb=True, scale=(0.5, 0.5))
    store = zarr.open(brush.save_image(tmp_path / "healed.ome.zarr"), mode="r")
    assert_array_equal(np.moveaxis(store["0"][:], 0, -1), brush.image)
    assert_array_equal(store["labels/filled/0"][0], brush.mask)
    again = HealingBrush(brush.original)
    again.replay(store.attrs["exemplar_inpaint"]["settings"])
    assert_array_equal(again.image, brush.image)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"format_version": 2}, "Update"),
        ({"kind": None}, "not a record of the healing brush"),
        ({"shape": [5, 5]}, r"\[5, 5\], not \[60, 70\]"),
        ({"strokes": [{"path": 1}]}, "damaged"),
        ({"strokes": 3}, "damaged"),
    ],
)
def test_a_bad_record_is_refused_before_any_work(change, message):
    brush = HealingBrush(Image(noise(60, 70)))
    with pytest.raises(ValueError, match=message):
        brush.replay({**brush.record, **change})
    assert not brush.can_undo


def test_bad_input_is_named(tmp_path):
    brush = HealingBrush(Image(noise(3, 20, 20), rgb=False))
    with pytest.raises(TypeError, match="not Labels"):
        HealingBrush(Labels(noise(5, 5)))
    with pytest.raises(ValueError, match="3 finite coordinates"):
        brush.heal((5, 5), 3)
    with pytest.raises(ValueError, match="one plane"):
        brush.heal([(0, 5, 5), (1, 5, 5)], 3)
    with pytest.raises(ValueError, match="size"):
        brush.heal((0, 5, 5), 0)
    with pytest.raises(ValueError, match="axes"):
        brush.heal((0, 5, 5), 3, axes=(2, -1))
    (tmp_path / "cut.json").write_text('{"kind": "heal')
    with pytest.raises(ValueError, match="damaged"):
        brush.replay(tmp_path / "cut.json")


def test_saving_never_replaces_the_store_that_is_being_healed(tmp_path):
    data = noise(60, 70)
    brush = painted(zarr.create_array(tmp_path / "in.zarr", data=data, chunks=(32, 32)))
    with pytest.raises(ValueError, match="would overwrite the input"):
        brush.save_image(tmp_path / "in.zarr", overwrite=True)
    assert_array_equal(zarr.open(tmp_path / "in.zarr"), data)


def test_a_record_of_the_first_release_still_replays():
    brush = HealingBrush(Image(noise(2, 60, 70), scale=(1, 2, 1)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "These settings are from version|The fills differ")
        brush.replay(Path(__file__).parent / "released" / "strokes-0.1.0.json")
    assert brush.mask.sum(axis=(1, 2)).tolist() == [82, 43]
    used = [stroke["settings"] for stroke in brush.record["strokes"]]
    assert [(s["method"], s["seed"], s["nodata"]) for s in used] == [
        ("auto", 0, None),
        ("harmonic", 7, [0]),
    ]


@pytest.mark.parametrize(("planes", "healed"), [(1, slice(0, 3)), (None, slice(0, 5))])
@pytest.mark.parametrize("label", ["z", "t"])
def test_one_stroke_heals_several_planes_and_replays(planes, healed, label):
    data, hole = noise(5, 40, 50), disc((40, 50), (20, 20), 4)
    brush, again = (HealingBrush(Image(data, axis_labels=(label, "y", "x"))) for _ in range(2))
    brush.heal((1, 20, 20), 8, spread={0: planes})
    expected = data.copy()
    expected[healed] = inpaint(data[healed], hole, time_axis=0 if label == "t" else None)
    assert_array_equal(brush.image, expected)
    assert brush.record["filled_count"] == brush.mask.sum() == hole.sum() * healed.stop
    again.replay(json.loads(json.dumps(brush.record)))
    assert_array_equal(again.image, expected)
