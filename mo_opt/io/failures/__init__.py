"""Failure data from files. ``reading`` chooses the kind."""
