"""The parts of an age-structured spatial population. An ``Estimate`` may stand in place of a fixed number."""

from ._ageing_errors import NormalAgeingError, OffByOne
from ._fish import Fish
from ._growth import LengthWeight, Schnute, VonBertalanffy
from ._layers import Distance, FishLayer, Layer, YearlyLayer
from ._likelihoods import Binomial, BinomialAsNormal, Dirichlet, Lognormal, Multinomial, Normal
from ._mortality import Catch, Exploitation, Mortality, Penalty, Predation, YearlyMortality
from ._movements import AdjacentMovement, Migration, PreferenceMovement
from ._observations import Abundance, Presence, ProportionsAtAge, ProportionsByCategory
from ._population import Phase, Population, Quantity, TimeStep
from ._priors import BetaPrior, LognormalPrior, LogUniformPrior, NormalPrior
from ._recruitment import BevertonHolt, LocalBevertonHolt, Recruitment
from ._run import Run
from ._selectivities import (
    ByAge,
    DoubleExponential,
    DoubleNormal,
    Flat,
    Increasing,
    InverseLogistic,
    KnifeEdge,
    Logistic,
    LogisticProducing,
)
from ._transitions import Ageing, Seeding, Tagging, TaggingByAge, Transition

__all__ = [
    "Abundance",
    "AdjacentMovement",
    "Ageing",
    "BetaPrior",
    "BevertonHolt",
    "Binomial",
    "BinomialAsNormal",
    "ByAge",
    "Catch",
    "Dirichlet",
    "Distance",
    "DoubleExponential",
    "DoubleNormal",
    "Exploitation",
    "Fish",
    "FishLayer",
    "Flat",
    "Increasing",
    "InverseLogistic",
    "KnifeEdge",
    "Layer",
    "LengthWeight",
    "LocalBevertonHolt",
    "LogUniformPrior",
    "Logistic",
    "LogisticProducing",
    "Lognormal",
    "LognormalPrior",
    "Migration",
    "Mortality",
    "Multinomial",
    "Normal",
    "NormalAgeingError",
    "NormalPrior",
    "OffByOne",
    "Penalty",
    "Phase",
    "Population",
    "Predation",
    "PreferenceMovement",
    "Presence",
    "ProportionsAtAge",
    "ProportionsByCategory",
    "Quantity",
    "Recruitment",
    "Run",
    "Schnute",
    "Seeding",
    "Tagging",
    "TaggingByAge",
    "TimeStep",
    "Transition",
    "VonBertalanffy",
    "YearlyLayer",
    "YearlyMortality",
]
