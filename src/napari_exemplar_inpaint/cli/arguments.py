"""The command's options. Those of the methods come from the methods' own fields."""

import argparse
import functools
import json
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .. import methods
from .._version import __version__
from ..files.addresses import Address, as_address
from ..files.formats import EXTENSIONS
from ..masks import registry
from ..methods.shared.parameters import Parameter

PROGRAM = "exemplar-inpaint"
_PREFIX = "parameter "
_LISTS = ("--nodata", "--spacing", "--stack-axes", "--wrap-axes")
_DESCRIPTION = """\
Fill the masked pixels of images with texture from elsewhere in each image.
Reads and writes TIFF and slides, PNG, JPEG, NPY, FITS, MRC, HDF5, zarr and
OME-Zarr; the last two also at addresses such as s3://bucket/name.zarr.
FILE[NAME] chooses a FITS extension, a TIFF series or an HDF5 dataset.

examples:
  exemplar-inpaint slide.tif pen.png -o clean.tif
  exemplar-inpaint frames/ dust.png -o clean/         one mask for a folder
  exemplar-inpaint night/ --find rays -o clean/       no mask file
  exemplar-inpaint 'a.fits[SCI]' 'a.fits[DQ]' -o clean.fits
  exemplar-inpaint frame.tif --nodata=-1,-2 -o clean.tif
  exemplar-inpaint stack.tif torn.tif --stack-axes none -o clean.ome.zarr
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See {PROGRAM} --help.")


def _at_least(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch("[0-9]+", text) or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"needs a whole number from {minimum}, not {text!r}")
        return int(text)

    return parse


def _address(text: str) -> Address:
    try:
        return as_address(text)
    except ValueError as error:  # argparse would repeat the text, with any password in it
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def _numbers(text: str) -> list[float]:
    try:
        # Whole numbers stay int: a float can't hold every 64-bit value.
        return [int(n) if re.fullmatch(r"\s*[-+]?\d+\s*", n) else float(n) for n in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs numbers between commas, not {text!r}") from None


def _general_parser() -> _Parser:
    parser = _Parser(
        PROGRAM,
        usage="%(prog)s IMAGE [IMAGE ...] [MASK] -o OUT [options]",
        description=_DESCRIPTION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
        allow_abbrev=False,
    )
    # fmt: off
    add = parser.add_argument_group("input").add_argument
    add("paths", nargs="*", metavar="IMAGE, MASK",
        help="image files or folders, then the mask: non-zero means fill. A folder of masks is "
        "matched by name, and a bare [NAME] is that part of each image's own file. Without a "
        "mask, NaN, infinite and --nodata pixels are filled")
    add("--mask", type=_address, metavar="FILE", help="the mask; all other paths are then images")
    add("--no-mask", action="store_true", help="all paths are images")
    add("--find", action="append", metavar="FINDER",
        help="make the mask with a finder listed below, as in rays or rays:sigmas=4,size=2. It may "
        "be repeated. All paths are then images, and --mask adds to what is found")
    add("--examples", type=_address, metavar="FILE",
        help="labels for --find examples: 1 on blemishes, 2 on what to keep")
    add("--nodata", type=_numbers, action="extend", metavar="V,...",
        help='values that mean "not measured": never copied, and filled if there is no mask')
    add("--grow", type=_at_least(0), metavar="N", help="widen the mask by N pixels")
    add("--mask-threshold", type=float, metavar="V",
        help="mask values above V count (default: 0, or half the peak if it is JPEG or soft-edged)")
    add("--source", type=_address, metavar="FILE",
        help="a mask of where patches may be copied from")

    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="OUT",
        help="a file, whose extension sets the format, or a folder for many images")
    add("--format", choices=[end[1:] for end in EXTENSIONS], metavar="EXT",
        type=lambda text: text.lower().lstrip("."),
        help="the extension within a folder, such as tif or ome.zarr (default: each input's)")
    add("--save-mask", action="store_true", help="also write the mask of what was filled")
    add("--save-nnf", action="store_true", help="also write the offset to each pixel's source")
    add("--save-uncertainty", action="store_true",
        help="also write the expected error of each filled value")
    add("--overwrite", action="store_true", help="replace outputs that exist; never an input")

    add = parser.add_argument_group("axes (default: what the file says)").add_argument
    add("--axes", metavar="LETTERS", help="name the image's axes from t, c, z, y, x, such as tyx")
    add("--channel-axis", metavar="AXIS", help="a number or letter, or none")
    add("--stack-axes", metavar="AXIS,...",
        help="fill plane by plane along these, or none for 3D patches (default: the axes that "
        "the mask lacks)")
    add("--time-axis", metavar="AXIS",
        help="follow the motion along this axis, such as z for serial sections; or none")
    add("--wrap-axes", metavar="AXIS,...", help="axes whose two ends meet, such as longitude")
    add("--spacing", type=_numbers, metavar="Z,Y,X", help="the voxel size, for 3D patches")

    add = parser.add_argument_group("method").add_argument
    add("--method", metavar="NAME", help="one of those listed below (default: auto)")
    add("--seed", type=_at_least(0), metavar="N", help="another seed, another fill (default: 0)")
    add("--settings", type=_address, metavar="FILE",
        help="repeat a saved .settings.json; other options override it")
    add("--validate", action="store_true",
        help="try the method on measured pixels in holes like the mask's, and print its errors; "
        "without -o, do only that")

    add = parser.add_argument_group("running").add_argument
    add("--workers", type=_at_least(1), metavar="N",
        help="threads or processes (default: all cores)")
    add("--scheduler", metavar="NAME",
        help="run on dask: threads, processes, synchronous, or a cluster's tcp:// address")
    add("-q", "--quiet", action="store_true", help="print only notes and errors")
    add("--traceback", action="store_true", help="show where errors come from")
    add("--version", action="version", version=f"{PROGRAM} {__version__}")
    add("-h", "--help", action="store_true", help="show this; with --method, its parameters")
    # fmt: on
    return parser


@functools.cache
def _general_names() -> set[str]:
    return set(vars(_general_parser().parse_args([]))) | {"version"}


def flag(name: str) -> str:
    """Return the option for a method's parameter, which must not be one of the command's own."""
    return ("--method-" if name in _general_names() else "--") + name.replace("_", "-")


def _join_numbers(words: Sequence[str]) -> list[str]:
    """Join options to the numbers after them, since argparse takes ``-1e9`` for an option."""
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        is_number = re.fullmatch(r"(?i)([-+]?(\d+\.?\d*(e[-+]?\d+)?|\.\d+|inf|nan),?)+", word)
        if is_number and last.startswith(_LISTS) and "=" in last:
            joined[-1] = f"{last.rstrip(',')},{word}"
        elif is_number and (last in _LISTS or (word[0] == "-" and re.fullmatch("--[^=]+", last))):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Parse a command line. The text given for the methods' parameters is in ``parameters``."""
    parser = _general_parser()
    kinds = {p.name: p.kind for name in methods.names() for p in methods.get(name).parameters()}
    for name, kind in kinds.items():
        bare: dict[str, Any] = {"nargs": "?", "const": "true"} if kind == "bool" else {}
        parser.add_argument(flag(name), dest=_PREFIX + name, help=argparse.SUPPRESS, **bare)
    arguments = parser.parse_intermixed_args(_join_numbers(words))
    given = {name: getattr(arguments, _PREFIX + name) for name in kinds}
    arguments.parameters = {name: text for name, text in given.items() if text is not None}
    return arguments


def value_of(parameter: Parameter, text: str) -> Any:
    """Turn the text given for a parameter into its value; an array's stays a path."""
    if parameter.optional and text.lower() == "none":
        return None
    if parameter.kind == "array":
        return as_address(text)
    value: Any = text
    try:
        if parameter.kind == "structure":
            value = _numbers(text) if isinstance(parameter, registry.Setting) else json.loads(text)
        elif parameter.kind == "bool":
            value = _TRUTH.get(text.lower(), text)
        elif parameter.kind != "choice":
            (value,) = _numbers(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"{flag(parameter.name)} must be JSON: {error}.") from None
    except (argparse.ArgumentTypeError, ValueError):
        pass  # `check` says what is wanted
    return parameter.check(value)


def finder_record(text: str) -> dict[str, Any]:
    """Turn ``NAME`` or ``NAME:SETTING=VALUE,...`` into what the record holds of a finder."""
    name, _, rest = text.partition(":")
    finder = registry.get(name)
    known = {setting.name: setting for setting in finder.parameters}
    settings: dict[str, Any] = {}
    # A comma starts another setting only before a name, since a value may be a list of numbers.
    for pair in re.split(r",(?=[A-Za-z][\w-]*(?:=|,|$))", rest) if rest else ():
        key, has_value, value = pair.partition("=")
        key = key.replace("-", "_")
        settings[key] = value_of(known[key], value if has_value else "true") if key in known else 0
    return finder.record(settings)


_TRUTH = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(
    ["false", "no", "off", "0"], False
)


def help_text(method: str) -> str:
    """Return the help, with the list of methods and the parameters of one."""
    parser = _general_parser()
    group = parser.add_argument_group(f"parameters of {method} (for others: --method NAME --help)")
    for parameter in methods.get(method).parameters():
        values = {
            "int": "N",
            "float": "V",
            "bool": "true|false",
            "array": "FILE",
            "structure": "JSON",
        }
        facts = [parameter.unit]
        if parameter.minimum is not None and parameter.maximum is not None:
            facts.append(f"{parameter.minimum:g} to {parameter.maximum:g}")
        if parameter.kind not in ("array", "structure"):
            facts.append(f"default: {str(parameter.default).lower()}")
        text = f"{parameter.doc} ({'; '.join(filter(None, facts))})".removesuffix(" ()")
        metavar = values.get(parameter.kind) or "|".join(parameter.choices)
        group.add_argument(flag(parameter.name), metavar=metavar, help=text.replace("%", "%%"))
    lines = ["methods:", *(_entry(name, methods.get(name).summary()) for name in methods.names())]
    lines += ["", "finders, with their settings and defaults:"]
    for finder in registry.FINDERS.values():
        lines.append(_entry(finder.name, finder.doc))
        for setting in finder.parameters:
            default = json.dumps(setting.default).strip("[]").replace("null", "")
            lines.append(_entry(f"  {setting.name}={default}", setting.doc))
    status = "exit status: 0 if all were filled, 1 if any failed, 2 for a wrong command line"
    parser.epilog = "\n".join([*lines, "", status])
    return parser.format_help()


def _entry(name: str, text: str) -> str:
    return textwrap.fill(text, 79, initial_indent=f"  {name:21} ", subsequent_indent=" " * 24)
