"""The default design method, which solves the true problem and not a sample of it."""
