"""The models that ``--model`` can name."""

import pandas as pd

from ..families import FAMILIES, HOOK_FAMILIES
from ..fitting import default_response
from ..formula import Formula, Node
from ..io import find_column, has_hook_condition, header_of, names_a_weight, numbers, require_choice
from ._bait_loss import BaitLoss
from ._estimator import IndexEstimator
from ._hook_competition import HookCompetition
from ._standardised import StandardisedCPUE


def named_model(name: str | None, sets: pd.DataFrame, formula: str | None) -> tuple[str, IndexEstimator]:
    """The named model or the usual one for these sets, with its name."""
    response = Formula.read(formula).response if formula else None
    of_hooks = has_hook_condition(sets) and response is None
    name = name or ("mem1" if of_hooks else default_family(response or default_response(sets), sets))
    require_choice("--model", name, [*HOOK_FAMILIES, *FAMILIES, "preference"])
    if name in HOOK_FAMILIES:
        return name, HookCompetition(variant=name)
    return name, BaitLoss() if name == "binomial" and of_hooks else StandardisedCPUE(family=name)


def default_family(response: Node, sets: pd.DataFrame) -> str:
    """NB2 for counts, else Tweedie. A weight or a rate is no count, even if it has been rounded."""
    if response.is_call("cbind", "log"):
        return "binomial" if response.text == "cbind" else "lognormal"
    column = find_column(sets, response.text) if response.kind == "name" else None
    if not column or column == "cpue" or names_a_weight(header_of(sets, column)):
        return "tweedie"
    return "tweedie" if (numbers(sets, column) % 1 > 0).any() else "nb2"
