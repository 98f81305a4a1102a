"""Designs that minimise the expected share cut off from two sources.

The sources are drawn at random, and the weights from a log-normal law. Arguments name a network, a
mean rate and a seed, to run that case alone.
"""

import sys

import numpy as np
from harness import table, timed

import mo_opt as mo

GAP = 0.02
CASES = [
    ("germany50", 2e-4, 0),
    ("germany50", 2e-4, 1),
    ("germany50", 2e-4, 2),
    ("cost266", 2e-4, 0),
    ("giul39", 2e-4, 0),
    ("polska", 0.03, 0),
    ("geant", 0.03, 0),
]


def row(name, rate, seed):
    """Design one case. The rate and the seed may be text from the command line."""
    instance = mo.load_instance(name, mean_rate=float(rate))
    nodes = instance.network.nodes
    rng = np.random.default_rng(int(seed))
    question = {
        "sources": [nodes[k] for k in rng.choice(len(nodes), 2, replace=False)],
        "weights": dict(zip(nodes, rng.lognormal(size=len(nodes)), strict=True)),
    }
    problem = instance.network, instance.failures, instance.budget
    design, seconds = timed(mo.design_network, *problem, **question, gap=GAP, rng=0)
    return name, rate, seed, design.unserved, f"{design.gap:.2%}", design.certificate.kind, seconds


if __name__ == "__main__":
    row("grid-3x3", 1e-3, 0)  # loads the kernels
    header = ("Network", "Rate", "Seed", "Unserved", "Gap", "Bound", "Seconds")
    given_case = sys.argv[1:]
    cases = [given_case] if given_case else CASES
    table("Two sources and weights", header, (row(*case) for case in cases))
