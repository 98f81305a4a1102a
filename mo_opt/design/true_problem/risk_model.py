"""Choose scenarios: how a failure model's risk is bounded for designs as good as a known one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.problem import Problem
from mo_opt.design.true_problem.outages import Draw, GivenOutages, Source
from mo_opt.design.true_problem.sampled_outages import SampledOutages
from mo_opt.design.true_problem.shock_outages import ShockOutages
from mo_opt.design.true_problem.star_risk import StarRisk
from mo_opt.design.true_problem.stars import Stars, stars_of
from mo_opt.design.true_problem.survey import Surroundings
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, each_all_fail
from mo_opt.graph.bonds import crossing, sides_of, small_bonds

_LEAST_STAR_SHARE = 0.5  # of a good design's risk, for stars to be charged
_DENSE_DEGREE = 4  # from which the outages that cut a node off are too many to list
_DENSE_OVERLAP = 0.05  # the share of the risk that is then given up, at most
_MOST_SHOCKS_A_LINK = 400

_CLUSTERS_A_NODE = 0.5
_DESIGNS_FOR_CLUSTERS = 24
_WIDEST_CLUSTER = 8  # candidate links
_SMALL_BOND = 3
_TREES = 6


@dataclass(frozen=True, eq=False)
class RiskModel:
    """It holds for the designs whose unreliability is at most ``cutoff``.

    ``charged`` has the stars that pay their own risk; it is empty where outages count for all.
    """

    source: Source
    stars: list[Stars]
    charged: Ragged
    cutoff: float


def risk_model(
    problem: Problem,
    around: Surroundings,
    cutoff: float,
    tolerance: float,
    draws: Iterator[Draw],
    watch: Watch,
) -> RiskModel:
    """``tolerance`` is the share of a good design's risk that it is content to miss.

    Raises:
        Stopped: If the watch runs out.
    """
    good = around.good
    shocks = problem.model.shock_table()
    charges_stars = (
        problem.shares is None
        and shocks is not None
        and _suits_stars(problem, shocks, good, cutoff, tolerance)
    )
    source: Source
    if isinstance(problem.model, Scenarios):
        source = GivenOutages(problem.model)
    elif shocks is None:
        source = SampledOutages(problem, good, cutoff, tolerance, draws, watch)
    else:
        source = ShockOutages(
            problem, shocks, None if charges_stars else good, cutoff, tolerance, draws
        )

    if problem.shares is not None:
        weighted = _weighted_stars(problem, problem.shares, shocks, cutoff, watch)
        return RiskModel(source, weighted, Ragged.joined([s.charged for s in weighted]), cutoff)

    def stars_at(node: int) -> Stars | None:
        watch.check()
        if shocks is None:
            return stars_of(problem, problem.links_at.row(node), None, None, cutoff)
        chances = partial(each_all_fail, Incidence.of(shocks))  # one for each thread
        risks = StarRisk(problem, shocks, node) if charges_stars else None
        return stars_of(problem, problem.links_at.row(node), chances, risks, cutoff)

    terminals = problem.graph.terminals.tolist()
    found = thread_map(stars_at, terminals) if charges_stars else map(stars_at, terminals)
    clusters = [] if charges_stars else _clusters(problem, around, source)
    sure = None if shocks is None else source.chances
    of_clusters = [stars_of(problem, links, sure, None, cutoff) for links in clusters]
    stars = [each for each in (*found, *of_clusters) if each is not None]
    return RiskModel(source, stars, Ragged.joined([each.charged for each in stars]), cutoff)


def _weighted_stars(
    problem: Problem, shares: Floats, shocks: ShockTable | None, cutoff: float, watch: Watch
) -> list[Stars]:
    """Only the listed stars pay, since the excess must know which outages they have paid for."""
    incidence = None if shocks is None else Incidence.of(shocks)
    found = []
    for node in np.flatnonzero(shares).tolist():
        watch.check()
        risks = None if incidence is None else partial(_weighted_chances, incidence, shares[node])
        stars = stars_of(problem, problem.links_at.row(node), risks, risks, cutoff, node)
        if stars is not None:
            others = [each._replace(least_risk=0.0) for each in stars.others]
            charged = stars.links.where(stars.risks > 0)
            found.append(replace(stars, others=others, charged=charged))
    return found


def _weighted_chances(incidence: Incidence, share: float, sets: Ragged) -> Floats:
    return share * each_all_fail(incidence, sets)


def _clusters(problem: Problem, around: Surroundings, source: Source) -> list[Ints]:
    """The cuts around groups of nodes that carry most risk. Their stars tighten the relaxation."""
    graph = problem.graph
    others = around.designs[:: 1 + len(around.designs) // _DESIGNS_FOR_CLUSTERS]
    rng = np.random.default_rng(0)
    cuts: list[tuple[int, ...]] = []
    bonds: list[tuple[int, ...]] = []
    for built in [around.good] * (1 + len(others) // 4) + others:
        for bond in small_bonds(graph, built, _SMALL_BOND, _TREES, rng).tuples():
            for side in sides_of(graph, built, np.array(bond)):
                cut = np.flatnonzero(crossing(graph, side) & problem.useful)
                if side.sum() > 1 and len(cut) <= _WIDEST_CLUSTER:
                    cuts.append(tuple(cut.tolist()))
                    bonds.append(bond)
    risk_of: dict[tuple[int, ...], float] = {}
    for key, chance in zip(cuts, source.estimates(Ragged.of(bonds)).tolist(), strict=True):
        risk_of[key] = risk_of.get(key, 0.0) + chance
    riskiest = sorted(risk_of, key=risk_of.__getitem__, reverse=True)
    return [np.array(cut) for cut in riskiest[: int(_CLUSTERS_A_NODE * graph.n_nodes)]]


def _suits_stars(
    problem: Problem, shocks: ShockTable, good: Bools, risk: float, tolerance: float
) -> bool:
    """Whether most of a good design's risk is one terminal cut off, and seldom two at once."""
    is_plain = not problem.model.conditions().size and (shocks.probability < 0.5).all()
    if not is_plain or shocks.shocks_of.sizes.max() > _MOST_SHOCKS_A_LINK:
        return False
    terminals = problem.graph.terminals
    links_at = problem.links_at.renamed(np.where(good, np.arange(len(good)), -1)).take(terminals)
    chance = each_all_fail(Incidence.of(shocks), links_at).sum()
    charged = sum(
        StarRisk(problem, shocks, node)(links_at.take(np.array([k])))[0]
        for k, node in enumerate(terminals.tolist())
    )
    is_dense = np.median(links_at.sizes) >= _DENSE_DEGREE
    most_overlap = max(tolerance, _DENSE_OVERLAP if is_dense else 0.0)
    # Outages that are not stars lose the share of their weight in which other shocks fire too.
    missed = chance - charged + max(0.0, risk - chance) * -np.expm1(-shocks.hazard.sum())
    return bool(
        charged > _LEAST_STAR_SHARE * risk and missed < most_overlap * risk * (1 + len(good) / 100)
    )
