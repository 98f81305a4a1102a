"""The default design call on a few terminals, and on each family of maps and failure models.

    python benchmarks/design_families.py [PART ...] [--record]

The part ``hard`` runs each case on seeds 0, 1 and 2 for a minute. Its first case needs the folder
``MO_OPT_REAL_NETWORKS`` of ``real_size.py``. The parts ``development`` and ``held_out`` run the two
halves of ``instances/suite.py``, on seed 0 for half a minute a case. The part ``longer`` runs both
on another seed, side by side and untimed, and serves only to find better designs.

--record keeps any better design of the suite in instances/suite_best.csv.
"""

import csv
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np
from harness import run_parts, table, with_peak_memory
from real_size import FOLDER, read_rows, unavailability_odds

import mo_opt as mo
from mo_opt import warm_up
from mo_opt.instances import suite

SEEDS = (0, 1, 2)
HARD_SECONDS = 60
SUITE_SECONDS = 30
LONGER_SECONDS = 40
RECORDING = "--record" in sys.argv
RECORD = Path(suite.__file__).with_name("suite_best.csv")
CITIES = "Chicago,Atlanta_697,Nashville,Indianapolis,Memphis,St Louis,Minneapolis,Dallas"


def eight_cities():
    """The existing spans of kdl are the candidates, each at the cost of its length."""
    spans = [row for row in read_rows("kdl", "links.csv") if row["status"] == "existing"]
    lengths = [float(row["length (km)"]) for row in spans]
    odds = unavailability_odds(spans)
    return {
        "network": mo.Network([(row["from"], row["to"]) for row in spans], costs=lengths),
        "model": mo.Independent(odds / (1 + odds)),
        "min_reliability": 0.99999,
        "terminals": CITIES.split(","),
    }


def germany50(**changes):
    made = mo.load_instance("germany50", mean_rate=1e-3)
    return {"network": made.network, "model": made.failures, "budget": made.budget, **changes}


def two_far_terminals():
    return germany50(budget=2659, terminals=["Flensburg", "Kempten"])


def five_far_terminals():
    network = germany50()["network"]
    return germany50(budget=0.4 * network.costs.sum(), terminals=suite.far_apart(network, 5))


def only_if_built():
    return germany50(model=suite.FAILURES["only if built"](germany50()["network"], 1e-3))


def seismic():
    made = mo.load_instance("cost266")
    return {"network": made.network, "model": mo.Seismic(made.network), "budget": made.budget}


def equal_links():
    network = mo.Network(nx.complete_graph(10).edges)
    return {"network": network, "model": mo.Independent(0.05, links=45), "budget": 15}


HARD = {
    "kdl, eight cities at five nines": eight_cities,
    "germany50, Flensburg and Kempten": two_far_terminals,
    "germany50, 5 far terminals": five_far_terminals,
    "germany50, `only_if_built`": only_if_built,
    "cost266 under `Seismic`": seismic,
    "complete-10, 15 links of unit cost": equal_links,
}


def solved(make_question, seconds, seeds):
    warnings.simplefilter("ignore", mo.MoOptWarning)
    warm_up.compile_all(progress=False)
    question = make_question()
    return [mo.design_network(**question, time_limit=seconds, rng=seed) for seed in seeds]


def hard():
    def rows():
        for name, make_question in HARD.items():
            if make_question is eight_cities and FOLDER is None:
                continue
            designs, memory = with_peak_memory(solved, make_question, HARD_SECONDS, SEEDS)
            yield (
                name,
                ", ".join(f"{suite.value_of(design):.5g}" for design in designs),
                ", ".join(f"{design.gap:.1%}" for design in designs),
                ", ".join(sorted({design.certificate.kind for design in designs})),
                median(design.runtime for design in designs),
                memory,
            )

    table("Hard cases", ["Case", "Risk or cost", "Gap", "Bound", "Seconds", "Memory"], rows())


def best_value(case, design):
    """The best that is known with this design. ``--record`` keeps it."""
    known = dict(suite.best_known())
    old = known.get(case.name)
    if old is not None and (design.message or old.value <= suite.value_of(design)):
        return old.value
    if design.message:
        return np.inf
    links = mo.load_instance(case.network).network.link_index.positions(design.links, "design")
    known[case.name] = suite.BestKnown(suite.value_of(design), tuple(map(int, links)))
    if RECORDING:
        with RECORD.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["case", *suite.BestKnown._fields])
            for name, (value, links) in sorted(known.items()):
                writer.writerow([name, value, " ".join(map(str, links))])
        suite.best_known.cache_clear()
    return known[case.name].value


def measure(half):
    """A table of the cases, and then one of their families."""
    runs = []

    def of_cases():
        for case in suite.cases(half):
            [design], memory = with_peak_memory(solved, case.question, SUITE_SECONDS, [0])
            distance = suite.value_of(design) / best_value(case, design) - 1
            runs.append((case, design, distance))
            yield case.name, f"{design.gap:.1%}", f"{distance:.1%}", design.runtime, memory

    def of_families():
        for field in ("family", "terminals", "aim", "rate", "failures"):
            for kind in sorted({getattr(case, field) for case, _, _ in runs}):
                own = [run for run in runs if getattr(run[0], field) == kind]
                n_certified = sum(design.status == "optimal" for _, design, _ in own)
                yield (
                    f"{field}: {kind}",
                    f"{n_certified} of {len(own)}",
                    f"{max(design.gap for _, design, _ in own):.0%}",
                    f"{max(distance for _, _, distance in own):.1%}",
                )

    table(half, ["Case", "Gap", "Above the best known", "Seconds", "Memory"], of_cases())
    header = ["Family", "Certified to 1%", "Worst gap", "Worst, above the best known"]
    table(f"{half}, by family", header, of_families())


def development():
    measure("development")


def held_out():
    measure("held out")


def longer():
    cases = [case for half in suite.MAPS for case in suite.cases(half)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        runs = [pool.submit(solved, case.question, LONGER_SECONDS, [1]) for case in cases]
        rows = (
            (case.name, best_value(case, *run.result()))
            for case, run in zip(cases, runs, strict=True)
        )
        table("Longer runs", ["Case", "Best known"], rows)


if __name__ == "__main__":
    sys.argv = [argument for argument in sys.argv if argument != "--record"]
    run_parts(hard, development, held_out, longer)
