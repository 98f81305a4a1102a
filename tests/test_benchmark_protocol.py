"""A benchmark tells its questions apart, ranks like with like, and records how it was run."""

import csv
import math
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mo_opt as mo


@pytest.fixture(scope="module")
def mixed():
    rates = [mo.load_instance("polska", mean_rate=rate) for rate in (2e-4, 0.03)]
    return mo.run_benchmark(rates, formulations=["true_risk", "strong"], seeds=[0], scenarios=100)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def share_at_one(line):
    return line.get_ydata()[0]


def test_two_rates_of_one_network_are_two_rows(mixed):
    names = [row[0] for row in mixed.text_table()[1:]]
    assert names == ["polska (mean p 0.0002)"] * 2 + ["polska (mean p 0.029)"] * 2


def test_instances_that_read_alike_are_still_apart():
    made = mo.load_instance("grid-2x2")
    pair = [replace(made, terminals=(0, node)) for node in (1, 3)]
    result = mo.run_benchmark(pair, formulations=["strong"], seeds=[0], scenarios=20)
    assert len({row[0] for row in result.text_table()[1:]}) == 2


def test_a_sample_is_never_ranked_by_time_against_the_true_problem(mixed):
    runs = [
        replace(run, solve_time=9.0 if run.formulation == "true_risk" else 0.1)
        for run in mixed.runs
    ]
    lines = mo.plot_profiles(replace(mixed, runs=tuple(runs))).lines
    assert [share_at_one(line) for line in lines] == [1, 1]
    assert [line.get_label().partition(", among those on ")[2] for line in lines] == [
        "the true problem",
        "a sample",
    ]


def test_the_two_are_compared_by_true_risk(mixed):
    true, sample = mo.plot_true_risks(mixed).lines
    worst = mixed.runs[1].risk / mixed.runs[0].risk
    assert worst > 1.5 and sample.get_xdata()[-2] == pytest.approx(worst)
    assert true.get_xdata()[-2] < 1.011


def test_the_means_follow_their_formulas(mixed):
    first = mixed.runs[0]
    common = {"build_time": 0.0, "risk_bound": math.nan, "time_limit": 15.0}
    runs = (
        replace(first, **common, solve_time=3.0, risk=2e-9),
        replace(first, **common, seed=1, solve_time=1.0, risk=8e-9, status=mo.Status.FEASIBLE),
        replace(first, **common, solver="highs", solve_time=7.0, risk=1e-9),
        replace(first, **common, solver="highs", seed=1, solve_time=1.0, risk=1e-9),
    )
    scip, highs = mo.Benchmark(runs).means()
    assert (scip["solved"], scip["runs"], highs["solved"]) == (1, 2, 2)
    figures = [row[name] for row in (scip, highs) for name in ("seconds", "risk_ratio")]
    assert figures == pytest.approx([7, 4, 3, 1])


def test_a_false_bound_on_the_true_problem_is_flagged_however_small_the_risk(mixed):
    tiny = {"objective": 1.0, "bound": 1.0, "risk": 2e-17, "risk_high": 2e-17}
    wrong = replace(mixed.runs[0], **tiny, risk_bound=1.99e-17)
    better = replace(wrong, seed=1, risk=1e-17, risk_high=1e-17, risk_bound=0.99e-17)
    result = mo.Benchmark((wrong, better))
    assert result.solved() == [False, True] and math.isnan(wrong.root_gap)


def test_the_output_says_how_to_repeat_it(mixed):
    text = str(mixed)
    for part in ("Seeds: 0", "100 scenarios (monte_carlo), a gap of 0%, 60 s a run", "Machine: "):
        assert part in text
    assert f"mo-opt {mo.__version__}" in text and f"numpy {np.__version__}" in text


def test_a_benchmark_goes_on_from_a_result_or_from_a_file_of_the_second_release(tmp_path):
    options = {"formulations": ["true_risk-without-star"], "csv": tmp_path / "runs.csv"}
    first = mo.run_benchmark(["grid-2x2"], seeds=[0], **options)
    again = mo.run_benchmark(["grid-2x2"], seeds=[0, 1], **options | {"csv": None}, resume=first)
    assert again.kept == (0,) and again.runs[0] == first.runs[0]

    rows = list(csv.reader(options["csv"].read_text().splitlines()))
    width = rows[0].index("best_known") + 1
    options["csv"].write_text("".join(",".join(row[:width]) + "\n" for row in rows))
    old = mo.run_benchmark(["grid-2x2"], seeds=[0], **options)
    assert old.kept == (0,) and old.runs[0].true_risk == pytest.approx(first.runs[0].risk)
    assert "Versions: not recorded" in str(old)


@pytest.mark.parametrize("options", [{}, {"scenarios": 200, "sampling": "enumerate"}])
def test_the_history_and_its_plot_keep_a_risk_of_1e_minus_18(options):
    triple = mo.Network([(0, 1)] * 4, costs=[1, 1, 1, 2])
    design = mo.design_network(triple, 1e-6, 3, rng=0, **options)
    _, incumbent, bound = design.risk_history[-1]
    assert [incumbent, bound] == pytest.approx([1e-18, 1e-18], rel=0.011, abs=0)
    best, _ = mo.plot_convergence(design).lines
    assert best.get_ydata()[-1] == pytest.approx(1e-18, rel=1e-3, abs=0)


def test_under_a_target_the_history_holds_costs():
    triple = mo.Network([(0, 1)] * 3, costs=[1, 2, 4])
    design = mo.design_network(triple, 0.1, min_reliability=0.98, rng=0)
    assert design.risk_history[-1][1:] == pytest.approx((3, 3))
