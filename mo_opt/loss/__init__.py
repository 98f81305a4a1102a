"""Economic loss under dependent failures."""
