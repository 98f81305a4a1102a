"""The reliability of a network, at one time or over time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT, Demand
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.evaluation import exact, forced_cuts, monte_carlo, rare_event, strict
from mo_opt.evaluation.log_interval import with_log_interval
from mo_opt.evaluation.reduction import reduced
from mo_opt.evaluation.results import Reliability, ReliabilityCurve, exactly
from mo_opt.evaluation.sites import unserved_share, with_log_interval_of_the_share, with_unserved
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import METHODS, Subject
from mo_opt.failures.base import FailureModel
from mo_opt.failures.scenarios import Scenarios
from mo_opt.graph import bits
from mo_opt.graph.connectivity import built_order, components, disconnected, is_connected
from mo_opt.graph.frontier import TooLarge
from mo_opt.graph.pieces import describe_pieces
from mo_opt.network import Network, as_network


def reliability(
    network: Network,
    model: FailureModel,
    *,
    terminals: Iterable[Node] | None = None,
    sources: Iterable[Node] | None = None,
    links: Iterable[Link] | None = None,
    weights: Mapping[Any, float] | None = None,
    max_hops: int | None = None,
    paths: int = 1,
    method: str = "auto",
    samples: int | None = None,
    relative_error: float | None = None,
    max_memory: float = exact.DEFAULT_MEMORY,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Reliability:
    """The probability that the terminals stay connected.

    Args:
        network: The network, or a networkx graph.
        model: How its links fail. One probability stands for independent links. With a
            ``Calibration`` of a log, the interval includes what the log leaves uncertain.
        terminals: The nodes that must stay connected. Default: all.
        sources: A terminal is served if it reaches any of these nodes. The terminals then default
            to all the others.
        links: The links that are built. Default: all.
        weights: ``{node: weight}``, with ``sources``: also give the expected share that is cut
            off. A terminal that is left out weighs nothing.
        max_hops: Every two terminals must have a path of at most so many links; with ``sources``,
            every terminal to some source.
        paths: In the same way, they must have so many paths that share no link.
        method: ``exact``, ``monte_carlo``, ``rare_event``, or ``auto``, which is exact where that
            takes about a second and samples otherwise.
        samples: How many to draw; with ``relative_error``, the most. With neither, sampling aims
            at a relative error of 1% for a few seconds.
        relative_error: Stop once the standard error is this share of the unreliability.
        max_memory: The bytes that the exact method may use.
        time_limit: Seconds. Like Ctrl-C, it ends sampling with the estimate so far.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.
    """
    network = as_network(network)
    demand = Demand.of(network, terminals, sources, weights)
    subject = Subject.of(network, model, demand, links, max_hops, paths)
    if subject.is_strict and weights is not None:
        raise InputError("weights go with plain connections, and not with max_hops or paths")
    checks.choice(method, "method", METHODS)
    memory, seed = checks.positive(max_memory, "max_memory"), seeds.to_seed(rng)
    with Watch(time_limit, progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch)
        result = evaluate(subject, method, stopping, seed, memory)
        if demand.shares is not None:
            share = unserved_share(subject, demand.shares, method, stopping, seed)
            result = with_unserved(result, share)
    _warn_if_doubtful(result, method, stopping)
    if result.reliability == 0:
        result = replace(result, message=_what_keeps_apart(network, demand, subject))
    result = with_log_interval_of_the_share(result, subject, demand, network)
    return replace(with_log_interval(result, subject, network), footing=subject.model.footing)


def reliability_curve(
    network: Network,
    model: FailureModel,
    times: ArrayLike,
    *,
    terminals: Iterable[Node] | None = None,
    sources: Iterable[Node] | None = None,
    links: Iterable[Link] | None = None,
    max_hops: int | None = None,
    paths: int = 1,
    method: str = "auto",
    samples: int | None = None,
    relative_error: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> ReliabilityCurve:
    """R(t): ``reliability`` with the model's mission time set to each of ``times``."""
    network = as_network(network)
    subject = Subject.of(
        network, model, Demand.of(network, terminals, sources), links, max_hops, paths
    )
    checks.choice(method, "method", METHODS)
    grid = checks.within(checks.floats(times, "times").reshape(-1), "times")
    if not len(grid):
        raise InputError("times is empty")
    seed, stopping = seeds.to_seed(rng), Stopping.of(samples, relative_error, Watch())
    estimates: list[Reliability] = []
    with Watch(progress=progress) as watch:
        for time in grid.tolist():
            if watch.interrupted:
                raise KeyboardInterrupt
            watch.show(f"time {len(estimates) + 1} of {len(grid)}")
            then = replace(subject, model=subject.model.at_time(time))
            estimate = evaluate(then, method, stopping, seed)
            estimate = with_log_interval(estimate, then, network)
            estimates.append(replace(estimate, footing=then.model.footing))
    _warn_if_doubtful(max(estimates, key=lambda e: e.relative_error), method, stopping)
    return ReliabilityCurve(grid, tuple(estimates))


def evaluate(
    subject: Subject,
    method: str,
    stopping: Stopping,
    seed: int,
    memory: float = exact.DEFAULT_MEMORY,
) -> Reliability:
    """``reliability`` on checked input, without its warnings.

    The method ``sampled`` is ``auto`` for a network that is known to be too large for ``exact``.
    """
    if subject.is_strict:
        return strict.evaluate(subject, method, stopping, seed)
    if method == "monte_carlo":
        return monte_carlo.estimate(subject, stopping, seed)
    if method != "rare_event" and (known := _without_shocks(subject)):
        return known
    if method != "exact" and subject.model.shock_table() is None:
        return _by_forcing_or_plainly(subject, method, stopping, seed)
    core = reduced(subject.graph, subject.shocks(method), subject.built)
    if method in ("auto", "exact") or (method == "sampled" and core.solved):
        try:
            allowance = exact.Allowance.of(memory, quick=method != "exact")
            return exact.solve(core, allowance, stopping.watch)
        except TooLarge as reason:
            if method == "exact":
                raise exact.too_large(reason, memory) from None
    if method != "rare_event" and monte_carlo.fails_often(subject, stopping, seed):
        return monte_carlo.estimate(subject, stopping, seed)
    return rare_event.estimate(core, stopping, seed)


def _by_forcing_or_plainly(
    subject: Subject, method: str, stopping: Stopping, seed: int
) -> Reliability:
    if subject.model.forcing(Ragged.of([])) is None:
        if method == "rare_event":
            subject.shocks(method)  # raises
        return monte_carlo.estimate(subject, stopping, seed)
    if method != "rare_event" and monte_carlo.fails_often(subject, stopping, seed):
        return monte_carlo.estimate(subject, stopping, seed)
    return _without_shocks(subject) or forced_cuts.estimate(subject, stopping, seed)


def _what_keeps_apart(network: Network, demand: Demand, subject: Subject) -> str:
    if subject.is_strict and subject.fails_intact and is_connected(subject.graph, subject.built):
        lack = f"are more than {subject.max_hops} hops apart"
        if subject.max_hops is None:
            lack = f"have fewer than {subject.paths} paths that share no link"
        return f"even with every link working, some terminals {lack}"
    if not len(demand.sources):
        pieces = describe_pieces(
            network.nodes, network.end_positions[subject.built], demand.terminals
        )
        return pieces and f"the network is in {pieces}"
    part = components(demand.graph, subject.built)[demand.place]
    apart = [network.nodes[k] for k in demand.terminals if part[k] != ROOT]
    return f"no links lead from a source to {checks.some(apart)}" if apart else ""


def _without_shocks(subject: Subject) -> Reliability | None:
    """The exact answers that need no table of shocks."""
    graph, model = subject.graph, subject.model
    if len(graph.terminals) == 1:
        return exactly(0.0, 1.0)
    if not is_connected(graph, subject.built):
        return exactly(1.0, 0.0)
    if not isinstance(model, Scenarios):
        return None
    apart = disconnected(graph, built_order(graph, subject.built), bits.pack(model.failed))
    return exactly(*(bits.weight_of(side, model.probabilities) for side in (apart, ~apart)))


def _warn_if_doubtful(result: Reliability, method: str, stopping: Stopping) -> None:
    stopping.warn_if_missed(result.relative_error, result.samples)
    if method == "auto" and stopping.relative_error is None and np.isinf(result.relative_error):
        checks.warn(
            f"no failure in {result.samples:,} samples: all that is known is an unreliability "
            f"below {result.unreliability_interval[1]:.2g}",
            AccuracyWarning,
        )
