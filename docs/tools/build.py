"""Build the manual as a site that needs no network. Any warning is an error.

    python -m docs.tools.build [FOLDER]      default: build/site

The README is the home page, and its table of pages is the navigation. The references to the commands and to the
Python names are written here, from the flags and the docstrings.
"""

import inspect
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from sphinx.cmd.build import build_main
from typer.main import get_command

from cpueidx.cli._commands import app

from .pages import PAGES, ROOT

MODULES = ["", "diagnostics", "logbook", "simulation", "movement", "movement.preferences", "movement.population"]


def toctree(pages: list[str], caption: str = "") -> str:
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    return "\n```{toctree}\n" + options + "\n" + "".join(f"{page}\n" for page in pages) + "```\n"


def navigation(readme: str) -> str:
    """A section for each table of the README whose rows start with a link to a page."""
    tables = re.findall(r"^\| ([\w -]+) \|.*\n\| --- .*\n((?:\| \[.*\n)+)", readme, re.MULTILINE)
    return "".join(toctree(re.findall(r"^\| \[.*?\]\((.*?)\)", rows, re.MULTILINE), name) for name, rows in tables)


def command_sections(command: Any, parent: Any = None, name: str = "cpueidx") -> Iterator[str]:
    """Each command's help, exactly as ``--help`` gives it."""
    context = command.context_class(command, info_name=name, parent=parent, terminal_width=96)
    if not hasattr(command, "commands"):
        yield f"\n## {context.command_path}\n\n```text\n{command.get_help(context)}\n```\n"
    for child_name, child in getattr(command, "commands", {}).items():
        yield from command_sections(child, context, child_name)


def python_pages() -> dict[str, str]:
    """A page for each public module, and beneath it one for each of its names."""
    pages = {}
    for path in (f"cpueidx.{module}".rstrip(".") for module in MODULES):
        module, rows, entries = import_module(path), [], []
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.ismodule(item):
                continue
            directive = f"autoclass:: {path}.{name}" if inspect.isclass(item) else f"autofunction:: {path}.{name}"
            kind = "class" if inspect.isclass(item) else "function"  # two names may differ only in case
            pages[f"{path}.{name}.{kind}.rst"] = f"{name}\n{'=' * len(name)}\n\n.. {directive}\n"
            summary = " ".join((inspect.getdoc(item) or "").split("\n\n")[0].split())
            rows.append(f"   * - :doc:`{path}.{name}.{kind}`\n     - {summary}\n")
            entries.append(f"   {path}.{name}.{kind}\n")
        title = f"{path}\n{'=' * len(path)}"
        pages[f"{path}.rst"] = f"{title}\n\n.. list-table::\n\n{''.join(rows)}\n.. toctree::\n   :hidden:\n\n"
        pages[f"{path}.rst"] += "".join(entries)
    return pages


def write_sources(folder: Path) -> None:
    texts = {page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8") for page in PAGES}
    readme = texts.pop("README.md")
    texts["index.md"] = readme + navigation(readme)
    texts["docs/commands.md"] += "".join(command_sections(get_command(app)))
    texts["docs/examples.md"] += toctree([f"../{name}" for name in texts if name.endswith("/README.md")])
    modules = [f"cpueidx.{module}".rstrip(".") for module in MODULES]
    texts["docs/python.md"] += "\n## Every class and function\n\n"
    texts["docs/python.md"] += "".join(f"- [{module}](api/{module}.rst)\n" for module in modules)
    texts["docs/python.md"] += toctree([f"api/{module}" for module in modules])
    texts |= {f"docs/api/{name}": text for name, text in python_pages().items()}
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        text = text.replace("```text stderr\n", "```{code-block} text\n:class: messages\n\n")
        (folder / name).write_text(text.replace("](../README.md", "](../index.md"), encoding="utf-8")
    shutil.copytree(ROOT / "docs/figures", folder / "docs/figures")
    shutil.copy(ROOT / "LICENSE", folder)


def main() -> int:
    site = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build/site"
    with tempfile.TemporaryDirectory() as scratch:
        write_sources(sources := Path(scratch, "sources"))
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent)]
        status = build_main([*options, "--doctree-dir", str(Path(scratch, "trees")), str(sources), str(site)])
    if not status:
        print(f"Open {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
