"""A model's specification, and its fit to the sets. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._checks import failure_note, mixing_checks
    from ._coordinates import Coordinates
    from ._default_formula import default_formula, default_response, gear_column, plain_formula, presence_formula
    from ._fit import Fit
    from ._fitting import fit_model
    from ._hook_sets import (
        leave_out_few_hooks,
        lost_and_sampled,
        outcome_columns,
        outcome_counts,
        sampled_hooks,
        yearly_formula,
    )
    from ._inputs import checked_columns, checked_weights, resolved_columns
    from ._marginal import MarginalSolution
    from ._model import Model
    from ._observed import NO_MODEL, Measure, Observed, Stations, ratio_of_sums
    from ._priors import chosen_priors
    from ._rate_units import RateUnits, rate_units
    from ._sampled import Sampled
    from ._screening import Screen
    from ._shorthand import WITHOUT_FIELD, build_model
    from ._solution import Solution
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
