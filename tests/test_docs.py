"""The manual's examples run and print what it shows, and its links lead somewhere."""

import json
import re
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
import openpyxl
import pytest
from page_examples import BLOCK, has_examples, run_page

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
NOTEBOOK = DOCS / "research.ipynb"

# What depends on the processor: runtimes, and how far a solver happened to close its gap.
VARYING = re.compile(
    r"[\d.]+ s\b"
    r"|within [\d.]+% of"
    r"|(?<=rigorous bound )[\d.e+-]+"
    r"|(?<=optimal) +[\d.]+%"
)
DECIMAL = re.compile(r"\d+\.\d+(?:e[+-]\d+)?|\d+e[+-]\d+")


def words_and_decimals(output):
    steady = VARYING.sub("", output)
    return DECIMAL.sub("#", steady).split(), DECIMAL.findall(steady)


def agrees(shown, real):
    """Words and whole numbers are equal, and decimals differ by at most one in their last digit."""
    shown_words, shown_decimals = words_and_decimals(shown)
    real_words, real_decimals = words_and_decimals(real)
    if shown_words != real_words:
        return False
    for first, second in zip(shown_decimals, real_decimals, strict=True):
        last_digit = min(Decimal(each).as_tuple().exponent for each in (first, second))
        if abs(Decimal(first) - Decimal(second)) > Decimal(10) ** last_digit:
            return False
    return True


def page_name(page):
    return page.name


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=page_name)
def test_examples_run_and_print_what_the_page_shows(page, empty_folder):
    for block, real in run_page(page):
        assert agrees(block["text"], real), f"docs/tools/refresh.py would write:\n{real}"


@pytest.mark.parametrize(
    ("real", "is_accepted"),
    [
        ("14 links, risk 0.001095, runtime 9.10 s", True),
        ("14 links,  risk 0.001096, runtime 0.52 s", True),
        ("14 links, risk 0.001098, runtime 0.52 s", False),
        ("15 links, risk 0.001095, runtime 0.52 s", False),
        ("14 nodes, risk 0.001095, runtime 0.52 s", False),
    ],
)
def test_shown_output_may_differ_only_in_runtimes_and_rounding(real, is_accepted):
    assert agrees("14 links, risk 0.001095, runtime 0.52 s", real) == is_accepted


def notebook_cells(kind):
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == kind]


def test_the_notebook_runs_and_prints_what_it_shows(empty_folder, capsys):
    namespace = {}
    for cell in notebook_cells("code"):
        exec(compile("".join(cell["source"]), NOTEBOOK.name, "exec"), namespace)
        real = capsys.readouterr().out
        shown = "".join("".join(output.get("text", "")) for output in cell["outputs"])
        if "varies" not in cell["metadata"].get("tags", ()):
            assert agrees(shown, real), real


def test_the_notebook_was_saved_after_one_whole_run_and_names_no_local_path():
    counts = [cell["execution_count"] for cell in notebook_cells("code")]
    assert counts == list(range(1, len(counts) + 1))
    text = NOTEBOOK.read_text(encoding="utf-8")
    assert not re.search(r'[ "](/(home|root|tmp|usr|work|Users)/|[A-Z]:\\)', text)


def test_the_planning_tutorial_shows_every_row_of_its_workbook():
    page = (DOCS / "planning.md").read_text(encoding="utf-8")
    for sheet in openpyxl.load_workbook(DOCS / "planning" / "plan.xlsx"):
        for row in sheet.iter_rows(min_row=3, values_only=True):  # below the title
            cells = ["" if cell is None else str(cell) for cell in row]
            assert " ".join(f"| {' | '.join(cells)} |".split()) in page


@pytest.mark.parametrize("name", ["upgrades", "capacity"])
def test_a_tutorial_shows_every_row_of_its_tables(name):
    page = (DOCS / f"{name}.md").read_text(encoding="utf-8")
    for table in (DOCS / name).iterdir():
        for row in table.read_text(encoding="utf-8").splitlines():
            assert " ".join(f"| {row.replace(',', ' | ')} |".split()) in page


@pytest.mark.parametrize("name", ["tutorial", "planning", "upgrades"])
def test_a_tutorials_sample_report_buys_the_links_that_its_page_shows(name):
    page = (DOCS / f"{name}.md").read_text(encoding="utf-8")
    report = (DOCS / "reports" / f"{name}.html").read_text(encoding="utf-8")
    purchases = report.partition("<h2>What to buy</h2>")[2].partition("<h2>")[0]
    shown = re.search(r"^  build +(.*(?:\n {5,}.*)*)", page, re.MULTILINE)[1]
    for link in shown.split(","):
        assert link.strip() in purchases


def test_the_modules_that_the_architecture_page_names_exist():
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
    folders = ("mo_opt", "formulations", "tests", "benchmarks")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    for name in re.findall(r"`([\w/]+\.py)`", page):
        assert any(file.endswith(f"/{name}") for file in files), name


def anchors(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=page_name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            assert anchor in anchors(target), anchor
