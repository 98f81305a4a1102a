"""Intervals that include what a failure log of limited length leaves uncertain."""
