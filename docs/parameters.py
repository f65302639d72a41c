"""Write the page of parameters from the code's own lists: ``python -m docs.parameters``."""

from pathlib import Path

from napari_exemplar_inpaint import methods
from napari_exemplar_inpaint.masks.registry import FINDERS, Finder
from napari_exemplar_inpaint.methods.shared.parameters import Parameter

PAGE = Path(__file__).parent / "reference" / "parameters.md"

HEAD = """\
<!-- `python -m docs.parameters` writes this page. Edit the code's descriptions instead. -->

# Parameters

## Methods

In the panel, a method's parameters are under **Options**. A parameter such as `patch_size` is
`methods.Auto(patch_size=9)` in Python and `--patch-size 9` on the command line. A grey level is a
255th of the spread of the values around the hole, in any dtype.
"""

FINDERS_HEAD = """\
## Finders

In the panel, a finder's settings are on the **Find** tab. A setting such as `sigmas` is
`masks.from_outliers(image, sigmas=4)` in Python and `--find rays:sigmas=4` on the command line.
"""


def allowed(spec: Parameter) -> str:
    if spec.kind in ("int", "float"):
        if spec.minimum is None:
            return "a number"
        return f"{spec.minimum:g} to {spec.maximum:g} {spec.unit}".strip() + ", odd" * spec.odd
    others = {"bool": "on or off", "array": f"shaped like the {spec.over}", "structure": "a list"}
    return others.get(spec.kind) or ", ".join(f"`{choice}`" for choice in spec.choices)


def table(specs: list[Parameter]) -> list[str]:
    lines = ["| Name | Default | Values | Effect |", "| --- | --- | --- | --- |"]
    for spec in specs:
        name = f"`{spec.name}`" + (f"<br>{spec.label}" if hasattr(spec, "label") else "")
        lines.append(f"| {name} | `{spec.default}` | {allowed(spec)} | {spec.doc} |")
    return lines if specs else []


def method_section(method: type[methods.Method], earlier: list[Parameter]) -> str:
    names = f"The panel calls it **{method.title}**, and its class is `methods.{method.__name__}`."
    lines = [f"### `{method.name}`", "", method.summary(), names, ""]
    own = [spec for spec in method.parameters() if spec not in earlier]
    if shared := len(method.parameters()) - len(own):
        more = ", and these too." if own else "."
        lines += [f"It has the {shared} parameters of `nl_means`{more}", ""]
    return "\n".join(lines + table(own)).strip() + "\n"


def finder_section(finder: Finder) -> str:
    function = finder.function.__name__
    names = f"The panel calls it **{finder.title}**, and its function is `masks.{function}`."
    lines = [f"### `{finder.name}`", "", finder.doc, names, "", *table(list(finder.parameters))]
    return "\n".join(lines).strip() + "\n"


def page() -> str:
    means = list(methods.NLMeans.parameters())
    sections = [HEAD]
    for name in methods.names():
        is_sibling = name.startswith("nl_") and name != "nl_means"
        sections.append(method_section(methods.get(name), means if is_sibling else []))
    return "\n".join([*sections, FINDERS_HEAD, *map(finder_section, FINDERS.values())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
