"""Families, formulas, and the estimators made of them. Import the estimators from ``cpueidx`` itself."""
