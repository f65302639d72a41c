"""What version 0.1.0 offered is still there, and the records that it wrote mean what they meant."""

import inspect
import json
import pkgutil
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest

from napari_exemplar_inpaint import load_settings, replay
from napari_exemplar_inpaint.cli import main

RECORDS = Path(__file__).parent / "released"
INTERFACE = json.loads((RECORDS / "interface.json").read_text())


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_public_name_takes_its_arguments_in_their_places(name):
    found, old = pkgutil.resolve_name(name), INTERFACE["names"][name]
    new = inspect.signature(found).parameters if any(old.values()) else {}
    positional = [key for key, each in new.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    assert positional[: len(old["positional"])] == old["positional"]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in new.values())
    assert takes_any or set(old["keywords"]) <= set(new)


def test_the_manifest_has_its_commands():
    with resources.as_file(resources.files("napari_exemplar_inpaint") / "napari.yaml") as path:
        commands = PluginManifest.from_file(path).contributions.commands
    assert set(INTERFACE["commands"]) <= {command.id for command in commands}


@pytest.mark.parametrize("method", INTERFACE["flags"])
def test_the_command_has_its_flags(method, capsys):
    assert main(["--method", method, "--help"]) == 0
    assert set(INTERFACE["flags"][method]) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "path", sorted(RECORDS.glob("*.settings.json")), ids=lambda path: path.name
)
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
