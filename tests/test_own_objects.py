"""networkx graphs, data frames and plain numbers serve as they are."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mo_opt as mo

TRIANGLE_RISK = 3 * 0.1**2 - 2 * 0.1**3  # two links fail, or all three


@pytest.fixture
def graph():
    """A triangle with sides of 30, 40 and 50, whose edges have a price and a chance to fail."""
    graph = nx.Graph()
    for u, v, price in [("A", "B", 1), ("B", "C", 2), ("C", "A", 5)]:
        graph.add_edge(u, v, price=price, fails=0.1)
    nx.set_node_attributes(graph, {"A": (0, 0), "B": (30, 0), "C": (0, 40)}, "pos")
    return graph


def test_one_number_or_an_attribute_serves_as_p(graph, tmp_path):
    by_ends = {("B", "A"): 0.1, ("B", "C"): 0.1, ("A", "C"): 0.1}
    models = [
        0.1,
        "fails",
        mo.Independent(0.1),
        mo.Independent("fails"),
        mo.Independent(by_ends),
        mo.Independent(pd.Series(by_ends)),
        mo.Independent("fails", links=graph),
        mo.read_failures(graph, columns={"p": "fails"}),
    ]
    for model in models:
        assert mo.reliability(graph, model).unreliability == pytest.approx(TRIANGLE_RISK)
        if isinstance(model, mo.FailureModel):
            mo.save(model, tmp_path / "model.json")
            loaded = mo.load(tmp_path / "model.json")
            assert mo.reliability(graph, loaded).unreliability == pytest.approx(TRIANGLE_RISK)
    assert mo.calibrate(0.1, np.eye(3)).model.marginals() == pytest.approx([0.1] * 3)


def test_a_graph_serves_wherever_a_network_does(graph, tmp_path):
    net = mo.Network(graph)
    model = mo.standard_failures(graph)
    assert model == mo.standard_failures(net)
    assert mo.standard_budget(graph) == mo.standard_budget(net)
    for function in (mo.pair_reliability, mo.importance):
        assert function(graph, model) == function(net, model)
    assert mo.link_distances(graph).tolist() == mo.link_distances(net).tolist()
    assert mo.Seismic(graph) == mo.Seismic(net)
    assert mo.NetworkLoss(graph, 0.1, {("A", "B"): 1}) == mo.NetworkLoss(net, 0.1, {("A", "B"): 1})
    with pytest.warns(mo.DataWarning, match="Network\\(graph, costs='price'\\)"):
        design = mo.design_network(graph, model, 70, rng=0)
    assert sorted(design.to_networkx(graph).edges()) == [("A", "B"), ("A", "C")]
    mo.export_design(design, graph, tmp_path / "design.csv")
    assert len(mo.read_network(tmp_path / "design.csv").links) == 2


def test_links_are_given_by_their_ends(graph):
    net = mo.Network(graph, costs="price")
    design = mo.design_network(net, "fails", 2, existing=[("C", "A")], forbidden=[("B", "A")])
    assert design.links == ("A-C", "B-C")
    assert design.cost == 2
    chain = mo.reliability(net, 0.1, links=[("C", "B"), ["A", "B"]])
    assert chain.reliability == pytest.approx(0.81)
    duct = (("A", "B"), ("C", "A"))
    for model in (
        mo.MarshallOlkin({duct: 1.0, ("B", "C"): 0.0}, links=net),
        mo.MarshallOlkin({duct: 1.0, (("B", "C"),): 0.0}),
    ):
        assert mo.reliability(net, model).reliability == pytest.approx(np.exp(-1))


def test_parallel_links_need_a_key():
    graph = nx.MultiGraph([(1, 2), (1, 2)])
    p = {(2, 1, 1): 0.5, (1, 2, 0): 0.1}
    assert mo.reliability(
        graph, mo.Independent(p), links=[(1, 2, 1)]
    ).unreliability == pytest.approx(0.5)
    with pytest.raises(mo.InputError, match="could mean any of '1-2', '1-2#2'"):
        mo.reliability(graph, 0.1, links=[(1, 2)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: mo.reliability(g, "fail"), "no attribute 'fail'; did you mean 'fails'"),
        (lambda g: mo.Network(g, costs="capex"), "no attribute 'capex'"),
        (lambda g: mo.reliability(mo.Network(g.edges), "fails"), "needs a networkx graph"),
        (lambda g: mo.reliability(g, 0.1, links=[("A", "Z")]), "no link between 'A' and 'Z'"),
        (lambda g: mo.Independent(0.1).sample(1), "no links until it meets a network"),
        (
            lambda g: mo.reliability(
                g, mo.Independent({("A", "B"): 0, ("B", "A"): 0, ("A", "C"): 0})
            ),
            "'A-B' twice",
        ),
    ],
)
def test_mistakes_are_named(graph, call, message):
    with pytest.raises(mo.InputError, match=message):
        call(graph)


def test_the_readers_take_data_frames():
    links = pd.DataFrame(
        {
            "from": [1, 2],
            "to": [2, 3],
            "cost (EUR/km)": [2, 2],
            "MTBF (h)": [99, 49.0],
            "MTTR (h)": [1, 1],
        },
        index=["a", "b"],
    )
    nodes = pd.DataFrame(
        {"lon": [0, 0, 0], "lat": [0, 1, 3]}, index=pd.Index([1, 2, 3], name="bus")
    )
    net = mo.read_network(links, nodes=nodes)
    assert net.links == ("a", "b")
    assert net.costs == pytest.approx([222.39, 444.78], rel=1e-5)  # a degree is 111.195 km
    assert mo.read_failures(links, net).p == pytest.approx([0.01, 0.02])
    assert mo.read_failures(pd.Series({"b": 0.2, "a": 0.1}, name="p"), net).p.tolist() == [0.1, 0.2]
    matrix = pd.DataFrame([[1, 0.3], [0.3, 1]], index=["b", "a"], columns=["b", "a"])
    assert mo.read_correlations(matrix, net.links)[0, 1] == 0.3
    states = pd.DataFrame({"a": [True, False], "b": [0, 0]}, pd.date_range("2024-01-01", periods=2))
    assert mo.read_failures(states, net).marginals().tolist() == [0.5, 0]
    assert mo.read_network(net.to_frame()).costs.tolist() == net.costs.tolist()


def test_results_give_their_tables(graph):
    net = mo.Network(graph, costs="price")
    design = mo.design_network(net, 0.1, 2, existing=["A-C"], rng=0)
    assert design.to_frame(net)[["link", "target", "cost", "existing"]].to_numpy().tolist() == [
        ["A-B", "B", 1, False],
        ["A-C", "C", 5, True],
    ]
    single = mo.reliability(net, 0.1).to_frame()
    assert single["unreliability_interval_high"][0] == pytest.approx(TRIANGLE_RISK)
    pairs = mo.pair_reliability(net, 0.1).to_frame()
    assert pairs["unreliability"].tolist() == pytest.approx([0.019] * 3)
    assert mo.importance(net, 0.1).to_frame()["kind"].tolist() == ["link"] * 3 + ["shock"] * 3
    frontier = mo.design_frontier(net, 0.1, [3, 8], rng=0).to_frame()
    assert frontier["unreliability"].tolist() == pytest.approx([0.19, TRIANGLE_RISK])
