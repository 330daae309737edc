"""The models that ``--model`` can name."""

import pandas as pd

from ..io._columns import find_column
from ..io._messages import require_choice
from ..io._survey import has_hook_condition
from ..io._values import numbers
from ._bait_loss import BaitLoss
from ._default_formula import default_response
from ._estimator import IndexEstimator
from ._hook_competition import HookCompetition
from ._standardised import FAMILIES, StandardisedCPUE
from .families._hooks import HOOK_FAMILIES
from .formula._formula import Formula
from .formula._syntax import Node

MODELS = (*HOOK_FAMILIES, *FAMILIES, "preference")


def choose_model(name: str | None, sets: pd.DataFrame, formula: str | None) -> tuple[str, IndexEstimator]:
    """The named model or the default for these sets, with its name."""
    response = Formula.read(formula).response if formula else None
    of_hooks = has_hook_condition(sets) and response is None
    name = name or ("mem1" if of_hooks else _default_family(response or default_response(sets), sets))
    require_choice("--model", name, MODELS)
    if name in HOOK_FAMILIES:
        return name, HookCompetition(variant=name)
    return name, BaitLoss() if name == "binomial" and of_hooks else StandardisedCPUE(family=name)


def name_of_model(estimator: IndexEstimator) -> str:
    return getattr(estimator, "variant", None) or estimator._fitted().family.name


def _default_family(response: Node, sets: pd.DataFrame) -> str:
    """NB2 for counts, else Tweedie, unless the form of the response says otherwise."""
    if response.is_call("cbind", "log"):
        return "binomial" if response.text == "cbind" else "lognormal"
    column = find_column(sets, response.text) if response.kind == "name" else None
    return "nb2" if column and not (numbers(sets, column) % 1 > 0).any() else "tweedie"
