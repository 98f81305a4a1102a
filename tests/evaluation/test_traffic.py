import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from carrying import fairest_losses, figures, lost_and_cut_off, random_question, states

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt.evaluation.plan import Plan
from mo_opt.routing import paths, program
from mo_opt.routing.router import Router
from mo_opt.solvers import backend

TWINS = mo.Network([("a", "b"), ("a", "b")], capacities=[6, 3], names=["big", "small"])
EIGHT = mo.Traffic({("a", "b"): 8})


def measure_of(network, traffic):
    return Plan.of(network, None, (), traffic=traffic).measure()


def found(result):
    return [result.unserved, result.unreliability, result.cut_off]


def assert_covers(result, truth, width=0.5):
    ends = [result.unserved_interval, result.unreliability_interval, result.cut_off_interval]
    for (low, high), value in zip(ends, truth, strict=True):
        slack = (high - low) / 2 + 1e-9 * value  # twice the 95% interval
        assert low - slack <= value <= high + slack
    assert np.ptp(result.unserved_interval) <= width * truth[0]
    assert result.cut_off + result.congested == pytest.approx(result.unserved)


@pytest.mark.parametrize("seed", range(12))
def test_figures_equal_those_of_a_program_on_paths_for_every_state(seed):
    network, model, traffic = random_question(seed)
    truth = figures(network, traffic, states(model.shocks))
    exact = mo.reliability(network, model, traffic=traffic)
    assert exact.method == "exact" and found(exact) == pytest.approx(truth, rel=1e-9)
    assert exact.congested == pytest.approx(truth[0] - truth[2], abs=1e-12)
    for method, samples in (("monte_carlo", 20_000), ("rare_event", 40)):
        asked = {"traffic": traffic, "method": method, "samples": samples, "rng": seed}
        assert_covers(mo.reliability(network, model, **asked), truth, width=1)


@pytest.mark.parametrize("seed", range(6))
def test_the_kernels_agree_with_both_solvers_on_larger_networks_and_need_neither(seed, monkeypatch):
    network, _, traffic = random_question(seed, n_nodes=12, n_links=24)
    router = measure_of(network, traffic).router
    rng = np.random.default_rng(seed)
    outages = Ragged.of([np.sort(rng.choice(24, k % 5, replace=False)) for k in range(6)])
    with monkeypatch.context() as patch:
        patch.delattr(program, "solved")
        lost = router.losses(outages).lost
    for k, solver in zip(range(6), ["highs", "scip"] * 3, strict=True):
        is_down = np.isin(np.arange(len(router.is_down)), outages.row(k))
        solved = program.solved(router.layout, router.capacity, is_down, backend(solver))
        assert lost[k] == pytest.approx(solved.lost, abs=1e-9)


def test_a_full_backbone_keeps_the_simplex_method_accurate(monkeypatch):
    instance = mo.load_instance("nobel-germany")
    measure = measure_of(instance.network, instance.traffic)
    router = Router(measure.layout, np.full(26, 25.0), measure.built)
    truth = program.solved(router.layout, router.capacity, np.arange(26) < 2).lost
    monkeypatch.delattr(program, "solved")
    pairs = Ragged.of([(a, b) for a in range(26) for b in range(a + 1, 26)])
    assert router.losses(pairs).lost[0] == pytest.approx(truth, abs=1e-9) and truth > 0.3


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_solver_takes_over_where_the_kernel_has_no_room(solver, monkeypatch):
    network, _, traffic = random_question(3, capacities=2)
    monkeypatch.setattr(paths, "_MOST_ROWS", 0)
    measure = measure_of(network, traffic)
    router = Router(measure.layout, measure.capacities, measure.built, backend(solver))
    outages = [(), (0,), (1, 4)]
    truth = [lost_and_cut_off(network, traffic, each)[0] for each in outages]
    assert router.losses(Ragged.of(outages)).lost == pytest.approx(truth) and min(truth) > 0


@pytest.mark.parametrize("seed", range(24))
def test_a_shortfall_is_shared_as_evenly_as_the_best_routings_allow(seed):
    network, _, traffic = random_question(seed, 5, 7, capacities=np.arange(7) % (3 + seed % 2) + 1)
    failed = [seed % 7]
    outage = mo.Scenarios([np.isin(range(7), failed)])
    each = mo.demand_reliability(network, outage, traffic)
    assert each.unserved == pytest.approx(fairest_losses(network, traffic, failed), abs=1e-5)
    whole = mo.reliability(network, outage, traffic=traffic)
    assert each.unserved @ each.volumes / traffic.total == pytest.approx(whole.unserved, abs=1e-7)
    assert list(each.unreliability) == list(each.unserved > 1e-6)


def test_without_limits_the_figures_are_those_of_connectivity():
    network = mo.load_instance("grid-3x3").network
    model = mo.standard_failures(network)
    weights = {node: node for node in range(1, 8)}
    connected = mo.reliability(network, model, sources=[0, 8], weights=weights)
    water = mo.Traffic(loads=weights, supplies=[0, 8])
    carried = mo.reliability(network, model, traffic=water)
    assert found(carried) == pytest.approx(
        [connected.unserved, connected.unreliability, connected.unserved]
    )
    assert carried.congested == 0
    sites = mo.site_reliability(network, model, [0, 8])
    each = mo.demand_reliability(network, model, water)
    assert each.unserved == pytest.approx(sites.unreliability[1:8])
    demands = {(0, 8): 1, (2, 6): 3}
    pairs = mo.pair_reliability(network, model).unreliability
    expected = (pairs[0, 8] + 3 * pairs[2, 6]) / 4
    assert mo.reliability(network, model, traffic=demands).unserved == pytest.approx(expected)


def test_capacities_and_directions_count_only_under_traffic():
    plain = mo.Network(TWINS.ends, names=TWINS.links)
    one_way = mo.Network(TWINS.ends, names=TWINS.links, capacities=0, one_way=TWINS.links)
    assert mo.reliability(one_way, 0.1) == mo.reliability(plain, 0.1)
    assert mo.reliability(one_way, 0.1, traffic={("b", "a"): 1}).cut_off == 1


def test_directions_share_a_capacity_unless_it_is_duplex():
    link = mo.Network([("a", "b")], capacities=4)
    demands = {("a", "b"): 3, ("b", "a"): 3}
    assert mo.reliability(link, 0.0, traffic=demands).unserved == pytest.approx(1 / 3)
    assert mo.reliability(link, 0.0, traffic=mo.Traffic(demands, duplex=True)).unserved == 0


@pytest.mark.parametrize("p", [1e-3, 1e-12])
def test_a_loss_that_needs_four_failures_is_found_however_rare(p):
    """Of 30 parallel links, 27 are enough. Each further failure loses a twenty-seventh."""
    bundle = mo.Network([("a", "b")] * 30, capacities=1)
    chances = np.array([math.comb(30, k) * p**k * (1 - p) ** (30 - k) for k in range(4, 12)])
    result = mo.reliability(bundle, p, traffic={("a", "b"): 27}, rng=0)
    assert_covers(result, [chances @ np.arange(1, 9) / 27, chances.sum(), 0], width=0.1)


def test_models_without_shocks_are_sampled_and_forced():
    for p, width in ((0.05, 0.1), (1e-7, 0.3)):
        copula = mo.GaussianCopula([p, p], [[1, 0.5], [0.5, 1]])
        both = p * p + copula.covariance()[0, 1]
        truth = [(p - both) * (5 + 2) / 8 + both, 2 * p - both, both]
        assert_covers(mo.reliability(TWINS, copula, traffic=EIGHT, rng=0), truth, width)


def test_the_shares_of_a_years_events_add_up():
    quakes = mo.EventSet([[0.5, 0.0], [1.0, 0.5]], rates=[0.02, 0.001])
    result = mo.reliability(TWINS, quakes, traffic=EIGHT)
    share = 0.02 * 0.5 * 5 / 8 + 0.001 * (5 / 8 + 1) / 2
    assert found(result) == pytest.approx([share, -math.expm1(-0.011), 0.0005])
    assert_covers(
        mo.reliability(TWINS, quakes, traffic=EIGHT, method="monte_carlo", rng=0), found(result)
    )


def test_outages_of_traffic_are_counted():
    """Either link's failure loses traffic, so they are in series."""
    model = mo.Independent([1e-3, 2e-3], mttr=[10, 5], footing="unavailability")
    series = mo.reliability(mo.Network([("a", "b"), ("b", "c")]), model)
    result = mo.reliability(TWINS, model, traffic=EIGHT)
    assert result.outages_per_year == pytest.approx(series.outages_per_year, rel=1e-6)
    sampled = mo.reliability(TWINS, model, traffic=EIGHT, method="monte_carlo", rng=0)
    assert sampled.outages_per_year == pytest.approx(series.outages_per_year, rel=0.05)


def test_upgrades_make_links_safer_and_place_supplies():
    bury = mo.Upgrade("bury", 1, links=["big"])
    assert mo.reliability(TWINS, 0.1, traffic=EIGHT, upgrades=[bury]).unserved == pytest.approx(
        0.025
    )
    water = mo.Traffic(loads={"b": 8}, supplies=["a"])
    well = mo.Upgrade("well", 1, source="b")
    assert mo.reliability(TWINS, 0.1, traffic=water, upgrades=[well]).unserved == 0
    with pytest.raises(mo.InputError, match="loads and supplies"):
        mo.reliability(TWINS, 0.1, traffic=EIGHT, upgrades=[well])


@pytest.mark.parametrize("method", ["exact", "rare_event"])
def test_importance_is_what_each_failure_costs_and_names_the_short_links(method):
    network, model, traffic = random_question(0, capacities=6)
    ranking = mo.importance(network, model, traffic=traffic, method=method, rng=0)
    lost, _, cut_off = figures(network, traffic, states(model.shocks))
    assert ranking.unreliability == pytest.approx(lost)
    worst = ranking.shocks[0]
    links = tuple(network.links.index(name) for name in worst.links)
    others = {shock: rate for shock, rate in model.shocks.items() if shock != links}
    assert worst.reduction == pytest.approx(lost - figures(network, traffic, states(others))[0])
    link = network.links.index(ranking.links[0].links[0])
    spared = {}
    for failed, chance in states(model.shocks).items():
        spared[failed - {link}] = spared.get(failed - {link}, 0) + chance
    assert ranking.links[0].reduction == pytest.approx(lost - figures(network, traffic, spared)[0])
    assert sum(each.reduction for each in ranking.bottlenecks) == pytest.approx(lost - cut_off)
    assert "too little capacity" in str(ranking) and "bottleneck" in set(ranking.to_frame()["kind"])


def test_what_does_not_fit_with_every_link_working_is_said_first():
    result = mo.reliability(TWINS, 1e-9, traffic={("a", "b"): 12})
    assert result.unreliability == 1 and result.unserved == pytest.approx(0.25)
    assert str(result).splitlines()[1].split(maxsplit=3)[3] == (
        "even with every link working, 25% of the traffic (3 of 12) cannot be carried; "
        "the bottleneck is big (capacity 6), small (capacity 3)"
    )
    dry = mo.Traffic(loads={"b": 8}, supplies={"a": 2})
    assert "the supply at a (capacity 2)" in mo.reliability(TWINS, 0.1, traffic=dry).message
    assert mo.importance(TWINS, 0.1, traffic=dry).bottlenecks[0].name == "the supply at a"
    assert "no route serves 'a to b'" in mo.reliability(TWINS, 0.1, traffic=EIGHT, links=[]).message


def test_a_graph_brings_its_capacities_and_a_fault_in_them_matters_only_for_traffic():
    network = mo.Network(TWINS.ends, capacities=[1, None], modules={0: (2, 3)}, one_way=[1])
    assert mo.Network(network.to_networkx()) == network
    graph = nx.Graph([("a", "b", {"capacity": "thick"})])
    assert mo.reliability(graph, 0.1).unreliability == pytest.approx(0.1)
    with pytest.raises(mo.InputError, match="traffic needs the capacities"):
        mo.reliability(graph, 0.1, traffic=EIGHT)


def test_what_may_mislead_is_warned_of():
    with pytest.warns(mo.DataWarning, match="marked as one way"):
        mo.reliability(nx.Graph([("a", "b", {"oneway": True})]), 0.1, traffic=EIGHT)
    with pytest.warns(mo.AccuracyWarning, match="a sum over them"):
        mo.reliability(TWINS, mo.EventSet([[1.0, 0.0]], rates=[3]), traffic=EIGHT)
    design = mo.design_network(TWINS, 0.1, 2, traffic=EIGHT)
    with pytest.warns(mo.DataWarning, match="connection alone"):
        mo.site_reliability(TWINS, 0.1, ["a"], design)
    narrower = mo.Network(TWINS.ends, names=TWINS.links, capacities=[6, 2])
    with pytest.warns(mo.DataWarning, match="other capacities on 'small'"):
        mo.reliability(narrower, 0.1, links=design)
    with pytest.raises(mo.InputError, match=r"pass design\.links"):
        mo.pair_reliability(TWINS, 0.1, links=design)


def test_a_log_is_taken_as_exact_with_a_warning():
    fitted = mo.calibrate_log([[0, 1], [1, 1], [0, 0], [0, 0]] * 5, rng=0)
    with pytest.warns(mo.AccuracyWarning, match="with traffic"):
        result = mo.reliability(TWINS, fitted, traffic=EIGHT)
    assert replace(result, footing=None).unserved == pytest.approx(0.25 * (2 / 8 + 1), rel=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: mo.reliability(TWINS, 0.1, traffic={("a", "c"): 1}),
            "unknown node 'c' in traffic",
        ),
        (
            lambda: mo.reliability(TWINS, 0.1, traffic=mo.Traffic(loads={"a": 1}, supplies=["z"])),
            "'z' in supplies",
        ),
        (
            lambda: mo.reliability(TWINS, 0.1, traffic=EIGHT, sources=["a"]),
            "by itself who is served",
        ),
        (lambda: mo.reliability(TWINS, 0.1, traffic=EIGHT, paths=2), "by itself who is served"),
        (lambda: mo.reliability(TWINS, 0.1, traffic="demands.csv"), "read_traffic reads a file"),
        (lambda: mo.demand_reliability(TWINS, 0.1), "needs traffic"),
        (lambda: mo.Traffic({("a", "b"): -1}), "is -1"),
        (lambda: mo.Traffic({("a", "b"): math.nan}), "is nan"),
        (lambda: mo.Traffic({("a", "b"): "3 Gbit/s"}), "must be a number"),
        (lambda: mo.Traffic({("a", "b"): 0}), "no volume"),
        (lambda: mo.Traffic({("a", "a"): 1}), "ends where it starts"),
        (lambda: mo.Traffic({"a": 1}), "loads="),
        (lambda: mo.Traffic({("a", "b"): 1}, loads={"a": 1}), "not both"),
        (lambda: mo.Traffic({("a", "b"): 1}, supplies=["a"]), "supplies go with loads"),
        (lambda: mo.Network(TWINS.ends, capacities=[1, -1]), "capacities"),
        (lambda: mo.Network(TWINS.ends, capacities=[1]), "1 entries"),
        (lambda: mo.Network(TWINS.ends, modules=[(0, 1), None]), "above 0"),
        (lambda: mo.Network(TWINS.ends, modules={0: 5}), r"write \(capacity, cost\)"),
        (lambda: mo.Network(TWINS.ends, one_way=["c"]), "unknown link"),
        (lambda: mo.Network([("a", "b")], one_way=[("b", "a")]), "runs from 'a' to 'b'"),
        (lambda: mo.Network(TWINS.ends, one_way={0: True, 1: False}), "not a flag"),
        (lambda: mo.Network([(0, 1)] * 3, one_way=[1, 0, 0]), "not a flag"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(mo.InputError, match=message):
        call()
