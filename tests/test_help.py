"""help() teaches every argument of the public classes, functions and methods."""

import inspect
import re
from importlib import import_module

import pytest

PACKAGES = ["", "diagnostics", "logbook", "movement", "movement.preferences", "movement.population", "simulation"]


def public_callables(package):
    module = import_module(f"cpueidx.{package}".rstrip("."))
    for name in sorted(module.__all__):
        item = getattr(module, name)
        if callable(item) and not (inspect.isclass(item) and issubclass(item, Exception)):
            yield name, item
        for member, method in inspect.getmembers(item, inspect.isfunction) if inspect.isclass(item) else ():
            if not member.startswith("_") and method.__module__.startswith("cpueidx"):
                yield f"{name}.{member}", method


def described(item):
    """The names that have an entry, with a description beneath it, in the Parameters section."""
    section = (inspect.getdoc(item) or "").partition("Parameters\n----------\n")[2]
    section = re.split(r"\n\w+\n-{3,}\n", section)[0]
    entries = re.findall(r"^([*\w, ]+?)(?: : .*)?\n    \S", section, re.MULTILINE)
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("package", PACKAGES)
def test_the_parameters_section_names_every_argument_and_nothing_else(package):
    faults = {
        name: described(item) ^ (set(inspect.signature(item).parameters) - {"self"})
        for name, item in public_callables(package)
    }

    assert faults
    assert {name: arguments for name, arguments in faults.items() if arguments} == {}
