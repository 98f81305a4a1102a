"""Fitting shocks to a log of limited length. ``from_log`` has the steps."""
