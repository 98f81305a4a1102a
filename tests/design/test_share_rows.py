"""The kernels' rows for the unserved share, against ``formulations/unserved_share.py``."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.problem import Problem
from mo_opt.design.true_problem.risk_model import risk_model
from mo_opt.design.true_problem.share_master import ShareMaster
from mo_opt.design.true_problem.survey import Surroundings
from mo_opt.formulations.unserved_share import Bridge, Loss, excess, weighted_bridge

NET = mo.Network([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3)])
WEIGHTS = {1: 0.2, 2: 0.3, 3: 0.5}
CHAIN = np.array([1, 1, 1, 0, 0, 0], dtype=bool)


@pytest.fixture(scope="module")
def master():
    model = mo.Independent(np.linspace(0.02, 0.07, 6))
    problem = Problem.of(NET, model, 4, sources=[0], weights=WEIGHTS)
    risks = risk_model(
        problem, Surroundings(CHAIN, [], Ragged.of([])), 0.5, 0.01, iter(()), Watch()
    )
    return ShareMaster(problem, risks, risks.source.outages(Ragged.of([])), Watch())


def paying_stars(master, node, failed):
    stars = master.stars[node - 1]
    listed = enumerate(stars.links.tuples())
    return [(node - 1, k) for k, links in listed if stars.risks[k] and {*links} <= {*failed}]


def crossing(side):
    return [e for e, (u, v) in enumerate(NET.ends) if (u in side) != (v in side)]


def dense(master, rows):
    """Each row's coefficients, and then its right-hand side."""
    points = np.eye(len(master.program.cost))
    is_upper = np.isinf(rows.lower)
    side = np.where(is_upper, rows.upper, rows.lower)
    table = np.column_stack([*(rows.activity(point) for point in points), side])
    return np.where(is_upper[:, None], -table, table)


def stated(master, inequalities):
    rows = dense(master, master.program.rows_from(inequalities, "a row"))
    # A variable that is 1 need not cover more than the right-hand side.
    rows[:, master.encoding.x] = np.minimum(rows[:, master.encoding.x], rows[:, -1:])
    return rows


def test_the_excess_rows_are_the_stated_ones(master):
    outages = master.rows._outages
    inequalities = []
    for group, failed in enumerate(outages.sets.tuples()):
        graph = nx.empty_graph(4)
        graph.add_edges_from(NET.ends[e] for e in np.flatnonzero(CHAIN) if e not in failed)
        losses = [
            Loss(
                outages.weights[group] * share,
                [e for e in crossing(side) if e not in failed],
                paying_stars(master, node, failed),
            )
            for node, share in WEIGHTS.items()
            for side in [nx.node_connected_component(graph, node)]
            if len(side) > 1 and 0 not in side
        ]
        if losses:
            inequalities.append(excess(master.pyomo, group, losses))
    point = master.point_of(CHAIN)
    point[master.program.columns_of(master.pyomo.theta)] = 0
    found = dense(master, master.rows.cuts(point))
    expected = stated(master, inequalities)
    assert len(found) > 20
    assert all(np.isclose(expected, row, atol=1e-6).all(axis=1).any() for row in found)


def test_the_bridge_rows_are_the_stated_ones(master):
    outages = master.rows._outages

    def bridge(link, side):
        weight = outages.weights[outages.alone[link]]
        stars = {s: weight * WEIGHTS[v] for v in side for s in paying_stars(master, v, [link])}
        return Bridge(int(outages.alone[link]), weight * sum(WEIGHTS[v] for v in side), stars)

    inequalities = [
        weighted_bridge(master.pyomo, crossing(side), {e: bridge(e, side) for e in paying})
        for size in (1, 2, 3)
        for side in combinations(WEIGHTS, size)
        for count in range(5)
        for paying in combinations(crossing(side), count)
    ]
    point = np.zeros(len(master.program.cost))
    point[master.encoding.x] = [0.6, 1, 0.9, 0.5, 0.2, 0.3]
    found = dense(master, master.rows._bridge_rows(point))
    expected = stated(master, inequalities)
    assert len(found)
    assert all(np.isclose(expected, row, atol=1e-6).all(axis=1).any() for row in found)
