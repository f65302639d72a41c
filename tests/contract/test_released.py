"""Records that the command of version 0.1.0 wrote still open, and mean what they meant."""

import json
from pathlib import Path

import numpy as np
import pytest

from napari_exemplar_inpaint import load_settings, replay
from napari_exemplar_inpaint.cli import main

RECORDS = Path(__file__).parent / "released"


@pytest.mark.parametrize("path", sorted(RECORDS.glob("*.json")), ids=lambda path: path.name)
def test_every_methods_record_replays_with_a_warning(path, mottled):
    record = load_settings(path)
    assert record == json.loads(path.read_text())
    with pytest.warns(UserWarning, match=r"version 0\.1\.0"):
        again = replay(record, mottled((2, 30, 30)), np.zeros((30, 30))).settings
    assert again["parameters"].items() >= record["parameters"].items()
    for name in ("method", "seed", "channel_axis", "stack_axes", "nodata", "spacing"):
        assert again[name] == record[name]


def test_the_command_fills_an_old_records_frames_one_by_one(tmp_path, monkeypatch, mottled, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", mottled((2, 30, 30)))
    np.save("mask.npy", np.eye(30))
    old = str(RECORDS / "auto.settings.json")
    assert main(["a.npy", "mask.npy", "-o", "b.npy", "--settings", old]) == 0
    assert "version 0.1.0" in capsys.readouterr().err
    record = load_settings("b.npy.settings.json")
    assert (record["stack_axes"], record["time_axis"], record["grow"]) == ([0], None, 1)
