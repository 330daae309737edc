"""Objectives of bounded parameters, with no latent values."""
