"""What a predictor is a sum of: fixed effects, random effects, smooths, fields and noise. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._exact_field import ExactField
    from ._field import Field, FieldOptions, FieldTerm
    from ._fixed import Coding, FixedPredictor, Limit
    from ._flat import FlatCoefficients
    from ._mesh_covariance import TIME_FIELDS, Space, metric
    from ._mesh_field import MeshField
    from ._noise import SET_NOISE
    from ._parameter import LogPrior, Parameter
    from ._random_effect import unlinked_years
    from ._registry import kind_of, links_years
    from ._term import Estimates, Placement, Rows, Term
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
