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
        relative_error: Of ``unreliability``; 0 where that is exact.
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
        return load_instance(
            self.instance, mean_rate=self.mean_rate, budget_share=self.budget_share
        )


@cache
def table() -> tuple[BestKnown, ...]:
    lines = (files("mo_opt.instances") / "best_known.csv").read_text(encoding="utf-8").splitlines()
    return tuple(
        BestKnown(
            row["instance"],
            float(row["mean_rate"]),
            float(row["budget_share"]),
            float(row["unreliability"]),
            float(row["relative_error"]),
            float(row["bound"]),
            row["bound_kind"],
            tuple(map(int, row["links"].split())),
        )
        for row in csv.DictReader(lines)
    )


def best_known(instance: Instance) -> BestKnown | None:
    """The row for exactly this network, model and budget."""
    namesakes = (row for row in table() if row.instance == instance.name)
    return next((row for row in namesakes if row.load() == instance), None)
