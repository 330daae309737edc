"""Boundaries, grids, strata, meshes and habitat layers."""
