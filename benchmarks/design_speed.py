"""Design on a sample of 3,000 scenarios, by the standard recipe: the median of seeds 0, 1 and 2."""

import subprocess
import sys
import warnings
from statistics import median

import networkx as nx
import numpy as np
from harness import median_time, run_parts, table, timed, with_peak_memory

import mo_opt as mo

SEEDS = (0, 1, 2)
CUTOFF = 150  # times what strong takes


def runs(name, formulation="strong", solver="scip", time_limit=600.0, seeds=SEEDS):
    options = {"formulations": [formulation], "solvers": [solver], "time_limit": time_limit}
    return mo.run_benchmark([name], seeds=seeds, **options).runs


def seconds(results):
    return median(run.total_time for run in results)


def formulations():
    strong = runs("geant")

    def rows():
        cutoff = CUTOFF * seconds(strong)
        for label, results in (
            ("strong, SCIP", lambda: strong),
            ("strong, HiGHS", lambda: runs("geant", solver="highs")),
            ("compact, SCIP", lambda: runs("geant", "compact", time_limit=cutoff)),
            ("paper, SCIP", lambda: runs("geant", "paper", time_limit=cutoff, seeds=[0])),
        ):
            found = results()
            proven = sum(run.status == "optimal" for run in found)
            ratio, gap = seconds(found) / seconds(strong), median(run.gap for run in found)
            yield label, seconds(found), ratio, f"{proven} of {len(found)}", f"{gap:.0%}"

    table("geant", ("Formulation", "Seconds", "Ratio", "Proven", "Gap"), rows())


def larger_networks():
    def rows():
        for name in ("cost266", "germany50"):
            results, memory = with_peak_memory(runs, name)
            each = ", ".join(f"{run.total_time:.1f}" for run in results)
            yield (
                name,
                seconds(results),
                each,
                sum(run.status == "optimal" for run in results),
                memory,
            )

    table("strong on SCIP", ("Network", "Seconds", "Each seed", "Proven", "Memory"), rows())


def sampling():
    instance = mo.load_instance("germany50")
    network, model = instance.network, instance.failures
    members = np.array([[link in shock for link in range(model.n_links)] for shock in model.shocks])
    fires, rng = -np.expm1(-np.array(list(model.shocks.values()))), np.random.default_rng(0)

    def loop(size=20_000):
        for failed in (rng.random((size, len(fires))) < fires).astype(np.float32) @ members > 0:
            graph = nx.Graph()
            graph.add_nodes_from(network.nodes)
            graph.add_edges_from(
                ends for ends, down in zip(network.ends, failed.tolist(), strict=True) if not down
            )
            nx.is_connected(graph)
        return size

    def ours(size=100_000_000):
        return mo.reliability(network, model, method="monte_carlo", samples=size, rng=0).samples

    slow, fast = (size / time for size, time in map(median_time, (loop, ours)))
    header = ("numpy and networkx", "mo-opt", "Ratio")
    table("Scenarios a second on germany50", header, [(slow, fast, f"{fast / slow:,.0f}")])


def commands():
    def whole_process(*arguments):
        return timed(
            subprocess.run,
            [sys.executable, "-m", "mo_opt", *arguments],
            capture_output=True,
            check=True,
        )[1]

    whole_process("design", "geant")
    designs = [whole_process("design", "geant", "--seed", str(seed)) for seed in SEEDS]
    rows = [
        ("design geant", median(designs)),
        ("--help", median(whole_process("--help") for _ in SEEDS)),
    ]
    table("Whole processes, with a warm cache", ("Command", "Seconds"), rows)


def frontier():
    def rows():
        runs("complete-4")
        for name, rate in (("geant", 0.03), ("cost266", 0.03), ("geant", 2e-4)):
            instance = mo.load_instance(name, mean_rate=rate)
            problem = instance.network, instance.failures
            budgets = [
                mo.standard_budget(instance.network, share=s) for s in np.linspace(0.4, 1, 12)
            ]
            sampling = "enumerate" if rate < 1e-3 else "monte_carlo"
            together, fast = timed(mo.design_frontier, *problem, budgets, sampling=sampling, rng=0)
            apart = [mo.design_network(*problem, b, sampling=sampling, rng=0) for b in budgets]
            assert np.allclose(
                [d.objective for d in together.designs], [d.objective for d in apart], rtol=1e-9
            )
            slow = sum(d.runtime for d in apart)
            yield name, rate, fast, slow, slow / fast

    table(
        "A frontier of 12 budgets",
        ("Network", "Mean rate", "Frontier, s", "Separately, s", "Ratio"),
        rows(),
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the sample holds too few")
    run_parts(formulations, larger_networks, sampling, commands, frontier)
