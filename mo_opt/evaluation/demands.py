"""What each demand, or each load, loses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Floats, Link, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError
from mo_opt.evaluation import methods
from mo_opt.evaluation.plan import Plan
from mo_opt.evaluation.results import question_row, with_interval
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.failures.base import FailureModel
from mo_opt.measures.carried import N_SHARED, Carried
from mo_opt.measures.shortfalls import EachDemand
from mo_opt.network import Network, as_network
from mo_opt.traffic import Traffic
from mo_opt.upgrades import Upgrade

_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class DemandReliability(Result):
    """For every demand or load, how much of it is lost, and how often any of it is.

    Attributes:
        demands: The pairs ``(origin, destination)``, or the loads' nodes, in the arrays' order.
        volumes: Those that were asked for.
        unserved: The expected share of each one that is lost.
        unserved_interval: The arrays of the low and the high ends of the 95% intervals.
        unreliability: The chance that any of it is lost.
        unreliability_interval: The arrays of the ends of those intervals.
        method: ``exact``, ``monte_carlo`` or ``rare_event``.
        samples: How many were drawn.
        seed: Repeats the estimate when passed as ``rng``; None when exact.
        footing: The question that the failure model answers; see ``FailureModel``.
        message: What does not fit even with every link working; else empty.

    Methods:
        to_frame: Give a pandas data frame with a row for each demand.

    Example:
        >>> link = mo.Network([("a", "b")])
        >>> mo.demand_reliability(link, 0.1, {("a", "b"): 5}).unserved.round(2).tolist()
        [0.1]
    """

    demands: tuple[Any, ...]
    volumes: Floats
    unserved: Floats
    unserved_interval: tuple[Floats, Floats]
    unreliability: Floats
    unreliability_interval: tuple[Floats, Floats]
    method: str
    samples: int = 0
    seed: int | None = None
    footing: str | None = None
    message: str = ""

    def table_columns(self) -> Columns:
        columns: dict[str, Any] = {"demand": self.labels(), "volume": self.volumes}
        for name in ("unserved", "unreliability"):
            low, high = getattr(self, f"{name}_interval")
            columns[name] = getattr(self, name)
            columns |= {f"{name}_interval_low": low, f"{name}_interval_high": high}
        return columns

    def labels(self) -> list[str]:
        """Each demand in words."""
        return [
            " to ".join(map(str, key)) if isinstance(key, tuple) else str(key)
            for key in self.demands
        ]

    def __str__(self) -> str:
        rows = {"does not fit": self.message} if self.message else {}
        low, high = self.unserved_interval
        labels = self.labels()
        for k in np.argsort(-self.unserved, kind="stable")[:_SHOWN]:
            rows[labels[k]] = with_interval(self.unserved[k], low[k], high[k])
        title = f"Lost shares of the worst of {len(labels):,} demands ({self.method})"
        return summary(title, rows | question_row(self.footing))


def demand_reliability(
    network: Network,
    model: FailureModel,
    traffic: Traffic | Mapping[Any, float] | None = None,
    *,
    links: Iterable[Link] | Any = None,
    upgrades: Iterable[Upgrade] = (),
    method: str = "auto",
    samples: int | None = None,
    relative_error: float | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> DemandReliability:
    """What each demand, or each load, loses.

    In every outage, as much as possible is carried. Among the routings that do so, the worst-served
    demand gets as large a share as it can, then the next worst, and so on.

    Args:
        network: The network, with its capacities.
        model: How its links fail. One probability stands for independent links.
        traffic: A ``Traffic``, or ``{(origin, destination): volume}``. Default: that of a design.
        links: The links that are built, or a whole ``Design``. Default: all.
        upgrades: The ``Upgrade`` objects that are bought.
        method: ``auto``, ``exact``, ``monte_carlo`` or ``rare_event``, as for ``reliability``.
        samples: How many outages to look at; with ``relative_error``, the most.
        relative_error: Stop once the standard error is this share of the whole loss.
        time_limit: Seconds. Like Ctrl-C, it ends sampling with the estimate so far.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``DemandReliability``.

    Raises:
        InputError: If an argument cannot be used, or the method does not suit the model.

    Warns:
        AccuracyWarning: If sampling ends above ``relative_error``.

    Example:
        Two towns are behind one main, which carries half of what they need.

        >>> pipes = mo.Network([("well", "a"), ("a", "b")], capacities=[4, 10])
        >>> water = mo.Traffic(loads={"a": 2, "b": 6}, supplies=["well"])
        >>> mo.demand_reliability(pipes, 0.0, water).unserved.round(2).tolist()
        [0.5, 0.5]
    """
    network = as_network(network)
    plan = Plan.of(network, links, upgrades, traffic=traffic)
    if plan.traffic is None:
        raise InputError("demand_reliability needs traffic, or a design that was made for some")
    subject = plan.subject(model, plan.measure())
    whole = subject.measure
    assert isinstance(whole, Carried)
    checks.choice(method, "method", methods.METHODS)
    each = subject.by(EachDemand(whole.graph, whole.built, whole.layout, whole.capacities))
    seed = seeds.to_seed(rng)
    with Watch(time_limit, progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch)
        tally = methods.tally(each, method, stopping, seed)
    stopping.warn_if_missed(tally.error, tally.samples)
    shares = N_SHARED + whole.layout.demand_of
    chances = shares + len(whole.layout.demands.volume)
    return DemandReliability(
        demands=tuple(plan.traffic.volumes),
        volumes=np.array(list(plan.traffic.volumes.values())),
        unserved=tally.value[shares],
        unserved_interval=(tally.low[shares], tally.high[shares]),
        unreliability=tally.value[chances],
        unreliability_interval=(tally.low[chances], tally.high[chances]),
        method=tally.method,
        samples=tally.samples,
        seed=None if tally.method == "exact" else seed,
        footing=subject.model.footing,
        message=plan.misfit_in_words(subject),
    )
