"""The models that ``--model`` can name."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from ..io._messages import require_choice
from ._bait_loss import BaitLoss
from ._estimator import IndexEstimator
from ._hook_competition import HookCompetition
from .families._hooks import HOOK_FAMILIES

MODELS: dict[str, Callable[[], IndexEstimator]] = {
    **{name: partial(HookCompetition, variant=name) for name in HOOK_FAMILIES},
    "binomial": BaitLoss,
}


def choose_model(name: str | None, sets: pd.DataFrame) -> tuple[str, IndexEstimator]:
    """The named model or the default for these sets, with its name."""
    name = name or "mem1"
    require_choice("--model", name, MODELS)
    return name, MODELS[name]()
