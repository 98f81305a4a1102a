"""A planner's files: which links exist, which are rivals, and sites that fail or weigh more."""

import math
from pathlib import Path

import pandas as pd
import pytest

import mo_opt as mo

LINKS = """link,from,to,status,cost,unavailability,replaces
old,dc,a,In service,,0.01,
ab,a,b,existing,,0.01,
loop,b,dc,planned,40,0.01,
buried,dc,a,candidate,20,0.0001,old
"""
SITES = "site,customers,availability\ndc,,\na,10,0.999\nb,30,\n"


@pytest.fixture
def plan(cli):
    """Runs a command line beside the plan, which is in CSV files and in a workbook."""
    Path("links.csv").write_text(LINKS)
    Path("sites.csv").write_text(SITES)
    links = pd.read_csv("links.csv")
    sheets = {
        "L": links[["link", "from", "to", "unavailability"]],
        "Sites": pd.read_csv("sites.csv"),
        "Built": links[["link"]][:2],
    }
    with pd.ExcelWriter("plan.xlsx") as workbook:
        for name, frame in sheets.items():
            frame.to_excel(workbook, sheet_name=name, index=False)
    return cli


def test_a_status_column_marks_the_existing_links_and_another_their_upgrades(plan):
    network = mo.read_network("links.csv")
    assert (network.existing, network.alternatives) == (("old", "ab"), (("old", "buried"),))
    design = mo.design_network(network, mo.read_failures("links.csv", network), 25)
    assert (design.links, design.cost) == (("ab", "buried"), 20)
    assert plan("design links.csv --budget 25 --json")["links"] == ["ab", "buried"]
    assert plan("design links.csv --budget 0 --existing none --json")["existing"] == []


def test_reliability_takes_the_existing_links_unless_told_otherwise(plan):
    assert plan("reliability links.csv --json")["reliability"] == pytest.approx(0.99**2)
    assert "Only the 2 existing links" in plan.err
    assert plan("reliability links.csv --links all --json")["reliability"] > 0.9998
    with pytest.warns(mo.DataWarning, match="only 2 exist"):
        mo.reliability(mo.read_network("links.csv"), 0.1)


def test_odd_statuses_are_named_and_never_taken_as_existing(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("from,to,status,cost\na,b,built,\nb,c,on order,3\na,c,retired,\n")
    with pytest.warns(mo.DataWarning) as caught:
        network = mo.read_network(path)
    assert (network.links, network.existing) == (("a-b", "b-c"), ("a-b",))
    assert "'on order' is not understood" in str(caught[0].message)
    assert "row 4: retired links are left out" in str(caught[1].message)
    path.write_text("from,to,status,cost\na,b,built,1\nb,c,planned,\n")
    with pytest.raises(mo.InputError, match="row 3: 'cost' has no value"):
        mo.read_network(path)
    path.write_text("from,to,state\na,b,Ohio\n")
    assert mo.read_network(path).existing == ()


def test_an_exported_design_is_read_back_with_all_its_links_built(plan):
    design = plan("design links.csv --budget 40 --export out.csv --json")
    read_back = plan("reliability out.csv --p 0.01 --json")
    assert read_back["unreliability"] == pytest.approx(design["reliability"]["unreliability"])


@pytest.mark.parametrize("network", ["links.csv --nodes sites.csv", "plan.xlsx --existing old,ab"])
def test_sites_fail_and_weigh_by_columns_of_their_table(plan, network):
    found = plan(f"reliability {network} --sources dc --weights customers --sites --json")
    risk_of_a = 1 - 0.99 * 0.999
    risk_of_b = 1 - 0.99**2 * 0.999
    assert found["unreliability"] == pytest.approx([0, risk_of_a, risk_of_b])
    assert found["unserved"] == pytest.approx((10 * risk_of_a + 30 * risk_of_b) / 40)
    assert "its own failure counts against it" in plan.err
    plan(f"reliability {network} --sources dc")
    assert '--weights "customers" would weigh them' in plan.err


def test_a_file_of_weights_may_name_its_sites_in_the_first_column_beside_other_ids(plan):
    Path("weights.csv").write_text("name,id,weight\na,101,3\nb,102,1\n")
    found = plan("reliability links.csv --p 0.1 --sources dc --weights weights.csv --json")
    assert found["unserved"] == pytest.approx((3 * 0.1 + 1 * 0.19) / 4)


def test_a_table_of_sites_is_failure_data_in_python_too(plan):
    network = mo.read_network("links.csv")
    model = mo.read_failures(["links.csv", "sites.csv"], network)
    assert model.groups == {"site a": (0, 1, 3)}
    assert model.shocks[0, 1, 3] == pytest.approx(-math.log(0.999))
    with pytest.raises(mo.InputError, match="figures for sites, so it needs the network"):
        mo.read_failures("sites.csv")


@pytest.mark.parametrize(
    "text", ["old\nab\n", "Built links\nOLD\nab\n", "old,ab\n", "year;link\n1990;old\n2001;ab\n"]
)
def test_existing_links_may_be_a_plain_list(plan, text):
    Path("built.txt").write_text(text)
    assert plan("design plan.xlsx --existing built.txt --json")["existing"] == ["old", "ab"]


def test_a_whole_workbook_is_no_list_of_existing_links(plan):
    plan("design plan.xlsx --existing plan.xlsx", status=2)
    assert "lists every link" in plan.err
    assert plan("design plan.xlsx --existing plan.xlsx#Built --json")["existing"] == ["old", "ab"]
    Path("built.txt").write_text("old\nburried\n")
    plan("design plan.xlsx --existing built.txt", status=2)
    assert "row 2: unknown link 'burried'; did you mean 'buried'" in plan.err


@pytest.mark.parametrize("target", ["--min-reliability 99.9%", "--max-downtime 525.6"])
def test_a_target_may_be_a_percentage_or_a_downtime(plan, target):
    design = plan(f"design links.csv {target} --json")
    assert (design["min_reliability"], design["cost"]) == (pytest.approx(0.999), 40)


def test_reports_are_written_for_a_missed_target_and_for_a_frontier(plan):
    question = "design links.csv --nodes sites.csv --sources dc --weights sites.csv"
    assert "In the way: 'site a'" in plan(f"{question} --max-downtime 5 --report missed.html")
    page = Path("missed.html").read_text()
    assert "What stands in the way" in page
    plan(f"{question} --frontier 0,20,60 --report frontier.html")
    assert "What other budgets buy" in Path("frontier.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--sources dx", "unknown name 'dx' in --sources"),
        ("--sources dc --weights people", "neither a file nor a column"),
        ("--weights sites.csv", "--weights needs --sources"),
        ("--alternatives old,ab", "are all existing"),
        ("--alternatives old", "two or more links"),
        ("--max-downtime 5 --footing unavailability --budget 3", "cannot be used together"),
    ],
)
def test_a_bad_question_gets_a_clear_error(plan, options, message):
    plan(f"design links.csv {options}", status=2)
    assert message in plan.err


def test_a_blank_weight_is_worth_a_warning_unless_the_site_is_a_source(plan):
    question = "reliability links.csv --nodes sites.csv --weights customers"
    plan(f"{question} --sources dc")
    assert "no weight" not in plan.err
    plan(f"{question} --sources a")
    assert "'dc' have no weight" in plan.err


def test_importance_under_weights_calls_its_total_an_unserved_share(plan):
    question = "reliability links.csv --nodes sites.csv --sources dc --importance"
    assert plan(f"{question} --weights customers").startswith("Shares of an unserved share")
    assert plan(question).startswith("Shares of an unreliability")


def test_a_target_is_shown_with_the_digits_that_matter(plan):
    said = plan("design links.csv --max-downtime '0.001 seconds a year'")
    assert "a reliability of 0.99999999996829" in said
    plan("design links.csv --max-downtime 5 --report report.html")
    assert "99.999049%" in Path("report.html").read_text()


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("design links.csv --budget 25 --write-model m.lp --output d.json", "--output"),
        ("reliability links.csv --bounds --method exact", "--method"),
        ("survival --signature --times 0,1", "--times"),
    ],
)
def test_a_flag_that_has_no_effect_is_named(plan, line, unused):
    plan(line)
    assert f"{unused} has no effect" in plan.err


def test_a_unit_is_reported_as_its_header_spells_it(cli):
    Path("priced.csv").write_text("from,to,cost (MEUR),p\na,b,1,0.1\n")
    cli("design priced.csv --budget 1")
    assert "as cost (MEUR)" in cli.err


def test_a_report_gives_costs_in_the_money_of_the_cost_column(cli):
    Path("priced.csv").write_text("from,to,cost (kEUR),p\na,b,320,0.1\n")
    cli("design priced.csv --budget 400 --report report.html")
    assert "Build 1 link for 320 kEUR." in Path("report.html").read_text()


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--frontier 11,000,14,000", "write 11000, not 11,000"),
        ("--nodes sites.csv --weights customers", "--weights needs --sources"),
    ],
)
def test_a_newcomers_slip_is_refused_with_the_way_out(plan, options, advice):
    plan(f"design links.csv {options}", status=2)
    assert advice in plan.err
