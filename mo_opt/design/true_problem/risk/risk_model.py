"""Choose scenarios: the source of outages, and the stars, with which the master bounds the risk."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.risk.outages import GivenOutages, Needs, Source
from mo_opt.design.true_problem.risk.sampled_outages import SampledOutages
from mo_opt.design.true_problem.risk.shock_outages import ShockOutages, none_usually_fires
from mo_opt.design.true_problem.risk.star_risk import StarRisk
from mo_opt.design.true_problem.risk.stars import Stars, only_built, stars_of
from mo_opt.design.true_problem.search.survey import Neighbourhood
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, each_all_fail
from mo_opt.graph.bonds import crossing, sides_of, small_bonds
from mo_opt.measures.node_pairs import WeightedShare

_FEW_TERMINALS = 0.5  # as a share of the nodes

# When stars are charged.
_LEAST_STAR_SHARE = 0.5  # of a good design's risk, that its stars must account for
_DENSE_DEGREE = 4  # from this median degree, the outages that cut a node off are too many to list
_DENSE_TOLERANCE = 0.05  # the share of the risk that the bound may then miss
_LINKS_TO_DOUBLE_TOLERANCE = 100  # the tolerance grows in step with the number of links
_MOST_SHOCKS_A_LINK = 400

# A cluster is a group of nodes that gets stars, as if it were one node.
_CLUSTERS_A_NODE = 0.5
_DESIGNS_FOR_CLUSTERS = 24
_NEIGHBOURS_A_REPEAT = 4  # the good design counts once more for so many of its neighbours
_WIDEST_CLUSTER = 8  # candidate links that leave it
_SMALL_BOND = 3  # links
_TREES = 6  # random spanning trees, to find one design's bonds


@dataclass(frozen=True, eq=False)
class RiskModel:
    """What the master needs to bound the risk of the designs within a cutoff.

    Attributes:
        source: It gives the table of outages for a pool.
        stars: Those of each terminal, and then those of any clusters.
        charged: The links of all the charged stars. It is empty if the table counts all the risk.
        cutoff: The bound need not hold for a design with a higher risk.
        most_pairs: Of links, for the pool to take whatever their chances.
        without: The families of rows that the master leaves out.
    """

    source: Source
    stars: list[Stars]
    charged: Ragged
    cutoff: float
    most_pairs: int
    without: tuple[str, ...] = ()


def counts_pairs(problem: Problem, effort: Effort) -> bool:
    """Whether the terminals are so few that the risk lies along routes, and not in stars."""
    fewest, most = effort.paired_links
    return (
        "ring" not in effort.without
        and problem.terminal_share <= _FEW_TERMINALS
        and fewest <= len(problem.costs) <= most
        and problem.measure.is_all_or_nothing
        and problem.model.shock_table() is not None
    )


def risk_model(problem: Problem, around: Neighbourhood, needs: Needs, watch: Watch) -> RiskModel:
    """Choose the source and the stars.

    Raises:
        Stopped: If the watch runs out.
    """
    watch.check()
    good = around.good
    shocks = problem.model.shock_table()
    has_stars = "star" not in needs.effort.without
    charges_stars = (
        has_stars
        and problem.measure.is_all_or_nothing
        and shocks is not None
        and _stars_carry_the_risk(problem, shocks, good, needs, watch)
    )

    source: Source
    if isinstance(problem.model, Scenarios):
        source = GivenOutages(problem.model)
    elif shocks is None:
        source = SampledOutages(problem, good, needs, watch)
    else:
        source = ShockOutages(problem, shocks, None if charges_stars else good, needs, watch)

    if not has_stars:
        stars = []
    elif isinstance(problem.measure, WeightedShare):
        stars = _weighted_stars(problem, problem.measure.shares, shocks, needs, watch)
    elif shocks is not None and charges_stars:
        stars = _charged_stars(problem, shocks, needs, watch)
    else:
        stars = _uncharged_stars(problem, around, source, shocks is not None, needs, watch)
    charged = Ragged.joined([each.charged for each in stars])
    most_pairs = needs.effort.most_pairs if counts_pairs(problem, needs.effort) else 0
    return RiskModel(source, stars, charged, needs.cutoff, most_pairs, needs.effort.without)


def _charged_stars(problem: Problem, shocks: ShockTable, needs: Needs, watch: Watch) -> list[Stars]:
    """Each terminal's stars, charged their chance less their overlap with other terminals'."""

    def stars_at(node: int) -> Stars | None:
        watch.check()
        chances = partial(each_all_fail, Incidence.of(shocks))  # threads cannot share an Incidence
        charges = StarRisk(problem, shocks, node)
        return stars_of(problem, problem.links_at.row(node), chances, charges, needs)

    found = thread_map(stars_at, problem.graph.terminals.tolist())
    return [stars for stars in found if stars is not None]


def _uncharged_stars(
    problem: Problem,
    around: Neighbourhood,
    source: Source,
    has_shocks: bool,
    needs: Needs,
    watch: Watch,
) -> list[Stars]:
    """The stars of each terminal and of the riskiest clusters. They only tighten the relaxation."""
    exact_chances = source.chances if has_shocks else None
    found = []
    for node in problem.graph.terminals.tolist():
        watch.check()
        found.append(stars_of(problem, problem.links_at.row(node), exact_chances, None, needs))
    if not counts_pairs(problem, needs.effort):  # the rows on pairs do better than clusters
        for cut in watch.paced(_cluster_cuts(problem, around, source, watch), 1):
            found.append(stars_of(problem, cut, exact_chances, None, needs))
    return [stars for stars in found if stars is not None]


def _weighted_stars(
    problem: Problem, shares: Floats, shocks: ShockTable | None, needs: Needs, watch: Watch
) -> list[Stars]:
    """The stars of each terminal with a weight, charged its share of their chance.

    Only listed stars are charged: the ``excess`` rows must know which outages are counted already.
    """
    incidence = None if shocks is None else Incidence.of(shocks)
    found = []
    for node in np.flatnonzero(shares).tolist():
        watch.check()
        charges = None
        if incidence is not None:
            charges = partial(_weighted_chances, incidence, shares[node])
        stars = stars_of(problem, problem.links_at.row(node), charges, charges, needs, node)
        if stars is not None:
            others = [each._replace(least_risk=0.0) for each in stars.others]
            charged = stars.links.where(stars.risks > 0)
            found.append(replace(stars, others=others, charged=charged))
    return found


def _weighted_chances(incidence: Incidence, share: float, sets: Ragged) -> Floats:
    return share * each_all_fail(incidence, sets)


def _cluster_cuts(
    problem: Problem, around: Neighbourhood, source: Source, watch: Watch
) -> list[Ints]:
    """The cuts around the groups of nodes that a neighbourhood's designs most often lose."""
    graph = problem.graph
    stride = 1 + len(around.designs) // _DESIGNS_FOR_CLUSTERS
    neighbours = around.designs[::stride]
    repeats = 1 + len(neighbours) // _NEIGHBOURS_A_REPEAT
    designs = [around.good] * repeats + neighbours

    rng = np.random.default_rng(0)
    cuts: list[tuple[int, ...]] = []
    bonds: list[tuple[int, ...]] = []
    for built in designs:
        for bond in small_bonds(graph, built, _SMALL_BOND, _TREES, rng).tuples():
            watch.check()
            for side in sides_of(graph, built, np.array(bond)):
                links = np.flatnonzero(crossing(graph, side) & problem.useful)
                if side.sum() > 1 and len(links) <= _WIDEST_CLUSTER:
                    cuts.append(tuple(links.tolist()))
                    bonds.append(bond)

    chances = source.estimates(Ragged.of(bonds)).tolist()
    risk_of_cut: dict[tuple[int, ...], float] = {}
    for cut, chance in zip(cuts, chances, strict=True):
        risk_of_cut[cut] = risk_of_cut.get(cut, 0.0) + chance
    riskiest_first = sorted(risk_of_cut, key=lambda cut: risk_of_cut[cut], reverse=True)
    n_clusters = int(_CLUSTERS_A_NODE * graph.n_nodes)
    return [np.array(cut) for cut in riskiest_first[:n_clusters]]


def _stars_carry_the_risk(
    problem: Problem, shocks: ShockTable, good: Bools, needs: Needs, watch: Watch
) -> bool:
    """Whether most of a good design's risk is one terminal cut off, and seldom two at once."""
    if problem.model.conditions().size or not none_usually_fires(shocks):
        return False
    if shocks.shocks_of.sizes.max() > _MOST_SHOCKS_A_LINK:
        return False

    risk = needs.cutoff
    tolerance = needs.tolerance
    terminals = problem.graph.terminals
    stars = only_built(problem.links_at, good).take(terminals)
    total_chance = each_all_fail(Incidence.of(shocks), stars).sum()
    total_charge = 0.0
    for k, node in enumerate(terminals.tolist()):
        watch.check()
        own_star = stars.take(np.array([k]))
        total_charge += StarRisk(problem, shocks, node)(own_star)[0]

    # The bound would miss the stars' overlaps. The table would be small, so it would also miss the
    # part of the remaining risk in which further shocks fire.
    overlap = total_chance - total_charge
    any_shock_fires = -np.expm1(-shocks.hazard.sum())
    missed = overlap + max(0.0, risk - total_chance) * any_shock_fires

    if np.median(stars.sizes) >= _DENSE_DEGREE:
        tolerance = max(tolerance, _DENSE_TOLERANCE)
    allowed = tolerance * risk * (1 + len(good) / _LINKS_TO_DOUBLE_TOLERANCE)
    return bool(total_charge > _LEAST_STAR_SHARE * risk and missed < allowed)
