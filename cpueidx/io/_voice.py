"""A message names a setting as its reader gives it: a flag in the command, and an argument in Python.

Messages are written once, with flags.
"""

import re

_ARGUMENTS = {"model": "family", "column": "columns", "prior": "priors", "jobs": "n_jobs", "replicates": "n_replicates"}
_OF_THE_COMMAND = ("survey", "out", "help", "fit", "select", "subset", "diagnostics", "scheduler")
_SWITCHES = ("bayes", "reml", "per_year", "anisotropy", "set_noise", "process_error", "mixed_detail", "whole_line")
_CHOICES = {
    "aggregate": "interpolation|average|dirichlet|reference|area|stratified|rates",
    "pool": "species|age|length",
    "field": "matern|exact|none",
    "time_field": "none|iid|ar1|rw",
    "family": r"[a-z]+-[a-z\d-]+|[a-z]+\d|poisson|tweedie|lognormal|binomial|zinb",
}
_FLAG = re.compile(r"""(?<![\w'"/-])--([a-z][a-z-]*[a-z])\b(?: ([^\s,;:()]*[^\s,;:().]))?""")


def in_python(text: str) -> str:
    """``--time-field iid`` becomes ``time_field="iid"``, and ``--column soak=NAME`` ``columns={"soak": "NAME"}``."""
    return _FLAG.sub(_as_argument, text)


def _as_argument(match: re.Match[str]) -> str:
    flag, following = match[1], match[2] or ""
    if flag in _OF_THE_COMMAND:
        return match[0]
    name = _ARGUMENTS.get(flag, flag.replace("-", "_"))
    key, equals, value = following.partition("=")
    if equals:
        return f'{name}={{"{key}": "{value}"}}'
    if name in _CHOICES and re.fullmatch(_CHOICES[name], following):
        return f'{name}="{following}"'
    if re.fullmatch(r"[\d.]+", following):
        return f"{name}={following}"
    if name in _SWITCHES:
        name += "=True"
    return f"{name} {following}".rstrip()
