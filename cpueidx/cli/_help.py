"""Help that lists a command's flags by job, with the few that most users need first, then examples."""

from collections.abc import Mapping, Sequence
from typing import Any

from typer.core import TyperCommand

from ..analysis import flag


def grouped(groups: Mapping[str, str], examples: Mapping[str, str]) -> type[TyperCommand]:
    """``groups`` has the names of the settings under each heading, and ``examples`` the command for each purpose."""

    class Grouped(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            for number, (heading, rows) in enumerate(_sections(self.get_params(ctx), groups, ctx).items()):
                with formatter.section(heading):
                    formatter.write_dl(rows)
                if number == 0:
                    with formatter.section("Examples"):
                        for purpose, command in examples.items():
                            formatter.write(f"  # {purpose}\n  {command}\n")

    return Grouped


def _sections(parameters: Sequence[Any], groups: Mapping[str, str], ctx: Any) -> dict[str, list[tuple[str, str]]]:
    """Arguments go with the first group, and any flag that no group names comes last."""
    rows = {own.opts[0]: row for own in parameters if (row := own.get_help_record(ctx))}
    sections = {heading: [rows.pop(flag(name)) for name in names.split()] for heading, names in groups.items()}
    sections[next(iter(groups))][:0] = [rows.pop(name) for name in list(rows) if not name.startswith("-")]
    return sections | {"Other flags": list(rows.values())}


_JOINING = "catches key species pool blank_catch"
_READING = "effort_unit soak_unit date_order decimal encoding sheet missing"

INDEX = grouped(
    {
        "Most analyses need only these": "survey out grid boundary strata model formula column",
        "Choosing the sets and the catch": f"{_JOINING} subset min_hooks time_step year_start",
        "Reading files": _READING,
        "The model": (
            "zero_formula dispersion_formula link df weights cv process_error reml per_year forecast fit start_from"
        ),
        "Spatial fields": (
            "field time_field mesh mesh_cutoff mesh_spacing anisotropy shared_anisotropy barrier smoothness set_noise "
            "crs"
        ),
        "Hook competition": "other_formula whole_line mixed_detail mean_soak shared_parameters censor_at",
        "Logbooks": "core_fleet cluster_species n_clusters",
        "Ages, lengths and species": "category ages age_key specimens lengths length_bins shared_fields",
        "Several surveys or fleets": "source source_model",
        "Habitat preference, with --model preference": (
            "layers preference candidate cell_size first_month fill_gaps year_level no_process_error cv_floor zeros "
            "start_layer n_starts"
        ),
        "From the model to the index": (
            "aggregate bias_correction cell_area reference region distribution n_bootstrap unsampled_strata "
            "single_set_variance"
        ),
        "Bayesian sampling and priors": "bayes prior chains draws",
        "Diagnostics and model selection": "diagnostics covariate cross_validate folds select criterion keep",
        "Running": "seed jobs scheduler",
    },
    {
        "Let cpueidx choose the model, and write results/report.html": "cpueidx index --survey sets.csv --out results",
        "Sum over the survey's own grid": "cpueidx index --survey sets.csv --grid grid.csv --out results",
        "Standardise a logbook": (
            'cpueidx index --survey sets.csv --model nb2 \\\n    --formula "catch ~ year + vessel + offset(log(hooks))"'
        ),
    },
)
CHECK = grouped(
    {"Most checks need only these": "column", "Choosing the catch and the years": f"{_JOINING} time_step year_start"}
    | {"Reading files": _READING},
    {
        "See what is recognised": "cpueidx check sets.csv",
        "Name a column that is not": "cpueidx check sets.csv --column catch=n_kept",
    },
)
EXPORT = grouped(
    {
        "Most exports need only these": "format out name",
        "The index and its error": "relative add_cv min_cv measure timing first_year last_year unsampled_years kind",
        "SS3 and SAM": "fleet n_fleets sexes rows_only",
        "Casal2 and SPM": "time_step step_proportion categories selectivities catchability layer area",
    },
    {"For SS3's second fleet, with no CV below 0.2": "cpueidx export results --format ss3 --fleet 2 --min-cv 0.2"},
)
SURVEY = grouped(
    {
        "The designs to try": "stations hooks decline replicates out",
        "The index, as you gave it to 'cpueidx index'": "grid boundary cell_area strata reference bias_correction",
        "Running": "seed jobs scheduler",
    },
    {"What twice the stations would gain": "cpueidx simulate survey results --stations 1 --stations 2"},
)
