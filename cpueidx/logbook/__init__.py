"""Covariates and filters that logbook analyses commonly need. Each takes the sets and leaves them unchanged."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._baits import effective_hooks, share_of_baits_left
    from ._covariates import days_from_full_moon, five_degree_cell, moon_bin, start_bin, with_derived
    from ._fleet import core_fleet, targeting_clusters
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)

__all__ = [
    "core_fleet",
    "days_from_full_moon",
    "effective_hooks",
    "five_degree_cell",
    "moon_bin",
    "start_bin",
    "targeting_clusters",
]
