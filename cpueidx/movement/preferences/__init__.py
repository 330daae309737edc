"""Preference functions, and the margins and copulas that make one of two layers.

For ``PreferenceCPUE`` a layer is a name, and a parameter left as None is estimated within bounds that suit the layer.
In a population model a layer is a part, and every parameter is a number or an ``Estimate``.
"""

from ._copulas import (
    ClaytonCopula,
    ExponentialMargin,
    FrankCopula,
    GaussianCopula,
    GumbelCopula,
    IndependenceCopula,
    LognormalMargin,
    NormalMargin,
    UniformMargin,
)
from ._functions import (
    Categorical,
    Constant,
    DoubleNormal,
    Exponential,
    InverseLogistic,
    Logistic,
    MonotonicCategorical,
    Normal,
    Threshold,
)

__all__ = [
    "Categorical",
    "ClaytonCopula",
    "Constant",
    "DoubleNormal",
    "Exponential",
    "ExponentialMargin",
    "FrankCopula",
    "GaussianCopula",
    "GumbelCopula",
    "IndependenceCopula",
    "InverseLogistic",
    "Logistic",
    "LognormalMargin",
    "MonotonicCategorical",
    "Normal",
    "NormalMargin",
    "Threshold",
    "UniformMargin",
]
