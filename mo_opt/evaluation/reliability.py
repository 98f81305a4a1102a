"""The reliability of a network, at one time or over time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import ROOT, Demand
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.evaluation.exact.connection import DEFAULT_MEMORY
from mo_opt.evaluation.frequency import with_frequencies
from mo_opt.evaluation.log_uncertainty.log_interval import with_log_intervals
from mo_opt.evaluation.methods import METHODS, tally
from mo_opt.evaluation.plan import Plan
from mo_opt.evaluation.results import Reliability, ReliabilityCurve
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.traffic import as_reliability
from mo_opt.failures.base import FailureModel
from mo_opt.graph.connectivity import components, is_connected
from mo_opt.graph.pieces import describe_pieces
from mo_opt.measures.asked import asked_measure
from mo_opt.network import Network, as_network
from mo_opt.traffic import Traffic
from mo_opt.upgrades import Upgrade


def reliability(
    network: Network,
    model: FailureModel,
    *,
    terminals: Iterable[Node] | None = None,
    sources: Iterable[Node] | None = None,
    links: Iterable[Link] | Any = None,
    upgrades: Iterable[Upgrade] = (),
    weights: Mapping[Any, float] | None = None,
    traffic: Traffic | Mapping[Any, float] | None = None,
    max_hops: int | None = None,
    paths: int = 1,
    method: str = "auto",
    samples: int | None = None,
    relative_error: float | None = None,
    max_memory: float = DEFAULT_MEMORY,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> Reliability:
    """The probability that the terminals stay connected, or that the traffic fits.

    Args:
        network: The network, or a networkx graph.
        model: How its links fail. One probability stands for independent links. With a
            ``Calibration`` of a log, the interval includes what the log leaves uncertain.
        terminals: The nodes that must stay connected. Default: all.
        sources: A terminal is served if it reaches any of these nodes. The terminals then default
            to all the others.
        links: The links that are built. Default: all. A whole ``Design`` brings its upgrades and
            modules; and its terminals, sources, weights or traffic, unless any of those is given.
        upgrades: The ``Upgrade`` objects that are bought.
        weights: ``{node: weight}``, with ``sources``: also give the expected share that is cut
            off. A terminal that is left out weighs nothing.
        traffic: In place of those three: a ``Traffic``, or ``{(origin, destination): volume}``.
            ``unserved`` is then the expected share that cannot be carried, and ``unreliability``
            the chance that any cannot.
        max_hops: Every two terminals must have a path of at most so many links; with ``sources``,
            every terminal to some source.
        paths: In the same way, they must have so many paths that share no link. It cannot be
            combined with ``max_hops``, and neither can be with ``weights``.
        method: ``exact``, ``monte_carlo``, ``rare_event``, or ``auto``, which is exact where that
            takes about a second and samples otherwise.
        samples: How many to draw; with ``relative_error``, the most. With neither, sampling aims
            at a relative error of 1% for a few seconds.
        relative_error: Stop once the standard error is this share of the unreliability.
        max_memory: The bytes that the exact method may use.
        time_limit: Seconds. Like Ctrl-C, it ends sampling with the estimate so far.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``Reliability``, with the ``unreliability`` and its 95% interval. If the model has
        repair times, it also says how often outages come and how long they last.

    Raises:
        InputError: If an argument cannot be used, the method does not suit the model, or ``exact``
            would pass ``max_memory`` or ``time_limit``.

    Warns:
        AccuracyWarning: If sampling ends above ``relative_error``, few samples carry the weight,
            or ``auto`` sees no failure.
        DataWarning: If all links are taken as built, though the network says that only some exist.

    Example:
        A triangle stays connected unless two of its links fail.

        >>> triangle = mo.Network([("a", "b"), ("b", "c"), ("c", "a")])
        >>> result = mo.reliability(triangle, 0.1)
        >>> result.method, round(result.unreliability, 3)
        ('exact', 0.028)
    """
    network = as_network(network)
    plan = Plan.of(network, links, upgrades, terminals, sources, weights, traffic)
    subject = plan.subject(model, plan.measure(max_hops, paths))
    checks.choice(method, "method", METHODS)
    memory = checks.positive(max_memory, "max_memory")
    seed = seeds.to_seed(rng)
    with Watch(time_limit, progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch)
        n_runs = 1 if subject.measure.is_all_or_nothing or plan.traffic else 2
        n_runs += subject.model.repair_hours() is not None
        found = tally(subject, method, replace(stopping, watch=watch.share(n_runs)), seed, memory)
        if plan.traffic:
            narrow = replace(as_reliability(found, seed), footing=subject.model.footing)
        else:
            narrow = reported(subject, found.as_reliability(seed), method, stopping, seed, memory)
    _warn_if_doubtful(narrow, method, stopping)
    if plan.traffic:
        narrow = replace(narrow, message=plan.misfit_in_words(subject))
    elif narrow.reliability == 0:
        narrow = replace(narrow, message=_what_keeps_apart(network, plan.demand, subject))
    return completed(
        narrow, subject, network, replace(stopping, watch=watch.overtime()), seed, method
    )


def completed(
    narrow: Reliability,
    subject: Subject,
    network: Network,
    stopping: Stopping,
    seed: int,
    method: str = "auto",
) -> Reliability:
    """With what a log leaves uncertain, and how often outages come, where the model knows that."""
    result = with_log_intervals(narrow, subject, network, stopping.watch)
    return with_frequencies(result, narrow, subject, method, stopping, seed)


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
    """The reliability over time, R(t): ``reliability`` at each of several mission times.

    Args:
        network: The network, or a networkx graph.
        model: How its links fail. It must have a mission time, as ``Independent``,
            ``MarshallOlkin``, ``Causal`` and ``Snapshot`` do.
        times: The mission times, in the unit of the model's rates. The probabilities of
            ``Independent`` hold at time 1.
        terminals: The nodes that must stay connected. Default: all.
        sources: A terminal is served if it reaches any of these nodes. The terminals then default
            to all the others.
        links: The links that are built. Default: all.
        max_hops: The most links that a path may have, as for ``reliability``.
        paths: How many paths that share no link are needed, as for ``reliability``.
        method: ``auto``, ``exact``, ``monte_carlo`` or ``rare_event``, as for ``reliability``.
        samples: How many to draw at each time; with ``relative_error``, the most.
        relative_error: Stop once the standard error is this share of the unreliability.
        progress: Show a progress line on standard error.
        rng: A seed or a generator. Every time is sampled with the same seed.

    Returns:
        A ``ReliabilityCurve``, with an estimate for each time.

    Raises:
        InputError: If an argument cannot be used, the model has no mission time or gives
            unavailabilities, the method does not suit it, or the network is too large for
            ``exact``.

    Warns:
        AccuracyWarning: As for ``reliability``.
        DataWarning: As for ``reliability``.

    Example:
        >>> link = mo.Network([("a", "b")])
        >>> mo.reliability_curve(link, 0.1, times=[0, 1, 2]).reliability.round(2).tolist()
        [1.0, 0.9, 0.81]
    """
    network = as_network(network)
    demand = Demand.of(network, terminals, sources)
    subject = Subject.of(network, model, asked_measure(demand, max_hops, paths), links)
    checks.choice(method, "method", METHODS)
    grid = checks.within(checks.floats(times, "times").reshape(-1), "times")
    if not len(grid):
        raise InputError("times is empty")
    seed = seeds.to_seed(rng)
    stopping = Stopping.of(samples, relative_error, Watch())
    estimates: list[Reliability] = []
    with Watch(progress=progress) as watch:
        for time in grid.tolist():
            if watch.interrupted:
                raise KeyboardInterrupt
            watch.show(f"time {len(estimates) + 1} of {len(grid)}")
            at_time = replace(subject, model=subject.model.at_time(time))
            estimate = evaluate(at_time, method, stopping, seed)
            estimate = with_log_intervals(estimate, at_time, network, Watch())
            estimates.append(replace(estimate, footing=at_time.model.footing))
    least_precise = max(estimates, key=lambda estimate: estimate.relative_error)
    _warn_if_doubtful(least_precise, method, stopping)
    return ReliabilityCurve(grid, tuple(estimates))


def evaluate(
    subject: Subject, method: str, stopping: Stopping, seed: int, memory: float = DEFAULT_MEMORY
) -> Reliability:
    """The risk by the subject's measure, in the place of the unreliability."""
    return tally(subject, method, stopping, seed, memory).as_reliability(seed)


def reported(
    subject: Subject,
    risk: Reliability,
    method: str,
    stopping: Stopping,
    seed: int,
    memory: float = DEFAULT_MEMORY,
) -> Reliability:
    """What a user gets for a risk. One that is a share stands beside the chance of any loss."""
    result = risk
    if not subject.measure.is_all_or_nothing:
        of_any_loss = evaluate(
            subject.by(subject.measure.any_loss()), method, stopping, seed, memory
        )
        result = replace(
            of_any_loss, unserved=risk.unreliability, unserved_interval=risk.unreliability_interval
        )
    return replace(result, footing=subject.model.footing)


def _what_keeps_apart(network: Network, demand: Demand, subject: Subject) -> str:
    """Why the terminals are not served with every built link working; empty if they are."""
    if subject.measure.fails_intact and is_connected(subject.graph, subject.built):
        return f"even with every link working, some terminals {subject.measure.limit_in_words()}"
    if not len(demand.sources):
        built_ends = network.end_positions[subject.built]
        pieces = describe_pieces(network.nodes, built_ends, demand.terminals)
        return f"the network is in {pieces}" if pieces else ""
    part = components(demand.graph, subject.built)[demand.place]
    apart = [network.nodes[k] for k in demand.terminals if part[k] != ROOT]
    return f"no links lead from a source to {checks.some(apart)}" if apart else ""


def _warn_if_doubtful(result: Reliability, method: str, stopping: Stopping) -> None:
    stopping.warn_if_missed(result.relative_error, result.samples)
    if method == "auto" and stopping.relative_error is None and np.isinf(result.relative_error):
        _, high = result.unreliability_interval
        checks.warn(
            f"no failure in {result.samples:,} samples: "
            f"all that is known is an unreliability below {high:.2g}",
            AccuracyWarning,
        )
