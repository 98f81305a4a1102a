"""Sampled figures, each with its interval."""
