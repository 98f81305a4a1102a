"""Fitting shocks to probabilities and correlations. ``matching`` has the steps."""
