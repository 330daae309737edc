"""Distributions of one set's observations, given its linear predictors."""
