"""Fish that move by habitat preference: a model of catch rates, and an age-structured population model."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from . import population, preferences
    from ._grid import Grid
    from ._habitat import Habitat
    from ._habitat_reading import read_habitat
    from ._parts import Estimate, Number, contents, from_plain, parts_in, to_plain
    from ._plots import curves_figure, profiles_figure, residuals_figure, seasonal_maps, surface_figure
    from ._population_plots import (
        fits_figure,
        observed_series,
        population_curves,
        selectivities_figure,
        shares_by_cell,
        shares_figure,
        stock_figure,
    )
    from ._preference_cpue import PreferenceCPUE
    from ._preference_selection import select_preferences
    from ._seasonal import has_distance
    from ._spatial_population import SpatialPopulationModel
    from ._spm._config import Config, read_spm
    from ._spm._results import as_document, parameter_file, read_parameters
    from .population._layers import AnyLayer, Distance, Layer
    from .population._movements import Movement, PreferenceMovement
    from .population._population import Population
    from .population._run import Run
    from .population._selectivities import Flat, Selectivity
    from .population._world import Process, each
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)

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
