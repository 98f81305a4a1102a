"""Upgrades, promises, a price on loss and events: from tables to a report."""

import html
import re
from pathlib import Path

import pytest

LINKS = """link,from,to,status,cost (kEUR),unavailability,MTTR (hours)
main,S,A,existing,,0.001,10
spur,A,B,existing,,0.0001,10
new,S,B,planned,9,0.001,10
"""
UPGRADES = "name,cost (EUR),links,factor,source\nline,2000,main,0.1,\nwell,6000,,,B\n"
DESIGN = "design links.csv --sources S --upgrades upgrades.csv --seed 0 --json"


@pytest.fixture(autouse=True)
def tables(cli):
    Path("links.csv").write_text(LINKS)
    Path("upgrades.csv").write_text(UPGRADES)


def report_text():
    page = Path("r.html").read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def bought(design):
    return [upgrade["name"] for upgrade in design["upgrades"]]


@pytest.mark.parametrize(
    "table",
    [
        "site,promise\nA,\nB,2 hours a year\n",
        "site,max downtime (minutes a year)\nA,-\nB,120\n",
        "site;min reliability (%)\nB;99,9771\n",
        "node,promise\nB,0.99977\n",
    ],
)
def test_spellings_of_a_promise_give_one_plan(cli, table):
    Path("promises.csv").write_text(table)
    design = cli(f"{DESIGN} --min-site-reliability promises.csv")
    assert (bought(design), design["cost"]) == (["line"], pytest.approx(2))


def test_a_downtime_without_a_unit_is_refused(cli):
    Path("promises.csv").write_text("site,max downtime\nB,0.5\n")
    cli(f"{DESIGN} --min-site-reliability promises.csv", status=2)
    assert "needs a unit" in cli.err


def test_a_saved_plan_is_evaluated_and_exported_with_its_upgrades(cli):
    design = cli(f"{DESIGN} --budget 5 --output plan.json --export plan.csv")
    found = cli("reliability links.csv --sources S --links plan.json --json")
    assert found["unreliability"] == pytest.approx(design["reliability"]["unreliability"])
    assert found["outages_per_year"] == pytest.approx(2 * 0.0876, rel=0.01)
    assert "main,S,A,0.0,True,line" in Path("plan.csv").read_text()
    cli("reliability links.csv --links plan.json --pairs", status=2)
    cli("design links.csv --existing plan.json", status=2)
    assert "has upgrades too" in cli.err


def test_the_report_has_each_purchases_benefit_and_the_promises(cli):
    cli(f"{DESIGN} --loss-cost 3000 --min-site-reliability 99.9% --report r.html")
    text = report_text()
    assert "Buy 1 upgrade for 2 kEUR." in text
    assert "line makes main 10 times safer 2 kEUR 9.64 hours 2.7 kEUR" in text
    assert "The promise is kept to 2 sites" in text
    assert "Outages a year" in text


def test_the_report_on_too_small_a_budget_is_on_the_cheapest_plan(cli):
    cli(f"{DESIGN} --budget 1 --min-site-reliability 99.9% --report r.html")
    assert "The cheapest that does buys 1 upgrade for 2 kEUR." in report_text()


def test_a_report_under_events_where_the_only_source_is_placed(cli):
    Path("events.csv").write_text("event,link,p\n0,main,0.5\n1,spur,0.2\n1,new,0.1\n")
    command = DESIGN.replace("--sources S", "--events events.csv --years 100")
    design = cli(f"{command} --budget 8 --report r.html")
    assert bought(design) == ["line", "well"]
    assert design["reliability"]["unreliability"] == pytest.approx(0.0025, rel=0.01)
    assert "well a source at B 6 kEUR needed" in report_text()
