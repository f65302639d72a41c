import json

import numpy as np
import pytest

from napari_exemplar_inpaint import (
    __version__,
    describe,
    load_settings,
    methods,
    replay,
    save_settings,
    solve,
)

# A record of format 1, as users have stored it: every later release must open it.
FORMAT_1 = {
    "format_version": 1,
    "version": "0.1.0",
    "method": "auto",
    "parameters": {"grain": 0.5, "patch_size": None},
    "seed": 4,
    "channel_axis": None,
    "stack_axes": [],
    "nodata": [0],
    "spacing": [2.0, 1.0],
    "source": None,
    "shape": [30, 30],
    "dtype": "uint8",
}


@pytest.fixture
def image(mottled):
    return mottled((30, 30)) * ~np.eye(30, dtype=bool)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_opens_and_replays(tmp_path, image, encoding):
    path = tmp_path / "run.json"
    path.write_text(json.dumps(FORMAT_1), encoding)
    expected = solve(image, method=methods.Auto(grain=0.5), seed=4, nodata=0, spacing=(2, 1))
    with pytest.warns(UserWarning, match=r"version 0\.1\.0.*may differ"):
        np.testing.assert_array_equal(replay(load_settings(path), image).image, expected.image)


def test_saving_never_overwrites_unasked(tmp_path):
    path = tmp_path / "run.json"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        save_settings(FORMAT_1, path)
    assert path.read_text() == "mine"
    save_settings(FORMAT_1, path, overwrite=True)
    assert load_settings(path) == FORMAT_1
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps(FORMAT_1)[:50], "isn't JSON"),
        ("[]", "no format_version"),
        (json.dumps(FORMAT_1 | {"format_version": 2}), "newer release"),
        (json.dumps(FORMAT_1 | {"seed": "4"}), "'seed'"),
        (json.dumps(FORMAT_1 | {"parameters": {"sparkle": 1}}), "sparkle"),
        (json.dumps(FORMAT_1 | {"method": "magic"}), "magic"),
    ],
)
def test_a_damaged_or_newer_file_is_named(tmp_path, text, words):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(ValueError, match=words):
        load_settings(tmp_path / "run.json")


def test_replay_asks_for_the_arrays_that_a_record_cannot_hold(image):
    source = np.tri(30, k=-3)
    solution = solve(image, nodata=0, source=source)
    with pytest.raises(ValueError, match="`source`"):
        replay(solution.settings, image)
    np.testing.assert_array_equal(
        replay(solution.settings, image, source=source).image, solution.image
    )


def test_a_record_of_another_version_warns(image):
    with pytest.warns(UserWarning, match="0.0.1"):
        replay(FORMAT_1 | {"version": "0.0.1"}, image)


def test_the_methods_sentence():
    sentence = describe(FORMAT_1 | {"method": "newson"}, 0.012345)
    assert all(part in sentence for part in ("1.23%", "0.1.0", "newson", "2017", "not measured"))


def test_a_record_is_not_replayed_on_other_axes(image):
    with pytest.raises(ValueError, match=r"\(30, 30\).*\(2, 30, 30\)"):
        replay(FORMAT_1 | {"spacing": None, "version": __version__}, np.stack([image, image]))
