"""A mark for no value is no value, and each thing in a file keeps its identity."""

import json
import re

import networkx as nx
import numpy as np
import pytest

import mo_opt as mo

MARKS = [
    "—",
    "-",
    "--",
    "\u2013",
    "None",
    "NULL",
    "nan",
    "n/a",
    "TBD",
    "?",
    "#N/A",
    "#REF!",
    "(blank)",
]


def line(k, properties=None, **more):
    shape = {"type": "LineString", "coordinates": [[10 + k, 50], [11 + k, 50]]}
    return {"type": "Feature", "geometry": shape, "properties": properties or {}} | more


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize("mark", MARKS)
def test_a_mark_closes_no_ring_and_the_advice_leaves_its_rows_out(cli, file, mark):
    file(f"Circuit ID,Side A,Side Z\nC1,Alby,Borg\nC2,Alby,{mark}\nC3,Borg,{mark}")
    cli("reliability data.csv --p 0.01", status=2)
    assert "row 3: 'Side Z'" in cli.err
    advice = re.search(r'--where, as "(.*?)"', cli.err)[1]
    result = cli("reliability data.csv --p 0.01 --json --where", advice)
    assert result["unreliability"] == pytest.approx(0.01)


def test_a_name_that_the_table_of_nodes_lists_is_a_name(file, heard):
    links = file("from,to\nNA,ZA\nZA,None")
    nodes = file("node,country\nNA,Namibia\nZA,South Africa\nNone,Italy", "nodes.csv")
    assert mo.read_network(links, nodes=nodes).nodes == ("NA", "ZA", "None")
    heard(mo.read_network, links, nodes=file("node\nNA\nZA\nNone", "nodes.csv"))
    assert "row 4: this is taken as a node" in heard.warnings[0]
    with pytest.raises(mo.InputError, match="row 3: 'node' is '—'"):
        mo.read_network(file("from,to\nA,—"), nodes=file("node\nA\n—", "nodes.csv"))


def test_an_error_cell_is_neither_a_node_nor_a_number(workbook):
    with pytest.raises(mo.InputError, match="row 3: 'to' is '#N/A'"):
        mo.read_network(workbook(links=[["from", "to"], ["A", "B"], ["A", "#N/A"], ["B", "#N/A"]]))
    with pytest.raises(mo.InputError, match="'#DIV/0!', which is not a number"):
        mo.read_failures(workbook(data=[["link", "p"], ["a", "#DIV/0!"]]))


def test_a_merged_cell_holds_on_each_of_its_rows(workbook):
    links = [
        ["Our ring"],
        ["from", "to", "cost", "status", "duct", "unavailability"],
        [None, None, "kEUR", None, None, "%"],
        ["A", "B", 1, "existing", "D1", 0.01],
        [None, "C", 1, None, None, 0.01],
        ["B", "C", 1, "planned", None, 0.01],
    ]
    merged = ["A1:F1", "A2:A3", "B2:B3", "A4:A5", "D4:D5", "E4:E5", "A6:A7", "B6:B7"]
    path = workbook(merged, links=links, ducts=[["duct", "unavailability"], ["D1", 1e-3]])
    network = mo.read_network(path)
    assert (network.links, network.existing) == (("A-B", "A-C", "B-C"), ("A-B", "A-C"))
    risk = mo.reliability(network, mo.read_failures(path, network), links=network.links)
    assert risk.unreliability == pytest.approx(1e-3 + 3e-8, rel=1e-6)


def test_a_header_of_two_rows_and_a_link_of_two_rows(workbook, heard):
    rows = [
        ["From", None, "To", None, "Reliability", None, "remark"],
        ["Region", "Site", "Region", "Site", "MTBF (h)", "MTTR (h)"],
        ["North", "A", "North", "B", 90, 10, "laid in 1990"],
        [None, None, None, None, None, None, "spliced twice"],
    ]
    merged = ["A1:B1", "C1:D1", "E1:F1", "G1:G2", *(f"{k}3:{k}4" for k in "BDEF")]
    path = workbook(merged, links=rows)
    assert heard(mo.read_network, path).links == ("A-B",)
    assert "row 4: all that is read of this row is merged" in heard.warnings[0]
    assert heard(mo.read_failures, path).marginals() == pytest.approx([0.1])


def test_a_line_that_cannot_reach_the_end_that_it_names_is_named(file, heard):
    drawn = [line(k, {"from": f"N{k}", "to": "nieznany"}) for k in (0, 5)]
    heard(mo.read_network, file(collection(*drawn)))
    assert "feature 2: the line is far too short" in heard.warnings[0]


def test_a_gap_as_wide_as_a_percent_sign_is_no_percentage(workbook):
    path = workbook(formats={"B2": "0.0_%"}, data=[["link", "unavailability (%)"], ["a", 0.1]])
    assert mo.read_failures(path).marginals() == pytest.approx([0.001])


@pytest.mark.parametrize("seed", range(20))
def test_a_mark_anywhere_gives_the_clean_answer_or_is_named(file, heard, seed):
    rng = np.random.default_rng(seed)
    mark = str(rng.choice(MARKS))
    rows = [[f"L{k}", f"N{k}", f"N{(k + 1) % 5}", "", ""] for k in range(5)]
    column = seed % 5
    for row in rng.choice(5, 2, replace=False):
        rows[row][column] = mark
    path = file("\n".join(map(",".join, [["link", "from", "to", "duct", "alternatives"], *rows])))
    if column in (1, 2):
        with pytest.raises(mo.InputError, match=re.escape(repr(mark))):
            mo.read_network(path)
    else:
        network = mo.read_network(path)
        assert len(network.nodes) == len(network.links) == 5 and mark not in network.links
        assert not network.origin.groups and not network.alternatives
    drawn = [line(k, {"from": f"N{k}", "to": mark}) for k in (0, 2)]
    assert len(heard(mo.read_network, file(collection(*drawn))).nodes) == 4


@pytest.mark.parametrize("seed", range(10))
def test_another_spelling_of_an_id_gives_the_clean_answer(file, heard, seed):
    rng = np.random.default_rng(seed)
    ends = list(nx.wheel_graph(6).edges)

    def spelt(number):
        return f"{number}{rng.choice(['', '', '.0', '.00'])}"

    path = file("from,to\n" + "\n".join(f"{spelt(u)},{spelt(v)}" for u, v in ends))
    nodes = file("node\n" + "\n".join(map(str, range(6))), "nodes.csv")
    figures = file(
        "from,to,p\n" + "\n".join(f"{spelt(u)},{spelt(v)},0.1" for u, v in ends), "p.csv"
    )
    for network in (heard(mo.read_network, path), mo.read_network(path, nodes=nodes)):
        assert network.ends == tuple((str(u), str(v)) for u, v in ends)
        assert mo.read_failures(figures, network).marginals() == pytest.approx(0.1)


def test_ids_that_only_look_alike_stay_apart(file, heard):
    assert len(mo.read_network(file("from,to\n1.1,1.10\n1.10,11")).nodes) == 3
    heard(mo.read_network, file("from,to\n007,8\n8,7"))
    assert "'007' and '7'" in heard.warnings[0]


def test_the_ids_of_two_networks_in_one_file_stay_apart(file, heard):
    def network(own, names, latitude):
        points = [{"type": "Point", "coordinates": [k, latitude]} for k in range(2)]
        nodes = [{"id": str(k), "name": names[k], "location": points[k]} for k in range(2)]
        return {"id": own, "nodes": nodes, "spans": [{"id": own, "start": "0", "end": "1"}]}

    networks = [network("gh", ["Accra", "Kumasi"], 5), network("tg", ["Lome", "Kara"], 9)]
    spans = [
        {
            "properties": {
                "start": each["nodes"][0],
                "end": each["nodes"][1],
                "network": {"id": each["id"]},
            }
        }
        for each in networks
    ]
    for content in (json.dumps({"networks": networks}), collection(*spans)):
        assert heard(mo.read_network, file(content)).ends == (("Accra", "Kumasi"), ("Lome", "Kara"))


def test_a_span_may_lack_its_length_and_is_built_if_inactive(file):
    def span(k, **more):
        return line(k, {"id": str(k), "start": {"id": str(k)}, "end": {"id": str(k + 1)}} | more)

    spans = span(0, fibreLength=80, status="operational"), span(1, status="inactive")
    network = mo.read_network(file(collection(*spans)))
    assert network.lengths == pytest.approx([80, 71.474], rel=1e-4)
    assert network.existing == ("0", "1")


def test_a_features_id_is_its_name_and_its_ends_still_find_it(file):
    ends = [{"from": "A", "to": "B"}, {"from": "B", "to": "C"}]
    network = mo.read_network(file(collection(line(0, ends[0], id="L1"), line(1, ends[1], id=7))))
    assert network.links == ("L1", "7")
    assert mo.read_failures(file("link,p\nB-C,0.2\nL1,0.1"), network).marginals().tolist() == [
        0.1,
        0.2,
    ]
    assert network.link_mask(["B-C"]).tolist() == [False, True]
    indexed = collection(*(line(k, ends[k], id=str(k)) for k in range(2)))
    assert mo.read_network(file(indexed)).links == ("A-B", "B-C")


def test_pipes_with_different_keys_stay_two_links(file, heard):
    graph = nx.MultiDiGraph([("R", "J", "P1", {}), ("J", "R", "P2", {}), ("J", "K", "P3", {})])
    as_json = file(json.dumps(nx.node_link_data(graph, edges="links")))
    as_gml = file("\n".join(nx.generate_gml(graph)), "pipes.gml")
    as_graphml = file("\n".join(nx.generate_graphml(graph)), "pipes.graphml")
    for given in (graph, as_json, as_gml, as_graphml):
        network = heard(mo.Network if given is graph else mo.read_network, given)
        by_key = mo.read_failures(file("link,p\nP3,0.3\nP2,0.2\nP1,0.1", "p.csv"), network)
        assert by_key.marginals().tolist() == [0.1, 0.2, 0.3]
        assert mo.reliability(network, 0.1, terminals=["R", "J"]).unreliability == pytest.approx(
            0.01
        )
    both_ways = nx.MultiDiGraph([("A", "B"), ("A", "B"), ("B", "A"), ("B", "A")])
    assert len(heard(mo.Network, both_ways).links) == 2
    assert "2 pair(s) of opposite edges" in heard.notes[0] and not heard.warnings


def test_a_value_that_is_lost_with_an_opposite_edge_is_named(file, heard):
    graph = nx.DiGraph([("A", "B", {"p": 0.1}), ("B", "A", {"p": 0.3})])
    for read, given in ((mo.Network, graph), (mo.read_failures, graph)):
        heard(read, given)
        assert "differ in p" in heard.warnings[0]
    heard(mo.read_network, file("from,to,p\nA,B,0.1\nB,A,0.3"), directed=True)
    assert "differ in p" in heard.warnings[0]


def test_lines_in_well_known_text_are_read_like_a_map(file):
    rows = ['"LINESTRING (10 50,11 50)",a,4', '"MULTILINESTRING Z ((11 50 3, 12 50 3))",b,5']
    points = file('WKT,name\n"POINT (10 50)",Alby', "points.csv")
    network = mo.read_network(file("\n".join(["WKT,name,cost", *rows])), nodes=points)
    assert (network.links, network.nodes[0], len(network.nodes)) == (("a", "b"), "Alby", 3)
    assert [*network.lengths, *network.costs] == pytest.approx([71.474, 71.474, 4, 5], rel=1e-4)
    with pytest.raises(mo.InputError, match="row 2: 'LINESTRING"):
        mo.read_network(file("geometry,name\nLINESTRING (10 50,a"))


def test_single_quoted_cells_may_hold_double_quotes(file):
    content = """bus0,bus1,tags,geometry\n1,2,,'LINESTRING(1 5,2 5)'\n2,3,'"a"=>"b", "c"=>"d"',''"""
    assert mo.read_network(file(content)).links == ("1-2", "2-3")


def test_warnings_of_one_kind_take_one_line(file, heard):
    def in_parts(k):
        parts = [[[k, 1], [k, 2]], [[k, 3], [k, 4]]]
        return {"geometry": {"type": "MultiLineString", "coordinates": parts}}

    heard(mo.read_network, file(collection(*map(in_parts, range(58)))))
    assert (
        len(heard.warnings) == 2 and "and 55 more has parts that do not join" in heard.warnings[0]
    )
