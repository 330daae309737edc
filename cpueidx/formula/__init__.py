"""Formulas as in R: parsing, expressions and variables. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._arithmetic import constant, evaluate_expression
    from ._formula import CONSTANT, ONE, YEAR, Formula, FormulaTerm, grouping, slopes, term_label
    from ._response import Response, with_response
    from ._syntax import Node, parse
    from ._variables import FACTOR_CALLS, Factor, Memory, Numeric, Training, is_factor, learn_variable
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
