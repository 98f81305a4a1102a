"""What ``importance`` returns."""

from dataclasses import dataclass

from mo_opt._util.records import Result, columns_of, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Interval
from mo_opt.evaluation.results import question_row, with_interval
from mo_opt.measures.asked import words_for

# How much a summary shows.
_CONTRIBUTIONS_SHOWN = 5
_LINKS_SHOWN = 3  # of one shock


@dataclass(frozen=True, eq=False, repr=False)
class Contribution(Result):
    """What would be gained if a link never failed, or a shock never fired.

    Attributes:
        links: The link, or the shock's links.
        reduction: By how much the unreliability would fall.
        interval: 95% interval of the reduction.
        share: The reduction over the unreliability. Shares overlap, and need not sum to 1.
        name: The name of the risk group that the shock stands for; None if there is none.

    Example:
        With one of two parallel links perfect, nothing of the risk is left.

        >>> twins = mo.Network([("a", "b"), ("a", "b")])
        >>> first = mo.importance(twins, 0.1).links[0]
        >>> round(first.reduction, 2), round(first.share, 2)
        (0.01, 1.0)
    """

    links: tuple[str, ...]
    reduction: float
    interval: Interval
    share: float
    name: str | None = None

    def __str__(self) -> str:
        return f"{self.share:6.1%}  {with_interval(self.reduction, *self.interval)}"


@dataclass(frozen=True, eq=False, repr=False)
class Importance(Result):
    """Links and shocks, ranked by how much the unreliability would fall without their failures.

    Attributes:
        unreliability: That of the network as it is; with weights or traffic, the share lost.
        unreliability_interval: Its 95% interval.
        links: A ``Contribution`` for each built link, the largest first.
        shocks: The same for the shocks. Those that add nothing are left out.
        method: ``exact``, ``monte_carlo`` or ``rare_event``.
        samples: How many were drawn.
        seed: Repeats the estimate when passed as ``rng``; None when exact.
        footing: The question that the failure model answers; see ``FailureModel``.
        has_weights: Whether the sites were weighed.
        bottlenecks: With traffic, the links where capacity is short, the worst first; else None.
            Each has the part of the lost share that it holds back. A supply has only a ``name``.

    Methods:
        to_frame: Give a pandas data frame with a row for each link and each shock.

    Example:
        >>> twins = mo.Network([("a", "b"), ("a", "b")])
        >>> model = mo.MarshallOlkin({0: 0.01, 1: 0.01, (0, 1): 0.001}, groups={"duct": [0, 1]})
        >>> mo.importance(twins, model).shocks[0].name
        'duct'
    """

    unreliability: float
    unreliability_interval: Interval
    links: tuple[Contribution, ...]
    shocks: tuple[Contribution, ...]
    method: str
    samples: int = 0
    seed: int | None = None
    footing: str | None = None
    has_weights: bool = False
    bottlenecks: tuple[Contribution, ...] | None = None

    def table_columns(self) -> Columns:
        by_kind = {"link": self.links, "shock": self.shocks, "bottleneck": self.bottlenecks or ()}
        entries = [entry for own in by_kind.values() for entry in own]
        return {
            "kind": [kind for kind, own in by_kind.items() for _ in own],
            "links": [entry.links for entry in entries],
            **columns_of(entries),
        }

    def __str__(self) -> str:
        rows = {f"link {link.links[0]}": str(link) for link in self.links[:_CONTRIBUTIONS_SHOWN]}
        for rank, shock in enumerate(self.shocks[:_CONTRIBUTIONS_SHOWN], 1):
            rows[f"shock {rank}: {_shock_label(shock)}"] = str(shock)
        for short in (self.bottlenecks or ())[:_CONTRIBUTIONS_SHOWN]:
            rows[f"too little capacity: {short.name or short.links[0]}"] = str(short)
        rows |= question_row(self.footing)
        total = with_interval(self.unreliability, *self.unreliability_interval)
        words = words_for(self.has_weights, self.bottlenecks is not None)
        return summary(f"Shares of {words.article} {words.noun} of {total}, {self.method}", rows)


def _shock_label(shock: Contribution) -> str:
    """Its first few links, after its name if it has one."""
    links = " + ".join(shock.links[:_LINKS_SHOWN])
    if len(shock.links) > _LINKS_SHOWN:
        links += f" + {len(shock.links) - _LINKS_SHOWN} more"
    return f"{shock.name} ({links})" if shock.name else links
