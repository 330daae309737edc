"""Figures. Private: they reach the user through diagnostics."""
