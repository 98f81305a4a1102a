"""The kernels' rows for the unserved share, against ``formulations/unserved_share.py``."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.master.share_master import ShareMaster
from mo_opt.design.true_problem.risk.outages import Needs
from mo_opt.design.true_problem.risk.risk_model import risk_model
from mo_opt.design.true_problem.search.survey import Neighbourhood
from mo_opt.formulations.unserved_share import Bridge, Loss, excess, weighted_bridge

NET = mo.Network([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3)])
WEIGHTS = {1: 0.2, 2: 0.3, 3: 0.5}
CHAIN = np.array([1, 1, 1, 0, 0, 0], dtype=bool)


@pytest.fixture(scope="module")
def master():
    model = mo.Independent(np.linspace(0.02, 0.07, 6))
    problem = Problem.of(NET, model, 4, sources=[0], weights=WEIGHTS)
    around = Neighbourhood(CHAIN, [], Ragged.of([]))
    risks = risk_model(problem, around, Needs(0.5, 0.01, iter(()), Effort()), Watch())
    outages = risks.source.outages(Ragged.of([]))
    return ShareMaster(problem, problem.measure.shares, risks, outages, Watch())


def failing_stars(master, node, failed):
    """The indices of y for a node's charged stars that fail whole."""
    terminal = node - 1  # node 0 is the source, and has no stars
    stars = master.stars[terminal]
    listed = enumerate(stars.links.tuples())
    return [(terminal, k) for k, links in listed if stars.risks[k] and set(links) <= set(failed)]


def crossing(side):
    return [link for link, (u, v) in enumerate(NET.ends) if (u in side) != (v in side)]


def dense(master, rows):
    """Each row in the form >=: its coefficients, and then its right-hand side."""
    unit_points = np.eye(len(master.program.cost))
    is_upper = np.isinf(rows.lower)
    right_side = np.where(is_upper, rows.upper, rows.lower)
    table = np.column_stack([*(rows.activity(point) for point in unit_points), right_side])
    return np.where(is_upper[:, None], -table, table)


def assert_all_are_stated(master, rows, inequalities):
    """Each of the rows is one of the Pyomo inequalities."""
    stated = dense(master, master.program.rows_from(inequalities, "a row"))
    # A variable that is 1 need not cover more than the right-hand side.
    stated[:, master.encoding.x] = np.minimum(stated[:, master.encoding.x], stated[:, -1:])
    for row in dense(master, rows):
        assert np.isclose(stated, row, atol=1e-6).all(axis=1).any()


def test_the_excess_rows_are_the_stated_ones(master):
    outages = master.rows.outages
    inequalities = []
    for group, failed in enumerate(outages.sets.tuples()):
        graph = nx.empty_graph(4)
        graph.add_edges_from(NET.ends[link] for link in np.flatnonzero(CHAIN) if link not in failed)
        losses = []
        for node, share in WEIGHTS.items():
            side = nx.node_connected_component(graph, node)
            if len(side) > 1 and 0 not in side:  # a node that is alone is counted by its star
                cut = [link for link in crossing(side) if link not in failed]
                amount = outages.weights[group] * share
                losses.append(Loss(amount, cut, failing_stars(master, node, failed)))
        if losses:
            inequalities.append(excess(master.pyomo, group, losses))
    point = master.point_of(CHAIN)
    point[master.program.columns_of(master.pyomo.theta)] = 0
    found = master.rows.cuts(point)
    assert found.size > 20
    assert_all_are_stated(master, found, inequalities)


def test_the_bridge_rows_are_the_stated_ones(master):
    outages = master.rows.outages

    def bridge(link, side):
        outage = int(outages.alone[link])
        weight = outages.weights[outage]
        stars = {}
        for node in side:
            for star in failing_stars(master, node, [link]):
                stars[star] = weight * WEIGHTS[node]
        return Bridge(outage, weight * sum(WEIGHTS[node] for node in side), stars)

    # Every cut, with every choice of the links that count as bridges.
    inequalities = []
    sides = [side for size in (1, 2, 3) for side in combinations(WEIGHTS, size)]
    for side in sides:
        cut = crossing(side)
        for n_bridges in range(len(cut) + 1):
            for links in combinations(cut, n_bridges):
                bridges = {link: bridge(link, side) for link in links}
                inequalities.append(weighted_bridge(master.pyomo, cut, bridges))
    point = np.zeros(len(master.program.cost))
    point[master.encoding.x] = [0.6, 1, 0.9, 0.5, 0.2, 0.3]
    found = master.rows.bridges.cuts(point)
    assert found.size
    assert_all_are_stated(master, found, inequalities)
