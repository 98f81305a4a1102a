"""GeoJSON as it is drawn, and the Open Fibre Data Standard."""

import json
import math

import pytest

import mo_opt as mo

DEGREE = 111.195  # km, along a great circle
MERCATOR_RADIUS = 6378137  # metres


def feature(kind, coordinates, **properties):
    geometry = None if kind is None else {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def test_parts_are_joined_in_either_direction_and_split_where_they_branch(file):
    parts = [[[1, 0], [2, 0]], [[3, 0], [2, 0]], [[1, 0], [0, 0]]]
    net = mo.read_network(file(collection(feature("MultiLineString", parts, name="cable"))))
    assert (net.links, net.ends) == (("cable",), (("0 0", "3 0"),))
    branched = feature("MultiLineString", [*parts, [[2, 0], [2, 1]]], name="cable", cost=400)
    net = mo.read_network(file(collection(branched)))
    assert net.ends == (("0 0", "2 0"), ("3 0", "2 0"), ("2 0", "2 1"))
    assert net.costs == pytest.approx([200, 100, 100])


def test_a_spur_cuts_the_trunk_at_a_vertex_and_the_pieces_share_its_risk(file):
    trunk = feature("LineString", [[0, 0], [1, 0], [4, 0]], name="trunk", p=0.1)
    path = file(collection(trunk, feature("LineString", [[1, 0], [1, 1]], name="spur", p=0.2)))
    net = mo.read_network(path)
    assert net.links == ("trunk (1)", "trunk (2)", "spur")
    assert net.lengths / DEGREE == pytest.approx([1, 3, 1], rel=1e-5)
    assert mo.reliability(net, mo.read_failures(path, net)).reliability == pytest.approx(0.9 * 0.8)


def test_a_line_that_names_its_ends_passes_other_places(file):
    express = feature("LineString", [[0, 0], [1, 0], [2, 0]], source="A", target="C")
    local = feature("LineString", [[0, 0], [1, 0]], source="A", target="B")
    assert mo.read_network(file(collection(express, local))).ends == (("A", "C"), ("A", "B"))


def test_lines_that_do_not_meet_are_named_as_pieces(file):
    lines = [feature("LineString", line) for line in ([[0, 0], [2, 0]], [[1, 0], [1, 1]])]
    with pytest.warns(mo.DataWarning, match="2 pieces: '0 0', '2 0'; '1 0', '1 1'"):
        net = mo.read_network(file(collection(*lines)))
    assert "2 pieces" in str(mo.reliability(net, 0.01)).splitlines()[1]


def in_web_mercator(longitude, latitude):
    x = math.radians(longitude)
    y = math.log(math.tan(math.radians(45 + latitude / 2)))
    return [MERCATOR_RADIUS * x, MERCATOR_RADIUS * y]


@pytest.mark.parametrize("system", [None, "urn:ogc:def:crs:EPSG::4283", "EPSG:3857"])
def test_coordinate_systems_give_true_lengths(file, system):
    line = [[10, 60], [10, 61]]
    if system == "EPSG:3857":
        line = [in_web_mercator(*point) for point in line]
    crs = None if system is None else {"type": "name", "properties": {"name": system}}
    net = mo.read_network(file(collection(feature("LineString", line), crs=crs)))
    assert net.geographic and net.lengths[0] == pytest.approx(DEGREE, rel=1e-5)


def test_other_systems_and_features_without_geometry_are_announced(file):
    line = feature("LineString", [[500000, 0], [503000, 4000]])
    with pytest.warns(mo.DataWarning, match="lengths along the lines are in metres"):
        net = mo.read_network(file(collection(line, crs={"properties": {"name": "EPSG:32632"}})))
    assert net.lengths[0] == 5000
    with pytest.warns(mo.DataWarning, match="feature 1 has no geometry, and is skipped"):
        mo.read_network(
            file(collection(feature(None, None), feature("LineString", [[0, 0], [1, 1]])))
        )


def test_fibre_spans_go_by_their_start_and_end(file):
    a, b, c = ({"id": str(k), "name": name} for k, name in enumerate("ABC"))
    routes = [[[8.001, 50], [9.002, 50]], [[8.999, 50], [10, 51]]]
    places = [[8, 50], [9, 50], [10, 51]]
    spans = file(
        collection(
            feature("LineString", routes[0], name="s1", start=a, end=b, fibreLength=80),
            feature("LineString", routes[1], name="s2", start=b, end=c, fibreLength=150),
        )
    )
    points = [
        feature("Point", place, **node) for place, node in zip(places, (a, b, c), strict=True)
    ]
    net = mo.read_network(spans, nodes=file(collection(*points), "nodes.geojson"))
    assert net == mo.Network(
        [("A", "B"), ("B", "C")], None, [80, 150], ["s1", "s2"], places, geographic=True
    )
    assert mo.read_network(spans).ends == net.ends
    package = {
        "nodes": [{**point["properties"], "location": point["geometry"]} for point in points],
        "spans": [
            {"name": "s1", "start": "0", "end": "1", "fibreLength": 80},
            {"name": "s2", "start": "1", "end": "2", "fibreLength": 150},
        ],
    }
    assert mo.read_network(file(json.dumps({"networks": [package]}))) == net


def test_points_serve_as_the_nodes_of_a_link_list(file):
    points = [feature("Point", [0, y], name=name) for y, name in enumerate("AB")]
    net = mo.read_network(file("u,v\nA,B\n"), nodes=file(collection(*points), "nodes.geojson"))
    assert net.lengths[0] == pytest.approx(DEGREE, rel=1e-5)


def test_an_export_is_cut_at_longitude_180_and_reads_back(tmp_path):
    net = mo.Network([("Fiji", "Samoa")], positions=[(178, -18), (-172, -13)], geographic=True)
    path = tmp_path / "design.geojson"
    mo.export_design(mo.design_network(net, 0.1, 1e9), net, path)
    line = json.loads(path.read_text())["features"][-1]["geometry"]
    assert line["coordinates"] == [[[178, -18], [180, -17]], [[-180, -17], [-172, -13]]]
    assert mo.read_network(path) == net
