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
from mo_opt.bounds.search import MATCHED, Search, Side
from mo_opt.calibration import least_squares
from mo_opt.calibration.moments import Limits, Moments, Shocks
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.graph.connectivity import Graph, components, is_connected
from mo_opt.links import LinkIndex
from mo_opt.network import Network, as_network
from mo_opt.solvers import backend
from mo_opt.solvers.protocols import Backend
from mo_opt.status import Status

_PROVABLE_LINKS = 40
_DEFAULT_SECONDS = 120.0  # beyond them
_MOST_LINKS = 100  # for a linear program; it has a row for each pair
_ROUNDING = 1e-9  # relative, of a moment
_SEED = 0  # the answer does not depend on it, only the path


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
    """How much the choice among all laws with these probabilities and correlations can matter.

    Args:
        network: The network.
        p: Each link's failure probability.
        correlation: Of the links' failures; NaN where it is unknown.
        terminals: The nodes that must stay connected. Default: all.
        sources: A terminal is served if it reaches any of these nodes.
        links: The links that are built. Default: all.
        time_limit: Seconds. Like Ctrl-C, it leaves bounds that hold but may be wide. Default:
            none up to 40 links that can fail, and else two minutes.
        solver: ``highs``, ``scip``, or any other Pyomo solver that gives duals.
        solver_options: Under the solver's own names.
        log: Show the solver's own log on standard error.
        progress: Show a progress line on standard error.

    Returns:
        ``ReliabilityBounds``, with the ``unreliability_interval`` and a ``status``.

    Raises:
        InputError: If no law has these moments.
    """
    network = as_network(network)
    chosen = backend(solver, solver_options, log, linear=True)
    marginals = network.link_index.values(
        network.edge_attribute(p) if isinstance(p, str) else p, "p", high=1.0
    )
    joint = _joint_probabilities(network.link_index, marginals, correlation)
    built = network.link_mask(links)
    graph = Demand.of(network, terminals, sources).graph
    with Watch(time_limit, progress) as watch:
        if is_connected(graph, built & (marginals == 0)):
            return ReliabilityBounds((0.0, 0.0), Status.OPTIMAL, (0.0, 0.0))
        if not is_connected(graph, built & (marginals < 1)):
            return ReliabilityBounds((1.0, 1.0), Status.OPTIMAL, (1.0, 1.0))
        uncertain = (marginals > 0) & (marginals < 1)
        # A link that is not built still constrains the law of the others, but at a price.
        kept = uncertain if uncertain.sum() <= _PROVABLE_LINKS else uncertain & built
        problem = MomentProblem(joint[np.ix_(kept, kept)], _graph_of(graph, built, marginals, kept))
        is_open_ended = time_limit is None and problem.n > _PROVABLE_LINKS
        limited = watch.part(_DEFAULT_SECONDS) if is_open_ended else watch
        bounds = _solve(problem, [network.links[k] for k in np.flatnonzero(kept)], chosen, limited)
    status = bounds.status
    if status != Status.OPTIMAL and (watch.stopped or time_limit is not None):
        status = watch.stop_status
    elif kept.sum() < uncertain.sum():
        return replace(
            bounds, status=Status.FEASIBLE, attained_interval=(math.nan,) * 2, runtime=watch.elapsed
        )
    return replace(bounds, status=status, runtime=watch.elapsed)


def _solve(
    problem: MomentProblem, names: Sequence[str], solver: Backend, watch: Watch
) -> ReliabilityBounds:
    low, high = problem.plain_bounds()
    plain = ReliabilityBounds((low, high), Status.FEASIBLE, (math.nan, math.nan))
    if problem.n > _MOST_LINKS or not high:
        return plain if high else ReliabilityBounds((0.0, 0.0), Status.OPTIMAL, (0.0, 0.0))
    start = _first_states(problem, watch.part(watch.remaining / 4))
    law = Search(problem, 0, solver, seeds.stream(_SEED, 0), watch).run(start, 1.0, 0.0)
    if not math.isfinite(law.attained):
        if law.is_proven:
            raise _no_law(problem, law, names)
        return replace(plain, rounds=law.rounds)
    side_by_side = solver.is_native and thread_count() > 1

    def side(sign: int) -> Side:
        share = 1 if side_by_side or sign < 0 else 0.5
        search = Search(
            problem,
            sign,
            solver,
            seeds.stream(_SEED, 2 + sign),
            watch.part(share * watch.remaining),
        )
        return search.run(law.states, high, low if sign > 0 else -high)

    least, greatest = (thread_map if side_by_side else map)(side, (1, -1))
    attained = [abs(each.attained) for each in (least, greatest) if math.isfinite(each.attained)]
    return ReliabilityBounds(
        (min([least.bound, *attained]), min(1.0, max([-greatest.bound, *attained]))),
        Status.OPTIMAL if least.is_proven and greatest.is_proven else Status.FEASIBLE,
        (min(attained, default=math.nan), max(attained, default=math.nan)),
        law.rounds + least.rounds + greatest.rounds,
    )


def _joint_probabilities(index: LinkIndex, p: Floats, correlation: ArrayLike) -> Floats:
    matrix = index.matrix(correlation, "correlation", blank_allowed=True)
    is_unknown = np.isnan(matrix)
    filled = np.where(is_unknown, np.eye(len(p)), matrix)
    checked = LinkIndex(index.spec).correlations(filled, "correlation", p)
    deviation = np.sqrt(p * (1 - p))
    independent = np.outer(p, p)
    joint = independent + checked * np.outer(deviation, deviation)
    np.fill_diagonal(joint, p)
    least = np.maximum(0.0, p[:, None] + p - 1)
    most = np.minimum.outer(p, p)
    is_beyond = (joint < least - MATCHED * independent) | (joint > most * (1 + MATCHED))
    for i, j in np.argwhere(is_beyond & ~is_unknown):
        ends = (
            (bound[i, j] - independent[i, j]) / (deviation[i] * deviation[j])
            for bound in (least, most)
        )
        raise InputError(
            f"no law has these moments: with their probabilities, links {index.label(i)!r} and "
            f"{index.label(j)!r} can have a correlation from {next(ends):.4g} to {next(ends):.4g}, "
            f"not {checked[i, j]:.4g}"
        )
    joint = np.where(joint < _ROUNDING * independent, 0.0, np.clip(joint, least, most))
    joint[is_unknown & ~np.eye(len(p), dtype=np.bool_)] = np.nan
    return joint


def _graph_of(graph: Graph, built: Bools, p: Floats, kept: Bools) -> Graph:
    """On the kept links, with the ends of the perfect ones merged."""
    merged = components(graph, built & (p == 0))
    ends = np.where(built[:, None], merged[graph.ends], 0)[kept]
    return Graph(graph.n_nodes, np.ascontiguousarray(ends), np.unique(merged[graph.terminals]))


def _first_states(problem: MomentProblem, watch: Watch) -> Bools:
    """States that meet the moments, or nearly: calibration's equations are the same ones."""
    n = problem.n
    p = np.diag(problem.joint)
    joint = np.where(np.isnan(problem.joint), np.outer(p, p), problem.joint)
    no_larger = Shocks(np.zeros((0, n), dtype=np.bool_), np.zeros(0))
    limits = Limits(np.ones((n, n), dtype=np.bool_), n)
    moments = Moments.of(joint / p.max(), no_larger, False, limits, np.zeros((n, n)))
    return least_squares.fit(moments, seeds.stream(_SEED, 4), watch).sets


def _no_law(problem: MomentProblem, nearest: Side, names: Sequence[str]) -> InputError:
    worst = [k for k in np.argsort(-nearest.missed)[:3] if nearest.missed[k] > MATCHED]
    listed = "; ".join(
        checks.some(dict.fromkeys(names[links[k]] for links in problem.rows)) for k in worst
    )
    return InputError(
        "no law has all these probabilities and correlations together; "
        f"the nearest that was found misses those of {listed}. "
        "A correlation that is in doubt can be left out, as NaN"
    )
