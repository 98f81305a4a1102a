"""The best design that is known for each benchmark case, and the best bound. No solve reads them.

``benchmarks/design_true.py`` writes the table, and a test evaluates its designs again.
"""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from mo_opt.instances.catalogue import load_instance
from mo_opt.instances.recipe import Instance


class BestKnown(NamedTuple):
    """A row of ``best_known.csv``.

    Attributes:
        relative_error: That of ``unreliability``; 0 where that is exact.
        bound_kind: ``rigorous``, or ``statistical`` for a bound with 95% confidence.
        links: The positions of the design's links.
    """

    instance: str
    mean_rate: float
    budget_share: float
    unreliability: float
    relative_error: float
    bound: float
    bound_kind: str
    links: tuple[int, ...]

    def load(self) -> Instance:
        """The instance that this row is about."""
        return load_instance(
            self.instance, mean_rate=self.mean_rate, budget_share=self.budget_share
        )


@cache
def table() -> tuple[BestKnown, ...]:
    """All the rows of ``best_known.csv``."""
    text = (files("mo_opt.instances") / "best_known.csv").read_text(encoding="utf-8")
    return tuple(_parsed(row) for row in csv.DictReader(text.splitlines()))


def _parsed(row: dict[str, str]) -> BestKnown:
    return BestKnown(
        instance=row["instance"],
        mean_rate=float(row["mean_rate"]),
        budget_share=float(row["budget_share"]),
        unreliability=float(row["unreliability"]),
        relative_error=float(row["relative_error"]),
        bound=float(row["bound"]),
        bound_kind=row["bound_kind"],
        links=tuple(map(int, row["links"].split())),
    )


def best_known(instance: Instance) -> BestKnown | None:
    """The row for exactly this network, model and budget."""
    for row in table():
        if row.instance == instance.name and row.load() == instance:
            return row
    return None
