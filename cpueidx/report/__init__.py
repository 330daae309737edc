"""Figures and HTML pages. Private: they reach the user through diagnostics and the command."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._page import Result, comparison_files, report_page
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
