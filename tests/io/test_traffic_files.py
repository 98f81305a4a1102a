import math
import warnings

import numpy as np
import pandas as pd
import pytest

import mo_opt as mo

LINE = mo.Network([("A", "B"), ("B", "C")], capacities=10, capacity_unit="Gbit/s")
BARE = mo.Network(LINE.ends)
DEMANDS = {("A", "B"): 1.0, ("A", "C"): 2.5, ("C", "A"): 0.5}
NATIVE = """?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 1.5 2.5 )
  B ( 2.5 2.5 )
)
LINKS (
  L1 ( A B ) 5.00 0.00 0.00 7.00 ( 10.00 3.00 40.00 9.00 )
)
DEMANDS (
  D1 ( A B ) 1 44.00 UNLIMITED
)
"""
XML = """<network xmlns="http://sndlib.zib.de/network"><meta><unit>MBITPERSEC</unit></meta>
<networkStructure><nodes coordinatesType="geographical">
<node id="A"><coordinates><x>1.5</x><y>2.5</y></coordinates></node>
<node id="B"><coordinates><x>2.5</x><y>2.5</y></coordinates></node></nodes>
<links><link id="L1"><source>A</source><target>B</target><setupCost>7</setupCost>
<preInstalledModule><capacity>5</capacity><cost>0</cost></preInstalledModule><additionalModules>
<addModule><capacity>10</capacity><cost>3</cost></addModule>
<addModule><capacity>40</capacity><cost>9</cost></addModule></additionalModules></link></links>
</networkStructure><demands><demand id="D1"><source>A</source><target>B</target>
<demandValue>44</demandValue></demand></demands></network>"""


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        "from,to,demand (Gbit/s)\nA,B,1\nA,C,2.5\nC,A,0.5",
        "origin;destination;Volume [Mbps]\nA;B;1000\na;c;2500\nC;A;500\nB;C;0",
        "source,target,traffic_gbps\nA,B,1\nA,C,2.5\nC,A,0.5",
        "source,target,demand\nA,B,1G\nA,C,2500 Mbit/s\nC,A,0.5 Gb/s",
        "source,target,demand (MB/s)\nA,B,125\nA,C,312.5\nC,A,62.5",
        "source,target,demand,unit\nA,B,1,Gbps\nA,C,2500,Mbps\nC,A,500,Mbps",
        "Gbit/s,A,B,C\nA,-,1,2.5\nB,,,\nC,0.5,0,",
        "from/to (Mbit/s),C,B,A,Total\nC,,,500,500\nA,2500,1000,0,3500\nTotal,2500,1000,500,4000",
        ",A,B,C\nA,,1 Gbit/s,2.5 Gbit/s\nC,500 Mbit/s,,",
    ],
)
def test_lists_and_matrices_in_any_unit_give_the_same_demands(file, text):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*totals is skipped")
        assert mo.read_traffic(file(text), LINE).demands == pytest.approx(DEMANDS)


def test_a_data_frame_and_a_stated_unit_serve_too():
    matrix = pd.DataFrame([[0, 1e3, 2.5e3], [500, 0, 0]], index=["A", "C"], columns=["A", "B", "C"])
    assert mo.read_traffic(matrix, LINE, columns={"demand": "(Mbit/s)"}).demands == DEMANDS
    traffic = mo.Traffic(DEMANDS)
    assert mo.read_traffic(traffic.to_frame(), BARE) == traffic


def test_loads_and_supplies_come_from_a_table_of_sites(file):
    pipes = mo.Network(LINE.ends, capacities=5, capacity_unit="l/s")
    text = "node,load (m3/h),supply (Ml/d)\nA,,0.864\nB,7.2,no\nC,3.6,yes"
    traffic = mo.read_traffic(file(text), pipes)
    assert traffic.loads == pytest.approx({"B": 2, "C": 1})
    assert traffic.supplies == pytest.approx({"A": 10, "C": math.inf})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,demand (Gbit/s)\nA,D,1", "row 2: unknown node 'D'"),
        ("from,to,demand (Gbit/s)\nA,B,1\nA,C,-2", "row 3: .* is -2"),
        ("from,to,demand (Gbit/s)\nA,B,", "row 2: the demand has no value"),
        ("from,to,demand (Gbit/s)\nA,B,lots", "not a number"),
        ("from,to,demand (MW)\nA,B,1", "units are mixed: .* MW, but the capacities are in Gbit/s"),
        ("from,to,demand\nA,B,1 Gbit/s\nA,C,2 MW", "row 3: the units are mixed"),
        ("from,to,demand\nA,B,1 Gbit/s\nA,C,2", "row 3: the units are mixed"),
        (",A,B,C\nA,,1 Gbit/s,2", "units are mixed"),
        ("Gbit/s,A,B,C,Z\nA,,1,2,3", "unknown node 'Z'"),
        ("Gbit/s,A,B,C\nZ,,1,2", "row 2: unknown node 'Z'"),
        ("Gbit/s,A,B,C\nA,,1,TBD", "not a number"),
        ("Gbit/s,A,B,C\nA,,1,#REF!", "not a number"),
        ("Gbit/s,A,B,C\nA,0,0,0", "no volume"),
        ("from,to,cost\nA,B,1", "no header row"),
    ],
)
def test_bad_traffic_is_refused(file, text, message):
    with pytest.raises(mo.InputError, match=message):
        mo.read_traffic(file(text), LINE)


@pytest.mark.parametrize(
    ("text", "message", "total"),
    [
        ("from,to,demand\nA,B,1", "capacities are in Gbit/s", 1),
        ("from,to,demand (Gbps)\nA,B,1\nA,B,2", "row 3: an earlier row has the same pair", 3),
        ("Gbps,A,B\nA,7,1", "stays at its node", 1),
    ],
)
def test_what_is_assumed_of_traffic_is_warned_of(file, text, message, total):
    with pytest.warns(mo.DataWarning, match=message):
        assert mo.read_traffic(file(text), LINE).total == total


def test_links_have_capacities_modules_and_directions(file):
    network = mo.read_network(
        file(
            "from,to,length (km),cost (kEUR),capacity (Gbit/s),one way,"
            "module capacity (Mbit/s),module cost (EUR),"
            "module 2 capacity (Gbit/s),module 2 cost (EUR per km)\n"
            "A,B,10,5,1,no,500,2000,10,300\nB,C,20,5,unlimited,yes,,,,\nC,A,30,5,,,500,1000,,"
        )
    )
    assert network.capacities.tolist() == [1, math.inf, 0] and network.one_way == ("B-C",)
    assert network.modules == (((0.5, 2), (10, 3)), (), ((0.5, 1),))
    assert network.capacity_unit == "Gbit/s"


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("capacity", ("STM-16", "10"), "'STM-16', which is not a number"),
        ("capacity", ("10 MW", "10 Gbps"), "units are mixed"),
        ("capacity", ("-1", "10"), "is -1"),
        ("module capacity", ("10", "10"), "needs a 'module cost'"),
        ("module capacity,module cost", ("10,", "10,1"), "has no cost"),
        (
            "capacity (MW),module capacity (Gbps),module cost",
            ("1,10,1", "1,10,1"),
            "units are mixed",
        ),
        ("one way", ("maybe", "maybe"), "write yes or no"),
        ("oneway", ("-1", "-1"), "in the order in which traffic may pass"),
    ],
)
def test_a_fault_in_the_capacities_stops_only_traffic(file, columns, cells, message):
    network = mo.read_network(file(f"from,to,cost,{columns}\nA,B,1,{cells[0]}\nB,C,1,{cells[1]}"))
    assert mo.reliability(network, 0.1).reliability == pytest.approx(0.81)
    with pytest.raises(mo.InputError, match=message):
        mo.reliability(network, 0.1, traffic=DEMANDS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,capacity\nA,B,9\nB,C,", "row 3: there is no capacity"),
        ("from,to,direction\nA,B,forward\nB,C,both", "'direction' is not used"),
        ("from,to,Rating (MVA)\nA,B,9\nB,C,8", "capacity=Rating"),
    ],
)
def test_a_doubt_about_the_capacities_is_raised_only_for_traffic(file, text, message):
    network = mo.read_network(file(text))
    with pytest.warns(mo.DataWarning, match=message):
        mo.reliability(network, 0.1, traffic=DEMANDS)


def test_links_that_are_listed_both_ways_are_duplex(file):
    network = mo.read_network(file("from,to,capacity\nA,B,3\nB,A,3\nB,C,3\nC,B,3"), directed=True)
    traffic = mo.read_traffic(file("from,to,demand\nA,C,3\nC,A,3", "demands.csv"), network)
    assert traffic.duplex and mo.reliability(network, 0.0, traffic=traffic).unserved == 0
    with pytest.warns(mo.DataWarning, match="duplex=True"):
        mo.reliability(network, 0.0, traffic=traffic.demands)
    uneven = mo.read_network(file("from,to,capacity\nA,B,3\nB,A,4"), directed=True)
    with pytest.raises(mo.InputError, match="row 3: this is the way back of row 2"):
        mo.reliability(uneven, 0.0, traffic={("A", "B"): 1})


@pytest.mark.parametrize("text", [NATIVE, XML])
def test_sndlib_has_its_own_demands_capacities_and_modules(file, text):
    path = file(text, "network.txt")
    network = mo.read_network(path, columns={"cost": "setup_cost"})
    traffic = mo.read_traffic(path, network)
    design = mo.design_network(network, 0.01, min_reliability=0.98, traffic=traffic)
    assert (design.cost, design.modules, design.capacities) == (16, {"L1": (0, 1)}, {"L1": 45})
    with pytest.warns(mo.DataWarning, match="cost=setup_cost"):
        mo.design_network(mo.read_network(path), 0.01, 999, traffic=traffic)


def test_the_bundled_networks_have_their_demands():
    """SNDlib gives 66 demands of 9,943 in all for polska."""
    polska = mo.load_instance("polska", modules=True)
    assert (len(polska.traffic.demands), polska.traffic.total) == (66, 9943)
    assert polska.network.existing == polska.network.links and not polska.network.capacities.any()
    assert polska.failures == mo.load_instance("polska").failures
    assert mo.load_instance("grid-2x2").traffic is None
    with pytest.raises(mo.InputError, match="no demands"):
        mo.load_instance("grid-2x2", modules=True)


@pytest.mark.parametrize("suffix", ["csv", "graphml", "geojson"])
def test_an_exported_design_carries_what_the_design_does(tmp_path, suffix):
    network = mo.Network(
        [("A", "B"), ("B", "C"), ("C", "A")],
        positions={"A": (0, 0), "B": (1, 0), "C": (0, 1)},
        geographic=True,
        existing=range(3),
        capacities=[1, np.inf, 0],
        modules={0: (1, 2), 2: (2, 3)},
        one_way=[2],
        capacity_unit="Gbit/s",
    )
    design = mo.design_network(network, 0.01, 9, traffic=DEMANDS)
    mo.export_design(design, network, tmp_path / f"plan.{suffix}")
    again = mo.read_network(tmp_path / f"plan.{suffix}", columns={"ignore": "modules bought"})
    assert dict(zip(again.links, again.capacities, strict=True)) == design.capacities
    assert mo.reliability(again, 0.01, traffic=DEMANDS).unserved == pytest.approx(design.unserved)


@pytest.mark.parametrize("ids", [[0, 1, 2], [1, 2, 3], [10, 20, 35]])
def test_a_frame_of_numbered_zones_keeps_its_index(ids):
    network = mo.Network([ids[:2], ids[1:]])
    volumes = np.array([[0, 1, 2], [3, 0, 1], [2, 3, 0]])
    expected = {(ids[i], ids[j]): volumes[i, j] for i, j in np.argwhere(volumes)}
    assert mo.read_traffic(pd.DataFrame(volumes, ids, ids), network).demands == expected
    turned = (
        mo.Traffic(expected).to_frame().pivot(index="target", columns="source", values="demand")
    )
    assert mo.read_traffic(turned, network).demands == expected


def test_a_corner_may_turn_the_matrix(file):
    assert mo.read_traffic(file("to\\from,A,B\nB,4,"), BARE).demands == {("A", "B"): 4}
    with pytest.warns(mo.DataWarning, match="taken to be at the left"):
        assert mo.read_traffic(file("destination,A,B\nB,4,"), BARE).demands == {("B", "A"): 4}


def test_two_way_streets_stay_duplex_among_one_way_streets(file):
    network = mo.read_network(file("from,to,capacity,one way\nA,B,3,yes\nB,A,5,yes"))
    assert mo.reliability(network, 0.0, traffic={("A", "B"): 3, ("B", "A"): 5}).unserved == 0
    with pytest.warns(mo.DataWarning, match="one-way"):
        roads = mo.read_network(file("from,to,capacity\nA,B,3\nB,A,3\nB,C,3"), directed=True)
    trips = mo.read_traffic(file("from,to,trips\nA,B,3\nB,A,3\nC,B,2", "trips.csv"), roads)
    assert mo.reliability(roads, 0.0, traffic=trips).unserved == pytest.approx(0.25)


def test_flags_are_not_taken_for_supplies_in_silence(file):
    with pytest.warns(mo.DataWarning, match="a supply of 1"):
        mo.read_traffic(file("node,load,supply\nA,0,1\nB,5,0"), BARE)
