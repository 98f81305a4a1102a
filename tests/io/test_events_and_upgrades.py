"""Tables of events, files in OpenQuake's layouts, and tables of upgrades."""

import math

import numpy as np
import pytest
from scipy.stats import lognorm

import mo_opt as mo

PLACES = {"a": (10.0, 45.0), "b": (10.1, 45.0), "c": (10.1, 45.1)}
NET = mo.Network(
    [("a", "b"), ("b", "c")],
    names=["L1", "L2"],
    positions=PLACES,
    geographic=True,
    lengths=[2, 3],
)
LONG = "event,rate (per 100 years),link,p\nflood,2,L1,0.5\nflood,,L2,10%\nstorm,30,L2,0.01\n"
BANNER = "#,,\"generated_by='OpenQuake engine', checksum=1\"\n"
FIELD = BANNER + "event_id,gmv_PGA,gmv_SA(0.3),site_id\n0,0.2,9,7\n0,0.4,9,8\n2,0.6,9,8\n0,5,9,9\n"
MESH = "site_id,lon,lat\n7,10.05,45.0\n8,10.1,45.05\n9,11,46\n"
CURVES = "link,median (g),dispersion\nL2,0.5,0.6\nL1,0.3,0.4\n"


@pytest.mark.parametrize("reader", [mo.read_events, mo.read_failures])
def test_a_row_for_each_event_and_link(reader, file):
    model = reader(file(LONG), NET)
    assert model.p == pytest.approx(np.array([[0.5, 0.1], [0, 0.01]]))
    assert model.rates == pytest.approx([0.02, 0.3])


def test_a_column_for_each_link(file):
    model = mo.read_events(file("scenario,L2,rate,L1\nflood,0.1,0.02,0.5\nstorm,0.01,0.3,0\n"), NET)
    assert model.p == pytest.approx(np.array([[0.5, 0.1], [0, 0.01]]))
    assert model.rates == pytest.approx([0.02, 0.3])


def test_a_list_of_links_that_names_an_event_stays_a_list_of_links(file):
    model = mo.read_failures(file("link,p,event\nL1,0.1,flood\nL2,0.2,storm\n"), NET)
    assert isinstance(model, mo.Independent)


def test_ground_motions_reach_each_link_from_its_nearest_site(file):
    listed = file("event_id,rup_id,year\n0,0,3\n1,0,8\n2,1,9\n", "events.csv")
    files = [file(MESH, "mesh.csv"), listed, file(CURVES, "curves.csv"), file(FIELD)]
    model = mo.read_events(files, NET, years=500)
    expected = lognorm.cdf([[0.2, 0.4], [0, 0], [0, 0.6]], [0.4, 0.6], scale=[0.3, 0.5])
    assert model.p == pytest.approx(expected)
    assert model.rates == pytest.approx([0.002] * 3)
    of_the_other = mo.read_events(files, NET, columns={"intensity": "gmv_SA(0.3)"})
    assert of_the_other.p[0] == pytest.approx([1, 1], abs=1e-5)


def test_events_that_a_field_skips_are_missed(file):
    files = [file(FIELD), file(MESH, "mesh.csv"), file("median,beta\n0.3,0.5\n", "curves.csv")]
    with pytest.warns(mo.DataWarning, match="skips some event numbers"):
        mo.read_events(files, NET)


def test_a_link_far_from_the_mesh_is_named(file):
    far = file("site_id,lon,lat\n7,12,45\n8,12,46\n9,13,46\n", "mesh.csv")
    with pytest.warns(mo.DataWarning, match="'L1', 'L2' lies up to 15"):
        mo.read_events([file(FIELD), far, file(CURVES, "curves.csv")], NET, years=1)


def test_damage_by_event_gives_openquakes_isolation(file):
    """The network and figures of its test case demand_supply (GEM, openquake-engine 3.26)."""
    ends = ["DE", "FG", "AB", "BC", "EF", "CD", "CE"]
    network = mo.Network(list(map(tuple, ends)), names=[f"L{k}" for k in range(1, 8)])
    damaged = [{"D"}, {"D", "L4", "L5"}]
    rows = [
        f"{event},{asset},0,{int(asset in own)}"
        for event, own in enumerate(damaged)
        for asset in (*network.nodes, *network.links)
    ]
    model = mo.read_events(file("\n".join(["event_id,id,dmg_1,non_operational", *rows])), network)
    found = mo.site_reliability(network, model, ["C", "D", "F"])
    isolation = dict(zip(found.nodes, found.unreliability, strict=True))
    assert [isolation[node] for node in "AEG"] == pytest.approx([0.5, 0, 0])
    assert model.p[0].tolist() == [1, 0, 0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (["event,link,p\ne,L3,0.1"], "row 2: unknown link 'L3'"),
        (["event,link,p\ne,L1,1.5"], "row 2"),
        (["event,link,p\ne,L1,0.1\ne,L1,0.2"], "row 3: an earlier row has the same event"),
        (["event,link,p,rate\ne,L1,0.1,1\ne,L2,0.2,2"], "another rate"),
        (["event,link,p,rate\ne,L1,0.1,1\nf,L2,0.2,"], "no rate for event 'f'"),
        (["event,link,p,return period\ne,L1,0.1,100"], "only a yearly rate is read"),
        (["event,occurrence_rate,link,p\ne,2,L1,0.1"], "only a yearly rate is read"),
        (["event,probability,L1,L2\ne,0.9,0.1,0.1"], "only a yearly rate is read"),
        (["event,w,link,p\ne,0.01,L1,0.1\ne,0.01,L2,0.1"], "only a yearly rate is read"),
        (["event,link,p,pga\ne,L1,0.1,0.3"], "in two ways"),
        (["event,link,pga\ne,L1,0.3"], "need fragility curves"),
        (["event,link,pga (cm/s2)\ne,L1,300", CURVES], "medians in 'g'"),
        (["event,link,pga\ne,L1,0.3", "link,median,beta\nL1,0.3,"], "dispersion must be above 0"),
        (["event,link,p\ne,L1,0.3", CURVES], "no intensities"),
        (["event,link,p\ne,L1,0.3", "event,rate\nf,1"], "lacks event 'e'"),
        (["event,L1,L22\ne,0.1,0.2"], "'L22' is no link"),
        (["event,id,non_operational\n0,b,0.5"], "partly damaged"),
        ([FIELD, CURVES], "sitemesh.csv"),
        ([LONG, LONG], "keep one"),
        ([CURVES], "no table says what the events do"),
    ],
)
def test_a_bad_table_of_events_is_refused(tables, message, file):
    with pytest.raises(mo.InputError, match=message):
        mo.read_events([file(text, f"{k}.csv") for k, text in enumerate(tables)], NET)


def test_upgrades_of_every_kind(file):
    rows = [
        "name,cost,links,sites,groups,factor,strength,source",
        "bury,4,L1; L2,,,10%,,",
        "protect,5,-,b,,0,,",
        "separate,6,,,River bridge,0.5,,",
        "retrofit,7,L2,,,,2,",
        "serve,8,,,,,,c",
    ]
    assert mo.read_upgrades(file("\n".join(rows)), NET) == (
        mo.Upgrade("bury", 4, links=["L1", "L2"], factor=0.1),
        mo.Upgrade("protect", 5, sites=["b"]),
        mo.Upgrade("separate", 6, groups=["River bridge"], factor=0.5),
        mo.Upgrade("retrofit", 7, links=["L2"], strength=2),
        mo.Upgrade("serve", 8, source="c"),
    )


def test_an_upgrades_cost_is_in_the_money_of_the_links(file):
    network = mo.read_network(file("link,from,to,cost (kEUR),km\nL1,a,b,1,2\nL2,b,c,1,3", "n.csv"))
    table = "upgrade,link,factor,cost ({} per km)\nbury,L1;L2;L1,0.1,4000"
    (bury,) = mo.read_upgrades(file(table.format("EUR")), network)
    assert math.isclose(bury.cost, 20)
    with pytest.raises(mo.InputError, match="one currency"):
        mo.read_upgrades(file(table.format("USD")), network)
    with pytest.raises(mo.InputError, match="for a period"):
        mo.read_upgrades(file(table.format("EUR per year")), network)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("u,1,L3,0.1,", "row 3: unknown link 'L3'"),
        ("u,1,L1,-0.1,", "row 3: 'factor' is -0.1"),
        ("u,1,L1,,", "row 3: 'u' needs a factor or a strength"),
        ("u,,L1,0.1,", "row 3.*no value"),
        ("u,1,,,", "row 3: upgrade 'u' acts on nothing"),
        ("u,1,,,a;b", "row 3: an upgrade places one source"),
        ("first,1,L2,0.1,", "row 3: an earlier row is also 'first'"),
    ],
)
def test_a_bad_row_of_upgrades_is_refused(row, message, file):
    with pytest.raises(mo.InputError, match=message):
        mo.read_upgrades(file(f"name,cost,links,factor,source\nfirst,1,L1,0,\n{row}"), NET)
