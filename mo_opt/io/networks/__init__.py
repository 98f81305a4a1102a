"""Networks from files. ``reading`` chooses the format."""
