"""Each command, from its flags to its output and its exit status."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import openpyxl
import pytest

import mo_opt as mo

LINKS = 'link,from,to,cost\na,s,"Rome, IT",1\nb,s,"Rome, IT",1\nc,s,"Rome, IT",1.5\n'


@pytest.fixture(autouse=True)
def files(cli):
    Path("links.csv").write_text(LINKS)
    Path("p.csv").write_text("link,p\na,0.03\nb,0.03\nc,0.05\n")
    Path("rho.csv").write_text("link1,link2,correlation\na,b,0.7\n")


def test_json_has_the_fields_of_the_python_result(cli):
    printed = cli("design polska --scenarios 200 --seed 3 --json")
    polska = mo.load_instance("polska")
    design = mo.design_network(polska.network, polska.failures, polska.budget, scenarios=200, rng=3)
    for name in ("cost", "status", "objective", "bound", "gap", "seed"):
        assert printed[name] == getattr(design, name)
    assert printed["links"] == list(design.links)
    assert printed["reliability"]["interval"] == list(design.reliability.interval)
    assert not cli.err


def test_a_calibrated_model_leads_to_a_design_that_can_be_read_back_and_evaluated(cli):
    fit = cli("calibrate p.csv rho.csv -o model.json --plot fit.png --json")
    assert fit["max_correlation_error"] < 1e-8
    design = cli(
        "design links.csv --failures model.json --budget 2.5 "
        "-o d.json --export d.csv --report r.html --json"
    )
    assert "c" in design["links"] and "Weakest links" in Path("r.html").read_text()
    assert cli("design links.csv --failures p.csv --budget 2.5 --json")["links"] == ["a", "b"]
    for links in ("d.json", "d.csv", "a,c"):
        estimate = cli(
            f"reliability links.csv --failures p.csv --correlations rho.csv --links {links} --json"
        )
        assert estimate["unreliability"] == pytest.approx(0.03 * 0.05)


def test_failure_files_add_up_and_a_network_may_hold_its_own(cli):
    Path("ducts.csv").write_text("links,p\na b c,0.5\n")
    terminals = "--terminals 'rome, it' --terminals S"
    both = cli(f"reliability links.csv --failures p.csv --failures ducts.csv {terminals} --json")
    assert both["reliability"] == pytest.approx(0.5 * (1 - 0.03 * 0.03 * 0.05))
    Path("own.csv").write_text("u,v,availability\n1,2,90%\n2,1,80%\n1,2,50%\n")
    assert cli("reliability own.csv --json")["unreliability"] == pytest.approx(0.01)
    cli("reliability links.csv")
    assert "synthetic" in cli.err


def test_one_workbook_holds_the_links_and_the_failure_data(cli):
    book = openpyxl.Workbook()
    sheets = {
        "Links": [("link", "from", "to", "p"), ("a", 1, 2, 0.1), ("b", 1, 2, 0.1)],
        "Ducts": [("links", "p"), ("a", 0.5)],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("plan.xlsx")
    assert cli("reliability plan.xlsx --sheet Links --json")["unreliability"] == pytest.approx(0.01)
    both = cli("reliability plan.xlsx --failures plan.xlsx#Links --failures plan.xlsx#Ducts --json")
    assert both["unreliability"] == pytest.approx(0.055)
    Path("ducts.csv").write_text("links,p\na,0.5\n")
    cli("reliability plan.xlsx --failures ducts.csv")
    assert "plan.xlsx, sheet 'Links' is not used" in cli.err and "no failure for 'b'" in cli.err


def test_design_follows_targets_frontiers_degrees_and_budgets_and_writes_its_model(cli):
    rules = "--existing c --forbidden a"
    cheapest = cli(f"design links.csv --failures p.csv --min-reliability 0.998 {rules} --json")
    assert cheapest["links"] == ["b", "c"]

    frontier = cli("design links.csv --failures p.csv --frontier 0.5:3.5:4 --plot f.svg --json")
    assert [len(design["links"]) for design in frontier["designs"]] == [0, 1, 2, 3]

    limited = cli("design complete-5 --max-degree 2 --scenarios 50 --json")
    degrees = Counter(node for link in limited["links"] for node in link.split("-"))
    assert set(degrees.values()) == {2}

    cli("design links.csv --failures p.csv --formulation flow --write-model m.lp")
    assert "budget" in Path("m.lp").read_text()
    assert "the least that does is 1" in cli("design links.csv --failures p.csv --budget 0.5")


def test_workers_give_the_serial_result(cli):
    line = "design polska --scenarios 100 --replications 2 --seed 0 --json"
    serial = cli(line)
    parallel = cli(f"{line} --workers 2")
    assert parallel["links"] == serial["links"]
    assert parallel["certificate"] == serial["certificate"]


def test_reliability_gives_pairs_curves_and_importance_and_shows_progress(cli):
    pairs = cli("reliability links.csv --p 0.5 --pairs --plot pairs.pdf --json")
    assert pairs["unreliability"][0][1] == pytest.approx(0.125)
    curve = cli("reliability links.csv --p 0.5 --times 0,2 --json")
    assert curve["unreliability"] == pytest.approx([0, 0.75**3])
    ranking = cli("reliability links.csv --p 0.5 --importance --json")
    assert ranking["links"][0]["share"] == pytest.approx(1)
    cli("reliability polska --method monte_carlo --samples 1e5 --progress")
    assert "samples" in cli.err


def test_loss_takes_the_toy_example_tables_a_fault_log_or_a_network(cli):
    assert cli("loss --seed 0 --json")["probability"] == pytest.approx(1.192280e-10, rel=0.04)

    Path("basins.csv").write_text("basin,loss,subsystems\nTV,5,x y\n")
    Path("parts.csv").write_text("subsystem,p,loading\nx,0.1,0\ny,0.2,0\n")
    from_tables = cli("loss basins.csv parts.csv --threshold 1 --seed 0 --json")
    assert from_tables["probability"] == pytest.approx(0.28, rel=0.04)
    assert cli("loss basins.csv parts.csv --json")["value_at_risk"] == 5

    Path("faults.csv").write_text("x,y\n" + "0,0\n" * 60 + "1,0\n0,1\n1,1\n" * 10)
    fitted = cli("loss basins.csv --faults faults.csv --threshold 1 --seed 0 --json")
    assert fitted["probability"] == pytest.approx(1 / 3, rel=0.05)

    Path("demands.csv").write_text('source,target,value\ns,"Rome, IT",7\n')
    curve = cli(
        "loss --network links.csv --failures p.csv --demands demands.csv --links c "
        "--curve --seed 0 --json"
    )
    assert curve["probability"][0] == pytest.approx(0.05, rel=0.1)


def test_survival_gives_bounds_or_the_signature_of_an_instance(cli):
    bounds = cli("survival --samples 500 --times 0,0.5 --plot s.png --json")
    assert 0 < bounds["lower"][1] < bounds["upper"][1] < 1
    assert cli("survival --part 230kV --signature --json")["types"] == [2, 3, 4, 5]


def test_benchmark_takes_a_formulation_from_a_file_and_prints_its_name_as_text(cli):
    Path("own_models.py").write_text(
        "import mo_opt as mo\n"
        "from mo_opt.formulations import compact\n"
        "MINE = mo.Formulation('[red]mine', compact.build)\n"
    )
    table = cli(
        "benchmark grid-2x2 --formulations strong,own_models.py:MINE --seeds 1 --scenarios 20 "
        "--csv b.csv --plot b.png"
    )
    assert "[red]mine" in table and table.count("1 optimal") == 2


def test_instances_lists_the_size_of_a_network(cli):
    geant = cli("instances geant --json")[0]
    assert (geant["name"], geant["nodes"], geant["links"]) == ("geant", 22, 36)


def test_the_gap_the_start_solver_options_and_the_log_reach_the_solver(cli):
    sample = "design polska --scenarios 200 --seed 3 --json"
    best = cli(f"{sample} -o best.json")
    assert cli(f"{sample} --start best.json --time-limit 0")["links"] == best["links"]
    assert cli(f"{sample} --gap 0.99")["status"] == "feasible"
    assert cli(f"{sample} --formulation compact --solver-option limits/nodes=1 --log")["nodes"] == 1
    assert "node limit reached" in cli.err
    cli("calibrate p.csv rho.csv --criterion lasso --solver-option presolve=on --log --json")
    assert "HiGHS" in cli.err or "simplex" in cli.err.lower()
    assert cli(f"{sample} --solver-option nonesuch=1", status=2) == "" and "nonesuch" in cli.err


def test_names_cannot_drive_the_terminal(cli):
    Path("odd.csv").write_text("link,u,v,p\n[bold]\x1b[2J,a,b,0.1\n")
    assert "[bold]\\x1b[2J" in cli("design odd.csv")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design gaent", "did you mean 'geant'"),
        ("design absent.csv", "cannot read absent.csv"),
        ("design polska --terminals Warsaw,Paris", "unknown name 'Paris' in --terminals"),
        ("design polska --budget 1 --min-reliability 0.9", "cannot be used together"),
        ("design polska --solver baron", "not installed"),
        ("design polska --report absent/r.html", "folder does not exist"),
        ("design links.csv --export d.geojson", "none for 's'"),
        ("design links.csv --export links.csv", "not overwritten"),
        ("design polska --frontier 1:2", "LOW:HIGH:COUNT"),
        ("design p.csv", "--column"),
        ("design polska --failures p.csv", "p.csv, row 2: unknown link 'a'"),
        ("calibrate p.csv", "correlations"),
        ("calibrate p.csv rho.csv --criterion diameter", "--network"),
        ("reliability polska --p 2", "between 0 and 1"),
        ("loss --rho 2", "rho is 2"),
        ("survival polska", "no lifetimes"),
        ("benchmark polska --csv p.csv", "left as it is"),
    ],
)
def test_bad_input_gives_one_message_and_status_two(cli, line, message):
    assert cli(line, status=2) == ""
    (error,) = [line for line in cli.err.splitlines() if not line.startswith("note:")]
    assert error.startswith("error: ") and message in error


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "mo_opt", "design", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "budget" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert not imported & {"numpy", "numba", "pyomo"}


MARKED_LINKS = "from,to,p\nwell,a,0.1\na,b,0.1\n"


@pytest.mark.parametrize("marks", [("1", "0", "0"), ("Yes", "", "no"), ("TRUE", "FALSE", "")])
def test_a_column_of_the_sites_can_mark_the_sources(marks, cli, tmp_path):
    (tmp_path / "links.csv").write_text(MARKED_LINKS)
    (tmp_path / "nodes.csv").write_text("node,supplies\nwell,{}\na,{}\nb,{}\n".format(*marks))
    found = cli("reliability links.csv --nodes nodes.csv --sources supplies --sites --json")
    assert found["unreliability"] == pytest.approx([0, 0.1, 0.19])


@pytest.mark.parametrize(("mark", "message"), [("0", "marks no site"), ("maybe", "yes or no")])
def test_a_column_of_sources_that_is_unclear_is_refused(mark, message, cli, tmp_path):
    (tmp_path / "links.csv").write_text(MARKED_LINKS)
    (tmp_path / "nodes.csv").write_text(f"node,supplies\nwell,{mark}\na,0\nb,0\n")
    cli("reliability links.csv --nodes nodes.csv --sources supplies", status=2)
    assert message in cli.err


def test_a_utility_is_designed_for_its_own_sources_weights_and_budget(cli):
    utility = mo.load_instance("utility-300")
    design = cli("design utility-300 --seed 0 --json")
    assert (design["status"], design["budget"]) == ("optimal", utility.budget)
    assert design["sources"] == list(utility.sources)
    assert len(design["weights"]) == len(utility.weights)
