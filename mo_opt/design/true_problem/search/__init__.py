"""Finding good designs, by simulated annealing. ``survey`` has the runs."""
