"""The shipped analyses, and copying one to a folder of the user's."""

import re
import shlex
from pathlib import Path

from ..io import InputError, nearest, remark, write_files

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
"""A wheel holds ``models`` and ``spatial`` within the package, and a checkout beside it."""


def listing() -> str:
    """Each example's name, beside the title of its README."""
    titles = {name: _text(folder / "README.md").partition("\n")[0].lstrip("# ") for name, folder in _folders().items()}
    return "".join(f"{name:12}{title}\n" for name, title in titles.items())


def copy_example(name: str, folder: Path) -> str:
    """Write the example's files side by side, and give the command that runs it."""
    if name not in (folders := _folders()):
        raise InputError(f"There is no example {name!r}. {nearest(name, folders)}\n{listing().rstrip()}")
    own = [path for path in folders[name].iterdir() if path.is_file() and path.suffix != ".py"]
    files = {path.name: _moved(path, name) for path in sorted([*own, *_ROOT.glob(f"spatial/{name}_*")])}
    if taken := [path for path in map(folder.joinpath, files) if path.exists() or path.is_symlink()]:
        raise InputError(f"{taken[0]} is there already, so nothing was copied. Choose another folder.")
    write_files(folder, files)
    remark(f"Copied {len(files)} files to {folder}. The next command writes {folder / 'results' / 'report.html'}:")
    if "analysis.toml" in files:
        return shlex.join(["cpueidx", "run", (folder / "analysis.toml").as_posix()])
    config, out = folder / "unrestricted.spm", folder / "results"
    return shlex.join(["cpueidx", "spm", "run", config.as_posix(), "--out", out.as_posix()])


def _folders() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(_ROOT.glob("models/*/README.md"))}


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _moved(path: Path, name: str) -> str:
    """The file's text for a folder that holds everything. An analysis file is also told where to write."""
    text = _text(path).replace("../../spatial/", "")
    if path.suffix == ".toml":
        out = "results" if path.stem == "analysis" else f"results-{path.stem}"
        return re.sub(r"(?m)^format_version = .*\n", rf'\g<0>out = "{out}"\n', text)
    if path.suffix == ".md":
        text = text.replace(f"models/{name}/", "").replace("the top of the checkout", "this folder")
        text = text.replace("`simulate.py`", "A script in cpueidx's source")
        return re.sub(r"\[([^]]*)\]\(\.\./[^)]*\)", r"\1", text)
    return text
