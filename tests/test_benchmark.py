"""Comparing formulations and solvers, and resuming a comparison from its CSV file."""

import contextlib
import csv
import os
import signal

import pytest

import mo_opt as mo
from mo_opt.benchmark import runner
from mo_opt.cli import main
from mo_opt.formulations import compact
from mo_opt.formulations.design_data import base_model

RELEASED_CSV = (
    "instance,formulation,solver,seed,status,build_time,solve_time,"
    "nodes,cuts,gap,objective,bound,scenarios,setup\n"
    "grid-2x2,strong,scip,0,optimal,0.01,0.25,0,0,0.0,1.0,1.0,5,sa6a2f4c858b\n"
)
OPTIONS = {"formulations": ["strong", "compact"], "seeds": [0, 1], "scenarios": 60}


def outcomes(benchmark):
    """What must be the same wherever the runs are made."""
    return [
        (run.instance, run.formulation, run.seed, run.status, run.objective, run.nodes)
        for run in benchmark.runs
    ]


def test_all_formulations_and_solvers_reach_the_same_optimum(tmp_path):
    mine = mo.Formulation("mine", lambda data: base_model(data, "mine"))
    path = tmp_path / "runs.csv"
    result = mo.run_benchmark(
        ["grid-2x3"],
        formulations=["strong", "paper", mine],
        solvers=["scip", "highs"],
        seeds=[3],
        scenarios=40,
        csv=path,
    )
    assert len(result.runs) == 6 and len({(run.status, run.objective) for run in result.runs}) == 1
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [float(row["solve_time"]) for row in rows] == [run.solve_time for run in result.runs]
    assert {"build_time", "nodes", "cuts", "gap", "status"} < rows[0].keys()


def test_an_interrupted_benchmark_keeps_its_rows_and_resumes(tmp_path, monkeypatch):
    path = tmp_path / "runs.csv"
    original = runner._run
    started = []

    def interrupt_the_third_run(task, watch):
        started.append(task.key)
        if len(started) == 3:
            signal.raise_signal(signal.SIGINT)
        return original(task, watch)

    monkeypatch.setattr(runner, "_run", interrupt_the_third_run)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        partial = mo.run_benchmark(["polska"], csv=path, **OPTIONS)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (len(partial.runs), partial.complete) == (2, False)
    whole = mo.run_benchmark(["polska"], csv=path, **OPTIONS)
    assert whole.complete and whole.runs[:2] == partial.runs and len(started) == 5
    mo.run_benchmark([mo.load_instance("polska", mean_rate=0.01)], csv=path, **OPTIONS)
    assert len(path.read_text().splitlines()) == 1 + 8  # other data is not taken for the same run


def test_another_file_is_not_overwritten(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("precious,data\n")
    with pytest.raises(mo.InputError, match="left as it is"):
        mo.run_benchmark(["polska"], csv=path)
    assert path.read_text() == "precious,data\n"


def killer(marker):
    """A formulation that kills the worker which builds it first."""

    def build(data):
        from mo_opt.formulations import strong

        with contextlib.suppress(FileExistsError):
            marker.touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
        return strong.build(data)

    return mo.Formulation("strong", build, cuts="fractional")


@pytest.mark.filterwarnings("default", "ignore:the sample holds")  # "default": Dask's own sockets
def test_a_dask_cluster_gives_the_serial_results_though_a_worker_is_killed(tmp_path):
    import distributed

    polska = mo.load_instance("polska")
    problem = (polska.network, polska.failures)
    options = {"scenarios": 100, "rng": 1}

    def run(executor, formulation):
        design = mo.design_network(
            *problem,
            polska.budget,
            replications=4,
            formulation=formulation,
            executor=executor,
            **options,
        )
        frontier = mo.design_frontier(
            *problem, range(1700, 3400, 150), executor=executor, **options
        )
        designs = [design, *frontier.designs]
        benchmark = mo.run_benchmark(["polska"], executor=executor, **OPTIONS)
        found = [(each.links, each.objective, each.certificate) for each in designs]
        return found, outcomes(benchmark)

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster) as client:
        command = ["benchmark", "grid-2x2", "--seeds", "1", "--csv", str(tmp_path / "b.csv")]
        with pytest.raises(SystemExit, match="0"):
            main([*command, "--scheduler", cluster.scheduler_address])
        assert (tmp_path / "b.csv").read_text().count("optimal") == 2
        remote = run(client.get_executor(), killer(tmp_path / "killed"))
    assert (tmp_path / "killed").exists()
    assert remote == run(None, "strong")


def without_two_links(data):
    """A wrong model, which forbids the first two links."""
    model = base_model(data, "wrong")
    model.x[0].fix(0)
    model.x[1].fix(0)
    return model


def test_a_formulation_that_cuts_off_the_optimum_is_flagged():
    wrong = mo.Formulation("wrong", without_two_links)
    with pytest.warns(mo.AccuracyWarning, match="wrong on scip, seed 0 proves .* but strong"):
        result = mo.run_benchmark(
            ["polska"], formulations=["strong", wrong], seeds=[0], scenarios=99
        )
    header, right_row, wrong_row = str(result).splitlines()[1:4]
    assert "objective" in header and "root gap" in header
    assert "1 optimal" in right_row and "DISAGREES" in wrong_row and "optimal" not in wrong_row
    run = result.runs[0]
    assert run.root_gap == pytest.approx(1 - (1 - run.root_bound) / (1 - run.objective))


def test_resuming_says_what_it_kept_and_reruns_what_changed(tmp_path):
    def run(least=1, source="model.x[0] >= 0", **options):
        """``least`` is data that the formulation refers to, and ``source`` is part of its code."""
        namespace = {"base_model": base_model, "least": least}
        exec(f"def rows(model): return [sum(model.x.values()) >= least, {source}]", namespace)
        mine = mo.Formulation("mine", compact.build, lazy=[namespace["rows"]])
        return mo.run_benchmark(
            ["grid-2x2"],
            formulations=["strong", mine],
            seeds=[0],
            csv=tmp_path / "b.csv",
            **options,
        )

    assert run().kept == ()
    again = run()
    assert (again.kept, again.outdated) == ((0, 1), ()) and "Kept 2 of 2 runs" in str(again)
    for changed in (run(least=2), run(source="model.x[1] >= 0")):
        assert (changed.kept, changed.outdated) == ((0,), (1,))
        assert "Reran 1 of 2 runs whose data, formulation or options changed" in str(changed)
    for options in ({"gap": 0.1}, {"solver_options": {"limits/nodes": 99}}, {"scenarios": 50}):
        assert run(**options).outdated == (0, 1)


def test_a_csv_file_of_the_first_release_resumes_and_loses_no_row(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text(RELEASED_CSV)
    options = {"formulations": ["strong"], "seeds": [0, 1], "scenarios": 20}
    result = mo.run_benchmark(["grid-2x2"], csv=path, **options)
    assert result.kept == (0,) and result.runs[0].solve_time == 0.25
    assert len(path.read_text().splitlines()) == 3


def test_the_default_method_runs_beside_a_sample_and_both_are_set_against_the_best_known():
    polska = mo.load_instance("polska", mean_rate=2e-4)
    result = mo.run_benchmark([polska], formulations=["true_risk", "strong"], seeds=[0])
    default, on_a_sample = result.runs
    assert default.status == "optimal" and default.above_best_known == pytest.approx(0, abs=0.01)
    assert on_a_sample.above_best_known > 0.5 and not result.disagreements
    assert f"{on_a_sample.above_best_known:+.2%}" in str(result)
