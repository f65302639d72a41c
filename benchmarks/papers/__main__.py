"""Redraw the papers' experiments into docs/images and print their tables.

python -m benchmarks.papers          # all of them
python -m benchmarks.papers arias    # one paper's
"""

import argparse
import importlib
import pkgutil
from pathlib import Path


def main() -> None:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = [module.name for module in modules if not module.name.startswith("_")]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("papers", nargs="*", help=f"any of: {', '.join(known)}")
    chosen = parser.parse_args().papers or known
    if unknown := sorted(set(chosen) - set(known)):
        parser.error(f"no experiments for {', '.join(unknown)}; choose from {', '.join(known)}")
    for name in chosen:
        print(f"# {name}\n", flush=True)
        importlib.import_module(f"benchmarks.papers.{name}").main()


if __name__ == "__main__":
    main()
