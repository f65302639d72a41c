"""Score methods and peers side by side, in one run.

    python -m benchmarks.run auto auto:grain=0 pypatchmatch patchmatch_cython --sheet fills.png

A name is a peer of peers.py or else a method, which may be followed by `:parameter=value`.
`biharmonic` is scikit-image's, and `biharmonic:` ours.
"""

import argparse
import json
import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .cases import Case, cases
from .more_cases import more_cases
from .peers import PEERS
from .scores import grain, psnr, texture_error


@dataclass(frozen=True)
class Outcome:
    case: Case
    fill: np.ndarray
    seconds: float


@dataclass(frozen=True)
class Summary:
    psnr: float  # mean
    texture_error: float  # mean
    grain: float  # median
    seconds: float  # geometric mean

    def __str__(self) -> str:
        return (
            f"{self.psnr:5.2f} dB  texture error {self.texture_error:.3f}  "
            f"grain {self.grain:.2f}  {self.seconds:.3f} s"
        )


def attempt(name: str, case: Case, seed: int = 0) -> Outcome:
    damaged = case.damaged
    if name in PEERS:
        start = time.perf_counter()
        fill = PEERS[name](damaged, case.mask)
    else:
        from napari_exemplar_inpaint import inpaint, methods

        kind, *fields = name.split(":")
        pairs = (field.split("=") for field in fields if field)
        method = methods.get(kind)(**{key: json.loads(value) for key, value in pairs})
        start = time.perf_counter()
        fill = inpaint(damaged, case.mask, method=method, channel_axis=case.channel_axis, seed=seed)
    seconds = time.perf_counter() - start
    # Some peers also change known pixels; only the hole is scored.
    pasted = case.truth.copy()
    pasted[case.mask] = fill[case.mask]
    return Outcome(case, pasted, seconds)


def attempt_all(names: list[str], work: list[Case], seeds: int = 1) -> dict[str, list[Outcome]]:
    """Take turns case by case, so that a machine's changing speed falls on all alike."""
    results: dict[str, list[Outcome]] = {name: [] for name in names}
    for warm_up in {(case.kind, case.channel_axis): case for case in work}.values():
        for name in names:
            attempt(name, warm_up)
    for seed in range(seeds):
        for case in work:
            for name in names:
                results[name].append(attempt(name, case, seed))
    return results


def summarise(outcomes: Iterable[Outcome], kind: str) -> Summary:
    chosen = [o for o in outcomes if o.case.kind == kind]
    decibels, errors, grains = (
        [score(o.fill, o.case.truth, o.case.mask) for o in chosen]
        for score in (psnr, texture_error, grain)
    )
    seconds = np.exp(np.mean(np.log([o.seconds for o in chosen])))
    return Summary(*map(float, (np.mean(decibels), np.mean(errors), np.median(grains), seconds)))


def draw_sheet(work: list[Case], results: dict[str, list[Outcome]], path: str) -> None:
    from matplotlib.figure import Figure

    columns = {"truth": [c.truth for c in work], "damaged": [c.damaged for c in work]}
    columns |= {name: [o.fill for o in outcomes] for name, outcomes in results.items()}
    figure = Figure(figsize=(2.4 * len(columns), 2.4 * len(work)), layout="constrained")
    for row, (case, axes) in enumerate(
        zip(work, figure.subplots(len(work), len(columns), squeeze=False), strict=True)
    ):
        y, x = np.maximum(np.argwhere(case.mask).mean(0).astype(int) - 100, 0)
        for axis, (name, images) in zip(axes, columns.items(), strict=True):
            axis.imshow(images[row][y : y + 200, x : x + 200], cmap="gray", vmin=0, vmax=255)
            axis.set_title(f"{case.name}: {name}", fontsize=8)
            axis.set_axis_off()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="+")
    parser.add_argument("--only", default="", help="only the cases whose name holds this text")
    parser.add_argument("--sheet", help="write a contact sheet of the fills to this PNG")
    parser.add_argument("--more", action="store_true", help="the cases of more_cases.py instead")
    parser.add_argument("--seeds", type=int, default=1, help="average over so many runs")
    options = parser.parse_args()
    work = [case for case in (more_cases if options.more else cases)() if options.only in case.name]
    results = attempt_all(options.names, work, options.seeds)
    for name in results:
        for kind in sorted({case.kind for case in work}):
            print(f"{name:22}{kind:7}{summarise(results[name], kind)}", flush=True)
    if options.sheet:
        draw_sheet(work, results, options.sheet)


if __name__ == "__main__":
    main()
