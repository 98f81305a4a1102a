"""Logs of outages, and tables of the links' states."""
