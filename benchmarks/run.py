"""Score methods and peers side by side, in one run.

    python -m benchmarks.run auto auto:grain=0 pypatchmatch --folder IMAGES --sheet fills.png

A name is a peer of peers.py or else a method, which may be followed by `:parameter=value`.
`biharmonic` is scikit-image's, and `biharmonic:` ours. A method gets each image in its own dtype;
peers take only 8 bits, so they get it as it is shown.
"""

import argparse
import json
import time
from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np

from napari_exemplar_inpaint import inpaint, methods

from .cases import KINDS, Case, cases
from .peers import PEERS
from .scores import contrast, grain, psnr, texture_error

EXEMPLAR_PEERS = ("pypatchmatch", "patchmatch_cython")


class Attempt(NamedTuple):
    case: Case
    fill: np.ndarray  # as shown
    seconds: float


def method_named(name: str) -> methods.Method:
    kind, *fields = name.split(":")
    pairs = (field.split("=") for field in fields if field)
    return methods.get(kind)(**{key: json.loads(value) for key, value in pairs})


def attempt(name: str, case: Case) -> Attempt:
    if name in PEERS:
        damaged = case.shown(case.damaged)
        start = time.perf_counter()
        fill = PEERS[name](damaged, case.mask)
        seconds = time.perf_counter() - start
    else:
        damaged, method = case.damaged, method_named(name)
        start = time.perf_counter()
        fill = inpaint(damaged, case.mask, method=method, channel_axis=case.channel_axis)
        seconds = time.perf_counter() - start
        fill = case.shown(fill)
    pasted = case.shown(case.truth).copy()  # some peers also change known pixels
    pasted[case.mask] = fill[case.mask]
    return Attempt(case, pasted, seconds)


def typical_seconds(attempts: list[Attempt]) -> float:
    return float(np.exp(np.mean(np.log([each.seconds for each in attempts]))))


def scores(attempts: list[Attempt], is_learned: bool) -> dict[str, str]:
    """Give the mean of each distance, and the median of each ratio."""
    pairs = [(each.fill, each.case.shown(each.case.truth), each.case.mask) for each in attempts]
    row = {
        "PSNR": f"{np.mean([psnr(*pair) for pair in pairs]):.2f}",
        "Texture": f"{np.mean([texture_error(*pair) for pair in pairs]):.3f}",
    }
    if is_learned:
        from .learned import detectability, see

        seen, images = [see(*pair) for pair in pairs], [each.case.image for each in attempts]
        row["Perceptual"] = f"{np.mean([each.distance for each in seen]):.3f}"
        row["Detectable"] = f"{detectability(seen, images):.3f}" if len(set(images)) > 1 else ""
    row["Grain"] = f"{np.median([grain(*pair) for pair in pairs]):.2f}"
    row["Contrast"] = f"{np.median([contrast(*pair) for pair in pairs]):.2f}"
    return row


def print_table(rows: list[dict[str, str]]) -> None:
    for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print("|", " | ".join(cells), "|")


def draw_sheet(results: list[list[Attempt]], path: str, side: int = 160) -> None:
    """Draw a row per case: the truth, the hole, and then each fill."""
    rows = []
    for attempts in zip(*results, strict=True):
        case = attempts[0].case
        images = [case.shown(case.truth), case.shown(case.damaged), *(a.fill for a in attempts)]
        crops = (np.atleast_3d(image[case.close_up(side)]) for image in images)
        rows.append(np.hstack([np.broadcast_to(crop, (side, side, 3)) for crop in crops]))
    iio.imwrite(path, np.vstack(rows))


def parser_of_cases(description: str | None) -> argparse.ArgumentParser:
    """Start a command line that chooses cases; `chosen_cases` reads it."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--folder", type=Path, help="of images; else scikit-image's samples")
    parser.add_argument("--only", default="", help="only the cases whose name holds this text")
    parser.add_argument("--every", type=int, default=1, help="only every so-manyth image")
    parser.add_argument("--draw", type=int, default=0, help="another number moves the holes")
    return parser


def chosen_cases(options: argparse.Namespace) -> list[Case]:
    work = [case for case in cases(options.folder, options.draw) if options.only in case.name]
    images = sorted({case.image for case in work})[:: options.every]
    return [case for case in work if case.image in images]


def main() -> None:
    parser = parser_of_cases(__doc__)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--quick", action="store_true", help="leave out the network's two scores")
    parser.add_argument("--sheet", help="write a contact sheet of the fills to this PNG")
    options = parser.parse_args()
    work, names = chosen_cases(options), options.names
    for warm_up in {(case.kind, case.channel_axis): case for case in work}.values():
        for name in (name for name in names if name not in PEERS):
            attempt(name, warm_up)
    # In turns, so that a machine's changing speed falls on all alike.
    turns = [[attempt(name, case) for name in names] for case in work]
    results = [list(attempts) for attempts in zip(*turns, strict=True)]
    rows = []
    for kind in (kind for kind in KINDS if any(case.kind == kind for case in work)):
        of_kind = [[each for each in attempts if each.case.kind == kind] for attempts in results]
        seconds = dict(zip(names, map(typical_seconds, of_kind), strict=True))
        peer = min((seconds[name] for name in EXEMPLAR_PEERS if name in names), default=None)
        for name, attempts in zip(names, of_kind, strict=True):
            row = {"Holes": kind, "Method": name, **scores(attempts, not options.quick)}
            row["Seconds"] = f"{seconds[name]:.3f}"
            rows.append(row | ({"Speed": f"{peer / seconds[name]:.1f}"} if peer else {}))
    print_table(rows)
    if options.sheet:
        draw_sheet(results, options.sheet)


if __name__ == "__main__":
    main()
