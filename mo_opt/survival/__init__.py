"""Survival of coupled networks over time."""
