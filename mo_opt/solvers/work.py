"""A count of a search's work, so that it can end without looking at the clock.

The same search always gives the same count. One unit is of the order of a second.
"""

from mo_opt.solvers.program import Program


def iteration_work(program: Program, n_rows: int) -> float:
    """Of one simplex iteration, with the rows that the relaxation now has."""
    return 6e-8 * n_rows + 1e-8 * len(program.cost) + 1e-9 * len(program.rows.values)


def separation_work(program: Program) -> float:
    """Of reading a point, and finding and adding the rows that it violates."""
    return 1e-3 + 2e-6 * len(program.cost)
