"""What one cell says: a name, a number, a unit or a time zone."""
