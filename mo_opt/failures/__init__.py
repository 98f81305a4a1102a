"""Failure models and their samplers."""
