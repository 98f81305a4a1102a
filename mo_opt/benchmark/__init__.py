"""Comparing formulations and solvers."""
