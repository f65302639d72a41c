"""Check the error bars and `validate` against the true errors.

python -m benchmarks.error_bars auto auto:grain=0 --folder IMAGES
"""

import numpy as np
from scipy.stats import spearmanr

from napari_exemplar_inpaint import solve, validate

from .cases import KINDS, Case
from .run import chosen_cases, method_named, parser_of_cases, print_table


def check(name: str, case: Case) -> tuple[float, ...]:
    """Give the shares within one and two bars, their rank correlation, and `validate`'s ratio."""
    options = {"method": method_named(name), "channel_axis": case.channel_axis}
    solution = solve(case.damaged, case.mask, **options)
    errors = np.abs(solution.image.astype(float) - case.truth)[case.mask].ravel()
    bars = solution.uncertainty[case.mask].ravel()
    ratio = validate(case.damaged, case.mask, **options).rmse / np.sqrt(np.mean(errors**2))
    within = (errors <= bars).mean(), (errors <= 2 * bars).mean()
    return *within, spearmanr(errors, bars)[0], max(ratio, 1 / ratio)


def main() -> None:
    parser = parser_of_cases(__doc__)
    parser.add_argument("names", nargs="+")
    options = parser.parse_args()
    work, rows = chosen_cases(options), []
    for kind in (kind for kind in KINDS if any(case.kind == kind for case in work)):
        for name in options.names:
            checks = np.array([check(name, case) for case in work if case.kind == kind])
            one, two, ranks, _ = np.median(checks, axis=0)
            row = {"Holes": kind, "Method": name, "Within one bar": f"{one:.0%}"}
            row |= {"Within two": f"{two:.0%}", "Spearman": f"{ranks:.2f}"}
            rows.append(
                row | {"`validate` within 1.5 times": f"{(checks[:, 3] <= 1.5).mean():.0%}"}
            )
    print_table(rows)


if __name__ == "__main__":
    main()
