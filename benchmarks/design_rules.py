"""The default design call under the user's own rules.

    python benchmarks/design_rules.py [PART ...]

Each rule is made from the design without rules, so that it is sure to bind, or sure not to. The
part ``real`` needs the folder ``MO_OPT_REAL_NETWORKS`` of ``real_size.py``.
"""

import warnings
from statistics import median

import numpy as np
import pyomo.environ as pyo
from harness import run_parts, table
from real_size import BUDGETS, FOLDER, real_question

import mo_opt as mo
from mo_opt import warm_up
from mo_opt.instances import topologies

SECONDS = 30
LINKS_A_TRENCH = 3


def new_links(network, design):
    return network.link_mask(design.links) & ~network.link_mask(network.existing)


def candidates(network):
    return np.flatnonzero(~network.link_mask(network.existing))


def loose(network, free):
    """At most two links more than the free design has."""

    def rules(problem):
        total = sum(problem.model.x.values())
        problem.model.few = pyo.Constraint(expr=total <= len(free.links) + 2)

    return rules


def quota(network, free):
    """The western half of the candidates gets less of the money: 30% of the way to a tree's."""
    links = candidates(network)
    across = network.segments("a quota")[links, :, 0].mean(axis=1)
    west = np.isin(np.arange(len(network.links)), links[across <= np.median(across)])
    spent = network.costs[west & new_links(network, free)].sum()
    only_there = mo.Network(
        network.ends, costs=np.where(west, network.costs, 0), nodes=network.nodes
    )
    least = 0 if network.existing else mo.standard_budget(only_there, share=0)

    def rules(problem):
        total = sum(network.costs[e] * problem.x(int(e)) for e in np.flatnonzero(west))
        problem.model.quota = pyo.Constraint(expr=total <= spent - 0.3 * (spent - least))

    return rules


def trenches(network, free):
    """Neighbouring candidates share a trench. Together they cost half the budget beyond a tree."""
    middles = network.segments("trenches").mean(axis=1)
    left = candidates(network)
    groups = []
    while len(left):
        nearest_first = left[np.argsort(np.hypot(*(middles[left] - middles[left[0]]).T))]
        groups.append(nearest_first[:LINKS_A_TRENCH].tolist())
        left = np.sort(nearest_first[LINKS_A_TRENCH:])
    tree = 0 if network.existing else mo.standard_budget(network, share=0)
    price = (free.budget - tree) / 2 / len(groups)

    def rules(problem):
        model = problem.model
        model.dug = pyo.Var(range(len(groups)), domain=pyo.Binary)
        model.in_a_trench = pyo.Constraint(
            range(len(groups)),
            rule=lambda _, k: sum(map(problem.x, groups[k])) <= len(groups[k]) * model.dug[k],
        )
        problem.add_cost(price * sum(model.dug.values()))

    return rules


def implications(network, free):
    """A sixth of the free design's links each need a link that it leaves out."""
    rng = np.random.default_rng(0)
    is_bought = new_links(network, free)
    bought = rng.permutation(np.flatnonzero(is_bought))[: 1 + is_bought.sum() // 6]
    others = rng.permutation(np.flatnonzero(~network.link_mask(free.links)))
    pairs = list(zip(bought.tolist(), others.tolist(), strict=False))

    def rules(problem):
        problem.model.needs = pyo.Constraint(
            pairs, rule=lambda _, first, second: problem.x(first) <= problem.x(second)
        )

    return rules


BINDING = quota, trenches, implications


def sndlib():
    for name in topologies.collection("sndlib"):
        made = mo.load_instance(name, mean_rate=2e-4)
        yield name, {"network": made.network, "model": made.failures, "budget": made.budget}


def designed(question, kind=None, free=None, seconds=None):
    rules = kind and kind(question["network"], free)
    return mo.design_network(**question, rules=rules, time_limit=seconds, rng=0)


def cell(design, free):
    if design.message:
        return f"{design.status}, {design.runtime:.1f} s"
    return f"{design.risk() / free.risk():.3g}, {design.gap:.2%}, {design.runtime:.1f} s"


def on_sndlib():
    found = {kind: [] for kind in (loose, *BINDING)}

    def rows():
        for name, question in sndlib():
            free = designed(question)
            for kind, pairs in found.items():
                pairs.append(
                    (designed(question, kind, free, None if kind is loose else SECONDS), free)
                )
            yield name, free.runtime, *(cell(*pairs[-1]) for pairs in found.values())

    def summary():
        for kind, pairs in found.items():
            designs = [design for design, _ in pairs if not design.message]
            n_infeasible = sum(design.status == "infeasible" for design, _ in pairs)
            ratios = [design.risk() / free.risk() for design, free in pairs if not design.message]
            yield (
                kind.__name__,
                f"{sum(design.status == 'optimal' for design in designs)} of {len(pairs)}",
                n_infeasible,
                f"{max(design.gap for design in designs):.2%}",
                f"{median(ratios):.4g}, {max(ratios):.4g}",
                median(design.runtime / free.runtime for design, free in pairs),
                max(design.runtime for design, _ in pairs),
            )

    names = [kind.__name__ for kind in found]
    table("Risk over the free design's, gap and time", ["Network", "Free, s", *names], rows())
    header = ["Rules", "Certified to 1%", "Infeasible", "Worst gap", "Risk ratio: median, most"]
    table("SNDlib at 2e-4", [*header, "Median time ratio", "Longest, s"], summary())


def real():
    if FOLDER is None:
        print("\nMO_OPT_REAL_NETWORKS is not set, so the real networks are left out.")
        return

    def together(network, free):
        parts = [kind(network, free) for kind in BINDING]
        return lambda problem: [write(problem) for write in parts]

    def rows():
        for name in BUDGETS:
            question = real_question(name, n_copies=1, is_dependent=False)
            free = designed(question)
            ruled = [designed(question, kind, free, 2 * SECONDS) for kind in (*BINDING, together)]
            yield name, free.runtime, *(cell(design, free) for design in ruled)

    names = [kind.__name__ for kind in (*BINDING, together)]
    table("Risk over the free design's, gap and time", ["Network", "Free, s", *names], rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.MoOptWarning)
    warm_up.compile_all(progress=False)
    run_parts(on_sndlib, real)
