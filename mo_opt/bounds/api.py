"""The least and the greatest unreliability over every law with given moments."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.parallel import thread_count, thread_map
from mo_opt._util.types import Bools, Floats, Link, Node, PerLink
from mo_opt._util.watch import Watch
from mo_opt.bounds.problem import MomentProblem
from mo_opt.bounds.results import ReliabilityBounds
from mo_opt.bounds.search import ANY_LAW, GREATEST, LEAST, MATCHED, Search, Side
from mo_opt.calibration.moments import least_squares
from mo_opt.calibration.moments.system import Limits, Moments, Shocks
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.graph.connectivity import Graph, components, is_connected
from mo_opt.links import LinkIndex
from mo_opt.network import Network, as_network
from mo_opt.solvers import backend
from mo_opt.solvers.protocols import Backend
from mo_opt.status import Status

# Beyond so many links a proof may be out of reach, so the search has a default time limit.
_PROVABLE_LINKS = 40
_DEFAULT_SECONDS = 120.0
_MOST_LINKS = 100  # for the linear program, which has a row for each pair
_START_SHARE = 0.25  # of the time, for finding the first states
_ROUNDING = 1e-9  # a pair's probability below this share of its independent value is 0
_MOMENTS_NAMED = 3  # in an error message

# The answer does not depend on the seed; only the path to it does.
_SEED = 0
_STREAMS = {ANY_LAW: 0, GREATEST: 1, LEAST: 3}
_START_STREAM = 4

_NONE_ATTAINED = (math.nan, math.nan)


def reliability_bounds(
    network: Network,
    p: PerLink,
    correlation: ArrayLike,
    *,
    terminals: Iterable[Node] | None = None,
    sources: Iterable[Node] | None = None,
    links: Iterable[Link] | None = None,
    time_limit: float | None = None,
    solver: Any = "highs",
    solver_options: Mapping[str, Any] | None = None,
    log: bool = False,
    progress: bool = False,
) -> ReliabilityBounds:
    """The least and the greatest unreliability that failure probabilities and correlations allow.

    The bounds hold for every joint law of the failures with these moments, shock model or not.

    Args:
        network: The network.
        p: Each link's failure probability, or the name of the attribute that holds it.
        correlation: Links x links: the correlations of the links' failures; NaN where unknown.
        terminals: The nodes that must stay connected. Default: all.
        sources: A terminal is served if it reaches any of these nodes.
        links: The links that are built. Default: all.
        time_limit: Seconds. Like Ctrl-C, it leaves bounds that hold but may be wide. Default:
            none up to 40 links that can fail, and else two minutes.
        solver: ``highs``, ``scip``, or any other Pyomo solver that gives duals.
        solver_options: Options under the solver's own names.
        log: Show the solver's own log on standard error.
        progress: Show a progress line on standard error.

    Returns:
        ``ReliabilityBounds``, with the ``unreliability_interval`` and a ``status``.

    Raises:
        InputError: If an argument cannot be used, or no law has these moments.
        SolverError: If the solver fails.

    Example:
        Three parallel links, whose failures are uncorrelated but need not be independent.

        >>> import numpy as np
        >>> parallel = mo.Network([("s", "t")] * 3)
        >>> bounds = mo.reliability_bounds(parallel, 0.1, np.eye(3))
        >>> [round(end, 6) for end in bounds.unreliability_interval]
        [0.0, 0.01]
    """
    network = as_network(network)
    lp_solver = backend(solver, solver_options, log, linear=True)
    if isinstance(p, str):
        p = network.edge_attribute(p)
    marginals = network.link_index.values(p, "p", high=1.0)
    joint = _joint_probabilities(network.link_index, marginals, correlation)
    built = network.link_mask(links)
    graph = Demand.of(network, terminals, sources).graph
    with Watch(time_limit, progress) as watch:
        if is_connected(graph, built & (marginals == 0)):
            return _exactly(0.0)
        if not is_connected(graph, built & (marginals < 1)):
            return _exactly(1.0)
        uncertain = (marginals > 0) & (marginals < 1)
        # A link that is not built still constrains the law of the others. In a large problem it
        # costs too much time, and leaving it out can only widen the bounds.
        kept = uncertain if uncertain.sum() <= _PROVABLE_LINKS else uncertain & built
        problem = MomentProblem(joint[np.ix_(kept, kept)], _graph_of(graph, built, marginals, kept))
        names = [network.links[k] for k in np.flatnonzero(kept)]
        needs_a_limit = time_limit is None and problem.n > _PROVABLE_LINKS
        limited = watch.part(_DEFAULT_SECONDS) if needs_a_limit else watch
        bounds = _solve(problem, names, lp_solver, limited)
    # A step has only a share of the time, so it can run out before the whole limit does.
    has_limit = watch.stopped or time_limit is not None
    was_searched = problem.n <= _MOST_LINKS
    was_cut_short = bounds.status != Status.OPTIMAL and was_searched and has_limit
    if kept.sum() < uncertain.sum():
        # The laws that were found ignore the moments of the links that were left out.
        bounds = replace(bounds, status=Status.FEASIBLE, attained_interval=_NONE_ATTAINED)
    if was_cut_short:
        bounds = replace(bounds, status=watch.stop_status)
    return replace(bounds, runtime=watch.elapsed)


def _exactly(unreliability: float) -> ReliabilityBounds:
    """The result where every law has the same unreliability."""
    interval = (unreliability, unreliability)
    return ReliabilityBounds(interval, Status.OPTIMAL, interval)


def _solve(
    problem: MomentProblem, names: Sequence[str], solver: Backend, watch: Watch
) -> ReliabilityBounds:
    """Start from simple inequalities, find any law, and from it search for both ends."""
    low, high = problem.simple_bounds()
    if not high:
        return _exactly(0.0)
    simple = ReliabilityBounds((low, high), Status.FEASIBLE, _NONE_ATTAINED)
    if problem.n > _MOST_LINKS:
        return simple

    def search(sign: int, watch: Watch) -> Search:
        return Search(problem, sign, solver, seeds.stream(_SEED, _STREAMS[sign]), watch)

    start = _first_states(problem, watch.part(_START_SHARE * watch.remaining))
    law = search(ANY_LAW, watch).run(start, scale=1.0, bound=0.0)
    if not math.isfinite(law.attained):
        if law.is_proven:
            raise _no_law(problem, law, names)
        return replace(simple, rounds=law.rounds)

    in_parallel = solver.is_native and thread_count() > 1

    def side(sign: int) -> Side:
        # In turn, the first side leaves half of the time to the second.
        share = 0.5 if sign == LEAST and not in_parallel else 1.0
        bound = low if sign == LEAST else -high
        return search(sign, watch.part(share * watch.remaining)).run(law.states, high, bound)

    signs = (LEAST, GREATEST)
    least, greatest = thread_map(side, signs) if in_parallel else map(side, signs)
    return _from_sides(least, greatest, law.rounds)


def _from_sides(least: Side, greatest: Side, earlier_rounds: int) -> ReliabilityBounds:
    attained = [abs(side.attained) for side in (least, greatest) if math.isfinite(side.attained)]
    # Rounding must not leave a law that was found outside the bounds.
    low = min([least.bound, *attained])
    high = min(1.0, max([-greatest.bound, *attained]))
    return ReliabilityBounds(
        unreliability_interval=(low, high),
        status=Status.OPTIMAL if least.is_proven and greatest.is_proven else Status.FEASIBLE,
        attained_interval=(min(attained), max(attained)) if attained else _NONE_ATTAINED,
        rounds=earlier_rounds + least.rounds + greatest.rounds,
    )


def _joint_probabilities(index: LinkIndex, p: Floats, correlation: ArrayLike) -> Floats:
    """Links x links: the probability that both fail, NaN if unknown; and p on the diagonal."""
    matrix = index.matrix(correlation, "correlation", blank_allowed=True)
    is_unknown = np.isnan(matrix)
    filled = np.where(is_unknown, np.eye(len(p)), matrix)
    checked = LinkIndex(index.spec).correlations(filled, "correlation", p)
    deviation = np.sqrt(p * (1 - p))
    deviations = np.outer(deviation, deviation)
    independent = np.outer(p, p)
    joint = independent + checked * deviations
    np.fill_diagonal(joint, p)

    # Frechet's bounds for each pair.
    least = np.maximum(0.0, p[:, None] + p - 1)
    most = np.minimum.outer(p, p)
    is_beyond = (joint < least - MATCHED * independent) | (joint > most * (1 + MATCHED))
    impossible = np.argwhere(is_beyond & ~is_unknown)
    if len(impossible):
        i, j = impossible[0]
        lowest = (least[i, j] - independent[i, j]) / deviations[i, j]
        highest = (most[i, j] - independent[i, j]) / deviations[i, j]
        pair = f"links {index.label(i)!r} and {index.label(j)!r}"
        raise InputError(
            "no law has these moments: with their probabilities, "
            f"{pair} can have a correlation from {lowest:.4g} to {highest:.4g}, "
            f"not {checked[i, j]:.4g}"
        )
    joint = np.where(joint < _ROUNDING * independent, 0.0, np.clip(joint, least, most))
    joint[is_unknown & ~np.eye(len(p), dtype=np.bool_)] = np.nan
    return joint


def _graph_of(graph: Graph, built: Bools, p: Floats, kept: Bools) -> Graph:
    """The graph of the kept links. Perfect links are contracted, and unbuilt ones become loops."""
    merged = components(graph, built & (p == 0))
    ends = np.where(built[:, None], merged[graph.ends], 0)[kept]
    return Graph(graph.n_nodes, np.ascontiguousarray(ends), np.unique(merged[graph.terminals]))


def _first_states(problem: MomentProblem, watch: Watch) -> Bools:
    """States that meet the moments, or nearly. Calibration solves the same equations for rates."""
    n = problem.n
    p = np.diag(problem.joint)
    joint = np.where(np.isnan(problem.joint), np.outer(p, p), problem.joint)
    moments = Moments.of(
        gamma=joint / p.max(),
        larger=Shocks.empty(n),
        soft_marginals=False,
        limits=Limits(np.ones((n, n), dtype=np.bool_), max_size=n),
        distances=np.zeros((n, n)),
    )
    return least_squares.fit(moments, seeds.stream(_SEED, _START_STREAM), watch).sets


def _no_law(problem: MomentProblem, nearest: Side, names: Sequence[str]) -> InputError:
    """The error that names the moments which the nearest law misses most."""
    first, second = problem.rows
    worst = []
    for k in np.argsort(-nearest.missed)[:_MOMENTS_NAMED]:
        if nearest.missed[k] > MATCHED:
            links = dict.fromkeys([names[first[k]], names[second[k]]])  # one link is named once
            worst.append(checks.some(links))
    return InputError(
        "no law has all these probabilities and correlations together; "
        f"the nearest that was found misses those of {'; '.join(worst)}. "
        "A correlation that is in doubt can be left out, as NaN"
    )
