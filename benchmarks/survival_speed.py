"""Survival analysis: speed, and Figures 5, 7, 9 and 12 of Behrensdorf, Broggi and Beer (2019)."""

import matplotlib.pyplot as plt
import numpy as np
from harness import run_parts, save_figure, table, timed, with_peak_memory
from scipy import stats

import mo_opt as mo


def grid_signature(side, method):
    network = mo.load_instance(f"grid-{side}").network
    types = {node: node % 2 for node in network.nodes}
    return mo.survival_signature(
        network, types, sources=[0], targets=[side**2 - 1], method=method, rng=0
    )


def rts24_bounds(samples):
    instance = mo.load_instance("rts24")
    return mo.survival_bounds(instance.systems["138kV"], instance.lifetimes, samples=samples, rng=0)


def measure(function, warm_up, arguments):
    function(*warm_up)
    result, seconds = timed(function, *arguments)
    if isinstance(result, mo.Signature):
        return (
            seconds,
            f"standard errors up to {result.standard_errors.max():.2g}"
            if result.samples
            else "exact",
        )
    return seconds, f"{result.points} points searched"


def speed():
    cases = {
        "6 x 6 grid, exact": (grid_signature, (2, "exact"), (6, "exact")),
        "8 x 8 grid, exact": (grid_signature, (2, "exact"), (8, "exact")),
        "15 x 15 grid, 30,000 samples": (grid_signature, (2, "monte_carlo"), (15, "monte_carlo")),
        "rts24 bounds, 100,000 samples": (rts24_bounds, (10,), (100_000,)),
    }
    rows = (
        (name, *row, memory)
        for name, case in cases.items()
        for row, memory in [with_peak_memory(measure, *case)]
    )
    table("Signatures and bounds", ("Case", "Seconds", "Result", "Memory"), rows)


def figures():
    figure, axes = plt.subplots(2, 3, figsize=(14, 8), layout="constrained")
    five, seven, twelve, nine_a, nine_b, unused = axes.ravel()
    times, law = np.linspace(0, 3, 121), stats.expon(scale=1 / 1.5)
    twins = mo.Network([("s", "t")] * 2, names=["a", "b"])
    parallel = mo.System(twins, {}, sources=["s"], targets=["t"], link_types={"a": 1, "b": 1})

    def pair(marginal, family="independence", **strength):
        return mo.Lifetimes(
            {"a": marginal, "b": marginal}, mo.Copula(family, ["a", "b"], **strength)
        )

    for label, lifetimes in (
        ("independent", pair(law)),
        ("Clayton, tau = 0.3", pair(law, "clayton", tau=0.3)),
    ):
        mo.plot_survival(
            mo.survival_function(parallel, lifetimes, times, rng=0), ax=five, label=label
        )

    network = mo.Network([(1, 2), (1, 3), (2, 4), (2, 5), (3, 4), (3, 6), (4, 5), (4, 6)])
    system = mo.System(network, {1: 1, 2: 1, 5: 1, 3: 2, 4: 2, 6: 2}, sources=[1], targets=[5, 6])
    lifetimes = mo.Lifetimes(
        {1: stats.expon(scale=1 / 0.8), 2: stats.expon(scale=1 / 1.6)}, types=system.types
    )
    for label, method in (("closed form", "closed_form"), ("Algorithm 1", "signature")):
        mo.plot_survival(
            mo.survival_function(system, lifetimes, times, method=method, rng=0),
            ax=seven,
            label=label,
        )

    for ax, vague in (
        (nine_a, pair(mo.PBox("expon", rate=(1.2, 2.2)))),
        (nine_b, pair(law, "gaussian", parameter=(0.3, 0.6))),
    ):
        mo.plot_survival(mo.survival_bounds(parallel, vague, times, rng=0), ax=ax)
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
