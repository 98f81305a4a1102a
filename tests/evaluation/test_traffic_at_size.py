"""What makes large networks quick: chains, known routings, regions and critical sets."""

import math
import warnings

import networkx as nx
import numpy as np
import pytest
from carrying import figures, states

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Stopped, Watch
from mo_opt.evaluation.plan import Plan
from mo_opt.routing import program


def sparse_question(seed, n_nodes=40):
    """A tree with a few chords, so that it has chains and dead ends. Some links carry nothing."""
    rng = np.random.default_rng(seed)
    ends = [(k, int(rng.integers(max(0, k - 3), k))) for k in range(1, n_nodes)]
    ends += [tuple(rng.choice(n_nodes, 2, replace=False).tolist()) for _ in range(n_nodes // 4)]
    one_way = rng.choice(len(ends), 3 * (seed % 2), replace=False).tolist()
    capacities = rng.choice([0, 2, 3, 5, 9, 20, np.inf], len(ends), p=[0.04] + [0.16] * 6)
    network = mo.Network(ends, nodes=range(n_nodes), capacities=capacities, one_way=one_way)
    nodes = rng.permutation(n_nodes).tolist()
    if seed % 4 < 2:
        loaded = nodes[2 : 5 if seed % 8 < 4 else n_nodes // 2]
        loads = {node: float(rng.uniform(0, 6 / len(loaded))) for node in loaded}
        return network, mo.Traffic(loads=loads, supplies={nodes[0]: np.inf, nodes[1]: 2})
    demands = {(nodes[k], nodes[k + 1]): float(rng.uniform(0, 2)) for k in range(4)}
    return network, mo.Traffic(demands, duplex=seed % 8 < 4)


def share_without_a_route(network, traffic, failed):
    graph = nx.DiGraph([("supplies", node) for node in traffic.supplies])
    graph.add_nodes_from(network.nodes)
    for link, (u, v) in enumerate(network.ends):
        if link not in failed:
            graph.add_edges_from(
                [(u, v), (v, u)][: 1 + (network.links[link] not in network.one_way)]
            )
    pairs = traffic.demands or [("supplies", node) for node in traffic.loads]
    has_none = [not nx.has_path(graph, *pair) for pair in pairs]
    return np.dot(has_none, list(traffic.volumes.values())) / traffic.total


@pytest.mark.parametrize("seed", range(16))
def test_the_shortcuts_lose_what_a_program_on_the_whole_network_does(seed, monkeypatch):
    network, traffic = sparse_question(seed)
    measure = Plan.of(network, None, (), traffic=traffic).measure()
    router, whole = measure.router, measure.layout
    assert router.layout.n_links < whole.n_links
    rng = np.random.default_rng(seed)
    outages = Ragged.of([rng.choice(len(network.links), k % 6, replace=False) for k in range(400)])
    with monkeypatch.context() as patch:
        patch.delattr(program, "solved")
        router.losses(outages.take(np.arange(300)))
        losses = router.losses(outages)
    cut_off = [share_without_a_route(network, traffic, each) for each in outages.tuples()[340:]]
    assert losses.cut_off[340:] == pytest.approx(cut_off, abs=1e-12)
    for k in range(388, 400):
        is_down = np.isin(np.arange(len(whole.graph.ends)), outages.row(k))
        solved = program.solved(whole, whole.of_channels(measure.capacities), is_down)
        assert losses.lost[k] == pytest.approx(solved.lost, abs=1e-8)


def test_known_routings_settle_most_outages_of_a_mesh_with_few_demands():
    grid = mo.load_instance("grid-8x8").network
    network = mo.Network(grid.ends, capacities=1)
    router = Plan.of(network, None, (), traffic={(0, 63): 1, (7, 56): 0.5}).measure().router
    rng = np.random.default_rng(0)
    seen, unseen = (Ragged.of(rng.integers(112, size=(2000, 3))) for _ in range(2))
    router.losses(seen)
    may_lose = router.may_lose(unseen)
    assert may_lose.mean() < 0.1
    fresh = Plan.of(network, None, (), traffic={(0, 63): 1, (7, 56): 0.5}).measure().router
    one_by_one = [fresh.losses(unseen.take(np.array([k]))).lost[0] for k in range(50)]
    assert router.losses(unseen).lost[:50] == pytest.approx(one_by_one)
    assert not fresh.losses(unseen).lost[~may_lose].any()


def routes(n_routes, n_hops):
    """Routes of several links from a to b, each with a dead end."""
    ends = []
    for k in range(n_routes):
        stops = ["a", *(f"{k}.{hop}" for hop in range(1, n_hops)), "b"]
        ends += nx.utils.pairwise(stops)
    return mo.Network(ends + [(f"{k}.1", f"end {k}") for k in range(n_routes)], capacities=1)


def test_a_rare_loss_on_long_routes_and_each_links_part_in_it():
    """Of 10 routes of 12 links, 7 are enough. One duct holds a link of each of three."""
    network, p = routes(10, 12), 1e-9
    shocks = {(link,): p for link in range(130)} | {(0, 12, 24): (12 * p) ** 3 * 20}
    model = mo.MarshallOlkin(shocks, links=network.links)
    route, duct = -math.expm1(-12 * p), -math.expm1(-shocks[0, 12, 24])

    def lost(n_routes, n_spare):
        down = np.arange(n_spare + 1, n_routes + 1)
        chances = [math.comb(n_routes, k) * route**k * (1 - route) ** (n_routes - k) for k in down]
        return np.dot(chances, down - n_spare) / 7

    truth = (1 - duct) * lost(10, 3) + duct * lost(7, 0)
    found = mo.reliability(network, model, traffic={("a", "b"): 7}, rng=0)
    low, high = found.unserved_interval
    assert found.unserved == pytest.approx(truth, rel=0.04) and high - low < 0.1 * truth

    ranking = mo.importance(network, model, traffic={("a", "b"): 7}, rng=0)
    gains = {each.links[0]: each.reduction for each in ranking.links}
    # Alone on its route, a link is what takes the others from 3 routes to spare to 2.
    one_less = (1 - duct) * (lost(9, 2) - lost(9, 3)) + duct * (1 / 7)
    of_a_link = -math.expm1(-p) * math.exp(-11 * p) * one_less
    outside_the_duct = [gains[name] for name in network.links[36:120]]
    assert np.mean(outside_the_duct) == pytest.approx(of_a_link, rel=0.1)
    assert not any(gains[name] for name in network.links[120:])


def test_links_in_a_row_share_the_blame_if_they_are_equally_narrow():
    ends = [("a", 1), (1, 2), (2, "b"), ("a", "b")]
    network = mo.Network(ends, capacities=[3, 9, 3, 8])
    model = mo.MarshallOlkin({(0,): 0.1, (1,): 0.2, (3,): 0.1, (2, 3): 0.01}, links=network.links)
    traffic = mo.Traffic({("a", "b"): 8})
    lost, _, cut_off = figures(network, traffic, states(model.shocks))
    for method in ("exact", "rare_event"):
        ranking = mo.importance(network, model, traffic=traffic, method=method, rng=0)
        held = {each.links: each.reduction for each in ranking.bottlenecks}
        half = (lost - cut_off) / 2
        assert held == pytest.approx({("a-1",): half, ("2-b",): half})
        safe = {links: rate for links, rate in model.shocks.items() if links != (1,)}
        gain = next(each.reduction for each in ranking.links if each.links == ("1-2",))
        assert gain == pytest.approx(lost - figures(network, traffic, states(safe))[0])


def test_traffic_whose_ends_no_link_joins_is_all_cut_off():
    network = mo.Network([("a", "x"), ("b", "y")], capacities=1, modules=(1, 1))
    for traffic in ({("a", "b"): 1}, {("a", "b"): 1, ("x", "y"): 1}):
        assert mo.reliability(network, 0.1, traffic=traffic).cut_off == pytest.approx(1)
        assert mo.design_network(network, 0.1, 9, traffic=traffic).unserved == pytest.approx(1)


def test_routing_stops_with_the_watch_that_it_heeds_and_an_evaluation_still_answers():
    network, traffic = routes(10, 12), {("a", "b"): 7}
    router = Plan.of(network, None, (), traffic=traffic).measure().router
    with pytest.raises(Stopped), router.heeding(Watch(0)):
        router.losses(Ragged.of([(0,)]))
    assert router.losses(Ragged.of([(0, 12, 24, 36)])).lost == pytest.approx([1 / 7])
    truth = mo.reliability(network, 0.02, traffic=traffic, rng=0).unserved
    for method in ("rare_event", "monte_carlo"):
        with warnings.catch_warnings(action="ignore", category=mo.AccuracyWarning):
            found = mo.reliability(
                network, 0.02, traffic=traffic, method=method, time_limit=0, rng=0
            )
        assert (
            found.samples == 2 and found.unserved_interval[0] < truth < found.unserved_interval[1]
        )


def test_under_events_each_link_of_a_route_keeps_its_own_part():
    """All links are alike, so each has as much to gain as the first of its route."""
    network = routes(4, 5)
    quake = mo.EventSet([[1e-5] * len(network.links)])
    ranking = mo.importance(network, quake, traffic={("a", "b"): 3}, method="rare_event", rng=0)
    gains = {each.links[0]: each.reduction for each in ranking.links}
    one_of_15_others = 1e-5 * 15e-5 / 3
    assert [gains[name] for name in network.links[:20]] == pytest.approx(
        [one_of_15_others] * 20, rel=0.1
    )
