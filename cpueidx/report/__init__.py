"""Figures and HTML pages. Private: they reach the user through diagnostics and the command."""
