"""Run the code that a page of the manual shows. The tests check it, and pictures.py draws it."""

import re
import shlex
from pathlib import Path
from typing import Any

from napari_exemplar_inpaint import cli

DOCS = Path(__file__).parent


def blocks(page: Path, language: str) -> list[str]:
    """Return the text of the page's code blocks in that language."""
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_script(page: Path) -> dict[str, Any]:
    """Run the page's Python in the current folder, and return the names that it defines."""
    names: dict[str, Any] = {}
    exec("\n".join(blocks(page, "python")), names)
    return names


def run_command(page: Path) -> int:
    """Run the page's one command in the current folder, and return its exit status."""
    (command,) = blocks(page, "sh")
    program, *arguments = shlex.split(command)
    assert program == "exemplar-inpaint"
    return cli.main(arguments)
