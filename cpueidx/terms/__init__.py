"""What a predictor is a sum of: fixed effects, random effects, smooths, fields and noise. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._field import Field, FieldChoice, YearlyField
    from ._fixed import Coding, FixedPredictor, Limit
    from ._mesh_covariance import TIME_FIELDS, Space, metric
    from ._mesh_field import MeshField
    from ._noise import SetNoise
    from ._random_intercept import RandomIntercept, Smooth, formula_parts
    from ._spline import Spline
    from ._term import LatentPart, RandomPart, Rows
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
