"""Covariates and filters that logbook analyses commonly need. Each takes the sets and leaves them unchanged."""

from ._baits import effective_hooks
from ._covariates import days_from_full_moon, five_degree_cell, moon_bin, start_bin
from ._fleet import core_fleet, targeting_clusters

__all__ = [
    "core_fleet",
    "days_from_full_moon",
    "effective_hooks",
    "five_degree_cell",
    "moon_bin",
    "start_bin",
    "targeting_clusters",
]
