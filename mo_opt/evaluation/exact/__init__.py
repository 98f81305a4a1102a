"""Exact figures under independent shocks."""
