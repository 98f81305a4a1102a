"""Which links and shocks contribute most to unreliability."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation import methods
from mo_opt.evaluation.plan import Plan
from mo_opt.evaluation.ranking import Contribution, Importance
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.evaluation.traffic import link_and_supply_names
from mo_opt.failures.base import FailureModel
from mo_opt.failures.shocks import ShockTable
from mo_opt.measures.asked import Designable
from mo_opt.measures.base import RISK, Measure
from mo_opt.measures.carried import N_SHARED, Carried
from mo_opt.measures.gains import Gains
from mo_opt.measures.shortfalls import Hurts
from mo_opt.network import Network, as_network
from mo_opt.traffic import Traffic
from mo_opt.upgrades import Upgrade


def importance(
    network: Network,
    model: FailureModel,
    *,
    terminals: Iterable[Node] | None = None,
    sources: Iterable[Node] | None = None,
    links: Iterable[Link] | Any = None,
    upgrades: Iterable[Upgrade] = (),
    weights: Mapping[Any, float] | None = None,
    traffic: Traffic | Mapping[Any, float] | None = None,
    method: str = "auto",
    samples: int | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Importance:
    """Rank the built links, and the shocks, by how much unreliability would fall without them.

    A link is ranked by what making it perfect would gain, and a shock by what preventing it would.
    Shocks are ranked for models that consist of shocks, unless ``method`` is ``monte_carlo``.

    Args:
        network: The network, or a networkx graph.
        model: How its links fail. One probability stands for independent links.
        terminals: The nodes that must stay connected. Default: all.
        sources: A terminal is served if it reaches any of these nodes. The terminals then default
            to all the others.
        links: The links that are built, or a whole ``Design``. Default: all.
        upgrades: The ``Upgrade`` objects that are bought.
        weights: ``{node: weight}``, with ``sources``: the expected share that is cut off then
            takes the place of the unreliability.
        traffic: As for ``reliability``: the expected share that is lost then does, and the result
            also ranks the ``bottlenecks``.
        method: ``auto``, ``exact``, ``monte_carlo`` or ``rare_event``, as for ``reliability``.
        samples: The size of the sample. Default: 400,000. If failures are too rare for it, about
            half as many more are forced to fail. With traffic, sampling aims at an error of 1%.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        An ``Importance``, with the ``links`` and the ``shocks`` in order of their contribution.

    Raises:
        InputError: If an argument cannot be used, the method does not suit the model, or the
            network is too large for ``exact``.

    Warns:
        AccuracyWarning: If no sampled scenario fails.
        DataWarning: If all links are taken as built, though the network says that only some exist.

    Example:
        >>> chain = mo.Network([("a", "b"), ("b", "c")])
        >>> mo.importance(chain, mo.Independent([0.01, 0.2])).links[0].links
        ('b-c',)
    """
    network = as_network(network)
    plan = Plan.of(network, links, upgrades, terminals, sources, weights, traffic)
    subject = plan.subject(model, plan.measure())
    checks.choice(method, "method", methods.METHODS)
    seed = seeds.to_seed(rng)
    table = subject.model.shock_table()
    shocks = None
    if table is not None and method != "monte_carlo":
        shocks = table.on(subject.built)
    measure = subject.measure
    gains: Measure
    if isinstance(measure, Carried):
        gains = Hurts(subject.graph, subject.built, measure.layout, measure.capacities, shocks)
    else:
        assert isinstance(measure, Designable)
        gains = Gains(subject.graph, subject.built, measure, shocks)
    with Watch(progress=progress) as watch:
        tally = methods.tally(subject.by(gains), method, Stopping.of(samples, None, watch), seed)
    if not tally.value[RISK] and tally.samples:
        checks.warn("no sampled scenario fails, so nothing can be ranked", AccuracyWarning)
    return _ranking(plan, subject, shocks, tally, seed)


def _ranking(
    plan: Plan, subject: Subject, shocks: ShockTable | None, tally: Tally, seed: int
) -> Importance:
    """The tally is that of ``Gains`` or of ``Hurts``."""
    network = plan.network
    risk = float(tally.value[RISK])
    risk_low, risk_high = float(tally.low[RISK]), float(tally.high[RISK])

    def contribution(entry: int, members: tuple[int, ...], name: str | None) -> Contribution:
        reduction = float(tally.value[entry])
        return Contribution(
            links=tuple(network.links[link] for link in members),
            reduction=reduction,
            interval=(float(tally.low[entry]), min(float(tally.high[entry]), risk_high)),
            share=reduction / (risk or 1),
            name=name,
        )

    built = np.flatnonzero(subject.built).tolist()
    entry_of = {link: entry for entry, link in enumerate(built, 1)}
    first_shock = 1 + len(built)
    bottlenecks = []
    if plan.traffic is not None:
        labels = link_and_supply_names(network, plan.traffic)
        for k in np.flatnonzero(tally.value[N_SHARED : N_SHARED + len(labels)]).tolist():
            is_a_link = k < len(network.links)
            own = ((k,), None) if is_a_link else ((), labels[k])
            bottlenecks.append(contribution(N_SHARED + k, *own))
        entry_of = {link: N_SHARED + len(labels) + link for link in built}
        first_shock = N_SHARED + len(labels) + len(network.links)
    by_link = [contribution(entry, (link,), None) for link, entry in entry_of.items()]
    by_shock = []
    if shocks is not None:
        names = _group_names(subject)
        for entry, members in enumerate(shocks.members.tuples(), first_shock):
            if tally.value[entry]:
                by_shock.append(contribution(entry, members, names.get(members)))
    return Importance(
        unreliability=risk,
        unreliability_interval=(risk_low, min(1.0, risk_high)),
        links=_largest_first(by_link),
        shocks=_largest_first(by_shock),
        method=tally.method,
        samples=tally.samples,
        seed=None if tally.method == "exact" else seed,
        footing=subject.model.footing,
        has_weights=plan.demand.weights is not None,
        bottlenecks=None if plan.traffic is None else _largest_first(bottlenecks),
    )


def _largest_first(found: list[Contribution]) -> tuple[Contribution, ...]:
    return tuple(sorted(found, key=lambda each: -each.reduction))


def _group_names(subject: Subject) -> dict[tuple[int, ...], str]:
    """The names of the model's groups, by their built links. Equal sets have a joint name."""
    names: dict[tuple[int, ...], list[str]] = {}
    for name, links in getattr(subject.model, "groups", {}).items():
        built = tuple(link for link in links if subject.built[link])
        names.setdefault(built, []).append(name)
        if len(built) == 1 and len(links) > 1:  # the shock has merged with the link's own failures
            names[built].append("its one link")
    return {links: " and ".join(dict.fromkeys(each)) for links, each in names.items()}
