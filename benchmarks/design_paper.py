"""Section 5 and Table 1 of Barrera, Cancela and Moreno (2015), on any network.

The paper gives neither its failure probabilities nor its unit of distance. Here the standard recipe
gives the probabilities. Correlations are 0.5 at most, as in the paper, and fall to a quarter over
the median distance from a link to its nearest one. The pair to raise is picked, each time, as the
two links of the dependent design whose joint failure disconnects it and would gain the most
probability.

No shock model has these correlations exactly. The best fit stands for the truth, and the table says
how far it is from them.
"""

import argparse
import warnings
from itertools import combinations

import networkx as nx
import numpy as np
from harness import table

import mo_opt as mo
from mo_opt.report.layout import node_points

STEPS = 4  # each raises the correlation of one pair of links


def placed(network):
    """The network, with positions whose distances come near its lengths if it has none."""
    if network.positions:
        return network
    points = node_points(network)
    return mo.Network(
        network.ends, network.costs, network.lengths, network.links, points, network.nodes
    )


def greatest_correlation(p):
    """The most that each pair of links with these failure probabilities can have."""
    odds = p / (1 - p)
    return np.sqrt(np.minimum.outer(odds, odds) / np.maximum.outer(odds, odds))


def decaying_correlation(network, p):
    """The first correlations, which fall with the distance between the links."""
    distances = mo.link_distances(network)
    nearest = np.median(np.sort(distances, axis=1)[:, 1])
    correlation = np.minimum(np.round(0.25 ** (distances / nearest), 1), 0.5)
    np.fill_diagonal(correlation, 1.0)
    return np.minimum(correlation, greatest_correlation(p))


def pair_to_raise(network, design, p, correlation, raised):
    """Two links of the design, by the rule at the top, that are neither bridges nor raised yet."""
    built = [network.links.index(name) for name in design.links]

    def disconnects(*links):
        return not nx.is_connected(network.to_networkx(set(built) - set(links)))

    free = [link for link in built if link not in raised and not disconnects(link)]
    gain = (greatest_correlation(p) - correlation) * np.sqrt(np.outer(p, p))
    return max(combinations(free, 2), key=lambda pair: (disconnects(*pair), gain[pair]))


def rows(network, budget, replications):
    """At each step, the design that assumes independence beside the one that does not."""
    p = mo.standard_failures(network).marginals()
    correlation = decaying_correlation(network, p)
    raised = []
    options = {"sampling": "monte_carlo", "replications": replications, "rng": 0}
    independent = mo.design_network(network, mo.Independent(p), budget, **options)
    for step in range(STEPS + 1):
        fit = mo.calibrate(p, correlation, criterion="match", time_limit=20, rng=0)
        dependent = mo.design_network(network, fit.model, budget, **options)
        figures = []
        for design in (independent, dependent):
            truth = mo.reliability(network, fit.model, links=design.links, method="exact")
            figures += [f"{design.objective:.4f}", f"{truth.reliability:.4f}"]
        last_pair = " and ".join(network.links[link] for link in raised[-2:])
        yield f"I{step}", last_pair, len(fit.model.shocks), fit.max_correlation_error, *figures
        if step < STEPS:
            i, j = pair_to_raise(network, dependent, p, correlation, raised)
            correlation[i, j] = correlation[j, i] = greatest_correlation(p)[i, j]
            raised += [i, j]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", nargs="?", default="nobel-germany", help="an instance or a file")
    parser.add_argument("--budget", type=float, help="default: the standard recipe's")
    parser.add_argument("--replications", type=int, default=10)
    given = parser.parse_args()
    if given.network in mo.instance_names():
        network = placed(mo.load_instance(given.network).network)
    else:
        network = placed(mo.read_network(given.network))
    header = (
        "Step",
        "Raised pair",
        "Shocks",
        "Worst correlation error",
        "Independent: objective",
        "true",
        "Dependent: objective",
        "true",
    )
    # The table shows the misfit, so it needs no warning.
    with warnings.catch_warnings(action="ignore", category=mo.DataWarning):
        budget = given.budget or mo.standard_budget(network)
        table("Reliability", header, rows(network, budget, given.replications))


if __name__ == "__main__":
    main()
