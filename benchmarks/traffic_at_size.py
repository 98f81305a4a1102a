"""Traffic on networks that mostly exist: evaluation, design, the files and the report.

It needs the folder ``MO_OPT_REAL_NETWORKS`` of ``real_size.py``. The capacities, the modules and
the demands between cities are made up here.
"""

import csv
import subprocess
import sys
import tempfile
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from harness import run_parts, table, timed
from real_size import BUDGETS, FOLDER, real_question, rows

import mo_opt as mo
from mo_opt import warm_up
from mo_opt.evaluation.plan import Plan
from mo_opt.routing import program

SECONDS = 60
COMMON = ", common causes"


def changed(network, **changes):
    return mo.Network(**network.arguments() | changes)


def usual_flows(network, traffic):
    """What each link carries on routes with the fewest hops."""
    layout = Plan.of(network, network.existing, (), traffic=traffic).measure().layout
    capacity = layout.of_channels(np.full(len(network.links), np.inf))
    is_down = layout.down(network.link_mask(network.existing))
    carried = program.solved(layout, capacity, is_down, per_hop=1e-5).carried
    return traffic.total * carried[: len(network.links)]


def hubs(network, count):
    degree = network.to_networkx(network.existing).degree
    return sorted(network.nodes, key=degree, reverse=True)[:count]


def equal_cities(network, cities, capacity):
    """A unit between any two, on links that are all alike."""
    traffic = mo.Traffic(dict.fromkeys(combinations(cities, 2), 1))
    return changed(network, capacities=capacity, modules=(10, 50)), traffic


def unequal_cities(network, seed):
    """30 cities. A module is a fortieth of the traffic, and links have those that they need."""
    rng = np.random.default_rng(seed)
    size = dict(
        zip(rng.permutation(hubs(network, 150)).tolist(), rng.lognormal(0, 1, 30), strict=False)
    )
    traffic = mo.Traffic({(a, b): size[a] * size[b] for a, b in combinations(size, 2)})
    module = traffic.total / 40
    capacities = module * np.maximum(1, np.ceil(usual_flows(network, traffic) / module))
    modules = [(module, 5 + length / 10) for length in network.lengths]
    return changed(network, capacities=capacities, modules=modules), traffic


def customers(network, loads, sources):
    """A link carries 1.5 times its usual flow, and at least 4 times the median one."""
    supplies = dict.fromkeys(sources, 3 * sum(loads.values()) / len(sources))
    traffic = mo.Traffic(loads=loads, supplies=supplies)
    flows = usual_flows(network, traffic)
    capacities = np.maximum(1.5 * flows, 4 * np.median(flows[flows > 1e-9]))
    prices = 5 + 10 * network.lengths / network.lengths.mean()
    modules = list(zip(capacities, prices, strict=True))
    return changed(network, capacities=capacities, modules=modules), traffic


def question(label):
    """The network, the model and the traffic."""
    name, *kind = label.removesuffix(COMMON).split(", ")
    if name == "delaunay-350":
        made = mo.load_instance(name, mean_rate=2e-4)
        network, model = changed(made.network, existing=made.network.links), made.failures
        cities = np.random.default_rng(1).choice(network.nodes, 15, replace=False).tolist()
        network, traffic = equal_cities(network, cities, 6)
        return network, model, traffic
    if name.startswith("utility"):
        made = mo.load_instance(name)
        network, traffic = customers(made.network, made.weights, made.sources)
        return network, made.failures, traffic
    real = real_question(name, 1, is_dependent=label.endswith(COMMON))
    network = real["network"]
    if not kind:
        network, traffic = customers(network, real["weights"], real["sources"])
    elif kind[0] == "30 cities":
        network, traffic = unequal_cities(network, seed=1)
        growth = 1.6 if kind[1:] else 1.0
        traffic = mo.Traffic({pair: growth * volume for pair, volume in traffic.demands.items()})
    else:
        network, traffic = equal_cities(network, hubs(network, 12), 100 if kind[1:] else 12)
    return network, real["model"], traffic


def prepared(label):
    warm_up.compile_all(progress=False)
    warnings.simplefilter("ignore", mo.MoOptWarning)
    return question(label)


def evaluated(label):
    network, model, traffic = prepared(label)
    asked = {"links": network.existing, "traffic": traffic, "rng": 0}
    found, seconds = timed(mo.reliability, network, model, **asked)
    _, for_importance = timed(mo.importance, network, model, **asked)
    _, for_demands = timed(mo.demand_reliability, network, model, time_limit=20, **asked)
    error = np.ptp(found.unserved_interval) / 2 / found.unserved
    figures = f"{found.unserved:.3e}", f"{error:.1%}", seconds, for_importance, for_demands
    return label, len(network.existing), *figures


def evaluation():
    labels = ["kdl, 12 cities", "kdl, 12 cities, ample capacity", "kdl, 12 cities" + COMMON]
    labels += ["kdl, 30 cities", "delaunay-350", "ky4", "schutterwald", "net6", "net6" + COMMON]
    header = ["Case", "Links", "Lost share", "Half the interval", "Seconds", "importance"]
    header += ["Each demand", "Memory"]
    table("Evaluation", header, rows(evaluated, [[each] for each in [*labels, "utility-10000"]]))


def coverage():
    """Against long runs. With ample capacity, against the chances that pairs are apart."""

    def by_pairs(network, model, traffic):
        asked = {"links": network.existing, "relative_error": 0.003, "rng": 999}
        chances = [
            mo.reliability(network, model, terminals=pair, **asked) for pair in traffic.demands
        ]
        return np.mean([each.unreliability for each in chances])

    def row(label):
        network, model, traffic = question(label)
        asked = {"links": network.existing, "traffic": traffic}
        if "ample" in label:
            truth = by_pairs(network, model, traffic)
        else:
            truth = mo.reliability(network, model, samples=2**23, rng=999, **asked).unserved
        ends = [mo.reliability(network, model, rng=k, **asked).unserved_interval for k in range(12)]
        return label, f"{truth:.4e}", f"{sum(low <= truth <= high for low, high in ends)} of 12"

    labels = ["kdl, 12 cities", "kdl, 12 cities, ample capacity"]
    table("Coverage", ["Case", "Lost share", "Held"], map(row, labels))


def with_a_rule(network):
    """At most 20 modules; and 30 links that can be made ten times safer."""

    def rules(problem):
        problem.model.few = pyo.Constraint(expr=sum(map(problem.modules, network.links)) <= 20)

    upgrades = [mo.Upgrade(link, 200, links=[link], factor=0.1) for link in network.existing[:30]]
    return {"budget": 3000, "rules": rules, "upgrades": upgrades, "solver": "highs"}


def designed(label, aim):
    network, model, traffic = prepared(label)
    before = mo.reliability(network, model, links=network.existing, traffic=traffic, rng=0).unserved
    asked = {"budget": aim}
    if aim == "a rule":
        asked = with_a_rule(network)
    elif aim == "a third of the loss":
        asked = {"min_reliability": 1 - before / 3}
    asked |= {"traffic": traffic, "time_limit": SECONDS, "rng": 0}
    design, seconds = timed(mo.design_network, network, model, **asked)
    if design.message:
        return label, aim, f"{before:.2e}", design.status, "", "", "", seconds
    low, high = design.reliability.unserved_interval
    after = f"{design.unserved:.2e}", f"{(high - low) / 2 / (design.unserved or 1):.0%}"
    return label, aim, f"{before:.2e}", *after, f"{design.cost:,.0f}", f"{design.gap:.1%}", seconds


def design():
    cases = [("kdl, 12 cities", 300), ("kdl, 12 cities", "a rule"), ("kdl, 30 cities", 500)]
    cases += [("kdl, 30 cities", "a third of the loss"), ("kdl, 12 cities" + COMMON, 3000)]
    cases += [("kdl, 30 cities, grown by 60%", 1500), ("delaunay-350", 200)]
    cases += [(name, BUDGETS[name]) for name in ("ky4", "schutterwald", "net6")]
    cases += [("utility-10000", 8000)]
    header = ["Case", "Budget, or aim", "Lost before", "After", "Half the interval", "Cost", "Gap"]
    table("Design", [*header, "Seconds", "Memory"], rows(designed, cases))


def command():
    """From a table of links and one of loads, to the report."""
    network, model, traffic = question("net6")
    is_existing = network.link_mask(network.existing)
    links = [("link", "from", "to", "existing", "cost", "failure probability", "capacity")]
    links[0] += ("module capacity", "module cost")
    of_links = network.links, network.ends, is_existing, network.costs, model.marginals()
    for name, ends, *cells, capacity, (module,) in zip(
        *of_links, network.capacities, network.modules, strict=True
    ):
        links.append((name, *ends, *cells, capacity, *module))
    loads = [
        ("node", "load", "supply"),
        *((node, load, "") for node, load in traffic.loads.items()),
    ]
    loads += [(node, "", supply) for node, supply in traffic.supplies.items()]
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in (("links.csv", links), ("loads.csv", loads)):
            with (Path(folder) / name).open("w", newline="") as file:
                csv.writer(file).writerows(lines)
        options = "links.csv --traffic loads.csv --budget 2000 --time-limit 30 --report report.html"
        line = [sys.executable, "-m", "mo_opt", "design", *options.split()]
        _, seconds = timed(subprocess.run, line, cwd=folder, check=True, capture_output=True)
        megabytes = (Path(folder) / "report.html").stat().st_size / 1e6
    print(f"\nThe whole command on net6 takes {seconds:.0f} s. Its report has {megabytes:.1f} MB.")


if __name__ == "__main__":
    if FOLDER is None:
        sys.exit("MO_OPT_REAL_NETWORKS is not set.")
    warnings.simplefilter("ignore", mo.MoOptWarning)
    run_parts(evaluation, coverage, design, command)
