import numpy as np
import pytest

from napari_exemplar_inpaint import inpaint, solve
from napari_exemplar_inpaint.batch import fill_folder

HOLE = np.eye(30, dtype=bool)


@pytest.fixture
def folder(tmp_path, mottled):
    (tmp_path / "in").mkdir()
    for seed in range(3):
        np.save(tmp_path / f"in/{seed}.npy", mottled((30, 30), seed))
    return tmp_path / "in"


@pytest.fixture
def record(mottled):
    return solve(mottled((30, 30)), HOLE, seed=3).settings


def test_each_image_is_written_skipped_or_failed(folder, record, mottled):
    out, fractions = folder.with_name("out"), []
    out.mkdir()
    (out / "0.npy").write_text("mine")
    (folder / "1.npy").write_text("damaged")
    outcomes = fill_folder(folder, out, record, HOLE, progress=fractions.append)
    assert [outcome.status for outcome in outcomes] == ["skipped", "failed", "written"]
    assert "1.npy" in str(outcomes[1].error) and (out / "0.npy").read_text() == "mine"
    expected = inpaint(mottled((30, 30), 2), HOLE, seed=3)
    np.testing.assert_array_equal(np.load(out / "2.npy"), expected)
    assert fractions == sorted(fractions) and fractions[-1] == 1


def test_a_records_finder_makes_each_mask(folder, record, mottled):
    record["find"] = [{"finder": "threshold", "settings": {"above": 190}}]
    outcomes = fill_folder(folder, folder / "out", record)
    expected = [(mottled((30, 30), seed) >= 190).sum() for seed in range(3)]
    assert [outcome.filled_count for outcome in outcomes] == expected and any(expected)


def test_a_cancel_is_not_taken_for_a_bad_file(folder, record):
    def cancel(fraction):
        if fraction > 0.4:
            raise ValueError("cancelled")

    with pytest.raises(ValueError, match="cancelled"):
        fill_folder(folder, folder / "out", record, HOLE, progress=cancel)
    assert {path.name[0] for path in (folder / "out").iterdir()} == {"0"}
