"""Run the manual's snippets, and keep the output that its pages show true.

    python -m docs.tools.pages [PAGE ...]      rewrite the shown output that has changed

A page's ``python`` blocks, and the ``cpueidx`` lines of its ``sh`` blocks, run in order. A second word after a fence's
language says what the block shows: ``stdout`` or ``stderr`` of the last block that ran, or else the file of that name.
One line of ``...`` stands for the lines between its first few and its last few.
"""

import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any
from unittest import mock

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("models/*/README.md")])]
PAGES.append(ROOT / "spatial/README.md")

_BLOCK = re.compile(r"^```(?P<language>\w+) ?(?P<shows>\S*)\n(?P<text>.*?)^```", re.MULTILINE | re.DOTALL)
_DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?)")
# An export prints eight digits, but a search stops sooner than that, and not at the same place on every machine.
_RELATIVE_TOLERANCE = 2e-4


class _Window(io.StringIO):
    """The command aligns its tables only for a terminal."""

    def isatty(self) -> bool:
        return True


@contextmanager
def scratch_checkout() -> Iterator[Path]:
    """Work in a temporary folder that has the example data."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), mock.patch.dict(os.environ, COLUMNS="100"):
        for data in ("models", "spatial"):
            shutil.copytree(ROOT / data, data)
        yield Path(folder)


def run_page(page: Path) -> str:
    """Run a page in the current folder, and give its text with any shown output that differs brought up to date."""
    names: dict[str, Any] = {"__name__": "snippets"}
    printed: dict[str, str] = {}

    def visit(block: re.Match[str]) -> str:
        language, shows, text = block.group("language", "shows", "text")
        if shows:
            whole = printed[shows] if shows in ("stdout", "stderr") else Path(shows).read_text(encoding="utf-8")
            fresh = _excerpt(whole, like=text)
            return block[0] if agree(text, fresh) else f"```{language} {shows}\n{fresh}```"
        if language in ("sh", "python"):
            printed.update(_run_block(language, text, names))
        return block[0]

    return _BLOCK.sub(visit, page.read_text(encoding="utf-8"))


def agree(shown: str, printed: str) -> bool:
    """Whether the words and whole numbers are the same, and each decimal is to about its last digit."""
    first, second = _DECIMAL.split(shown), _DECIMAL.split(printed)
    if [words.split() for words in first[::2]] != [words.split() for words in second[::2]]:
        return False
    for old, new in zip(first[1::2], second[1::2], strict=True):
        digits, _, exponent = old.partition("e")
        last_digit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
        if abs(float(old) - float(new)) > max(1.5 * last_digit, _RELATIVE_TOLERANCE * abs(float(old))):
            return False
    return True


def _excerpt(whole: str, like: str) -> str:
    lines, shown = [line.rstrip() for line in whole.splitlines()], like.splitlines()
    if "..." in shown:
        n_first = shown.index("...")
        n_last = len(shown) - n_first - 1
        lines = [*lines[:n_first], "...", *lines[len(lines) - n_last :]]
    return "".join(f"{line}\n" for line in lines)


def _run_block(language: str, text: str, names: dict[str, Any]) -> dict[str, str]:
    from cpueidx import AnalysisWarning

    stdout, stderr = _Window(), io.StringIO()
    with redirect_stdout(stdout), redirect_stderr(stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        if language == "python":
            exec(text, names)  # noqa: S102  (the manual's own snippets)
        else:
            for line in re.findall(r"^(?:\.venv/bin/)?cpueidx (.*)", text.replace("\\\n", " "), re.MULTILINE):
                if status := _run_command(shlex.split(line, comments=True)):
                    raise RuntimeError(f"cpueidx {line} ended with status {status}:\n{stderr.getvalue()}")
    return {"stdout": stdout.getvalue(), "stderr": stderr.getvalue()}


def _run_command(arguments: list[str]) -> int:
    from cpueidx.cli._commands import app

    return app(arguments, prog_name="cpueidx", standalone_mode=False) or 0


def main() -> None:
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        old = page.read_text(encoding="utf-8")
        if sys.argv[1:] or any(block["shows"] for block in _BLOCK.finditer(old)):
            with scratch_checkout():
                new = run_page(page)
            page.write_text(new, encoding="utf-8")
            print(f"{page.relative_to(ROOT)}: {'unchanged' if new == old else 'rewritten; read its prose again'}")


if __name__ == "__main__":
    main()
