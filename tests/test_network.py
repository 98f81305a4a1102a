"""Building a network: its defaults, per-link input, networkx graphs and bad input."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import mo_opt as mo


def test_defaults_keep_order_and_name_parallel_links():
    net = mo.Network([("b", "a"), ("b", "a"), ("a", 3)])
    assert net.nodes == ("b", "a", 3)
    assert net.links == ("b-a", "b-a#2", "a-3")
    assert net.costs.tolist() == [1, 1, 1]
    assert net.lengths is None


def test_per_link_input_is_matched_by_name():
    costs = pd.Series({"y": 2.0, "x": 1.0})
    net = mo.Network([(0, 1), (1, 2)], costs=costs, lengths={"y": 7, "x": 5}, names=["x", "y"])
    assert net.costs.tolist() == [1, 2]
    assert net.lengths.tolist() == [5, 7]


def test_lengths_come_from_positions():
    assert mo.Network([(0, 1)], positions=[(0, 0), (3, 4)]).costs.tolist() == [5]
    equator_to_pole = mo.Network([(0, 1)], positions=[(10, 0), (77, 90)], geographic=True)
    assert equator_to_pole.lengths[0] == pytest.approx(10_007.5, abs=0.1)


def test_networkx_round_trip_keeps_everything():
    ends = [("c", "a"), ("b", "a"), ("a", "c"), ("b", "c")]
    net = mo.Network(
        ends, costs=[4, 3, 2, 1], lengths=[1, 2, 3, 4], positions={"a": (1, 2)}, nodes=list("abcd")
    )
    assert mo.Network.from_networkx(net.to_networkx()) == net
    assert net.to_networkx(["b-a"]).number_of_edges() == 1


def test_directed_graph_has_one_link_for_two_directions_and_loses_loops():
    with pytest.warns(mo.DataWarning, match="self-loop|one-way.*1->2"):
        net = mo.Network.from_networkx(nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 2)]))
    assert net.ends == ((0, 1), (1, 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"costs": [1, -2]}, r"costs\['1-2'\] is -2"),
        ({"costs": [1, np.nan]}, "nan"),
        ({"costs": [1]}, "2 links"),
        ({"costs": {"0-1": 1}}, "lacks link '1-2'"),
        ({"costs": ["a", "b"]}, "numbers"),
        ({"names": ["x", "x"]}, "unique"),
        ({"nodes": [0, 1]}, "unknown node 2"),
        ({"positions": {0: (0, 95)}, "geographic": True}, "longitude, latitude"),
        ({"ends": [(0, 0)]}, "itself"),
        ({"ends": [(0, 1, 2)]}, "two ends"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(mo.InputError, match=message):
        mo.Network(**{"ends": [(0, 1), (1, 2)], **arguments})
