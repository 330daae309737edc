"""Settings in, results out: what the command and analysis files share. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._analysis import analyse
    from ._analysis_file import AnalysisFile, read_analysis
    from ._comparing import compare_folders, write_comparison
    from ._diagnostics import show
    from ._inputs import OF_SELECTION, Inputs, checksum, pairs, read_inputs, reader_arguments, selected
    from ._results import Results, files_of, files_of_fit, record_of, with_record
    from ._settings import Settings, flag
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
