"""Traffic: published backbones, evaluation against one program an outage, and design.

The part ``published`` needs the files ``NAME_capa.tab``, ``NAME_traffic.tab`` and
``NAME_scenario.tab`` of Purdue-ISL/Flexile in the folder ``MO_OPT_BACKBONES``.
"""

import os
import warnings
from pathlib import Path

import highspy
import numpy as np
from harness import median_time, run_parts, table, timed
from real_size import rows
from traffic_at_size import changed

import mo_opt as mo
from mo_opt import warm_up
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.traffic.offers import Offers
from mo_opt.evaluation.listing import as_outages, listed, merged
from mo_opt.evaluation.plan import Plan
from mo_opt.formulations import capacity_master, outage_flow
from mo_opt.routing import program
from mo_opt.routing.router import Router
from mo_opt.solvers import backend
from mo_opt.solvers.highs import GrowingLp
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Goal, MipTask

BACKBONES = os.environ.get("MO_OPT_BACKBONES")
RATE = 2e-4
TARGETS = {
    "polska": 1e-5,
    "nobel-germany": 1e-5,
    "geant": 1e-4,
    "janos-us": 2e-5,
    "cost266": 2e-5,
    "germany50": 2e-5,
}
HEADER = ["Status", "Cost", "Lost share", "Gap", "Bound", "Outages", "Seconds", "Memory"]


def published():
    if BACKBONES is None:
        print("\nMO_OPT_BACKBONES is not set, so the published backbones are left out.")
        return

    def row(name):
        stem = f"{BACKBONES}/{name}"
        ends = {"source": "i", "target": "j"}
        network = mo.read_network(f"{stem}_capa.tab", columns=ends, directed=True)
        columns = {"source": "s", "target": "t", "demand": "tm"}
        traffic = mo.read_traffic(f"{stem}_traffic.tab", network, columns=columns)
        lines = [line.split() for line in Path(f"{stem}_scenario.tab").read_text().splitlines()]
        down = [[arc.split("-") for arc in arcs.split(",") if "-" in arc] for arcs, _ in lines]
        chances = [float(chance) for _, chance in lines]
        outages = mo.Scenarios([network.link_mask(map(tuple, each)) for each in down], chances)
        cut_off = mo.reliability(network, outages).unreliability
        misfit = mo.reliability(network, outages, traffic=traffic).unreliability
        return name, *(f"{sum(chances) * figure:.6e}" for figure in (cut_off, misfit))

    table("Listed outages", ["Network", "Cut off", "Does not fit"], map(row, ["b4", "ibm"]))


def with_modules(name, count):
    """An instance whose links all have so many of its standard modules."""
    instance = mo.load_instance(name, mean_rate=RATE, modules=True)
    size, _ = instance.network.modules[0][0]
    return changed(instance.network, capacities=count * size), instance.failures, instance.traffic


def by_warm_programs(measure, outages):
    """Each outage's loss on one HiGHS model, of which only the capacities change."""
    router = measure.router
    arcs, demands = program.written(measure.layout, router.is_down)
    model = outage_flow.build(arcs, demands, dict(enumerate(router.capacity.tolist())))
    loaded = Program.of(model)
    highs = GrowingLp(loaded).highs
    highs.cbSimplexInterrupt.clear()
    row_of = dict(zip(model.capacity, loaded.rows_of(model.capacity).tolist(), strict=True))
    lost = []
    for outage in outages.tuples():
        for link in outage:
            highs.changeRowBounds(row_of[link], -highspy.kHighsInf, 0.0)
        highs.run()
        lost.append(highs.getObjectiveValue())
        for link in outage:
            highs.changeRowBounds(row_of[link], -highspy.kHighsInf, router.capacity[link])
    return np.array(lost)


def evaluation():
    """The programs get the distinct outages that the call routed."""

    def row(count):
        network, model, traffic = with_modules("germany50", count)
        found, seconds = median_time(lambda: mo.reliability(network, model, traffic=traffic, rng=0))
        plan = Plan.of(network, None, (), traffic=traffic)
        subject = plan.subject(model, plan.measure())
        routed = []
        usual = Router.losses
        Router.losses = lambda self, sets: routed.append(sets) or usual(self, sets)
        mo.reliability(network, model, traffic=traffic, rng=0)
        Router.losses = usual
        outages, _ = merged([(sets, np.ones(sets.size)) for sets in routed])
        lost, by_programs = timed(by_warm_programs, subject.measure, outages)
        difference = np.abs(lost - subject.measure.router.losses(outages).lost).max()
        error = np.ptp(found.unserved_interval) / 2 / found.unserved
        figures = f"{found.unserved:.3e}", f"{error:.2%}", outages.size, seconds, by_programs
        return count, *figures, f"{by_programs / seconds:.0f}", f"{difference:.0e}"

    header = ["Modules a link", "Lost share", "Half the interval", "Outages", "Seconds"]
    header += ["By warm programs", "Ratio", "Largest difference"]
    table("germany50", header, map(row, [6, 8, 10, 20]))


def coverage():
    """How often the interval holds the figure from 300,000 samples."""

    def row(name, count):
        network, model, traffic = with_modules(name, count)
        truth = mo.reliability(network, model, traffic=traffic, samples=300_000, rng=999).unserved
        ends = [
            mo.reliability(network, model, traffic=traffic, rng=k).unserved_interval
            for k in range(40)
        ]
        return name, count, f"{sum(low <= truth <= high for low, high in ends)} of 40"

    cases = [("geant", 14), ("cost266", 10), ("germany50", 10), ("germany50", 20)]
    table("Coverage", ["Network", "Modules a link", "Held"], (row(*case) for case in cases))


def designed(label, network, model, traffic, **asked):
    warm_up.compile_all(progress=False)
    warnings.simplefilter("ignore", mo.MoOptWarning)
    design, seconds = timed(mo.design_network, network, model, traffic=traffic, rng=0, **asked)
    figures = f"{design.cost:,.0f}", f"{design.risk():.3e}", f"{design.gap:.2%}"
    return label, design.status, *figures, design.certificate.kind, design.scenarios, seconds


def for_a_target(name, solver):
    instance = mo.load_instance(name, mean_rate=RATE, modules=True)
    question = instance.network, instance.failures, instance.traffic
    return designed(
        f"{name}, {solver}",
        *question,
        min_reliability=1 - TARGETS[name],
        solver=solver,
        time_limit=290,
    )


def design():
    cases = [(name, "scip") for name in TARGETS] + [(name, "highs") for name in list(TARGETS)[:4]]
    table("Design for a target", ["Case", *HEADER], rows(for_a_target, cases))


def of_a_variant(label):
    instance = mo.load_instance("nobel-germany", mean_rate=RATE, modules=True)
    network, model = instance.network, instance.failures
    sizes = [own[0] for own in network.modules]
    target = {"min_reliability": 1 - 1e-5}
    bury = [
        mo.Upgrade(link, 3 * cost, links=[link], factor=0.1)
        for link, cost in zip(network.links, network.costs, strict=True)
    ]
    changes, asked = {
        "modules four times as large": (
            {"modules": [(4 * size, cost) for size, cost in sizes]},
            target,
        ),
        "two kinds": (
            {"modules": [[(size, cost), (4 * size, 2.5 * cost)] for size, cost in sizes]},
            target,
        ),
        "links cost three modules": ({"existing": (), "costs": 3 * network.costs}, target),
        "an upgrade on each link": ({}, target | {"upgrades": bury}),
        "budget 25,700": ({}, {"budget": 25_700}),
        "half that budget": ({}, {"budget": 12_850}),
        "a price on loss": ({}, {"loss_cost": 2.5e8}),
        "rates of 0.03": ({}, {"min_reliability": 0.98, "model": mo.standard_failures(network)}),
        "disks of 30 km": ({}, {"budget": 25_000, "model": mo.DiskHazard(network, 30)}),
    }[label]
    asked = {"model": model, "time_limit": 60} | asked
    return designed(label, changed(network, **changes), traffic=instance.traffic, **asked)


def variants():
    """nobel-germany under other questions, in at most a minute."""
    labels = ["modules four times as large", "two kinds", "links cost three modules"]
    labels += ["an upgrade on each link", "budget 25,700", "half that budget", "a price on loss"]
    labels += ["rates of 0.03", "disks of 30 km"]
    table("Other questions", ["Case", *HEADER], rows(of_a_variant, [[each] for each in labels]))


def extensive():
    """polska on its 120 likeliest outages, by one program and by the default method."""
    instance = mo.load_instance("polska", mean_rate=RATE, modules=True)
    network, traffic = instance.network, instance.traffic
    all_links = np.ones(len(network.links), dtype=bool)
    blocks, _ = listed(instance.failures, all_links, 120, Watch())
    outages, chances = merged([as_outages(*block, np.arange(len(all_links))) for block in blocks])
    model = mo.Scenarios(outages.as_rows(len(all_links)), chances)
    offers = Offers(Problem.of(network, model, 0, traffic=traffic), backend("scip"))
    links = [
        capacity_master.Link(
            0.0, 0.0, [capacity_master.Module(size / traffic.total, cost, 99)], True
        )
        for ((size, cost),) in network.modules
    ]
    arcs, demands = program.written(offers.layout, ~all_links)
    scaled = list(zip(model.probabilities / 1e-5, outages.tuples(), strict=True))

    def whole(solver):
        written = capacity_master.extensive(links, arcs, offers.layout.link_of, demands, scaled)
        capacity_master.add_aim(written, per_cost=1.0, allowed_risk=1.0)
        task = MipTask(Program.of(written), Watch(120), goal=Goal(gap=0.01))
        found = backend(solver).solve_mip(task)
        return np.inf if found.point is None else task.program.objective(found.point), found.bound

    def by_default(solver):
        asked = {"min_reliability": 1 - 1e-5, "traffic": traffic, "solver": solver}
        found = mo.design_network(network, model, **asked)
        return found.cost, found.bound

    def row(method, solver):
        (cost, bound), seconds = timed(method, solver)
        return method.__name__.replace("_", " "), solver, f"{cost:,.0f}", f"{bound:,.0f}", seconds

    cases = [(method, solver) for method in (by_default, whole) for solver in ("scip", "highs")]
    header = ["Method", "Solver", "Cost", "Bound", "Seconds"]
    table("The extensive form", header, (row(*case) for case in cases))


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.MoOptWarning)
    run_parts(published, evaluation, coverage, design, variants, extensive)
