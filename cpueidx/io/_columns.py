"""Recognising what each column is for, and giving it a standard name."""

import difflib
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ._headers import simplified
from ._messages import InputError, listed, remark
from ._origin import HAUL, LINE, header_of, source_of


@dataclass(frozen=True)
class Role:
    """``kind`` names the rule for its values; ``headers`` are the other spellings recognised."""

    meaning: str
    kind: str
    headers: str = ""


ROLES = {
    "year": Role("the year", "year", "yr survey_year fishing_year fyear"),
    "date": Role("the date", "date", "set_date start_date fishing_date datetime date_time3"),
    "start_hour": Role("the hour at which the set began", "time", "start_time set_time"),
    "longitude": Role(
        "the longitude in degrees",
        "longitude",
        "lon long lng p1long lon_decdeg lon_dd longitude_dd longitude_deg decimal_longitude start_longitude",
    ),
    "latitude": Role(
        "the latitude in degrees",
        "latitude",
        "lat p1lat lat_decdeg lat_dd latitude_dd latitude_deg decimal_latitude start_latitude",
    ),
    "x": Role("the easting in km", "number", "x_km easting easting_km"),
    "y": Role("the northing in km", "number", "y_km northing northing_km"),
    "soak": Role(
        "the soak time in minutes",
        "positive",
        "soak_time soak_min soak_mins soak_minutes soak_time_min soak_time_minutes soakminp3p1 "
        "soak_h soak_hr soak_hrs soak_hours soak_time_h soak_time_hr soak_time_hrs soak_time_hours",
    ),
    "depth": Role("the depth", "number", "depth_m p1depth"),
    "stratum": Role("the stratum", "label", "stratum_id strata s_id"),
    "station": Role("the station", "label", "station_id"),
    "vessel": Role("the vessel", "label", "vessel_id vessel_name vess_fact"),
    "baited": Role("hooks that kept their bait", "count", "empty_baited n_baited baited_hooks"),
    "target": Role("hooks that held the target species", "count", "target_species n_target halibut"),
    "other": Role("hooks that held another species", "count", "other_species n_other non_target"),
    "empty": Role("hooks with neither bait nor catch", "count", "empty_unbaited n_empty empty_hooks"),
    "broken": Role("broken hooks", "count", "broken_hook broken_hooks miss_broken"),
    "missing": Role("missing hooks", "count", "missing_hook missing_hooks"),
    "sampled": Role("hooks whose condition was seen", "count", "total_sampled hooks_sampled sampled_hooks"),
    "bait_returned": Role("the whole set's hooks that came back with bait", "count", "baits_returned"),
    "catch": Role(
        "the whole set's catch of the target",
        "amount",
        "total_target_species catch_count catch_n catch_numbers catch_kg catch_weight n_fish",
    ),
    "cpue": Role("the catch rate", "amount", "density catch_rate"),
    "other_catch": Role("the whole set's catch of other species", "count", "total_other_species"),
    "effort": Role(
        "the whole set's effort",
        "positive",
        "hooks n_hooks hook_count num_hook_haul effort_hours hours_fished area_swept",
    ),
    "area_km2": Role("the area in km2", "amount", "cell_area cell_area_km2 stratum_area area_sq_km"),
}
HOOK_OUTCOMES = ("baited", "target", "other", "empty")
_HOOK_ROLES = (*HOOK_OUTCOMES, "broken", "missing", "sampled")


class _Shared(dict):
    """Never changed once made, so pandas need not copy it at each step, as it does with ``attrs``."""

    def __deepcopy__(self, memo: dict) -> "_Shared":
        return self


class ChoiceError(InputError):
    """The user must choose. Each of ``choices`` is a flag and its value, which the command can add to its own."""

    def __init__(self, message: str, choices: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        self.choices = choices


class WhereFound(dict[str, str]):
    """Headers for roles, chosen for several files at once, so that any one of them may lack some."""


_ROLE_OF = {simplified(h): name for name, role in ROLES.items() for h in (name, *role.headers.split())}


def role_of(header: object) -> str | None:
    """A unit in brackets, as in ``Depth (m)``, does not hide a header."""
    bare = re.sub(r"\s*[(\[].*[)\]]\s*$", "", str(header), flags=re.DOTALL)
    return _ROLE_OF.get(simplified(header)) or _ROLE_OF.get(simplified(bare))


def are_hook_outcomes(roles: Iterable[str]) -> bool:
    """In a logbook, a lone 'baited', or 'target' and 'other', mean something else."""
    outcomes = set(roles).intersection(HOOK_OUTCOMES)
    return len(outcomes) > 1 and outcomes != {"target", "other"}


def match_roles(headers: Iterable[object], chosen: Mapping[str, str] | None = None) -> dict[str, list[str]]:
    """The headers that could fill each role. The user's choice, then the role's own name, come first."""
    chosen = chosen or {}
    found: dict[str, list[str]] = {}
    for header in headers:
        role = role_of(header)
        if isinstance(header, str) and role and header not in chosen.values():
            found.setdefault(role, []).append(header)
    for role, candidates in found.items():
        exact = [h for h in candidates if h == role] or [h for h in candidates if simplified(h) == role]
        found[role] = exact or candidates
    found |= {role: [header] for role, header in chosen.items()}

    if not are_hook_outcomes(found):
        found = {role: headers for role, headers in found.items() if role not in _HOOK_ROLES or role in chosen}
    elif found.keys().isdisjoint({"sampled", "catch"}) and "effort" not in chosen and _is_plain_hooks(found):
        found["sampled"] = found.pop("effort")
    if not {"x", "y"} <= found.keys():
        # A lone 'X' is R's column of row numbers.
        found = {role: headers for role, headers in found.items() if role not in "xy" or role in chosen}
    return found


def with_standard_names(table: pd.DataFrame, chosen: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A shallow copy with each recognised column named for its role. Doing it twice changes nothing more."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame with named columns, but got {type(table).__name__}.")
    if table.columns.has_duplicates:
        repeated = listed(map(repr, table.columns[table.columns.duplicated()].unique()))
        raise InputError(f"{source_of(table)} has more than one column named {repeated}. Rename or remove one.")
    found = match_roles(table.columns, _checked_choices(table, chosen or {}))
    names = {headers[0]: role for role, headers in found.items() if len(headers) == 1 and headers != [role]}
    displaced = {role: f"{role}_unused" for role in names.values() if role in table and role not in names}
    result = table.rename(columns=names | displaced)
    result.attrs = table.attrs | {
        "headers": _Shared(table.attrs.get("headers", {}) | {role: header for header, role in names.items()}),
        "ambiguous": {role: headers for role, headers in found.items() if len(headers) > 1},
    }
    return result


def with_copy(table: pd.DataFrame, role: str, header: str) -> pd.DataFrame:
    """With a column in a role, and still under its own header."""
    result = table.assign(**{role: table[header]})
    result.attrs["headers"] = table.attrs["headers"] | {role: header}
    return result


def with_doubt(table: pd.DataFrame, role: str, candidates: Mapping[str, str]) -> pd.DataFrame:
    """With a note of the headers that could fill a role, and the role that each would have, for when it is needed."""
    result = table.copy(deep=False)
    if candidates:
        result.attrs["doubts"] = table.attrs.get("doubts", {}) | {role: dict(candidates)}
    return result


def describe_names(table: pd.DataFrame) -> None:
    pairs = [f"{role} = {header_of(table, role)}" for role in ROLES if role in table.attrs["headers"]]
    if pairs:
        remark(f"Columns of {source_of(table)}: {', '.join(pairs)}.")


def has_role(table: pd.DataFrame, role: str) -> bool:
    """Whether some column could fill the role, even if it is not yet clear which."""
    return role in table or bool(_candidates(table, role))


def require_columns(table: pd.DataFrame, roles: Iterable[str], remedy: str = "") -> None:
    """Raise one error that names every missing role. ``remedy`` replaces the advice to use ``--column``."""
    problems, where = [], f", line {table.attrs.get('header_line', 1)}," if LINE in table else ""
    choices: list[tuple[str, str]] = []
    for role in roles:
        if role in table:
            continue
        role = "date" if role == "year" and has_role(table, "date") and not has_role(table, role) else role
        if candidates := _candidates(table, role):
            choices = [("--column", f"{own}={header}") for header, own in candidates.items()]
            fault = (
                f"has {'more than one' if len(choices) > 1 else 'a'} column that could be {role!r}: "
                f"{listed(map(repr, candidates), 20)}"
            )
            advice = f"Choose one with {listed(map(shlex.join, choices[:4]), joiner='or')}."
        else:
            fault = f"has no column for {role!r} ({ROLES[role].meaning})"
            advice = f"Add one, or name it with --column {role}=NAME."
            advice += " If the catches are in another file, give --catches FILE." if role == "catch" else ""
        problems.append(f"{source_of(table)}{where} {fault}. {remedy or advice}")
    if problems:
        raise ChoiceError("\n".join([*problems, f"Its columns are {listed(_headers(table), 30)}."]), choices)


def _candidates(table: pd.DataFrame, role: str) -> dict[str, str]:
    """The headers that could fill a role, with the role that each would have: a catch may be given as a rate."""
    if headers := table.attrs.get("ambiguous", {}).get(role):
        return dict.fromkeys(headers, role)
    if role == "catch" and "cpue" in table:
        return {}
    return {header: own for header, own in table.attrs.get("doubts", {}).get(role, {}).items() if header in table}


def find_column(table: pd.DataFrame, name: str) -> str | None:
    """The column that a name in a formula or an option means: its own, or one that has been renamed."""
    renamed = {header: role for role, header in table.attrs.get("headers", {}).items()}
    alike = [column for column in table.columns if simplified(column) == simplified(name)]
    for candidate in (name, renamed.get(name), alike[0] if len(alike) == 1 else None):
        if candidate in table.columns:
            return candidate
    role = role_of(name)
    return role if role in table.columns else None


def resolve_column(table: pd.DataFrame, name: str, used_in: str) -> str:
    column = find_column(table, name)
    if column is None:
        raise _no_such_column(table, name, used_in)
    return column


def _is_plain_hooks(found: Mapping[str, list[str]]) -> bool:
    """Beside hook outcomes alone, a column 'hooks' counts the hooks sampled rather than the whole line."""
    return [simplified(header) for header in found.get("effort", [])] in (["hooks"], ["nhooks"])


def _no_such_column(table: pd.DataFrame, name: str, used_in: str) -> InputError:
    known = [*_headers(table), *map(str, table.columns)]
    near = difflib.get_close_matches(name.casefold(), [header.casefold() for header in known], n=1)
    hint = f"Did you mean {next(h for h in known if h.casefold() == near[0])!r}? " if near else ""
    return InputError(
        f"{source_of(table)} has no column {name!r}, which {used_in} names. "
        f"{hint}Its columns are {listed(_headers(table), 30)}."
    )


def _headers(table: pd.DataFrame) -> list[str]:
    return list(
        dict.fromkeys(str(table.attrs.get("headers", {}).get(c, c)) for c in table.columns if c not in (LINE, HAUL))
    )


def _checked_choices(table: pd.DataFrame, chosen: Mapping[str, str]) -> dict[str, str]:
    result = {}
    for role, name in chosen.items():
        if role not in ROLES:
            raise InputError(f"--column {role}={name}: there is no role {role!r}. Use {listed(ROLES, 40, 'or')}.")
        alike = [column for column in table.columns if simplified(column) == simplified(name)]
        if name not in table and len(alike) != 1:
            if isinstance(chosen, WhereFound):
                continue
            raise _no_such_column(table, name, f"--column {role}={name}")
        result[role] = name if name in table else alike[0]
    if len(set(result.values())) < len(result):
        raise InputError("--column gives one column two roles. Name a different column for each.")
    return result
