"""Rules from a table or a function, and saved instances, on the command line."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
import trench_rules

import mo_opt as mo

LINKS = "from,to,cost,p\nA,B,2,0.1\nA,C,3,0.1\nB,C,1,0.1\nB,D,3,0.1\nC,D,2,0.1\n"
HEADER = "name,link,coefficient,sense,limit\n"


def design(cli, table, status=0):
    Path("links.csv").write_text(LINKS)
    Path("rules.csv").write_text(table)
    return cli("design links.csv --budget 11 --rules rules.csv --seed 0 --json", status=status)


@pytest.mark.parametrize(
    "table",
    [
        HEADER + "west,A-B,1,<=,1\nwest,B-C,1,<=,1\n",
        HEADER + "west,A-B,,at most,1\nwest,B-C,,,\n",
        HEADER + "west,A-B,1,<=,1\nWest,B-C,1,<=,1\n",
        HEADER + "x,A-B; B-C,cost,≤,2\n",
        HEADER + "west,A-B,-0.5,>=,-0.5\nwest,B-C,-0.5,,\n",
        "Rule;Links;Sense;RHS\nthe west;A-B, B-C;=;1\n",
    ],
)
def test_spellings_of_one_rule_give_one_design(cli, table):
    assert design(cli, table)["links"] == ["A-B", "A-C", "B-D", "C-D"]
    assert "1 rule(s)" in cli.err


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("west,A-Z,1,<=,1\n", "row 2: .*A-Z"),
        ("west,A-B,1,<,1\n", "row 2: the sense is '<'"),
        ("west,A-B,1,<=,1\nwest,B-C,1,<=,2\n", "row 3: the limit is 2"),
        ("west,A-B,1,<=,1\nwest,A-B,1,,\n", "row 3: rule 'west' has link 'A-B' twice"),
        ("west,A-B,1,,1\n", "needs a sense and a limit"),
        ("west,A-B,much,<=,1\n", "not a number"),
        ("west,A-B,n/a,<=,1\n", "has no value"),
        ("west,A-B,length,<=,1\n", "no lengths"),
        (",A-B,1,<=,1\n", "'name' is empty"),
    ],
)
def test_a_fault_in_the_table_is_named_with_its_row(cli, rows, message):
    design(cli, HEADER + rows, status=2)
    assert re.search(message, " ".join(cli.err.split()))


def test_a_conflict_names_the_tables_rules(cli):
    rows = "keep it,A-B,1,=,1\nidle,B-C;C-D,1,<=,1\ndrop it,A-B,1,=,0\n"
    assert design(cli, HEADER + rows)["message"].endswith("these conflict: 'keep it', 'drop it'")


def test_a_column_that_may_hold_the_coefficients_is_warned_of(cli):
    design(cli, "name,link,times,sense,limit\nwest,A-B,2,<=,1\n")
    assert "coefficient=NAME" in cli.err and "Not used: 'times'" in cli.err


def test_a_function_serves_as_the_rules(cli):
    found = cli(f"design polska --budget 2900 --rules {trench_rules.__file__}:trench --json")
    assert found["values"] == {"dug": 1} and found["added_cost"] == trench_rules.PRICE


@pytest.mark.parametrize(
    "service",
    [
        {"terminals": ("Gdansk", "Krakow")},
        {"sources": ("Warsaw",), "terminals": ("Gdansk", "Krakow"), "weights": {"Gdansk": 3.0}},
    ],
)
def test_a_saved_instance_keeps_its_whole_question(cli, service):
    made = replace(mo.load_instance("polska", mean_rate=1e-3), budget=1234.0, **service)
    mo.save(made, "mine.json")
    expected = mo.design_network(made.network, made.failures, made.budget, **service, rng=0)
    found = cli("design mine.json --seed 0 --json")
    assert (found["budget"], found["links"]) == (1234, list(expected.links))
    (run,) = cli("benchmark mine.json --formulations true_risk --seeds 1 --json")["runs"]
    assert run["risk"] == pytest.approx(expected.risk())
