"""The default design call on the benchmark cases, beside the best design on a sample.

    python benchmarks/design_true.py [PART ...] [--record]

Each case runs on seeds 0, 1 and 2, in a process of its own. The sample has 3,000 scenarios, seed 0
and 20 s. --record keeps any better design or bound in instances/best_known.csv.
"""

import csv
import sys
import warnings
from pathlib import Path
from statistics import median

from harness import run_parts, table, with_peak_memory

import mo_opt as mo
from mo_opt.instances import best_known, topologies

SEEDS = (0, 1, 2)
SAMPLE_SECONDS = 20
RECORD_ERROR = 0.005
RECORD = Path(best_known.__file__).with_suffix(".csv")
HEADER = (
    *("Case", "Links", "Unreliability", "Worst, above the best known", "Worst gap", "Bound"),
    *("Seconds", "Memory", "On a sample"),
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
    name, rate, share = case
    return mo.load_instance(name, mean_rate=rate, budget_share=share)


def improved(case, designs, known):
    """The table's row for a case, with whatever these designs improve."""
    instance = load(case)
    best = min(designs, key=lambda design: design.reliability.unreliability)
    estimate = best.reliability
    if estimate.method != "exact":  # the least of several estimates is too low, so a new one
        options = {"links": best.links, "relative_error": RECORD_ERROR, "rng": len(SEEDS)}
        estimate = mo.reliability(instance.network, instance.failures, **options)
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
    with RECORD.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(best_known.BestKnown._fields)
        writer.writerows((*row[:-1], " ".join(map(str, row.links))) for row in rows)
    best_known.table.cache_clear()


def risk_text(estimate):
    error = "" if estimate.method == "exact" else f" ± {max(0.01, 2 * estimate.relative_error):.0%}"
    return f"{estimate.unreliability:.{3 if error else 5}g}{error}"


def measure(title, cases):
    def rows():
        for case in cases:
            (designs, on_a_sample), memory = with_peak_memory(designs_of, case)
            known = {row[:3]: row for row in best_known.table()}
            known[case] = improved(case, designs, known.get(case))
            if RECORDING:
                record(known.values())
            by_risk = sorted((d.reliability for d in designs), key=lambda r: r.unreliability)
            yield (
                "{}, {:g}, {:g}".format(*case),
                len(load(case).network.links),
                risk_text(by_risk[1]),
                f"{by_risk[-1].unreliability / known[case].unreliability - 1:.2%}",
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
    measure("SNDlib", [(name, 2e-4, 0.4) for name in topologies.collection("sndlib")])


def dense():
    measure("Complete graphs", [("complete-15", 0.01, 0.15), ("complete-20", 1e-3, 0.1)])


def large():
    shares = {"delaunay-100": 0.3, "delaunay-170": 0.3, "delaunay-350": 0.2}
    measure("Triangulations", [(name, 1e-4, share) for name, share in shares.items()])


RECORDING = "--record" in sys.argv

if __name__ == "__main__":
    sys.argv = [argument for argument in sys.argv if argument != "--record"]
    run_parts(common, sndlib, dense, large)
