"""Fitting a Marshall-Olkin model to failure data."""
