"""Networks that mostly exist: design, evaluation and the report at their real size.

The part ``real`` needs networks that are not ours to ship. Set ``MO_OPT_REAL_NETWORKS`` to a folder
with the subfolders of ``BUDGETS``, each with a ``links.csv`` and a ``nodes.csv`` as in
docs/large-networks.md.
"""

import csv
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import run_parts, table, timed, with_peak_memory

import mo_opt as mo
from mo_opt import warm_up
from mo_opt.instances import utility

FOLDER = os.environ.get("MO_OPT_REAL_NETWORKS")
BUDGETS = {"kdl": 30_000, "ky4": 1500, "schutterwald": 300, "net6": 2000}
UNMARKED_SOURCES = ["Chicago", "Dallas"]  # of kdl
HEADER = ["Links", "Failures", "Unserved", "Gap", "Bound", "Design, s"]
HEADER += ["Reliability, s", "Its error", "Sites, s", "Memory"]


def measured(name, network, model, budget, sources, weights):
    """A row of the tables. The two evaluations are of the existing links."""
    warm_up.compile_all(progress=False)
    question = {"sources": sources, "weights": weights, "rng": 0}
    design, design_seconds = timed(mo.design_network, network, model, budget, **question)
    today = {"links": network.existing, **question}
    found, seconds = timed(mo.reliability, network, model, **today)
    _, site_seconds = timed(mo.site_reliability, network, model, **today)
    low, high = found.unserved_interval
    kind = "independent" if isinstance(model, mo.Independent) else "common causes"
    of_design = f"{design.risk():.4e}", f"{design.gap:.2%}", design.certificate.kind, design_seconds
    error = f"{(high - low) / 2 / found.unserved:.3%}"
    return name, len(network.links), kind, *of_design, seconds, error, site_seconds


def rows(function, cases):
    for case in cases:
        row, memory = with_peak_memory(function, *case)
        yield *row, memory


def of_a_utility(n_links, is_dependent):
    made = mo.load_instance(f"utility-{n_links}")
    model = made.failures
    if not is_dependent:
        model = mo.Independent(utility.own_rates(made.network, utility.MEAN_RATE))
    return measured(made.name, made.network, model, made.budget, made.sources, made.weights)


def growth():
    cases = [(size, kind) for kind in (False, True) for size in (1000, 10_000, 100_000)]
    table("Generated utilities", ["Network", *HEADER], rows(of_a_utility, cases))


def read_rows(name, file):
    return list(csv.DictReader((Path(FOLDER) / name / file).read_text().splitlines()))


def unavailability_odds(links):
    headers = "length (km)", "cuts per 1000 km per year", "MTTR (hours)"
    columns = [[float(row[header]) for row in links] for header in headers]
    return np.prod(columns, axis=0) / 1000 / 8760


def real_question(name, n_copies, is_dependent):
    """Copies lie side by side, share their sources, and have costs scaled by 0.7 to 1.3."""
    links = read_rows(name, "links.csv")
    nodes = read_rows(name, "nodes.csv")
    sources = [row["node"] for row in nodes if row.get("is_source") == "1"] or UNMARKED_SOURCES
    points = np.array([list(row.values())[1:3] for row in nodes], dtype=float)

    def copied(node, copy):
        return node if node in sources else f"{node} {copy}"

    copies = range(n_copies)
    costs = np.tile([float(row["cost (kUSD)"]) for row in links], n_copies)
    if n_copies > 1:
        costs *= np.random.default_rng(0).uniform(0.7, 1.3, len(costs))
    network = mo.Network(
        [(copied(row["from"], k), copied(row["to"], k)) for k in copies for row in links],
        costs=costs,
        positions={
            copied(row["node"], k): point + k * np.ptp(points, axis=0)
            for k in copies
            for row, point in zip(nodes, points, strict=True)
        },
        existing=np.flatnonzero([row["status"] == "existing" for row in links] * n_copies).tolist(),
    )
    weights = {copied(row["node"], k): float(row["customers"]) for k in copies for row in nodes}
    for source in sources:
        del weights[source]
    odds = np.tile(unavailability_odds(links), n_copies)
    model = mo.Independent(odds / (1 + odds))
    if is_dependent:
        model = utility.with_common_causes(network, np.log1p(odds), n_regions=200)
    service = {"sources": sources, "weights": weights}
    return {"network": network, "model": model, "budget": n_copies * BUDGETS[name], **service}


def of_real_files(name, n_copies, is_dependent):
    label = name if n_copies == 1 else f"{n_copies} copies of {name}"
    return measured(label, **real_question(name, n_copies, is_dependent))


def real():
    if FOLDER is None:
        print("\nMO_OPT_REAL_NETWORKS is not set, so the real networks are left out.")
        return
    cases = [(name, 1, kind) for kind in (False, True) for name in BUDGETS] + [("net6", 25, False)]
    table("Real networks", ["Network", *HEADER], rows(of_real_files, cases))
    with tempfile.TemporaryDirectory() as folder:
        options = "--planar --sources is_source --weights customers --budget 2000 --seed 0"
        command = [sys.executable, "-m", "mo_opt", "design", "links.csv", "--nodes", "nodes.csv"]
        command += [*options.split(), "--report", str(Path(folder) / "report.html")]
        where = Path(FOLDER) / "net6"
        _, seconds = timed(subprocess.run, command, cwd=where, check=True, capture_output=True)
    print(f"\nThe whole command on net6, from its files to the report, takes {seconds:.1f} s.")


def coverage():
    """How often the interval holds the exact value, on meshes and trees, rare and common."""

    def results():
        for name in ("utility-300", "utility-1000", "grid-4x40"):
            network = mo.load_instance(name).network
            held = []
            widths = []
            for rate in (1e-7, 1e-5, 1e-3, 1e-2):
                for seed in range(10):
                    rng = np.random.default_rng(seed)
                    model = mo.Independent(
                        rate * rng.lognormal(0, 1, len(network.links)).clip(0, 9)
                    )
                    terminals = None if seed % 2 else rng.permutation(network.nodes)[:3].tolist()
                    question = {"terminals": terminals, "links": network.links}
                    exact = mo.reliability(network, model, **question, method="exact").unreliability
                    found = mo.reliability(
                        network, model, **question, method="rare_event", rng=seed
                    )
                    low, high = found.unreliability_interval
                    held.append(low * (1 - 1e-9) <= exact <= high * (1 + 1e-9))
                    widths.append((high - low) / 2 / exact)
            yield (
                name,
                f"{sum(held)} of {len(held)}",
                f"{np.median(widths):.4%}",
                f"{max(widths):.1%}",
            )

    table("Intervals", ["Network", "Held", "Median half-width", "Widest"], results())


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.MoOptWarning)
    run_parts(growth, real, coverage)
