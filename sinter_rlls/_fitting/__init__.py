"""Probabilities from detection events."""
