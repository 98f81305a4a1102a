"""How a search ended."""

from enum import StrEnum


class Status(StrEnum):
    """``OPTIMAL`` always rests on a proof; ``FEASIBLE`` is a valid answer without one."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"
    INTERRUPTED = "interrupted"
