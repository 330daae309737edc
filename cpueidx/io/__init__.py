"""Reading and checking tables and boundaries, and writing results. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._columns import (
        HOOK_OUTCOMES,
        ROLES,
        ChoiceError,
        find_column,
        has_role,
        require_columns,
        resolve_column,
        role_of,
        with_standard_names,
    )
    from ._docstrings import with_parameters
    from ._headers import meaning_of, simplified
    from ._messages import (
        AnalysisWarning,
        Check,
        InputError,
        Message,
        announce,
        counted,
        holding_messages,
        listed,
        nearest,
        remark,
        require_choice,
        said_so_far,
        say,
        warn,
    )
    from ._origin import LINE, complaint, header_of, row_numbers, rows_of, source_of
    from ._periods import STEPS_A_YEAR, every_period, in_years, step_numbers, time_step_of, years_and_steps
    from ._subset import read_conditions, rows_meeting
    from ._units import KM2_IN, KM_IN, catch_unit_of, effort_unit_of, names_a_weight, unit_in
    from ._values import faults, label, labels, numbers, require_complete, require_valid, row_labels, unclear_numbers
    from .composition._categorised import Categorised, age_range, column_meant, require_ages_above, split_by_category
    from .composition._measured import MeasuredFish, measured_fish
    from .domains._boundary import Boundary, as_boundary, edges_as_meant, read_boundary
    from .domains._grid import MAX_CELLS, as_grid, read_grid
    from .domains._layers import read_layers
    from .domains._mesh import as_mesh_tables, read_mesh_tables
    from .domains._strata import as_strata, design_column, goes_by_ranges, read_strata, stratum_by_ranges, within_strata
    from .pages._html import Item, Sections, Verdict, notebook_html, sections_page
    from .pages._numbers import plain_number
    from .pages._parameters import parameters_for_a_reader
    from .pages._style import (
        BLUE,
        GREY,
        ORANGE,
        WIDTH_INCHES,
        drawing,
        new_figure,
        panels,
        shortened,
        styled,
        to_png,
        with_gaps,
        years_along,
    )
    from .results._archive import pack, unpack
    from .results._export import export
    from .results._output import require_writable, to_csv, to_json, write_files, write_results
    from .results._results import FAILED_NOTE, RESULTS_VERSION, checksums_of, json_object, read_results, require_version
    from .surveys._categories import as_pooled, of_one_category
    from .surveys._check import check_survey
    from .surveys._one_table import OneTable
    from .surveys._reader import Survey, SurveyReader, read_survey
    from .surveys._recognising import names_a_rate, with_depth_like, with_recognised
    from .surveys._records import CatchSelection
    from .surveys._slips import find_slips
    from .surveys._survey import POSITIONS, as_sets, has_hook_condition, position_columns
    from .tables._dates import dates, hours
    from .tables._encoding import as_utf8
    from .tables._reading import Reading, Source, name_of, read_bytes
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
