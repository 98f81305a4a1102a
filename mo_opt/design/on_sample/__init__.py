"""The best design on a sample of scenarios. ``driver`` has the steps."""
