"""Failure data, correlations, loss models and systems, read from small files."""

import json
import math
from datetime import datetime

import numpy as np
import pytest

import mo_opt as mo

NET = mo.Network(
    [("Rome", "Pisa"), ("Pisa", "La Spezia"), ("Rome", "Bari")], names=["L1", "L2", "L 3"]
)


@pytest.mark.parametrize(
    "content",
    [
        "link,p\nL1,0.001\nL2,0.02\nL 3,0\n",
        "Link;Failure probability\nl 3;0\nl2;2 %\nl1;0,1%\n",
        "from,to,Availability (%)\nPisa,Rome,99.9\npisa,la  spezia,98\nRome,Bari,100\n",
        "link,MTBF,MTTR\nL1,999,1\nL2,49,1\nL 3,5,0\n",
        "link,MTBF (days),MTTR (h)\nL1,999,24\nL2,49,24\nL 3,5,0\n",
        f"link,Failure rate (per day),MTTR (h)\nL1,{1 / 999},24\nL2,{1 / 49},24\nL 3,0,9\n",
        f"link,rate\nL1,{-math.log(0.999)}\nL2,{-math.log(0.98)}\nL 3,0\n",
    ],
)
def test_every_kind_of_figure_gives_the_same_probabilities(file, content):
    model = mo.read_failures(file(content), NET)
    assert model.links == NET.links
    assert model.p == pytest.approx([0.001, 0.02, 0], rel=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        "rate,links\n0.1,L1 L2\n0.15,L 3\n0.05,l 3\n",
        'srlg,links,rate\nduct,"L2, L1",0.1\nown,L 3,0.2\n',
        "SRLG,link,p\n"
        f"duct,L1,{-math.expm1(-0.1)}\n"
        f"own,L 3,{-math.expm1(-0.2)}\n"
        f"Duct,L2,{-math.expm1(-0.1)}\n",
    ],
)
def test_shocks_and_shared_risk_groups_give_the_same_model(file, content):
    model = mo.read_failures(file(content), NET)
    assert dict(model.shocks) == pytest.approx({(0, 1): 0.1, (2,): 0.2})


OUTAGES = [
    ("L1", datetime(2024, 3, 1, 23), datetime(2024, 3, 3)),
    ("L2", datetime(2024, 3, 2, 5, 30), datetime(2024, 3, 2, 5, 30)),
    ("l1", datetime(2024, 3, 14, 8), datetime(2024, 3, 14, 9)),
]


def log(spell, header="link,start,end"):
    """The outages as CSV, with each time written by ``spell``."""
    rows = [f'{link},"{spell(start)}","{spell(end)}"' for link, start, end in OUTAGES]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%d %b %Y %H:%M",
        "%B %d, %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%a, %d %b %Y %H:%M:%S GMT",
    ],
)
def test_every_spelling_of_dates_gives_the_same_log(file, form):
    failed = mo.read_failures(file(log(lambda time: time.strftime(form))), NET).failed
    assert failed.shape == (14, 3)
    assert np.argwhere(failed).tolist() == [[0, 0], [1, 0], [1, 1], [13, 0]]


def test_a_log_is_cut_into_the_given_periods_from_start_to_end(file):
    path = file(log(str, "Circuit,From,To"))
    weekly = mo.read_failures(path, period="1 week", start="2024-02-20", end="2024-04-02")
    assert weekly.links == ("L1", "L2")
    assert np.argwhere(weekly.failed).tolist() == [[1, 0], [1, 1], [3, 0]]
    assert len(weekly.failed) == 6


def test_times_in_different_zones_fall_in_the_same_period(file):
    zoned = file(
        "link,start,end\n"
        "L1,2024-01-01T00:00Z,2024-01-01T00:30Z\n"
        "L2,2024-01-01T02:10+02:00,2024-01-01T02:20+02:00"
    )
    assert mo.read_failures(zoned, period="1h").failed.tolist() == [[True, True]]


def test_times_may_be_numbers_if_the_period_is_one(file):
    numeric = file("id,source,target,start,end\n1,Rome,Bari,0,15\n2,Pisa,Rome,25,26")
    failed = mo.read_failures(numeric, NET, period=10).failed
    assert np.argwhere(failed).tolist() == [[0, 2], [1, 2], [2, 0]]


def test_an_outage_without_an_end_warns(file):
    with pytest.warns(mo.DataWarning, match="row 2: an outage without an end"):
        model = mo.read_failures(
            file("link,start,end\nL1,2024-01-01,\nL2,2024-01-03,2024-01-03 12:00\n")
        )
    assert model.failed[:, 0].tolist() == [True] * 3


def test_groups_beside_the_links_own_figures_are_not_dropped_silently(file):
    with pytest.warns(mo.DataWarning, match="risk groups are not used"):
        mo.read_failures(file("link,cost,p,srlg\nL1,1,0.1,duct\n"))


def test_a_table_of_states_gives_scenarios_under_the_networks_link_names(file):
    model = mo.read_failures(file("day,L2,l1,L 3\n1,0,1,0\n2,TRUE,0,0\n"), NET)
    assert (model.links, model.marginals().tolist()) == (("L2", "L1", "L 3"), [0.5, 0.5, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("link,availability\nL1,99.9\n", "row 2: 'availability' is 99.9.*write %"),
        ("link,p\nL1,0.1\nL2,0.1\n", "no row for link 'L 3'"),
        ("link,p\nL1,0.1\nL1,0.2\n", "row 3: link 'L1' has another value on row 2"),
        ("link,p\nL9,0.1\n", "row 2: unknown link 'L9'"),
        ("link,p,availability\nL1,0.1,0.9\n", "choose one"),
        ("link,MTBF (years),MTTR\nL1,1,1\n", "both MTBF and MTTR a unit"),
        ("u,v,p\nPisa,Bari,0.1\n", "no link between"),
        ("rate,links\n0.1,L1 L7\n", "row 2: unknown link 'L7'"),
        (
            "link,start,end\nL1,01/02/2024,03/02/2024\n",
            "row 2: 01/02/2024 could have the day or the month first",
        ),
        ("link,start,end\nL1,13/02/2024,02/14/2024\n", "does not have the day first"),
        ("link,start,end\nL1,2024-01-02,2024-01-01\n", "ends before it starts"),
        ("link,start,end\nL1,10:00,11:00\n", "lacks the day"),
        ("link,start,end\nL1,soon,later\n", "not a date"),
        ("link,start,end\nL1,4500,4501\n", "a number, not a date"),
        ("link,start,end\nL1,2024-01-01T00:00Z,2024-01-02 00:00\n", "time zone"),
        ("link,start,end\nL1,1 Jan 2024 10:00 XYZ,2 Jan 2024\n", "time zone"),
        ("link,rate (%)\nL1,5\n", "needs a unit of time"),
        ("link,availability (%)\nL1,0.999\n", "remove the %"),
        ("link,start,end\nL1,24-01-13,24-01-14\n", "year first or last"),
        (
            "link,start,end\nL1,2024-01-01,2024-01-02\nL2,2024-02-01,2042-02-01\n",
            "row 3: this outage ends long after",
        ),
        ("link,colour\nL1,red\n", "no header row with link and p"),
        ("town,p\nRome,0.1\n", "no header row with .*node and p"),
    ],
)
def test_bad_failure_data_gets_a_message(file, content, message):
    with pytest.raises(mo.InputError, match=message):
        mo.read_failures(file(content), NET)


@pytest.mark.parametrize(
    "content",
    [
        ",L1,L2,L 3\nL1,1,0.5,0\nL2,0.5,1,-0.1\nL 3,0,-0.1,1\n",
        "link;l2;L1;L 3\nL2;1\nL1;0,5;1\nL 3;-0,1;0;1\n",
        "L1,L2,L 3,link,note\n0.5,1,-0.1,L2,x\n1,0.5,0,L1\n0,-0.1,1,L 3\n",
        "L1,L2,L 3\n1,0.5,0\n0.5,1,-0.1\n0,-0.1,1\n",
        "link1,link2,correlation\nL2,L1,50%\nL2,L 3,-0.1\n",
    ],
)
def test_a_matrix_and_a_list_of_pairs_give_the_same_correlations(file, content):
    matrix = mo.read_correlations(file(content), NET.links)
    assert matrix.tolist() == [[1, 0.5, 0], [0.5, 1, -0.1], [0, -0.1, 1]]


def test_contradictory_correlations_name_both_rows(file):
    with pytest.raises(mo.InputError, match=r"row 3.*but row 2 has 0.5"):
        mo.read_correlations(file("a,b,rho\nL1,L2,0.5\nL2,L1,0.4\n"), NET.links)


def test_two_tables_give_a_loss_model_whose_subsystems_must_be_known(file):
    subsystems = file(
        "subsystem,p,loading heat,loading power\ncore,1%,0.5,\nedge,0.2,-0.1,0.3\n", "s.csv"
    )
    model = mo.read_loss_model(
        file("basin,loss,subsystems\nTV,5,core;edge\nvoice,2,Edge\n"), subsystems
    )
    assert model == mo.LossModel(
        [5, 2],
        [[0, 1], [1]],
        [0.01, 0.2],
        [[0.5, 0], [-0.1, 0.3]],
        names=["TV", "voice"],
        subsystems=["core", "edge"],
    )
    with pytest.raises(mo.InputError, match="row 2: unknown subsystem 'cor'"):
        mo.read_loss_model(file("basin,loss,subsystems\nTV,5,cor\n"), subsystems)


@pytest.mark.parametrize("unit", ["%", "% per year", "% in 50 years"])
def test_a_subsystems_probability_is_for_the_period_that_its_header_states(file, unit):
    subsystems = file(f"subsystem,p ({unit}),loading\ncore,10,0.5\n", "subsystems.csv")
    model = mo.read_loss_model(file("loss,subsystems\n5,core\n"), subsystems)
    assert model.p == pytest.approx([0.1])


def test_a_system_file_gives_types_lifetimes_and_dependence_and_checks_its_keys(file):
    file("u,v\n1,2\n2,3\n", "net.csv")
    document = {
        "network": "net.csv",
        "sources": [1],
        "targets": [3],
        "types": {
            "pump": {
                "nodes": [2],
                "outside": ["grid"],
                "lifetime": {"distribution": "expon", "rate": 2},
            },
            "pipe": {"links": ["1-2"], "lifetime": {"distribution": "weibull_min", "c": [1, 2]}},
        },
        "copulas": [{"vine": [{"family": "gaussian", "members": [2, "grid"], "tau": [0.1, 0.5]}]}],
        "depends_on": {"2": "grid"},
    }
    system, lifetimes = mo.read_system(file(json.dumps(document), "system.json"))
    assert (system.types, system.link_types) == ({"2": "pump"}, {"1-2": "pipe"})
    assert lifetimes.marginals["grid"].mean() == pytest.approx(0.5)
    assert lifetimes.marginals["1-2"] == mo.PBox("weibull_min", c=(1, 2))
    assert lifetimes.depends_on == {"2": "grid"}
    with pytest.raises(mo.InputError, match=r"system.json: unknown key 'copula'.*'copulas'"):
        mo.read_system(file(json.dumps({**document, "copula": []}), "system.json"))
