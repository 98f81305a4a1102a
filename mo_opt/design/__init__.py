"""Choosing the links to build."""
