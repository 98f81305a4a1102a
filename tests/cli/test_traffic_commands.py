import re
from pathlib import Path

import pytest

import mo_opt as mo

LINKS = """link,from,to,status,cost,capacity (l/s),module capacity (l/s),module cost,p
main,Works,Town,existing,,10,5,4,0.01
old,Works,Town,existing,,2,5,3,0.02
spur,Town,Farm,existing,,5,,,0.001
new,Works,Farm,planned,20,4,,,0.01
"""
SITES = "node,load (l/s),is_source\nWorks,0,1\nTown,8,0\nFarm,2,0\n"
WATER = "links.csv --nodes sites.csv --traffic own --sources is_source"


@pytest.fixture(autouse=True)
def files(cli):
    Path("links.csv").write_text(LINKS)
    Path("sites.csv").write_text(SITES)
    Path("upgrades.csv").write_text("name,cost,links,factor\nline,1,spur,0.1\n")


def text_of(report):
    page = re.sub(r"<(style|picture).*?</\1>", "", Path(report).read_text(), flags=re.DOTALL)
    return " ".join(re.sub("<[^>]*>", " ", page).split())


def test_loads_come_from_the_table_of_nodes(cli):
    found = cli(f"reliability {WATER} --json")
    spur_alone = 0.001 * (0.99 * 0.2)
    only_old = 0.01 * 0.98 * 0.8
    assert found["unserved"] == pytest.approx(spur_alone + only_old + 0.01 * 0.02)
    assert found["congested"] == pytest.approx(only_old - 0.01 * 0.98 * 0.001 * 0.2)
    assert cli(f"reliability {WATER} --sites --json")["demands"] == ["Town", "Farm"]
    assert cli(f"reliability {WATER} --importance --json")["bottlenecks"][0]["links"] == ["old"]


def test_a_saved_design_brings_its_modules_upgrades_and_traffic(cli):
    asked = "--upgrades upgrades.csv --loss-cost 10000"
    asked += " -o plan.json --export plan.csv --report report.html"
    design = cli(f"design {WATER} {asked} --json")
    assert design["modules"] == {"old": [2]} and design["cost"] == 7
    again = cli("reliability links.csv --links plan.json --json")
    assert again["unserved"] == pytest.approx(design["unserved"])
    report = text_of("report.html")
    assert "Buy 1 upgrade and add 2 modules for 7." in report
    assert "add 2 of 5 l/s, for 12 l/s in all" in report
    assert "spur Town to Farm 5 l/s 2 l/s 40%" in report
    assert "main and old 100.0% is cut off" in report
    assert "That is the best case" in report
    cli("design links.csv --existing plan.json", status=2)
    assert "cannot take" in cli.err
    cli(f"reliability {WATER} --links plan.csv", status=2)
    assert "has modules too" in cli.err


def test_reports_say_first_what_does_not_fit_and_take_a_frontier_or_a_missed_target(cli):
    Path("more.csv").write_text("from,to,demand (l/s)\nWorks,Town,30\n")
    cli("design links.csv --traffic more.csv --budget 3 --frontier 3,30 --report report.html")
    report = text_of("report.html")
    assert report.index("The traffic does not fit") < report.index("Add 1 module")
    assert "What other budgets buy" in report
    cli(f"design {WATER} --min-reliability 0.9999999 --report report.html")
    assert "No design reaches the target" in text_of("report.html")


def test_a_report_under_a_model_without_shocks_samples_its_outages():
    twins = mo.Network([("a", "b")] * 2, capacities=5)
    model = mo.GaussianCopula([0.2, 0.3], [[1, 0.5], [0.5, 1]])
    design = mo.design_network(twins, model, 2, traffic={("a", "b"): 8}, gap=0.1, rng=0)
    mo.write_report(design, twins, model, "report.html")
    assert "sampled outages" in text_of("report.html")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"design {WATER}", "to buy modules, give a --budget"),
        (f"design {WATER} --budget 5 --scenarios 9", "traffic goes with the true problem"),
        (f"design {WATER} --budget 5 --standard-modules", "is for an instance"),
        (f"reliability {WATER} --pairs", "cannot be used together"),
        (f"reliability {WATER} --terminals Town", "cannot be used together"),
        ("reliability links.csv --duplex", "go with --traffic"),
        ("reliability grid-2x2 --traffic own", "no traffic of its own"),
        ("reliability polska --traffic own --sources Gdansk", "only with traffic of loads"),
    ],
)
def test_what_does_not_go_together_is_refused(cli, line, message):
    cli(line, status=2)
    assert message in " ".join(cli.err.split())
