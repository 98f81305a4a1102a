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
CUTOFF = 150  # another formulation is stopped at so many times what strong takes
RARE_RATE = 2e-4  # a mean failure rate at which scenarios are enumerated
ROUNDING = 1e-9  # relative, between two objectives that should be equal


def runs(name, formulation="strong", solver="scip", time_limit=600.0, seeds=SEEDS):
    """The benchmark's run of one instance on each seed."""
    options = {"formulations": [formulation], "solvers": [solver], "time_limit": time_limit}
    return mo.run_benchmark([name], seeds=seeds, **options).runs


def median_seconds(results):
    return median(run.total_time for run in results)


def n_proven(results):
    return sum(run.status == "optimal" for run in results)


def formulations():
    """The other formulations, and HiGHS, beside strong on SCIP."""
    strong = runs("geant")

    def row(label, results):
        seconds = median_seconds(results)
        ratio = seconds / median_seconds(strong)
        gap = median(run.gap for run in results)
        return label, seconds, ratio, f"{n_proven(results)} of {len(results)}", f"{gap:.0%}"

    def rows():
        cutoff = CUTOFF * median_seconds(strong)
        yield row("strong, SCIP", strong)
        yield row("strong, HiGHS", runs("geant", solver="highs"))
        yield row("compact, SCIP", runs("geant", "compact", time_limit=cutoff))
        yield row("paper, SCIP", runs("geant", "paper", time_limit=cutoff, seeds=[0]))

    table("geant", ("Formulation", "Seconds", "Ratio", "Proven", "Gap"), rows())


def larger_networks():
    """Time and memory on networks of 57 and 88 links."""

    def rows():
        for name in ("cost266", "germany50"):
            results, memory = with_peak_memory(runs, name)
            each_seed = ", ".join(f"{run.total_time:.1f}" for run in results)
            yield name, median_seconds(results), each_seed, n_proven(results), memory

    table("strong on SCIP", ("Network", "Seconds", "Each seed", "Proven", "Memory"), rows())


def sampling():
    """Plain Monte Carlo beside the loop that one would write with numpy and networkx."""
    instance = mo.load_instance("germany50")
    network = instance.network
    model = instance.failures
    members = np.array([[link in shock for link in range(model.n_links)] for shock in model.shocks])
    shock_chances = -np.expm1(-np.array(list(model.shocks.values())))
    rng = np.random.default_rng(0)

    def loop(size=20_000):
        fired = rng.random((size, len(shock_chances))) < shock_chances
        for failed in (fired.astype(np.float32) @ members) > 0:
            graph = nx.Graph()
            graph.add_nodes_from(network.nodes)
            graph.add_edges_from(
                ends for ends, down in zip(network.ends, failed.tolist(), strict=True) if not down
            )
            nx.is_connected(graph)
        return size

    def ours(size=100_000_000):
        return mo.reliability(network, model, method="monte_carlo", samples=size, rng=0).samples

    def scenarios_a_second(function):
        size, seconds = median_time(function)
        return size / seconds

    slow = scenarios_a_second(loop)
    fast = scenarios_a_second(ours)
    header = ("numpy and networkx", "mo-opt", "Ratio")
    table("Scenarios a second on germany50", header, [(slow, fast, f"{fast / slow:,.0f}")])


def commands():
    """The command line, from the start of its process to the end."""

    def seconds_of(*arguments):
        command = [sys.executable, "-m", "mo_opt", *arguments]
        _, seconds = timed(subprocess.run, command, capture_output=True, check=True)
        return seconds

    seconds_of("design", "geant")  # fills the cache of kernels
    designs = [seconds_of("design", "geant", "--seed", str(seed)) for seed in SEEDS]
    rows = [
        ("design geant", median(designs)),
        ("--help", median(seconds_of("--help") for _ in SEEDS)),
    ]
    table("Whole processes, with a warm cache", ("Command", "Seconds"), rows)


def frontier():
    """A frontier beside a separate call for each of its budgets."""

    def row(name, rate, sampling):
        instance = mo.load_instance(name, mean_rate=rate)
        problem = instance.network, instance.failures
        shares = np.linspace(0.4, 1, 12)
        budgets = [mo.standard_budget(instance.network, share=share) for share in shares]
        options = {"sampling": sampling, "rng": 0}
        together, fast = timed(mo.design_frontier, *problem, budgets, **options)
        separate = [mo.design_network(*problem, budget, **options) for budget in budgets]
        assert np.allclose(
            [design.objective for design in together.designs],
            [design.objective for design in separate],
            rtol=ROUNDING,
        )
        slow = sum(design.runtime for design in separate)
        return name, rate, fast, slow, slow / fast

    def rows():
        runs("complete-4")  # loads the kernels
        yield row("geant", 0.03, "monte_carlo")
        yield row("cost266", 0.03, "monte_carlo")
        yield row("geant", RARE_RATE, "enumerate")

    header = ("Network", "Mean rate", "Frontier, s", "Separately, s", "Ratio")
    table("A frontier of 12 budgets", header, rows())


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the sample holds too few")
    run_parts(formulations, larger_networks, sampling, commands, frontier)
