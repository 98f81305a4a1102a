"""Which links and shocks contribute most to unreliability."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.errors import AccuracyWarning
from mo_opt.evaluation import tallies
from mo_opt.evaluation.exact import connection as exact
from mo_opt.evaluation.gains import Gains, exact_gains
from mo_opt.evaluation.results import Contribution, Importance
from mo_opt.evaluation.sampled import forced_tally
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import METHODS, Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.failures.base import Block, FailureModel
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.graph.frontier import TooLarge
from mo_opt.network import Network, as_network

_DEFAULT_SAMPLES = 400_000


def importance(
    network: Network,
    model: FailureModel,
    *,
    terminals: Iterable[Node] | None = None,
    sources: Iterable[Node] | None = None,
    links: Iterable[Link] | None = None,
    weights: Mapping[Any, float] | None = None,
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
        links: The links that are built. Default: all.
        weights: ``{node: weight}``, with ``sources``: the expected share that is cut off then
            takes the place of the unreliability.
        method: ``auto``, ``exact``, ``monte_carlo`` or ``rare_event``, as for ``reliability``.
        samples: The size of the sample. Default: 400,000. If failures are too rare for it, about
            half as many more are forced to fail.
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
    demand = Demand.of(network, terminals, sources, weights)
    subject = Subject.of(network, model, demand, links)
    checks.choice(method, "method", METHODS)
    count = _DEFAULT_SAMPLES if samples is None else checks.count(samples, "samples")
    seed = seeds.to_seed(rng)
    table = subject.model.shock_table()
    shocks = None
    if table is not None and method != "monte_carlo":
        shocks = _on_built_links(subject, table)
    with Watch(progress=progress) as watch:
        tally = _tally(Gains(subject, demand.shares, shocks), method, count, seed, watch)
    if not tally.value[0] and tally.samples:
        checks.warn("no sampled scenario fails, so nothing can be ranked", AccuracyWarning)
    ranking = _ranking(network, subject, shocks, tally, seed)
    return replace(ranking, has_weights=demand.shares is not None)


def _ranking(
    network: Network, subject: Subject, shocks: ShockTable | None, tally: Tally, seed: int
) -> Importance:
    """The tally has an entry for the risk, then one for each built link, then for each shock."""
    risk = float(tally.value[0])
    risk_low, risk_high = float(tally.low[0]), float(tally.high[0])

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
    by_link = [contribution(entry, (link,), None) for entry, link in enumerate(built, 1)]
    by_shock = []
    if shocks is not None:
        names = _group_names(subject)
        for entry, members in enumerate(shocks.members.tuples(), 1 + len(built)):
            if tally.value[entry]:
                by_shock.append(contribution(entry, members, names.get(members)))
    return Importance(
        unreliability=risk,
        unreliability_interval=(risk_low, min(1.0, risk_high)),
        links=tuple(sorted(by_link, key=lambda each: -each.reduction)),
        shocks=tuple(sorted(by_shock, key=lambda each: -each.reduction)),
        method=tally.method,
        samples=tally.samples,
        seed=None if tally.method == "exact" else seed,
        footing=subject.model.footing,
    )


def _on_built_links(subject: Subject, table: ShockTable) -> ShockTable:
    """The shocks without their links that are not built. Those that become equal are merged."""
    restricted = table.restricted(subject.built)
    members = restricted.members.renamed(np.flatnonzero(subject.built))
    return ShockTable(table.n_rows, restricted.hazard, members)


def _group_names(subject: Subject) -> dict[tuple[int, ...], str]:
    """The names of the model's groups, by their built links. Equal sets have a joint name."""
    names: dict[tuple[int, ...], list[str]] = {}
    for name, links in getattr(subject.model, "groups", {}).items():
        built = tuple(link for link in links if subject.built[link])
        names.setdefault(built, []).append(name)
        if len(built) == 1 and len(links) > 1:  # the shock has merged with the link's own failures
            names[built].append("its one link")
    return {links: " and ".join(dict.fromkeys(each)) for links, each in names.items()}


def _tally(gains: Gains, method: str, samples: int, seed: int, watch: Watch) -> Tally:
    """The risk and the gains: exact if the method allows and that fits, and else sampled."""
    subject = gains.subject
    model = subject.model
    if method in ("auto", "exact") and isinstance(model, Scenarios):
        return Tally.exact(gains.of_links(bits.pack(model.failed), model.probabilities))
    if method == "exact" or (method == "auto" and gains.shocks is not None):
        try:
            return Tally.exact(exact_gains(subject, gains.shares, watch, quick=method == "auto"))
        except TooLarge as reason:
            if method == "exact":
                raise exact.too_large(reason, exact.DEFAULT_MEMORY) from None
    if method == "rare_event" and not forced_tally.can_force(model):
        raise subject.no_shocks_error(method)

    unforced = _unforced_tally(gains, samples, seed, watch)
    is_risk_resolved = unforced.is_resolved[0]
    if method == "monte_carlo" or is_risk_resolved or not forced_tally.can_force(model):
        return unforced
    return unforced.improved_by(_forced_tally(gains, samples // 2, seed, watch))


def _unforced_tally(gains: Gains, samples: int, seed: int, watch: Watch) -> Tally:
    if gains.shocks is not None:
        return tallies.stratified(gains.shocks, gains.of_links_and_shocks, samples, seed, watch)

    def of_block(block: Block) -> tuple[Floats, int]:
        return gains.of_links(block.failed, np.ones(block.size)), block.size

    return tallies.counted(gains.subject.model.map_blocks(of_block, samples, seed), watch)


def _forced_tally(gains: Gains, samples: int, seed: int, watch: Watch) -> Tally:
    subject = gains.subject
    model = subject.model
    bonds = forced_tally.bonds_to_force(subject.graph, subject.built, model.marginals(), seed)
    plan = forced_tally.make_plan(gains.shocks or model, gains.critical_links, bonds, seed)
    forced = forced_tally.tally(plan, gains.of_block, Stopping(samples, None, watch), seed)
    n_shocks = len(forced.high) - len(plan.left_out)  # the plan has no entries for them
    return forced._replace(high=forced.high + np.pad(plan.left_out, (0, n_shocks)))
