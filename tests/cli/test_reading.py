"""What the commands say of their files, and that their advice works when it is followed."""

import re
from pathlib import Path

import openpyxl
import pytest

LINKS = "link,from,to,cost\nL1,A,B,1\nL2,B,C,1\nL3,A,C,1\n"
BRANCHES = (
    "UID,From Bus,To Bus,Perm OutRate,Duration\nX1,1,2,0.3,12\nX2,2,3,0.5,10\nX3,1,3,0.4,11\n"
)
LOG = "link,start,end\nL1,2023-01-01 10:00,2023-01-01 12:00\nL2,2023-12-31 10:00,2023-12-31 12:00\n"


def write(**files):
    for name, content in files.items():
        Path(f"{name}.csv").write_text(content)


def test_each_column_is_named_with_its_role_and_unit(cli):
    write(net="from,to,Dist (miles),Faults per km per year,MTTR_h,Rate (Gbps)\nA,B,10,0.01,8,100\n")
    cli("reliability net.csv")
    for words in (
        "2 nodes and 1 links",
        "'Dist (miles)' as length (miles)",
        "'Faults per km per year' as rate (per km per year) times the length",
        "'MTTR_h' as mttr (h)",
        "unavailabilities",
        "Not used: 'Rate (Gbps)' in net.csv.",
    ):
        assert words in cli.err
    assert "warning" not in cli.err


def test_synthetic_data_never_stands_in_and_the_advice_works(cli):
    write(branch=BRANCHES)
    cli("reliability branch.csv", status=2)
    flags = " ".join(re.findall(r'--column "[^"]*"', cli.err))
    as_advised = cli(f"reliability branch.csv {flags} --json")
    assert as_advised["unreliability"] == pytest.approx(7.26713e-7)
    cli("reliability branch.csv --mean-rate 0.03")
    assert "synthetic" in cli.err and "'Perm OutRate', 'Duration'" in cli.err


@pytest.mark.parametrize("command", ["reliability", "design", "reliability --p 0.1"])
@pytest.mark.parametrize("choice", ["rate=Faults", "link=Label", "group=Duct", "p=#9"])
def test_a_choice_that_matches_nothing_is_an_error(cli, command, choice):
    write(links=LINKS)
    cli(f"{command} links.csv --column '{choice}'", status=2)
    assert choice in cli.err and "synthetic" not in cli.err


def test_a_position_that_fits_two_files_needs_the_files_name(cli):
    write(links=LINKS, a="link,x\nL1,0.1\nL2,0.1\nL3,0.1\n", b="links,y\nL1;L2,0.1\n")
    line = "reliability links.csv --failures a.csv --failures b.csv"
    cli(f"{line} --column 'p=#2'", status=2)
    assert "FILE:p=#2" in cli.err
    both = cli(f"{line} --column 'a.csv:p=#2' --column 'b.csv:p=y' --json")
    assert both["reliability"] == pytest.approx(0.9 * 0.972)


def test_a_log_is_combined_by_its_period_or_by_its_durations(cli):
    write(links=LINKS, log=LOG, new="link,rate (per year),MTTR (h)\nL3,0.4,11\n")
    line = "reliability links.csv --failures log.csv --failures new.csv --seed 1 --json"
    assert cli(line)["footing"] == "unavailability"
    assert cli(f"{line} --period 1d")["footing"] == "1 day"
    assert cli(f"{line} --footing 1y")["footing"] == "1 year"


def test_a_workbook_gives_its_links_figures_and_its_ducts(cli):
    book = openpyxl.Workbook()
    sheets = {
        "Links": [
            ("from", "to", "duct", "availability"),
            (1, 2, "River", 0.9),
            (1, 2, "River", 0.9),
        ],
        "Ducts": [("duct", "availability"), ("River", 0.5)],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("plan.xlsx")
    ranking = cli("reliability plan.xlsx --importance --json")
    assert ranking["unreliability"] == pytest.approx(0.505)
    assert ranking["shocks"][0]["name"] == "River"
    assert "not used" not in cli.err
    cli("design plan.xlsx --budget 2 --report report.html")
    assert "River" in Path("report.html").read_text()


def test_pieces_are_named_before_a_reliability_of_zero(cli):
    write(apart="u,v\nA,B\nC,D\n", links=LINKS)
    cli("reliability apart.csv --p 0.1")
    assert "2 pieces: 'A', 'B'; 'C', 'D'" in cli.err
    assert "2 pieces: 'A', 'B'; 'C'" in cli("reliability links.csv --p 0.1 --links L1")
