"""Evaluation by small cuts, against networkx, enumeration and the frontier method."""

from itertools import pairwise

import networkx as nx
import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.evaluation.sparse import choice
from mo_opt.evaluation.sparse.combinations import pairs_of
from mo_opt.evaluation.sparse.losses import Stakes, by_place, runs_cut_off
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph.blocks import relevant_links
from mo_opt.graph.connectivity import Graph
from mo_opt.graph.cut_tree import CutTree
from mo_opt.graph.trees import spanning_forest
from mo_opt.measures.node_pairs import WeightedShare

RATES = [1e-1, 1e-3, 1e-6, 1e-9]


def random_graph(rng, n_nodes, n_links):
    """Parallel links, loops and several pieces all occur."""
    return Graph(n_nodes, rng.integers(n_nodes, size=(n_links, 2)), np.arange(n_nodes))


def parts_by_networkx(graph, working):
    """The sets of nodes that are joined to each other, and not to node 0."""
    whole = nx.MultiGraph(graph.ends[working].tolist())
    whole.add_nodes_from(range(graph.n_nodes))
    return {frozenset(part) for part in nx.connected_components(whole) if 0 not in part}


def parts_by_the_tree(graph, tree, outages):
    """For each outage, the same; if it cuts anything new off."""
    measure = WeightedShare(graph, None, np.ones(graph.n_nodes))
    table = ShockTable(len(graph.ends), np.ones(outages.size), outages)
    each_alone = Ragged.singletons(np.arange(outages.size))
    runs = runs_cut_off(tree, Stakes.of(measure, tree), table, each_alone, Watch())
    node_at = np.argsort(tree.place)
    found = [{} for _ in range(outages.size)]
    for outage, start, stop, part, _ in zip(*runs, strict=True):
        found[outage].setdefault(part, set()).update(node_at[start:stop].tolist())
    return [set(map(frozenset, parts.values())) for parts in found]


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_the_parts_that_an_outage_cuts_off_are_those_of_networkx(seed, has_gaps):
    """Large outages on dense graphs pass the rank up to which labels are used."""
    rng = np.random.default_rng(seed)
    n_nodes = int(rng.choice([2, 6, 30, 150]))
    graph = random_graph(rng, n_nodes, int(n_nodes * rng.uniform(0.8, 3)))
    built = rng.random(len(graph.ends)) < 0.9
    in_tree = spanning_forest(graph, rng.permutation(len(built))) if has_gaps else None
    tree = CutTree.of(graph, built, in_tree)
    failed = rng.random((40, len(built))) < rng.choice([0.03, 0.2, 0.6], (40, 1))

    reached = set(np.flatnonzero(tree.place < tree.n_reached).tolist())
    before = set().union(*parts_by_networkx(graph, built))
    for outage, found in zip(
        failed, parts_by_the_tree(graph, tree, Ragged.of_rows(failed)), strict=True
    ):
        parts = {part for part in parts_by_networkx(graph, built & ~outage) if part <= reached}
        assert found == (parts if set().union(*parts) - before else set())


@pytest.mark.parametrize("seed", range(10))
def test_no_pair_of_shocks_is_left_out_that_cuts_off_more_than_each_does(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 9, 14)
    shocks = list(oracles.random_shocks(rng, 14, extra=6, largest=4))
    built = np.ones(14, dtype=bool)
    table = ShockTable(14, np.ones(len(shocks)), Ragged.of(shocks))
    listed = set(map(frozenset, pairs_of(CutTree.of(graph, built), table).combinations.tuples()))

    def cut_off(*links):
        return set().union(*parts_by_networkx(graph, ~np.isin(np.arange(14), links)))

    for a, first in enumerate(shocks):
        for b, second in enumerate(shocks[:a]):
            if cut_off(*first, *second) - cut_off(*first) - cut_off(*second):
                assert {a, b} in listed


@pytest.mark.parametrize("seed", range(20))
def test_the_relevant_links_are_those_on_a_simple_path_between_terminals(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 8, 10)._replace(terminals=rng.permutation(8)[: rng.integers(1, 5)])
    whole = nx.MultiGraph([(u, v, link) for link, (u, v) in enumerate(graph.ends.tolist())])
    whole.add_nodes_from(range(8))
    on_a_path = set()
    for terminal in graph.terminals.tolist():
        others = set(graph.terminals.tolist()) - {terminal}
        for path in nx.all_simple_edge_paths(whole, terminal, others):
            on_a_path |= {link for *_, link in path}
    assert set(np.flatnonzero(relevant_links(graph, np.ones(10, dtype=bool)))) == on_a_path


def test_totals_by_place_keep_a_tiny_value_beside_a_large_one():
    start, stop = np.array([0, 3, 2]), np.array([3, 7, 4])
    totals = by_place(start, stop, np.array([1.0, 1e-30, 1e-20]), 8)
    expected = [1, 1, 1, 1e-20 + 1e-30, 1e-30, 1e-30, 1e-30, 0]
    assert totals == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.fixture
def on_any_network(monkeypatch):
    """Small networks are sampled as large ones are."""
    monkeypatch.setattr(choice, "_LARGE", 0)
    monkeypatch.setattr(choice, "_MOST_FOR_OTHERS", 0)


def small_case(seed, rate):
    rng = np.random.default_rng(seed)
    net = oracles.random_network(rng, nodes=(5, 8), links=(7, 12))
    shocks = oracles.random_shocks(rng, len(net.links), rate, extra=4, largest=6)
    weights = {node: rng.lognormal() for node in net.nodes[1:]}
    return net, mo.MarshallOlkin(shocks, len(net.links)), weights


def share_held(intervals, truths):
    low, high = np.transpose(intervals)
    truths = np.array(truths)
    return np.mean((low <= truths * (1 + 1e-9) + 1e-30) & (truths <= high * (1 + 1e-9) + 1e-30))


@pytest.mark.usefixtures("on_any_network")
@pytest.mark.filterwarnings("ignore::mo_opt.AccuracyWarning")
@pytest.mark.parametrize("rate", RATES)
def test_the_intervals_hold_the_exact_figures_of_small_networks(rate):
    intervals, truths, errors = [], [], []
    for seed in range(12):
        net, model, weights = small_case(seed, rate)
        sampled = {"method": "rare_event", "samples": 20_000, "rng": seed}
        question = {"sources": [0], "weights": weights}
        exact = mo.site_reliability(net, model, **question, method="exact")
        found = mo.site_reliability(net, model, **question, **sampled)
        intervals += [*np.transpose(found.unreliability_interval), found.unserved_interval]
        truths += [*exact.unreliability, exact.unserved]
        errors.append(found.unserved / exact.unserved - 1)
        for terminals in (None, [0, 1]):
            intervals.append(
                mo.reliability(net, model, terminals=terminals, **sampled).unreliability_interval
            )
            truths.append(mo.reliability(net, model, terminals=terminals).unreliability)
    assert share_held(intervals, truths) >= 0.93
    assert np.median(np.abs(errors)) < 0.01


@pytest.mark.usefixtures("on_any_network")
@pytest.mark.parametrize("has_weights", [False, True])
@pytest.mark.parametrize("rate", RATES[:3])
def test_the_gains_are_the_exact_ones(rate, has_weights):
    intervals, truths = [], []
    for seed in range(8):
        net, model, weights = small_case(seed, rate)
        question = {"sources": [0], "weights": weights if has_weights else None}
        if not oracles.connected(net, range(len(net.links))):
            continue
        exact = mo.importance(net, model, **question, method="exact")
        found = mo.importance(net, model, **question, method="rare_event", samples=20_000, rng=seed)
        for kind in ("links", "shocks"):
            truth = {each.links: each.reduction for each in getattr(exact, kind)}
            intervals += [each.interval for each in getattr(found, kind)]
            truths += [truth.get(each.links, 0.0) for each in getattr(found, kind)]
        assert found.links[0].reduction == pytest.approx(exact.links[0].reduction, rel=0.05)
    assert share_held(intervals, truths) >= 0.93


def rings_on_a_source(n_rings, length):
    ends = []
    for ring in range(n_rings):
        nodes = ["source", *((ring, k) for k in range(1, length)), "source"]
        ends += pairwise(nodes)
    return mo.Network(ends)


@pytest.mark.parametrize("p", [1e-9, 1e-4, 0.01])
def test_a_large_network_with_a_closed_form(p):
    """At the highest, 30 links are down at a time."""
    n_rings, length = 300, 10
    net = rings_on_a_source(n_rings, length)
    some_link_fails = [-np.expm1(k * np.log1p(-p)) for k in range(length)]
    of_sites = [some_link_fails[k] * some_link_fails[length - k] for k in range(1, length)]
    of_a_ring = stats.binom.sf(1, length, p)

    weights = dict.fromkeys(net.nodes, 1)
    del weights["source"]
    found = mo.reliability(net, p, sources=["source"], weights=weights, rng=0)
    assert found.method == "rare_event"
    for (low, high), truth in (
        (found.unserved_interval, np.mean(of_sites)),
        (found.unreliability_interval, -np.expm1(n_rings * np.log1p(-of_a_ring))),
    ):
        assert (low, high) == pytest.approx((truth, truth), rel=0.05)
        assert abs(truth - (low + high) / 2) <= high - low


def test_a_tiny_reliability_keeps_its_digits():
    chain = mo.Network(list(pairwise(range(3001))))
    found = mo.reliability(chain, 0.02)
    assert found.method == "exact"
    assert found.reliability == pytest.approx(0.98**3000, rel=1e-9, abs=0)


def test_a_utility_agrees_with_the_frontier_method():
    utility = mo.load_instance("utility-250", mean_rate=1e-3)
    net = utility.network
    model = mo.Independent(utility.failures.marginals())
    question = {"sources": utility.sources, "links": net.existing}
    exact = mo.reliability(net, model, **question, method="exact").unreliability
    found = mo.reliability(net, model, **question, method="rare_event", rng=0)
    assert found.relative_error < 1e-3
    assert found.unreliability == pytest.approx(exact, rel=4 * found.relative_error)


def test_links_that_surely_fail_and_sites_that_nothing_reaches():
    net = rings_on_a_source(40, 10)
    p = np.full(400, 1e-4)
    p[[0, 2]] = 1.0
    links = np.setdiff1d(np.arange(400), [10, 12]).tolist()
    found = mo.site_reliability(net, mo.Independent(p), ["source"], links, rng=0)
    chance = dict(zip(found.nodes, found.unreliability, strict=True))
    assert [chance[ring, k] for ring in (0, 1) for k in (1, 2)] == pytest.approx([1] * 4)
    assert chance[0, 9] == pytest.approx(1e-4, rel=1e-3)
    assert chance[2, 1] == pytest.approx(9e-8, rel=0.02)
