"""From a fit to an annual index: aggregation and the index table. Private; call an estimator's ``index``."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._annual import AGGREGATIONS, Index, annual_index, design_based, plain_index
    from ._cells import cells_of_year
    from ._checks import Finding, with_notes
    from ._comparison import compared
    from ._composition import CategoryIndex, Composition, composition
    from ._distribution import distribution
    from ._held import is_categorical, is_of_place
    from ._model_based import reference_places
    from ._model_checks import beside_design, is_evenly_sampled
    from ._options import Options
    from ._places import grid_cells, of_the_place
    from ._set_influence import catch_weights, set_influence
    from ._table import Series, index_table
    from ._target import Places, Target
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
