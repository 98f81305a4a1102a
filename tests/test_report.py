"""The HTML report and the plots."""

import ast
import base64
import csv
import hashlib
import math
import re
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.axes import Axes
from scipy import stats

import mo_opt as mo
from mo_opt import report
from mo_opt._util.watch import Watch
from mo_opt.report.case import Case
from mo_opt.report.contributions import without_each_new_link

# A name that neither the page nor matplotlib may take for markup.
HOSTILE = '<script>alert("x")</script>$\\frac$'
NET = mo.Network([(HOSTILE, "t")] * 3, costs=[1, 1, 1.5], names=[HOSTILE, "twin", "apart"])
DUCT = mo.MarshallOlkin({0: 0.01, 1: 0.01, 2: 0.05, (0, 1): 0.02})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


class Page(HTMLParser):
    """The tags, the addresses and the text of an HTML file."""

    def __init__(self, path):
        super().__init__()
        self.tags = set()
        self.links = []
        self.text = ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_tells_the_cost_of_independence(tmp_path):
    design = mo.design_network(NET, DUCT, 2.5, rng=0)
    path = tmp_path / "report.html"
    mo.write_report(design, NET, DUCT, path, title=HOSTILE, notes=[HOSTILE])
    page = Page(path)
    assert "script" not in page.tags and HOSTILE in page.text
    assert page.links and all(link.startswith("data:image/svg+xml") for link in page.links)
    naive = mo.reliability(NET, DUCT, links=[0, 1]).unreliability
    assert f"{naive / design.reliability.unreliability:.3g} times the risk" in page.text
    assert "leaves out apart" in page.text and "The bound is rigorous" in page.text
    assert "If this link never failed" in page.text


PLAN = mo.Network(
    [("dc", "a"), ("a", "b"), ("b", "dc"), ("b", "c"), ("dc", "a")],
    costs=[0, 0, 4000, 1000, 2000],
    names=["old", "ab", "loop", "spur", "buried"],
    existing=["old", "ab"],
    alternatives=[("old", "buried")],
)
MINUTES_A_DAY = 1440
MINUTES_A_YEAR = 365 * MINUTES_A_DAY
PLAN_SHOCKS = {0: 0.01, 1: 0.001, 2: 0.001, 3: 1e-4, 4: 1e-4, (1, 2): 2e-5}


def plan_report(path, footing, **options):
    """The text of a report on the plan, and the failure model."""
    model = mo.MarshallOlkin(PLAN_SHOCKS, PLAN, footing=footing, groups={"Mill duct": (1, 2)})
    design = mo.design_network(PLAN, model, sources=["dc"], rng=0, **options)
    mo.write_report(design, PLAN, model, path / "report.html")
    return Page(path / "report.html").text, model


def test_the_report_leads_with_the_decision_and_says_what_each_link_contributes(tmp_path):
    text, model = plan_report(tmp_path, "unavailability", budget=7000, terminals=["a", "b"])

    def minutes(links):
        result = mo.reliability(PLAN, model, sources=["dc"], terminals=["a", "b"], links=links)
        return MINUTES_A_YEAR * result.unreliability

    before = f"{minutes(['old', 'ab']) / MINUTES_A_DAY:.3g} days"
    after = f"{minutes(['ab', 'loop', 'buried']):.3g} minutes"
    assert "Build 2 links for 6,000. The time a year in which some site is cut off falls " in text
    assert f"from {before} to {after}" in text
    assert f"dc to a, replacing old2,000{minutes(['old', 'ab', 'loop']):.3g} minutes" in text
    assert "Mill duct ab (a to b) and loop (b to dc)" in text
    order = ["What to buy", "Worst-served", "Weakest links", "How sure", "1 existing link"]
    positions = [text.index(part) for part in order]
    assert positions == sorted(positions)


@pytest.mark.parametrize(
    ("footing", "words"), [("1y", "cut off within 1 year"), (None, "no period")]
)
def test_a_chance_is_given_for_the_period_that_the_data_states(tmp_path, footing, words):
    text, _ = plan_report(tmp_path, footing, budget=7000)
    assert words in text and "downtime" not in text.lower() and "periods" not in text
    assert "That connects c, which the existing links do not reach" in text


def test_a_target_out_of_reach_still_gets_a_report(tmp_path):
    text, _ = plan_report(tmp_path, "unavailability", min_reliability="5 minutes a year")
    assert "No design reaches the target of 99.999049% (5 minutes a year)" in text
    assert "spur cuts off cabout 52.6 minutes" in text and "Mill duct cuts off b and c" in text


def test_many_new_links_share_one_sample_and_agree_with_their_own_evaluations():
    network = mo.load_instance("grid-5x5").network
    model = mo.Independent(1e-4, links=network.links)
    case = Case(mo.design_network(network, model, np.inf, rng=0), network, model)
    found = without_each_new_link(case, Watch())
    for name in network.links[::7]:
        rest = [link for link in network.links if link != name]
        truth = mo.reliability(network, model, links=rest).unreliability
        assert not found[name].risk.is_exact
        assert found[name].risk.value == pytest.approx(truth, rel=0.15)


def test_there_is_no_report_without_a_design(tmp_path):
    with pytest.raises(mo.InputError, match="no design"):
        mo.write_report(mo.design_network(NET, DUCT, 0.5), NET, DUCT, tmp_path / "report.html")


def test_the_report_imports_from_the_defining_modules_and_not_from_the_top_of_the_package():
    for path in Path(report.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert "mo_opt" not in [alias.name for alias in node.names], path
            elif isinstance(node, ast.ImportFrom):
                assert node.module != "mo_opt", path


def drawn(ax):
    """The axes, once it is shown that they can be drawn."""
    assert isinstance(ax, Axes)
    ax.figure.draw_without_rendering()
    return ax


def test_design_plots_show_the_results():
    design = mo.design_network(NET, DUCT, 2.5, existing=["twin"], rng=0)
    collections = drawn(mo.plot_design(design, NET)).collections
    n_lines = {each.get_label(): len(each.get_paths()) for each in collections}
    assert (n_lines["built"], n_lines["existing"]) == (2, 1)
    best_so_far = drawn(mo.plot_convergence(design)).lines[0].get_ydata()
    assert best_so_far[-1] == pytest.approx(1 - design.objective)
    frontier = mo.design_frontier(NET, DUCT, [0.5, 1, 2.5, 3.5], rng=0)
    assert drawn(mo.plot_frontier(frontier)).lines[0].get_xdata().tolist() == [1, 2.5, 3.5]
    pairs = mo.pair_reliability(NET, DUCT)
    assert drawn(mo.plot_pairs(pairs)).images[0].get_array()[0, 1] == pairs.unreliability[0, 1]


def test_curve_plots_show_the_results():
    fit = mo.calibrate(DUCT.marginals(), DUCT.correlation())
    given, fitted = drawn(mo.plot_calibration(fit)).collections[0].get_offsets().T
    assert fitted.tolist() == pytest.approx(given.tolist(), abs=1e-8)
    curve = mo.loss_curve(mo.LossModel.toy(), [10, 30, 100], rng=0)
    assert drawn(mo.plot_loss(curve)).lines[0].get_xdata().tolist() == [10, 30]
    system = mo.System(NET, {"t": 0}, sources=[HOSTILE], targets=["t"])
    precise = mo.survival_function(system, mo.Lifetimes({"t": stats.expon()}), [0, 1])
    ax = mo.plot_survival(precise, label=HOSTILE)
    bounds = mo.survival_bounds(system, mo.Lifetimes({"t": mo.PBox("expon", rate=(2, 4))}), [0, 1])
    ends = [line.get_ydata()[-1] for line in drawn(mo.plot_survival(bounds, ax=ax)).lines]
    assert ends == pytest.approx(np.exp([-1, -3, -4, -2]))


def test_profiles_count_only_proven_runs_as_solved():
    def run(formulation, seed, seconds, status):
        return mo.BenchmarkRun(
            instance="net",
            formulation=formulation,
            solver="scip",
            seed=seed,
            status=mo.Status(status),
            build_time=0,
            solve_time=seconds,
            nodes=0,
            cuts=0,
            gap=0,
            objective=1,
            bound=1,
            scenarios=1,
            setup="",
        )

    runs = (
        run("a", 0, 1, "optimal"),
        run("a", 1, 9, "time_limit"),
        run("b", 0, 4, "optimal"),
        run("b", 1, 2, "optimal"),
    )
    first, second = drawn(mo.plot_profiles(mo.Benchmark(runs))).lines
    assert first.get_ydata()[-1] == 0.5
    assert second.get_xydata()[1:3].tolist() == [[1, 0.5], [4, 1]]


@pytest.mark.parametrize("is_placed", [True, False])
def test_a_large_report_has_a_map_that_zooms_and_its_whole_tables(is_placed, tmp_path):
    utility = mo.load_instance("utility-700")
    given = utility.network
    net = mo.Network(
        given.ends,
        costs=given.costs,
        names=[f"{name}{HOSTILE}" for name in given.links],
        positions=given.positions if is_placed else None,
        existing=range(len(given.existing)),
    )
    model = mo.MarshallOlkin(utility.failures.shocks, net.links)
    question = {"sources": utility.sources, "weights": utility.weights}
    design = mo.design_network(net, model, utility.budget, **question, rng=0)
    path = tmp_path / "report.html"
    mo.write_report(design, net, model, path)

    html = path.read_text()
    (script,) = re.findall("<script>(.*?)</script>", html, re.DOTALL)
    assert base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() in html
    new_links = set(design.links) - set(design.existing)
    assert html.count('<path d="M') > html.count('class="halo"') == len(new_links)

    links, sites, _ = (
        list(csv.DictReader(base64.b64decode(address.partition(",")[2]).decode().splitlines()))
        for address in Page(path).links
    )
    assert {row["link"] for row in links} == set(design.links)
    assert len(sites) == len(utility.weights)
    row = next(row for row in links if row["link"] in new_links)
    others = [name for name in design.links if name != row["link"]]
    without = mo.reliability(net, model, links=others, **question, rng=1).unserved
    assert float(row["risk without it"]) == pytest.approx(without, rel=1e-3)


def test_a_large_report_on_traffic_has_its_modules_on_the_map_and_in_a_file(tmp_path):
    """A ring of 402 links. Either half must carry all, once the other is cut."""
    ends = [(k, (k + 1) % 402) for k in range(402)]
    net = mo.Network(ends, existing=range(402), capacities=[2] * 390 + [1] * 12, modules=(1, 1))
    design = mo.design_network(net, 1e-4, 12, traffic={(0, 201): 2}, rng=0)
    path = tmp_path / "report.html"
    mo.write_report(design, net, 1e-4, path)

    html = path.read_text()
    assert html.count('<path d="M') > 12 == html.count('class="more"><title>')
    assert "These 10 links get the most" in html
    _, loads, demands = (
        list(csv.DictReader(base64.b64decode(address.partition(",")[2]).decode().splitlines()))
        for address in Page(path).links
    )
    assert {row["link"] for row in loads if row["modules"] == "1"} == set(net.links[390:])
    assert sum(float(row["load"]) for row in loads) == pytest.approx(2 * 201)
    assert float(demands[0]["share lost"]) == pytest.approx(math.expm1(-201e-4) ** 2, rel=1e-3)
