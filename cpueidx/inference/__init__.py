"""Laplace approximation, optimiser and delta method. Private, and free of fisheries terms."""
