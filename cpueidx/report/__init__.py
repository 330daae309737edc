"""Figures and HTML pages. Private: they reach the user through diagnostics and the command."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._page import comparison_files, report_page
    from ._population_page import population_page
    from ._preference_page import preference_page, preference_tables
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
