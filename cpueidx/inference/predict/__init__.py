"""Predictions and totals, with their uncertainty."""
