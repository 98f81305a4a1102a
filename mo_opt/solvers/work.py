"""A count of a search's work, so that it can end without looking at the clock.

The same search always gives the same count. One unit is of the order of a second.
"""

from mo_opt.solvers.program import Program

# What one simplex iteration costs.
_ITERATION_PER_ROW = 6e-8
_ITERATION_PER_COLUMN = 1e-8
_ITERATION_PER_NONZERO = 1e-9
# What one round of separation costs.
_SEPARATION_OVERHEAD = 1e-3
_SEPARATION_PER_COLUMN = 2e-6


def iteration_work(program: Program, n_rows: int) -> float:
    """The work of one simplex iteration, when the relaxation has ``n_rows`` rows."""
    return (
        _ITERATION_PER_ROW * n_rows
        + _ITERATION_PER_COLUMN * len(program.cost)
        + _ITERATION_PER_NONZERO * len(program.rows.values)
    )


def separation_work(program: Program) -> float:
    """The work of reading a point, and of finding and adding the rows that it violates."""
    return _SEPARATION_OVERHEAD + _SEPARATION_PER_COLUMN * len(program.cost)
