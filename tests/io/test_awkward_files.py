"""Files as other programs write them, and what the readers say of them."""

import json
import warnings

import networkx as nx
import pytest

import mo_opt as mo
from mo_opt.io.files import limits

ENDS = (("A", "B"), ("B", "C"))
NODES = 'node [ id 0 label "A" ] node [ id 1 label "B" ] node [ id 2 label "C" ]'


def graphml(body, keys="", default="undirected"):
    return f'<graphml>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


def test_gml_may_have_exponents_edge_keys_and_an_unquoted_creator(file):
    edges = 'edge [ source 0 target 1 key "north" cost 2e+05 p 1e-05 ] '
    edges += "edge [ source 1 target 2 key south cost 1.5E3 p 0.5 ]"
    path = file(f"graph\n[\n Creator Gephi\n{NODES} {edges} ]")
    assert mo.read_network(path).costs.tolist() == [200000, 1500]
    assert mo.read_failures(path).p.tolist() == [1e-5, 0.5]


@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_graphml,
        nx.write_edgelist,
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    ],
)
def test_failure_data_inside_a_graph_file_is_used(cli, tmp_path, write):
    graph = nx.cycle_graph("ABC")
    nx.set_edge_attributes(graph, 0.001, "p")
    write(graph, tmp_path / "net.txt")
    for line in ("reliability net.txt --json", "reliability net.txt --failures net.txt --json"):
        assert cli(line)["unreliability"] == pytest.approx(2.998e-6)


def test_graphml_defaults_edge_directions_and_nested_graphs_are_honoured(file):
    key = '<key id="c" for="all" attr.name="cost" attr.type="int"><default>7</default></key>'
    nodes = '<node id="A"/><node id="B"/>'
    edges = '<edge source="A" target="B" directed="false"/>'
    edges += '<edge source="B" target="A" directed="false"/>'
    assert mo.read_network(file(graphml(nodes + edges, key, "directed"))).costs.tolist() == [7, 7]
    inside = f'<graph>{nodes}<edge source="A" target="B"/></graph>'
    box = f'<node id="box" yfiles.foldertype="group">{inside}</node>'
    net = mo.read_network(file(graphml(f'{box}<node id="C"/><edge source="B" target="C"/>')))
    assert (net.nodes, net.ends) == (("A", "B", "C"), ENDS)


@pytest.mark.parametrize(
    "content",
    [
        "A B\nB C\n",
        "# a remark\nA,B\nB,C\n",
        "source  target\nA B\nB   C\n",
        "bus0,bus1,geometry\nA,B,'LINESTRING(8 50,9 50)'\nB,C,'LINESTRING(9 50,9 51)'\n",
        json.dumps(
            {
                "nodes": [{"id": n} for n in "ABC"],
                "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}],
            }
        ),
        json.dumps(
            {
                "nodes": [{"name": n} for n in "ABC"],
                "links": [{"source": u, "target": v} for u, v in ENDS],
            }
        ),
    ],
)
def test_edge_lists_in_other_layouts_give_the_same_links(file, content):
    assert mo.read_network(file(content, "net.txt")).ends == ENDS


def test_a_third_column_without_a_header_is_used_only_on_request(file):
    with pytest.warns(mo.DataWarning, match="as cost=#3"):
        assert mo.read_network(file("A B 5\nB C 6\n")).costs.tolist() == [1, 1]
    assert mo.read_network(file("A B 5\nB C 6\n"), columns={"cost": "#3"}).costs.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("u,v,cost\nA,B,1\nB,C,2\nTotal,,3\n", "row 4: a row of totals is skipped"),
        ("u,v\nZürich,Bern\nBern,Basel\nBasel,Zurich\n", "slip.*'Zürich' and 'Zurich'"),
        ("u,v\nLausanne,Bern\nBern,Sion\nSion,Lausane\n", "'Lausanne' and 'Lausane'"),
        ("u,v\nSt. Gallen,Chur\nChur,St Gallen\n", "'St. Gallen' and 'St Gallen'"),
        (
            f"graph [ directed 1 {NODES} edge [ source 0 target 1 ] edge [ source 2 target 1 ] ]",
            "'A->B', 'C->B'",
        ),
    ],
)
def test_totals_typos_and_one_way_links_give_a_warning(file, content, message):
    with pytest.warns(mo.DataWarning, match=message):
        assert len(mo.read_network(file(content)).links) in (2, 3)


def test_names_that_differ_on_purpose_give_no_warning(file):
    names = ["Site 1", "Site 2", "Site 11", "Site 1.1", "pump A", "pump B", "Lyon", "Nyon", "Total"]
    star = file("u,v\n" + "".join(f"{name},hub\n" for name in names))
    assert len(mo.read_network(star).links) == 9


@pytest.mark.parametrize(
    ("points", "are_degrees"),
    [
        ("10,60 13,60", True),
        ("-3.70,40.42 2.17,41.39", True),
        ("0,0 3,4", False),
        ("500,300 600,100", False),
    ],
)
def test_x_and_y_give_a_warning_only_if_they_look_like_degrees(file, points, are_degrees):
    first, second = points.split()
    nodes = file(f"name,x,y\nA,{first}\nB,{second}\n", "nodes.csv")
    with warnings.catch_warnings(record=True, action="always") as caught:
        mo.read_network(file("u,v\nA,B\n"), nodes=nodes)
    assert len(caught) == (1 if are_degrees else 0)
    assert all("look like degrees" in str(warning.message) for warning in caught)
    assert not mo.read_network(file("u,v\nA,B\n"), nodes=nodes, geographic=False).geographic


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[TITLE]\n\n[JUNCTIONS]\n;ID\tElev\n J1\t10\n", "an EPANET file.*wntr"),
        ("function mpc = case9\nmpc.version = '2';\n", "a MATPOWER case.*matpowercaseframes"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old or encrypted Excel.*read_excel"),
        (b"\x00\x00\x27\x0a" + bytes(100), "a shapefile.*geopandas"),
        (b"\x1f\x8b\x08", "compressed"),
    ],
)
def test_other_formats_are_refused_with_a_way_to_convert_them(file, content, message):
    for read in (mo.read_network, mo.read_failures):
        with pytest.raises(mo.InputError, match=message):
            read(file(content))


@pytest.mark.parametrize(
    "content",
    [
        "u,v\n" + "a,b\n" * 200,
        "graph [ " + "edge [ " * 200,
        "<graphml>" + "<edge >" * 200,
        '{"links": [' + '{"source": 1},' * 200,
        '{"features": [' + '{"type": "LineString"},' * 200,
    ],
    ids=lambda content: content[:12],
)
def test_too_many_links_are_refused_before_the_file_is_parsed(file, monkeypatch, content):
    """All but the first are damaged, so a parser would have said something else."""
    monkeypatch.setattr(limits, "MOST_LINKS", 10)
    with pytest.raises(mo.InputError, match="over the limit of 10 links"):
        mo.read_network(file(content))


def test_nodes_of_a_system_that_differ_in_case_are_one(file):
    document = {
        "network": [["Well", "A"], ["well", "B"], ["A", "town"], ["B", "town"]],
        "sources": ["well"],
        "targets": ["town"],
        "types": {
            "pump": {"nodes": ["A", "B"], "lifetime": {"distribution": "expon", "rate": 0.1}}
        },
    }
    with pytest.warns(mo.DataWarning, match="well as Well"):
        system, lifetimes = mo.read_system(file(json.dumps(document), "system.json"))
    survival = mo.survival_function(system, lifetimes, [5]).survival[0]
    assert survival == pytest.approx(0.8452, abs=1e-4)  # two pumps in parallel


@pytest.mark.parametrize(
    "content",
    [
        "from,to,cost\n,,-\nA,B,1\nB,C,2\n",
        "from to cost\n---- -- ----\nA B 1\nB C 2\n",
        "| from | to | cost |\n|---|---|--:|\n| A | B | 1 |\n| B | C | 2 |\n",
    ],
)
def test_a_row_of_dashes_under_the_header_is_skipped(file, content):
    assert mo.read_network(file(content)) == mo.Network(ENDS, [1, 2])


def test_a_number_may_be_typed_in_full_width_characters(file):
    two_and_a_half_percent = "\uff12\uff0e\uff15\uff05"
    assert mo.read_failures(file(f"link,p\nL1,{two_and_a_half_percent}\n")).p.tolist() == [0.025]
