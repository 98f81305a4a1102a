"""A presolved problem has the designs, the costs and the risks of the original."""

import math

import networkx as nx
import numpy as np
import oracles
import pytest
from efforts import LONG_PATHS, design_with
from wide_cases import WideCase

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.evaluate import estimate
from mo_opt.design.presolve.presolved import presolve
from mo_opt.design.question.problem import Problem
from mo_opt.graph.blocks import Blocks
from mo_opt.graph.connectivity import Graph


def reducible(seed):
    """A sparse case with many existing links, some of which never fail."""
    case = WideCase(seed, existing_share=[0.3, 0.6, 0.8][seed % 3], is_sparse=True)
    case.use({links: rate for links, rate in case.shocks.items() if case.rng.random() < 0.85}, [])
    return case


def presolved(**question):
    question.pop("rng", None)
    return presolve(Problem.of(**question), Watch())


@pytest.mark.parametrize("seed", range(60))
def test_every_design_keeps_its_risk_and_costs_no_more(seed):
    case = reducible(seed)
    found = presolved(**case.question | {"budget": math.inf, "min_reliability": None})
    for mask in np.flatnonzero(np.isfinite(case.costs)):
        smaller = found.lowered(np.isin(np.arange(case.n), oracles.links_of(mask)))
        assert found.smaller.allows(smaller)
        risk = found.whole(estimate(found.smaller, smaller, 0, Watch()))
        assert risk.unreliability == pytest.approx(case.risks[mask], rel=1e-9, abs=0)
        assert risk.reliability == pytest.approx(1 - case.risks[mask], rel=1e-9)

        lifted = found.lifted(smaller) @ 2 ** np.arange(case.n)
        assert case.risks[lifted] == pytest.approx(case.risks[mask], rel=1e-9, abs=0)
        assert case.costs[lifted] == pytest.approx(found.smaller.cost(smaller), rel=1e-12)
        assert oracles.in_order(case.costs[lifted], case.costs[mask])


@pytest.mark.parametrize("path", ["default", "small cuts"])
@pytest.mark.parametrize("seed", range(60, 90))
def test_a_presolved_problem_ends_optimal_with_a_true_bound(seed, path):
    case = reducible(seed)
    solver = ["scip", "highs"][seed % 2]
    design = design_with(LONG_PATHS.get(path, Effort()), **case.question, solver=solver)
    assert case.faults(design) == []


# A ring with a candidate, reached over a bridge; a chain of candidates; a pendant ring with a tail.
ENDS = ["sa", "ab", "bc", "ca", "ab", "bx", "xy", "yc", "cd", "de", "ec", "ef", "fg"]
TOWN = mo.Network([tuple(ends) for ends in ENDS], existing=[0, 1, 2, 3, 8, 9, 10, 11, 12])
SERVED = {"sources": ["s"], "terminals": list("abcdef")}


@pytest.mark.parametrize("weights", [None, dict.fromkeys("abcdef", 1)])
def test_chains_bridges_dead_ends_and_fixed_blocks_go(weights):
    found = presolved(network=TOWN, model=0.01, budget=3, **SERVED, weights=weights)
    assert found.link_of.tolist() == [-1, 0, 1, 2, 3, 4, 4, 4, -1, -1, -1, -1, -1]
    assert found.smaller.costs.tolist() == [0, 0, 0, 1, 3]


def test_a_block_that_shares_a_shock_with_another_stays_under_weights():
    shocks = {(link,): 0.01 for link in range(len(ENDS))} | {(2, 9): 0.01}
    model = mo.MarshallOlkin(shocks, TOWN.links)
    weights = dict.fromkeys("abcdef", 1)
    found = presolved(network=TOWN, model=model, budget=3, **SERVED, weights=weights)
    assert (found.link_of[8:] >= 0).tolist() == [True, True, True, False, False]


def test_a_start_and_the_answer_are_in_the_users_links():
    design = mo.design_network(TOWN, 0.01, 4, **SERVED, start=["b-x"], rng=0)
    assert design.links == TOWN.links and design.existing == TOWN.existing
    exact = mo.reliability(TOWN, 0.01, links=TOWN.links, **SERVED)
    assert design.risk() == pytest.approx(exact.unreliability, rel=1e-9)
    assert design.history[-1][1] == pytest.approx(exact.reliability, rel=1e-9)


def test_a_sampled_interval_holds_the_settled_risk_too():
    design = design_with(Effort(exact_memory=0.0), TOWN, 0.1, 4, **SERVED)
    exact = mo.reliability(TOWN, 0.1, links=design.links, **SERVED).unreliability
    low, high = design.risk_interval()
    assert oracles.in_order(low, exact, high) and high < 1.02 * low


@pytest.mark.parametrize("seed", range(10))
def test_the_blocks_are_those_of_networkx(seed):
    peer = nx.gnm_random_graph(30, 36, seed=seed)
    ends = np.array(peer.edges)
    root = max(peer, key=peer.degree)
    blocks = Blocks.of(Graph(30, ends, np.array([root])), np.ones(36, dtype=bool), root)
    hops = nx.shortest_path_length(peer, root)
    expected = {
        (min(nodes, key=hops.get), frozenset(nodes))
        for nodes in nx.biconnected_components(peer.subgraph(hops))
    }
    found = {
        (blocks.entry[block], frozenset(ends[blocks.of_links == block].ravel().tolist()))
        for block in set(blocks.of_links.tolist()) - {-1}
    }
    assert found == expected
