"""Survival analysis: speed, and Figures 5, 7, 9 and 12 of Behrensdorf, Broggi and Beer (2019)."""

import matplotlib.pyplot as plt
import numpy as np
from harness import run_parts, save_figure, table, timed, with_peak_memory
from scipy import stats

import mo_opt as mo

TIMES = np.linspace(0, 3, 121)
LIFETIME = stats.expon(scale=1 / 1.5)  # of each link of the parallel pair


def grid_signature(side, method):
    """The signature of a square grid from corner to corner, with two types of node."""
    network = mo.load_instance(f"grid-{side}").network
    types = {node: node % 2 for node in network.nodes}
    return mo.survival_signature(
        network, types, sources=[0], targets=[side**2 - 1], method=method, rng=0
    )


def rts24_bounds(samples):
    """Bounds on the survival of the 138 kV part of rts24."""
    instance = mo.load_instance("rts24")
    return mo.survival_bounds(instance.systems["138kV"], instance.lifetimes, samples=samples, rng=0)


def measure(function, warm_up, arguments):
    """The seconds of a call, after one with the small arguments ``warm_up``; and what it gave."""
    function(*warm_up)
    result, seconds = timed(function, *arguments)
    if not isinstance(result, mo.Signature):
        return seconds, f"{result.points} points searched"
    if result.samples:
        return seconds, f"standard errors up to {result.standard_errors.max():.2g}"
    return seconds, "exact"


def speed():
    """Time and memory of signatures and bounds."""
    cases = {
        "6 x 6 grid, exact": (grid_signature, (2, "exact"), (6, "exact")),
        "8 x 8 grid, exact": (grid_signature, (2, "exact"), (8, "exact")),
        "15 x 15 grid, 30,000 samples": (grid_signature, (2, "monte_carlo"), (15, "monte_carlo")),
        "rts24 bounds, 100,000 samples": (rts24_bounds, (10,), (100_000,)),
    }

    def rows():
        for name, case in cases.items():
            (seconds, result), memory = with_peak_memory(measure, *case)
            yield name, seconds, result, memory

    table("Signatures and bounds", ("Case", "Seconds", "Result", "Memory"), rows())


def parallel_pair():
    """A system of the links a and b side by side."""
    network = mo.Network([("s", "t")] * 2, names=["a", "b"])
    return mo.System(network, {}, sources=["s"], targets=["t"], link_types={"a": 1, "b": 1})


def pair_lifetimes(marginal, family="independence", **strength):
    """The same law for a and b, under a copula."""
    return mo.Lifetimes({"a": marginal, "b": marginal}, mo.Copula(family, ["a", "b"], **strength))


def plot_common_cause(ax):
    """The paper's Figure 5."""
    cases = {
        "independent": pair_lifetimes(LIFETIME),
        "Clayton, tau = 0.3": pair_lifetimes(LIFETIME, "clayton", tau=0.3),
    }
    for label, lifetimes in cases.items():
        curve = mo.survival_function(parallel_pair(), lifetimes, TIMES, rng=0)
        mo.plot_survival(curve, ax=ax, label=label)


def plot_six_components(ax):
    """The paper's Figure 7."""
    network = mo.Network([(1, 2), (1, 3), (2, 4), (2, 5), (3, 4), (3, 6), (4, 5), (4, 6)])
    system = mo.System(network, {1: 1, 2: 1, 5: 1, 3: 2, 4: 2, 6: 2}, sources=[1], targets=[5, 6])
    laws = {1: stats.expon(scale=1 / 0.8), 2: stats.expon(scale=1 / 1.6)}
    lifetimes = mo.Lifetimes(laws, types=system.types)
    for label, method in (("closed form", "closed_form"), ("Algorithm 1", "signature")):
        curve = mo.survival_function(system, lifetimes, TIMES, method=method, rng=0)
        mo.plot_survival(curve, ax=ax, label=label)


def plot_pair_bounds(ax, imprecise_lifetimes):
    """One half of the paper's Figure 9."""
    mo.plot_survival(mo.survival_bounds(parallel_pair(), imprecise_lifetimes, TIMES, rng=0), ax=ax)


def figures():
    """Draw the paper's figures on one page."""
    figure, axes = plt.subplots(2, 3, figsize=(14, 8), layout="constrained")
    five, seven, twelve, nine_a, nine_b, unused = axes.ravel()
    plot_common_cause(five)
    plot_six_components(seven)
    plot_pair_bounds(nine_a, pair_lifetimes(mo.PBox("expon", rate=(1.2, 2.2))))
    plot_pair_bounds(nine_b, pair_lifetimes(LIFETIME, "gaussian", parameter=(0.3, 0.6)))
    mo.plot_survival(rts24_bounds(100_000), ax=twelve)

    five.set_title("Figure 5: a common cause, in parallel")
    seven.set_title("Figure 7: six components")
    nine_a.set_title("Figure 9a: a probability box")
    nine_b.set_title("Figure 9b: an imprecise copula")
    twelve.set_title("Figure 12: rts24 at 138 kV")
    unused.remove()
    save_figure(figure, "survival.png")


if __name__ == "__main__":
    run_parts(speed, figures)
