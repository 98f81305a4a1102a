"""The default design call on the benchmark cases, beside the best design on a sample.

    python benchmarks/design_true.py [PART ...] [--record]

A case is an instance's name, a mean failure rate and a budget share. Each runs on seeds 0, 1 and 2,
in a process of its own. The sample has 3,000 scenarios, seed 0 and 20 s.

--record keeps any better design or bound in instances/best_known.csv.
"""

import csv
import sys
import warnings
from functools import partial
from pathlib import Path
from statistics import median

from harness import run_parts, table, with_peak_memory

import mo_opt as mo
from mo_opt.instances import best_known, topologies

SEEDS = (0, 1, 2)
SAMPLE_SECONDS = 20
SNDLIB_RATE = 2e-4
TRIANGULATION_RATE = 1e-4
RECORDING = "--record" in sys.argv
SAMPLED_ERROR = 0.005  # relative, of an unreliability that is too hard to find exactly
CHECK_SEEDS = (3, 4, 5)  # for those estimates
RECORD_SEED = 6
RECORD = Path(best_known.__file__).with_suffix(".csv")
HEADER = (
    "Case",
    "Links",
    "Unreliability",
    "Worst, above the best known",
    "Worst gap",
    "Bound",
    "Seconds",
    "Memory",
    "On a sample",
)


def designs_of(case):
    """The default call's designs, and the sample's."""
    warnings.simplefilter("ignore", mo.AccuracyWarning)
    for name in ("polska", "pdh"):  # load the kernels
        small = mo.load_instance(name, mean_rate=1e-3)
        mo.design_network(small.network, small.failures, small.budget, rng=0)
    instance = load(case)
    problem = instance.network, instance.failures, instance.budget
    on_a_sample = mo.design_network(*problem, scenarios=3000, time_limit=SAMPLE_SECONDS, rng=0)
    return [mo.design_network(*problem, rng=seed) for seed in SEEDS], on_a_sample


def load(case):
    """The instance of a case."""
    name, rate, share = case
    return mo.load_instance(name, mean_rate=rate, budget_share=share)


def true_risk(case, design, seed):
    """A design's unreliability: exact wherever that fits in memory, and else a fresh estimate."""
    if design.reliability.method == "exact":
        return design.reliability
    instance = load(case)
    evaluate = partial(mo.reliability, instance.network, instance.failures, links=design.links)
    try:
        return evaluate(method="exact")
    except mo.InputError:
        return evaluate(relative_error=SAMPLED_ERROR, rng=seed)


def improved(case, designs, estimates, known):
    """A case's row of best_known.csv, with whatever these designs improve on the known one."""
    instance = load(case)
    pairs = zip(designs, estimates, strict=True)
    best, estimate = min(pairs, key=lambda pair: pair[1].unreliability)
    if estimate.method != "exact":
        # The least of several estimates is biased low, so a fresh one is recorded.
        estimate = true_risk(case, best, RECORD_SEED)
    links = tuple(instance.network.links.index(name) for name in best.links)
    certificate = max((design.certificate for design in designs), key=lambda each: each.bound)
    row = best_known.BestKnown(
        *case,
        estimate.unreliability,
        estimate.relative_error,
        certificate.bound,
        certificate.kind,
        links,
    )
    if known is not None and known.unreliability <= row.unreliability:
        row = known._replace(bound=row.bound, bound_kind=row.bound_kind)
    if known is not None and known.bound > row.bound:
        row = row._replace(bound=known.bound, bound_kind=known.bound_kind)
    return row


def record(rows):
    """Write best_known.csv."""
    with RECORD.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(best_known.BestKnown._fields)
        for row in rows:
            writer.writerow(row._replace(links=" ".join(map(str, row.links))))
    best_known.table.cache_clear()


def risk_text(estimate):
    """An unreliability, with two standard errors if it is sampled."""
    if estimate.method == "exact":
        return f"{estimate.unreliability:.5g}"
    error = max(0.01, 2 * estimate.relative_error)
    return f"{estimate.unreliability:.3g} ± {error:.0%}"


def measure(title, cases):
    """Run the cases, and print their table."""

    def rows():
        for case in cases:
            (designs, on_a_sample), memory = with_peak_memory(designs_of, case)
            known = {
                (row.instance, row.mean_rate, row.budget_share): row for row in best_known.table()
            }
            estimates = list(map(partial(true_risk, case), designs, CHECK_SEEDS))
            known[case] = improved(case, designs, estimates, known.get(case))
            if RECORDING:
                record(known.values())
            _, middle, worst = sorted(estimates, key=lambda estimate: estimate.unreliability)
            name, rate, share = case
            yield (
                f"{name}, {rate:g}, {share:g}",
                len(load(case).network.links),
                risk_text(middle),
                f"{worst.unreliability / known[case].unreliability - 1:.2%}",
                f"{max(design.gap for design in designs):.2%}",
                ", ".join(sorted({design.certificate.kind for design in designs})),
                median(design.runtime for design in designs),
                memory,
                risk_text(on_a_sample.reliability),
            )

    table(title, HEADER, rows())


def common():
    names = "geant", "nobel-germany", "cost266", "germany50"
    measure("Common failures", [(name, 0.03, 0.4) for name in names])


def sndlib():
    measure("SNDlib", [(name, SNDLIB_RATE, 0.4) for name in topologies.collection("sndlib")])


def dense():
    measure("Complete graphs", [("complete-15", 0.01, 0.15), ("complete-20", 1e-3, 0.1)])


def large():
    shares = {"delaunay-100": 0.3, "delaunay-170": 0.3, "delaunay-350": 0.2}
    cases = [(name, TRIANGULATION_RATE, share) for name, share in shares.items()]
    measure("Triangulations", cases)


if __name__ == "__main__":
    sys.argv = [argument for argument in sys.argv if argument != "--record"]
    run_parts(common, sndlib, dense, large)
