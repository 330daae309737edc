"""Catches by age, length or species, and the fish that were measured and aged."""
