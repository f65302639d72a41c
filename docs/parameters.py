"""Write parameters.md from the methods' fields: ``python docs/parameters.py``."""

from pathlib import Path

from napari_exemplar_inpaint import methods
from napari_exemplar_inpaint.methods.shared.parameters import Parameter

HEAD = """\
# Parameters

A field such as `patch_size` is `methods.Auto(patch_size=9)` in Python and `--patch-size 9` on the
command line. A grey level is a 255th of the spread of the values around the hole, in any dtype.
`python docs/parameters.py` writes this page.
"""


def allowed(spec: Parameter) -> str:
    if spec.kind in ("int", "float"):
        return f"{spec.minimum:g} to {spec.maximum:g} {spec.unit}".strip() + ", odd" * spec.odd
    others = {"bool": "on or off", "array": f"shaped like the {spec.over}", "structure": "nested"}
    return others.get(spec.kind) or ", ".join(f"`{choice}`" for choice in spec.choices)


def section(method: type[methods.Method], earlier: list[Parameter]) -> str:
    lines = [f"## `{method.name}`: `{method.__name__}`", "", method.summary(), ""]
    own = [spec for spec in method.parameters() if spec not in earlier]
    if shared := len(method.parameters()) - len(own):
        lines += [f"It has the {shared} fields of `nl_means`" + (", and:" if own else "."), ""]
    if own:
        lines += ["| Field | Default | Values | Effect |", "| --- | --- | --- | --- |"]
        lines += [f"| `{s.name}` | `{s.default}` | {allowed(s)} | {s.doc} |" for s in own]
    return "\n".join(lines).strip() + "\n"


def page() -> str:
    means = list(methods.NLMeans.parameters())
    sections = [
        section(methods.get(name), means if name.startswith("nl_") and name != "nl_means" else [])
        for name in methods.names()
    ]
    return "\n".join([HEAD, *sections])


if __name__ == "__main__":
    (Path(__file__).parent / "reference/parameters.md").write_text(page(), encoding="utf-8")
