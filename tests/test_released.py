"""Every name, argument, flag and parameter name that was released remains. Additions are allowed.

stored/released_names.json describes commit 9407a6e. Run as a script, this file prints the same of whichever cpueidx
it imports.
"""

import inspect
import json
from functools import reduce
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import cpueidx
from cpueidx.cli._commands import app

TESTS = Path(__file__).parent
PACKAGES = ["diagnostics", "logbook", "movement", "movement.preferences", "movement.population", "simulation"]
FITS = {
    "hooks": ("HookCompetition", {"field": "exact", "formula": "~ log(depth)"}),
    "mesh": (
        "NegativeBinomialCPUE",
        {"formula": "catch ~ year", "time_field": "ar1", "anisotropy": True, "mesh_cutoff": 40.0},
    ),
    "delta": ("StandardisedCPUE", {"family": "delta-gamma", "formula": "target ~ year + s(depth) + (1 | stratum)"}),
    "set noise": ("StandardisedCPUE", {"family": "poisson", "formula": "catch ~ year", "set_noise": True}),
    "kriging": ("Kriging", {"formula": "depth ~ 1"}),
}


def arguments_of(item):
    """Those that can be given by place, and the rest, each with any default. None for what has no signature."""
    try:
        parameters = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return None
    by_place, others = [], []
    for parameter in parameters:
        text = str(parameter.replace(annotation=parameter.empty))
        if parameter.kind == parameter.POSITIONAL_ONLY:
            by_place.append(f"{text}/")
        elif parameter.kind != parameter.POSITIONAL_OR_KEYWORD:
            others.append(text)
        elif parameter.name != "self":
            by_place.append(text)
    return [by_place, others]


def members_of(kind):
    """The methods, properties and constants that the package gives a class, less those of scikit-learn and Python."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("cpueidx")]
    names = {name for base in own for name in vars(base) if not name.startswith(("_", "set_"))}
    return sorted(names - set(inspect.signature(kind.__init__).parameters))


def public_names():
    """The signature of each dotted name."""
    found = {}
    for package in ["cpueidx", *(f"cpueidx.{name}" for name in PACKAGES)]:
        module = import_module(package)
        for name in module.__all__:
            item, path = getattr(module, name), f"{package}.{name}".removeprefix("cpueidx.")
            found[path] = arguments_of(item)
            if inspect.isclass(item):
                found |= {f"{path}.{member}": arguments_of(getattr(item, member)) for member in members_of(item)}
    return found


def flags_of(command, path="cpueidx"):
    """Each command's arguments in order, and its flags with their defaults."""
    by_place, flags = [], []
    for option in command.params:
        if option.param_type_name == "argument":
            by_place.append(option.name)
        else:
            flags += [
                f"{flag}={option.default!r}".removesuffix("=None") for flag in option.opts + option.secondary_opts
            ]
    found = {path: [by_place, flags]}
    for name, child in getattr(command, "commands", {}).items():
        found |= flags_of(child, f"{path} {name}")
    return found


def learned_by(fit):
    kind, arguments = FITS[fit]
    sets = pd.read_csv(TESTS.parent / "models/halibut/halibut.csv").query("year <= 2022").iloc[::2]
    model = getattr(cpueidx, kind)(**arguments).fit(sets)
    attributes = [name for name in dir(model) if name.endswith("_") and name[0] != "_" and hasattr(model, name)]
    return {"parameters": model.parameters_["name"].tolist(), "attributes": attributes}


def lost(released, present):
    """What a call that worked then would miss now. A keyword may have become an argument by place too."""
    if released is None:
        return []
    (by_place, others), (by_place_now, others_now) = released, present or ([], [])
    moved = [text for place, text in enumerate(by_place) if by_place_now[place : place + 1] != [text]]
    return moved + [text for text in others if text not in by_place_now + others_now]


@pytest.fixture(scope="module")
def released():
    return json.loads((TESTS / "stored/released_names.json").read_text())


def test_every_public_name_remains_with_its_arguments_and_their_defaults(released):
    exported, faults = public_names(), {}
    for path, signature in released["names"].items():
        owner, _, name = path.rpartition(".")
        assert path in exported or owner not in ("", *PACKAGES), f"{name} has left __all__"
        now = arguments_of(reduce(getattr, path.split("."), cpueidx))
        faults[path] = lost(signature, now)
        if signature and now:
            added = [text for text in now[0] + now[1] if text not in signature[0] + signature[1]]
            faults[path] += [f"needs {text}" for text in added if text.isidentifier()]

    assert {path: found for path, found in faults.items() if found} == {}


def test_every_command_remains_with_its_flags_and_their_defaults(released):
    present = flags_of(get_command(app))

    faults = {command: lost(flags, present[command]) for command, flags in released["commands"].items()}

    assert {command: found for command, found in faults.items() if found} == {}


@pytest.mark.parametrize("fit", FITS)
def test_a_fit_keeps_its_parameter_names_in_order_and_its_learned_attributes(released, fit):
    then, now = released["fits"][fit], learned_by(fit)

    assert [name for name in now["parameters"] if name in then["parameters"]] == then["parameters"]
    assert set(then["attributes"]) <= set(now["attributes"])


@pytest.mark.parametrize(
    ("changed", "missed"),
    [
        (lambda sets, year=0, more=None, *, seed=1, extra=None: None, []),
        (lambda sets, year=0, seed=1: None, []),
        (lambda sets, *, year=0, seed=1: None, ["year=0"]),
        (lambda sets, year=0, *, seed=2: None, ["seed=1"]),
        (lambda table, year=0: None, ["sets", "seed=1"]),
    ],
)
def test_a_changed_signature_is_noticed_unless_old_calls_still_work(changed, missed):
    assert lost(arguments_of(lambda sets, year=0, *, seed=1: None), arguments_of(changed)) == missed


if __name__ == "__main__":
    sections = {
        "names": public_names(),
        "commands": flags_of(get_command(app)),
        "fits": {fit: learned_by(fit) for fit in FITS},
    }
    lines = {
        section: ",\n".join(f'"{key}":{json.dumps(value, separators=(",", ":"))}' for key, value in items.items())
        for section, items in sections.items()
    }
    print("{" + ",\n".join(f'"{section}":{{\n{text}\n}}' for section, text in lines.items()) + "}")
