"""Networks in each supported format, and the messages for bad files."""

import json
import zipfile

import networkx as nx
import openpyxl
import pytest

import mo_opt as mo
from mo_opt.io.files import text

CLEAN = """link,source,target,cost,length
A,Zürich,Bern,1200.5,95
B,Bern,Genève,800,130
C,Bern,Genève,0.25,140
"""
EXPECTED = mo.Network(
    [("Zürich", "Bern"), ("Bern", "Genève"), ("Bern", "Genève")],
    [1200.5, 800, 0.25],
    [95, 130, 140],
    [*"ABC"],
)


@pytest.fixture
def read(tmp_path):
    """Writes a file, and reads it as a network."""

    def read(content, name="network.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mo.read_network(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1200.5", "1.200,50 €").replace("0.25", "0,25"),
        CLEAN.replace("1200.5", '"$1,200.50"'),
        CLEAN.replace("1200.5", "1 200.5").replace("ü", "u\u0308"),
        CLEAN.replace(",", " , ").replace("\n", "\n\n,,,,\n"),
        "Candidate links, 2026\n\n" + CLEAN + "# checked\n",
        CLEAN.replace("link,source,target,cost,length", "UID,From Bus,To Bus,Cost (EUR),Length_km"),
    ],
)
def test_variants_of_a_link_list_read_alike(read, content):
    assert read(content) == EXPECTED


def test_legacy_encodings_are_never_guessed_silently(read):
    with pytest.warns(mo.DataWarning, match="'Zürich' on line 2"):
        assert read(CLEAN.encode("cp1252")) == EXPECTED
    russian = "\n".join(["u,v", "Москва,Тула"]).encode("cp1251")
    with pytest.raises(mo.InputError, match=r"line 2.*encoding"):
        read(russian)
    assert read(russian, encoding="cp1251").nodes == ("Москва", "Тула")


def test_chosen_columns_a_decimal_comma_and_miles_are_honoured(read):
    net = read(
        "West;East;CAPEX 2027;Length (miles)\n1;2;1.250;10\n",
        decimal=",",
        columns={"source": "west", "target": "East", "cost": "CAPEX 2027"},
    )
    assert (net.costs[0], net.lengths[0]) == (1250, pytest.approx(16.09344))
    assert mo.reliability(
        net, mo.Independent([0.25]), terminals=[1, 2]
    ).reliability == pytest.approx(0.75)


def test_whatever_is_repaired_or_doubted_gives_a_warning(read):
    with pytest.warns(mo.DataWarning, match="bern as Bern"):
        assert read(CLEAN.replace("C,Bern", "C,bern")) == EXPECTED
    with pytest.warns(mo.DataWarning, match="'Monthly cost' is not used"):
        read(CLEAN.replace("cost", "Monthly cost"))
    lines = [[[7, 47], [8, 47]], [[8, 47], [7.00001, 47]]]
    features = [{"geometry": {"type": "LineString", "coordinates": line}} for line in lines]
    with pytest.warns(mo.DataWarning, match="ten metres"):
        read(json.dumps({"features": features}))
    with pytest.warns(mo.DataWarning, match="self-loop"):
        assert read(CLEAN + "D,Bern,Bern,1,1\n") == EXPECTED
    with pytest.warns(mo.DataWarning, match="both directions"):
        assert len(read("u,v\na,b\nb,a\n").links) == 2
    assert len(read("u,v\na,b\nb,a\n", directed=True).links) == 1


@pytest.mark.filterwarnings("ignore:.*is in 2 pieces")
def test_a_node_table_gives_positions_and_isolated_nodes(read, tmp_path):
    nodes = tmp_path / "nodes.csv"
    nodes.write_text("Bus ID,Bus Name,lat,lng\n1,Abel,0,0\n2,Adams,0,1\n3,Adler,,\n")
    net = read("from,to\nadams,Abel\n", nodes=nodes)
    assert (net.nodes, net.geographic) == (("Abel", "Adams", "Adler"), True)
    assert net.costs[0] == pytest.approx(111.195, abs=0.001)
    with pytest.raises(mo.InputError, match=r"row 3: unknown node '4'"):
        read("from,to\n1,2\n2,4\n", nodes=nodes)
    unplaced = read("from,to\n1,2\n2,3\n", nodes=nodes)
    with pytest.raises(mo.InputError, match="none for '3'"):
        mo.link_distances(unplaced)
    with pytest.warns(mo.DataWarning, match="positions of '3'"):
        mo.design_network(unplaced, mo.Independent([0.1, 0.1]), 2)


def test_a_workbooks_sheets_are_found_by_their_headers_or_must_be_chosen(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    links = [
        ["Plan"],
        [],
        [None, "From", "To", "Cost", "Availability (%)"],
        [None, 1, 2.0, 5, 0.999],
    ]
    sites = [["node", "x", "y"], [1, 0, 0], [2, 3, 4]]
    for title, rows in (("links", links), ("sites", sites)):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["links"]["E4"].number_format = "0.0%"
    path = tmp_path / "plan.xlsx"
    book.save(path)
    net = mo.read_network(path)
    assert (net.ends, net.lengths[0], net.geographic) == ((("1", "2"),), 5, False)
    assert mo.read_failures(path, net).p == pytest.approx([0.001])
    book.copy_worksheet(book["links"])
    book.save(path)
    with pytest.raises(mo.InputError, match="sheet option"):
        mo.read_network(path)
    assert mo.read_network(path, sheet="links") == net


# One network in three formats. The GML has brackets in a string, and entries that span lines.
GML = """Creator "x [ edge ["
graph [
  node [ id 7 label "Twin" Longitude 1.5 Latitude 2 ] node [ id 8 label "Twin" ]
  node [ id 9 label
  "Solo" ]
  edge [ source 9 target 8 cost 3 ] edge [ source 7 target 8 cost 1 ]
  edge [ source 8
  target 7 cost
  2 ] ]
"""
GRAPHML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="l" for="node" attr.name="label" attr.type="string"/>
<key id="x" for="node" attr.name="Longitude" attr.type="double"/>
<key id="y" for="node" attr.name="Latitude" attr.type="double"/>
<key id="c" for="edge" attr.name="cost" attr.type="int"><default>2</default></key>
<graph edgedefault="undirected">
  <node id="7"><data key="l">Twin</data><data key="x">1.5</data><data key="y">2</data></node>
  <node id="8"><data key="l">Twin</data></node>
  <node id="9"><data key="l">Solo</data></node>
  <edge source="9" target="8"><data key="c">3</data></edge>
  <edge id="e" source="7" target="8"><data key="c">1</data></edge>
  <edge id="e" source="8" target="7"/>
</graph></graphml>"""
NODE_LINK = json.dumps(
    {
        "nodes": [
            {"id": 7, "name": "Twin", "lon": 1.5, "lat": 2},
            {"id": 8, "name": "Twin"},
            {"id": 9, "name": "Solo"},
        ],
        "links": [
            {"source": s, "target": t, "cost": c} for s, t, c in [(9, 8, 3), (7, 8, 1), (8, 7, 2)]
        ],
    }
)


@pytest.mark.parametrize(
    ("content", "as_directed"),
    [
        (GML, GML.replace("graph [\n", "graph [ directed 1\n")),
        (GRAPHML, GRAPHML.replace('"undirected"', '"directed"')),
        (NODE_LINK, NODE_LINK.replace('{"nodes"', '{"directed": true, "nodes"')),
    ],
)
def test_graph_files_keep_order_parallel_links_and_namesakes(read, content, as_directed):
    ends = [("Solo", "Twin (8)"), ("Twin (7)", "Twin (8)"), ("Twin (8)", "Twin (7)")]
    nodes = ["Twin (7)", "Twin (8)", "Solo"]
    positions = {"Twin (7)": (1.5, 2)}
    expected = mo.Network(ends, [3, 1, 2], positions=positions, nodes=nodes, geographic=True)
    assert read(content) == read(content.encode("utf-16")) == expected
    with pytest.warns(mo.DataWarning) as caught:
        assert read(as_directed).costs.tolist() == [3, 1]
    one_way, differing = (str(warning.message) for warning in caught)
    assert "'Solo->Twin (8)'" in one_way and "differ in cost" in differing


def test_what_networkx_writes_reads_back(read):
    graph = nx.grid_2d_graph(2, 3)
    net = read(json.dumps(nx.node_link_data(graph, edges="edges")))
    assert (net.nodes, net.ends) == (tuple(graph), tuple(graph.edges))


NATIVE = """?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 0.50 0.00 )  # a remark
  B ( 1.50 0.00 )
)
LINKS (
  L1 ( A B ) 0.00 0.00 0.00 7.00 ( 64.00 854.00 )
  L2 ( B A ) 0.00 0.00 0.00 7.00 ( 64.00 854.00 )
)
DEMANDS (
  D1 ( A B ) 1 3.0 UNLIMITED
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes coordinatesType="geographical">
<node id="A"><coordinates><x>0.5</x><y>0</y></coordinates></node>
<node id="B"><coordinates><x>1.5</x><y>0</y></coordinates></node></nodes>
<links><link id="L1"><source>A</source><target>B</target><setupCost>7</setupCost>
<addModule><capacity>64</capacity><cost>854</cost></addModule></link></links>
</networkStructure></network>"""


def test_both_sndlib_formats_give_the_same_network_in_km_or_in_pixels(read):
    net = read(NATIVE)
    assert net == read(SNDLIB_XML)
    assert (net.links, net.costs[0]) == (("L1",), pytest.approx(111.195, abs=0.001))
    assert read(NATIVE, columns={"cost": "setup_cost"}).costs[0] == 7
    assert read(NATIVE.replace(".50", "0.00")).lengths[0] == 10  # whole numbers are pixels
    assert read(SNDLIB_XML.replace("geographical", "pixel")).lengths[0] == 1


def test_geojson_lines_meet_at_their_ends(read):
    def feature(kind, coordinates, **properties):
        return {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": coordinates},
            "properties": properties,
        }

    features = [
        feature("LineString", [[0, 0, 9], [1, 0, 9], [1, 1, 9]], name="bend"),
        feature("MultiLineString", [[[1, 1.00000001], [1, 2]], [[1, 2], [1, 3]]], name="north"),
        feature("Point", [0, 0], name="Origin"),
    ]
    net = read(json.dumps({"type": "FeatureCollection", "features": features}))
    assert (net.links, net.ends) == (("bend", "north"), (("Origin", "1 1"), ("1 1", "1 3")))
    assert net.lengths == pytest.approx(2 * 111.195, abs=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "u;v;cost\na;b;1.250\n",
            r"network.txt, row 2: 'cost' is 1.250, which could be 1.25 or 1250",
        ),
        ('u,v,cost\na,b,"1,250"\n', "decimal option"),
        ("u,v,cost\na,b,1,5\n", "row 2: there are more cells"),
        ("u,v,cost\na,b,1\n\nb,c,\n", "row 4: 'cost' has no value"),
        ("u,v,cost\na,b,ten\n", "not a number"),
        ("u,v,cost\na,b,-1\n", "at least 0"),
        ("u,v,cost\na,b,5%\n", "percentage"),
        ("u,v\na,\n", "row 2: 'v' is empty"),
        ('u,v\na,"b\nb,c\nc,d\n', "not closed"),
        ("u,v,cost,price\na,b,1,2\n", "could each be the cost"),
        ("u,v,from,to\na,b,c,d\n", "the ends could be"),
        ("left,right\na,b\n", "'left', 'right'"),
        ("u,v\n", "no rows"),
        ("", "empty"),
        (bytes(range(256)), "network.txt"),
        (b"PK\x03\x04 truncated", "xlsx"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "edge 1: unknown node 2"),
        ('{"nodes": [], "nodes": []}', "twice"),
        ('{"nodes": [}', "line 1: not valid JSON"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "not valid GML"),
        (NATIVE.replace("( B A )", "( B A"), "line 8"),
        ("[" * 100_000, "nested"),
        ("graph [" + " a [" * 1000, "nested"),
        ("<a>" * 1000, "nested"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_bad_files_get_a_message(read, content, message):
    with pytest.raises(mo.InputError, match=message):
        read(content)


def test_oversized_and_missing_files_are_refused(read, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 1000)
    with pytest.raises(mo.InputError, match="larger than the limit"):
        read("u,v\n" + "a,b\n" * 300)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 10_000)
    with pytest.raises(mo.InputError, match="unpacks to more than"):
        mo.read_network(tmp_path / "packed.xlsx")
    with pytest.raises(mo.InputError, match="cannot read"):
        mo.read_network(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("header", "group"),
    [
        ("alternatives", ("2", "3")),
        ("alternative group", ("2", "3")),
        ("alternative to", ("1", "2", "3")),
        ("replaces", ("1", "2", "3")),
    ],
)
def test_a_shared_number_is_a_label_unless_the_header_asks_for_a_link(read, header, group):
    net = read(f"id,from,to,{header}\n1,A,B,\n2,B,C,1\n3,B,C,1\n")
    assert net.alternatives == (group,)


def test_the_links_that_replace_a_retired_one_are_alternatives_only_of_each_other(read):
    content = "link,from,to,status,replaces\nold,A,B,retired,\nburied,A,B,planned,old\n"
    with pytest.warns(mo.DataWarning, match="retired links are left out"):
        assert read(content).alternatives == ()
    with pytest.warns(mo.DataWarning, match="retired links are left out"):
        assert read(content + "aerial,A,B,planned,old\n").alternatives == (("buried", "aerial"),)
