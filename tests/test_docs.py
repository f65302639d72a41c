"""The manual says what the code does."""

import ast
import re
import runpy
from pathlib import Path

import pytest

import napari_exemplar_inpaint

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/masks.md", "docs/brush.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    examples = re.findall(r"```python\n(.*?)```", read(page), re.DOTALL)
    assert examples
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples), {})


def test_the_parameter_page_is_current():
    assert read("docs/parameters.md") == runpy.run_path(ROOT / "docs/parameters.py")["page"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_imports_point_down_the_architecture_table():
    table = read("docs/architecture.md").split("##")[0]
    rows = [re.findall(r"`(\w+)/?`", line.split("|")[1]) for line in re.findall(r"\| `.*", table)]
    rank = {name: place for place, names in enumerate(rows) for name in names}
    package = Path(napari_exemplar_inpaint.__file__).parent
    for file in package.rglob("*.py"):
        parts = file.relative_to(package).with_suffix("").parts
        if parts[0].startswith("_"):
            continue
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                for name in (name.split(".")[0] for name in names if not name.startswith("_")):
                    assert rank[name] >= rank[parts[0]], f"{file.name} imports {name}"
