"""Finding a table in a file, and reading its columns by their roles."""
