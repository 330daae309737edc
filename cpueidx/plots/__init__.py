"""Figures of an index, its maps and a model's effects, which the estimators and the report share. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._categories import bubble_figure, category_figure, cohort_figure, cohort_pairs
    from ._effect_values import term_effects
    from ._effects import effects_figure
    from ._index import comparison_figure, distribution_figure, index_figure, regions_figure, sources_figure
    from ._map_values import category_layers, every_years_layer, shows_every_year, year_maps
    from ._map_view import View
    from ._maps import map_figure, small_maps
    from ._units import in_readable_unit, readable_unit
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
