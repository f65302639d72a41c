"""Apply to a folder: the panel's finder and settings, as a batch."""

from collections import Counter
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ...batch import Outcome
from ...layers.result.folder import fill_folder_like
from ..shared.messages import counted, worded
from ..shared.runner import Runner

_MOST_NAMED = 3  # files that failed, in the closing message


def apply_to_folder(
    runner: Runner, arguments: dict[str, Any], found_by: dict[str, Any], start: Path | None
) -> None:
    """Ask for two folders, and fill every image of the first into the second.

    The arguments are as for `fill_folder_like`; `start` is where the dialog opens.
    """
    ask = QFileDialog.getExistingDirectory
    folder = ask(runner, "The folder of images to fill", str(start or ""))
    out = folder and ask(runner, "Another folder, for the results", folder)
    if out:
        runner.start(
            lambda task: fill_folder_like(arguments, found_by, folder, out, task.progress),
            lambda outcomes: _report(runner, outcomes, Path(out)),
            f"Filling the images of {Path(folder).name}. If you cancel, applying again carries on.",
        )


def _report(runner: Runner, outcomes: list[Outcome], out: Path) -> None:
    counts = Counter(outcome.status for outcome in outcomes)
    said = [f"Wrote {counted(counts['written'], 'image')} to {out.name}."]
    if empty := sum(o.status == "written" and not o.filled_count for o in outcomes):
        said.append(f"{empty:,} had nothing to fill.")
    if counts["skipped"]:
        said.append(f"Skipped {counts['skipped']:,} whose result was there already.")
    failed = [o for o in outcomes if o.error is not None]
    if failed:
        said.append(f"{len(failed):,} failed:")
        said += [f"\n{o.image.name}: {worded(o.error or '')}" for o in failed[:_MOST_NAMED]]
    (runner.fail if failed else runner.say)(" ".join(said))
