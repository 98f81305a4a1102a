"""How a search ended."""

from enum import StrEnum


class Status(StrEnum):
    """How a search ended. Each member equals its name in lower case.

    Attributes:
        OPTIMAL: The answer is proven to be the best.
        FEASIBLE: The answer is valid, but there is no proof that it is the best.
        TIME_LIMIT: The time ran out before the search was done.
        INFEASIBLE: No answer meets the constraints.
        INTERRUPTED: Ctrl-C ended the search.
        UNDECIDED: The search ended by itself, with no answer and no proof that there is none.

    Example:
        >>> mo.Status.TIME_LIMIT == "time_limit"
        True
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"
    INTERRUPTED = "interrupted"
    UNDECIDED = "undecided"
