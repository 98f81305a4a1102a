"""A model knows which question it answers, and files are combined on one footing."""

import math
from datetime import timedelta

import numpy as np
import pytest

import mo_opt as mo

NET = mo.Network([("A", "B"), ("B", "C"), ("A", "C")], names=["L1", "L2", "L3"])
LOG = """link,start,end
L1,2023-01-01 10:00,2023-01-01 12:00
L1,2023-01-01 11:00,2023-01-01 16:00
L2,2023-01-01 15:00,2023-01-01 18:00
L2,2023-12-31 10:00,2023-12-31 12:00
"""
REPAIRED = "link,rate (per year),MTTR (h)\nL1,0.3,12\nL2,0.5,10\nL3,0.4,11\n"


@pytest.mark.parametrize("given", ["1d", "24 hours", "per day", timedelta(days=1), "1440min"])
def test_a_period_has_one_spelling(given):
    assert mo.Independent([0.1], footing=given).footing == "1 day"


def test_an_unknown_footing_is_refused():
    with pytest.raises(mo.InputError, match="footing is 'often'"):
        mo.Independent([0.1], footing="often")


@pytest.mark.parametrize(
    "model",
    [
        mo.Independent({"L3": 0.1, "L1": 0.1, "L2": 0.1}, footing="1y"),
        mo.MarshallOlkin({("L3", "L1"): 0.1, "L2": 0.1}, only_if_built=True, footing="1y"),
        mo.Causal({"L3": 0.1, "L1": 0.1, "L2": 0.1}, {(0, 1): 1.0}, True, footing="1y"),
        mo.GaussianCopula(0.1, np.eye(3), links=["L3", "L1", "L2"], footing="1y"),
        mo.Scenarios([[1, 1, 0], [0, 0, 0]], links=["L3", "L1", "L2"], footing="1y"),
    ],
    ids=repr,
)
def test_results_and_saved_files_keep_the_footing(model, tmp_path):
    options = {"samples": 100, "rng": 0}
    design = mo.design_network(NET, model, 3, scenarios=50, rng=0)
    for result in (
        mo.reliability(NET, model, **options),
        mo.pair_reliability(NET, model, **options),
        mo.importance(NET, model, **options),
        design.reliability,
    ):
        assert result.footing == "1 year" and "within 1 year" in str(result)
    assert "within 1 year" in str(design)
    mo.save(model, tmp_path / "model.json")
    assert mo.load(tmp_path / "model.json").footing == "1 year"


def test_a_mission_time_scales_a_period_and_does_not_apply_to_unavailability(file):
    curve = mo.reliability_curve(NET, mo.Independent(0.01, footing="1d"), [0.5, 7])
    assert [estimate.footing for estimate in curve.estimates] == ["12 hours", "1 week"]
    with pytest.raises(mo.InputError, match=r"no mission time to vary.*footing option"):
        mo.reliability_curve(NET, mo.read_failures(file(REPAIRED)), [1, 2])


def test_rates_with_repair_times_give_unavailability_or_any_period(file):
    down = mo.reliability(NET, mo.read_failures(file(REPAIRED)))
    assert down.unreliability == pytest.approx(7.26713e-07, rel=1e-5)
    assert "22.9 seconds a year" in str(down)
    monthly = mo.read_failures(file(REPAIRED), footing="1 month")
    assert monthly.p == pytest.approx(-np.expm1(-np.array([0.3, 0.5, 0.4]) / 12))
    available = file("link,availability,MTTR (h)\nL1,0.999,8.76\n")
    assert mo.read_failures(available, footing="1y").p[0] == pytest.approx(-math.expm1(-1 / 0.999))


def test_a_log_gives_unavailability_from_its_durations(file):
    log = mo.read_failures(file(LOG), NET, footing="unavailability")
    assert log.marginals() * 8760 == pytest.approx([6, 5, 0])
    assert mo.reliability(NET, log).unreliability * 8760 == pytest.approx(1)


def test_rates_in_different_units_add_up_on_one_footing(file):
    own = file("link,rate (per hour)\nL1,1e-4\nL2,1e-4\nL3,1e-4\n", "own.csv")
    ducts = file("links,rate (per year)\nL1;L2,0.1\n", "ducts.csv")
    model = mo.read_failures([own, ducts], NET, footing="1d")
    assert model.shocks[0, 1] == pytest.approx(0.1 / 365)
    assert model.shocks[2,] == pytest.approx(24e-4)
    assert mo.read_failures([own, ducts], NET).shocks[0, 1] == pytest.approx(0.1 / 8760)


def test_yearly_rates_are_converted_to_the_days_of_a_log(file):
    log = file(LOG, "log.csv")
    alone = mo.calibrate_log(mo.read_failures(log, NET), network=NET, rng=0).model
    both = mo.read_failures([log, file("links,rate (per year)\nL2;L3,0.1\n")], NET)
    assert both.footing == "1 day"
    assert both.shocks[1, 2] - alone.shocks.get((1, 2), 0) == pytest.approx(0.1 / 365)


def test_a_log_of_built_links_combines_with_rates_for_the_candidates(file):
    candidates = file("link,rate (per year),MTTR (h)\nL1,,\nL3,0.4,11\n", "new.csv")
    model = mo.read_failures([file(LOG), candidates], NET)
    assert model.footing == "unavailability"
    assert model.marginals()[2] == pytest.approx(4.4 / 8764.4)
    # One outage each, of 6 and of 5 hours, says only roughly how long a link is down in a year.
    assert model.marginals()[:2] * 8760 == pytest.approx([6, 5], rel=0.5)


def test_lists_of_links_may_complete_each_other_but_leave_no_link_out(file):
    first = file("link,availability\nL1,0.9\n", "a.csv")
    second = file("link,unavailability\nL2,0.2\nL3,0.3\n", "b.csv")
    assert mo.read_failures([first, second], NET).p == pytest.approx([0.1, 0.2, 0.3])
    with pytest.raises(mo.InputError, match="no row for link 'L1'"):
        mo.read_failures([second, file("links,unavailability\nL1;L2,0.1\n")], NET)


def test_what_cannot_be_combined_is_refused_with_advice_that_works(file):
    links = file("link,availability\nL1,0.999\nL2,0.999\nL3,0.999\n", "links.csv")
    with pytest.raises(mo.InputError, match=r"add a column such as 'MTTR \(hours\)' to .*ducts"):
        mo.read_failures([links, file("links,rate (per year)\nL1;L2,0.1\n", "ducts.csv")], NET)
    mended = file("links,rate (per year),MTTR (hours)\nL1;L2,0.1,87.6\n", "ducts.csv")
    assert mo.read_failures([links, mended], NET).shocks[0, 1] == pytest.approx(math.log(1.001))
    bare = file("links,rate\nL1;L2,0.1\n", "bare.csv")
    with pytest.raises(mo.InputError, match=r'bare.csv:rate=rate \(per year\)"'):
        mo.read_failures([file(LOG), bare], NET)
    stated = mo.read_failures([file(LOG), bare], NET, columns={"bare.csv:rate": "rate (per year)"})
    assert stated.footing == "1 day"


def test_probabilities_without_a_time_follow_the_others_with_a_warning(file):
    files = [file(REPAIRED), file("links,p\nL1;L2,0.01\n", "ducts.csv")]
    with pytest.warns(mo.DataWarning, match=r"ducts.csv states no time.*unavailabilities"):
        guessed = mo.read_failures(files, NET)
    assert guessed == mo.read_failures(files, NET, footing="unavailability")


@pytest.mark.parametrize(
    "content",
    [
        "link,srlg,p\nL1,North;River,0.01\nL2,north,0.01\nL3,River,0.01\n",
        "link,srlg,p\nL1,North,0.01\nL2,North,\nL1,River,0.01\nL3,River,\n",
        "duct,links,p\nNorth,L1+L2,0.01\nRiver,L1 L3,0.01\n",
        "name,links,p\nNorth,\"['L1', 'L2']\",0.01\nRiver,L1|L3,0.01\n",
        "duct,p\nNorth,0.01\nRiver,0.01\n",
        "name,p\nNorth,0.01\nRiver,0.01\n",
    ],
)
def test_risk_groups_keep_their_names_through_to_importance(file, content):
    net = mo.read_network(
        file('link,u,v,ducts\nL1,A,B,"North, River"\nL2,B,C,North\nL3,A,C,River\n', "net.csv")
    )
    model = mo.read_failures(file(content), net)
    assert model.groups == {"North": (0, 1), "River": (0, 2)}
    ranking = mo.importance(net, model)
    assert ranking.unreliability == pytest.approx(0.0199)
    assert {shock.name for shock in ranking.shocks} == {"North", "River"}
    assert "North (L1 + L2)" in str(ranking)


@pytest.mark.parametrize(("cost_header", "cost_cell"), [("", ""), (",cost", ",1")])
def test_a_group_column_in_a_list_of_links_makes_no_shock(file, cost_header, cost_cell):
    rows = [
        f"{name},{u},{v},backbone,99.9%{cost_cell}"
        for name, (u, v) in zip(NET.links, NET.ends, strict=True)
    ]
    path = file("\n".join([f"link,from,to,group,availability{cost_header}", *rows]))
    with pytest.warns(mo.DataWarning, match=r"risk groups are not used.*'backbone'"):
        model = mo.read_failures(path, NET)
    assert mo.reliability(NET, model).unreliability == pytest.approx(2.998e-6)
    groups = file("group,unavailability\nbackbone,0.5\n", "groups.csv")
    assert mo.read_failures([path, groups], mo.read_network(path)).groups == {"backbone": (0, 1, 2)}


def psrlg(kind, sets):
    """A PSRLG file of this kind, with the probability of each set of links."""
    edge_of = {"L1": "0:(0, 1)", "L2": "7:(2:C, 1:B)", "L3": "2:(0, 2)"}
    entries = ""
    for links, p in sets.items():
        edges = "\n".join(edge_of[link] for link in links.split())
        entries += (
            f"<Failure_State><Probability>{p}</Probability><Rate>{2 * p}</Rate>"
            f"<Nodes>\n</Nodes><Edges>\n{edges}\n</Edges></Failure_State>"
        )
    return f"<Failure_State_Distribution><Type>{kind}</Type>{entries}</Failure_State_Distribution>"


GML = """graph [ node [ id 2 label "C" ] node [ id 0 label "A" ] node [ id 1 label "B" ]
edge [ source 0 target 1 ] edge [ source 1 target 2 ] edge [ source 0 target 2 ] ]"""
EXACTLY = {"L1": 0.02, "L1 L2": 0.01, "L1 L2 L3": 0.004}
AT_LEAST = {"": 0.034, "L1": 0.034, "L2": 0.014, "L3": 0.004, "L1 L2": 0.014}
AT_LEAST |= dict.fromkeys(["L1 L3", "L2 L3", "L1 L2 L3"], 0.004)


@pytest.mark.parametrize(("kind", "sets"), [("exact", EXACTLY), ("joint", AT_LEAST)])
def test_both_kinds_of_psrlg_file_give_the_same_outcomes(file, kind, sets):
    net = mo.read_network(file(GML, "net.gml"))
    path = file(psrlg(kind, sets), "groups.xml")
    model = mo.read_failures(path, net)
    assert (len(model.failed), model.footing) == (4, "event")
    assert model.marginals() == pytest.approx([0.034, 0.014, 0.004])
    assert mo.reliability(net, model).unreliability == pytest.approx(0.014)
    yearly = mo.read_failures(path, net, footing="1y")
    assert dict(yearly.shocks) == pytest.approx({(0,): 0.04, (0, 1): 0.02, (0, 1, 2): 0.008})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (psrlg("", EXACTLY), "does not say whether"),
        (psrlg("joint", {"L1": 0.01, "L1 L2": 0.02}), "less often than the larger sets"),
        (psrlg("exact", {"L1": 0.7, "L2": 0.7}), "sum to 1.4"),
        (psrlg("exact", {"L1": 7}), "from 0 to 1"),
        (psrlg("exact", EXACTLY).replace("(0, 2)", "(0, 9)"), "unknown node '9'"),
    ],
)
def test_bad_psrlg_files_get_a_message(file, content, message):
    with pytest.raises(mo.InputError, match=message):
        mo.read_failures(file(content, "groups.xml"), mo.read_network(file(GML, "net.gml")))
