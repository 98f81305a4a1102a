"""Reliability of a given network."""
