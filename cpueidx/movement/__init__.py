"""Fish that move by habitat preference: a model of catch rates, and an age-structured population model."""

from . import population, preferences
from ._grid import Grid
from ._habitat import Habitat
from ._habitat_reading import read_habitat
from ._parts import Estimate
from ._preference_cpue import PreferenceCPUE
from ._preference_selection import select_preferences
from ._spatial_population import SpatialPopulationModel
from ._spm._config import read_spm

__all__ = [
    "Estimate",
    "Grid",
    "Habitat",
    "PreferenceCPUE",
    "SpatialPopulationModel",
    "population",
    "preferences",
    "read_habitat",
    "read_spm",
    "select_preferences",
]
