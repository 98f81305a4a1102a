"""The loss model of Naldi and D'Acquisto (2008): speed, and the paper's Figures 1 and 2."""

import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from harness import median_time, run_parts, save_figure, table, timed, with_peak_memory
from scipy import stats

import mo_opt as mo
from mo_opt.intervals import RunningMean
from mo_opt.loss import cross_entropy

# The loading rho, and the threshold of the loss.
TOY_CASES = [
    (0.0, 30),
    (0.0, 50),
    (0.0, 70),
    (0.1, 30),
    (0.1, 50),
    (0.1, 70),
    (0.05, 50),
    (0.3, 50),
    (0.5, 50),
]
FACTOR = np.linspace(-12, 12, 4801)  # the nodes of the quadrature
LARGE_THRESHOLD = 9500


def tail_given_factor(rho, threshold):
    """At each node: the factor's density times the chance of the loss; and a failure's chance."""
    p = stats.norm.sf((1 - rho * FACTOR) / np.sqrt(1 - rho**2))
    return stats.norm.pdf(FACTOR) * stats.binom.sf(threshold, 100, p), p


def quadrature(rho, threshold):
    """The true probability that the toy model's loss is above the threshold."""
    mass, _ = tail_given_factor(rho, threshold)
    return float(np.trapezoid(mass, FACTOR))


def toy():
    """The paper's toy example, beside quadrature."""

    def rows():
        for rho, threshold in TOY_CASES:
            model = mo.LossModel.toy(rho)
            estimate = partial(mo.loss_probability, model, threshold, relative_error=0.01, rng=0)
            result, seconds = median_time(estimate)
            truth = quadrature(rho, threshold)
            yield rho, threshold, seconds, f"{result.probability:.4g}", f"{truth:.4g}"

    header = ("rho", "Threshold", "Seconds", "Estimate", "Quadrature")
    table("The toy example to 1%", header, rows())


def ideal_means(rho, threshold):
    """Where the cross-entropy levels would lead if they had no noise: the means given the loss."""
    mass, p = tail_given_factor(rho, threshold)
    # The parts of that mass in which one given subsystem fails, and in which it works.
    failing = p * stats.norm.pdf(FACTOR) * stats.binom.sf(threshold - 1, 99, p)
    working = mass - failing
    density = stats.norm.pdf(stats.norm.isf(p))
    own_mean = (failing * density / p - working * density / (1 - p)).sum() / mass.sum()
    factor_mean = mass @ FACTOR / mass.sum()
    return np.append(factor_mean, np.full(100, own_mean))


def shifted_estimate(model, means, is_above, samples, seed):
    """The running mean of importance sampling from normals with these means.

    ``is_above`` tells, from each sample's disrupted basins, whether its loss counts.
    """
    sampler = cross_entropy.shifted(model.latent, means, "shift")
    mean = RunningMean()
    for values in sampler.map(lambda draw: draw.weights * is_above(draw.disrupted), samples, seed):
        mean.add(values)
    return mean


def against_the_paper():
    """The default method beside the paper's, by squared error times seconds."""
    model = mo.LossModel.toy(0.1)
    truth = quadrature(0.1, 50)

    def default(seed):
        return mo.loss_probability(model, 50, samples=60_000, rng=seed).probability

    def as_in_the_paper(seed):
        result = mo.loss_probability(model, 50, method="cross_entropy", samples=300_000, rng=seed)
        return result.probability

    def is_above(disrupted):
        return disrupted.sum(axis=1) > 50

    def ideal(seed):
        return shifted_estimate(model, ideal_means(0.1, 50), is_above, 300_000, seed).mean

    methods = {
        "default": default,
        "cross-entropy": as_in_the_paper,
        "its ideal means, free of charge": ideal,
    }

    def rows():
        default_cost = None
        for name, estimate in methods.items():
            estimate(99)  # loads the kernels
            values, times = np.array([timed(estimate, seed) for seed in range(20)]).T
            squared_error = float(np.mean((values / truth - 1) ** 2))
            seconds = times.mean()
            cost = squared_error * seconds
            if default_cost is None:
                default_cost = cost
            yield name, float(np.median(values)), squared_error**0.5, seconds, cost / default_cost

    header = (
        "Method",
        "Median estimate",
        "Relative RMS error",
        "Seconds",
        "Squared error x time, ratio",
    )
    with warnings.catch_warnings(action="ignore", category=mo.AccuracyWarning):
        table(f"20 seeds at a probability of {truth:.3g}", header, rows())


def large_model():
    """10,000 subsystems in 10 sectors; a basin has two of its own and shares a third."""
    rng = np.random.default_rng(0)
    size = 10_000
    loadings = rng.uniform(0, 0.12, (size, 10))
    loadings[np.arange(size), rng.integers(10, size=size)] += 0.4
    basins = [[2 * k, 2 * k + 1, int(rng.integers(size))] for k in range(size // 2)]
    losses = rng.uniform(1, 10, size // 2)
    p = rng.uniform(0.001, 0.01, size)
    return mo.LossModel(losses, basins, p, loadings)


def solve_large():
    """The large model's estimate, and its seconds."""
    mo.loss_probability(mo.LossModel.toy(), 30, samples=2000, rng=0)  # loads the kernels
    return timed(mo.loss_probability, large_model(), LARGE_THRESHOLD, relative_error=0.05, rng=0)


def check_large(probability):
    """An estimate by another method, which shifts the factors alone along the mean loading."""
    model = large_model()
    direction = model.loadings.mean(axis=0) / np.linalg.norm(model.loadings.mean(axis=0))
    means = np.append(stats.norm.isf(probability) * direction, np.zeros(len(model.p)))

    def is_above(disrupted):
        return disrupted @ model.losses > LARGE_THRESHOLD

    return shifted_estimate(model, means, is_above, 40_000, seed=0)


def large():
    """Time and memory on the large model."""
    (result, seconds), memory = with_peak_memory(solve_large)
    check = check_large(result.probability)
    intervals = [f"{low:.3g} to {high:.3g}" for low, high in (result.interval, check.interval)]
    header = (
        "Seconds",
        "Memory",
        "Relative error",
        "95% interval",
        "By shifting the factors alone",
    )
    row = seconds, memory, f"{result.relative_error:.1%}", *intervals
    table("10,000 subsystems, 10 factors", header, [row])


def plot_by_threshold(ax):
    """The paper's Figure 1."""
    thresholds = np.arange(30, 71, 5)
    curve = mo.loss_curve(mo.LossModel.toy(0.1), thresholds, rng=0)
    mo.plot_loss(curve, ax=ax, label="estimate")
    truth = [quadrature(0.1, threshold) for threshold in thresholds]
    ax.plot(thresholds, truth, "k.", label="quadrature")
    ax.set_title("Figure 1: rho = 0.1")
    ax.legend(frameon=False)


def plot_by_loading(ax):
    """The paper's Figure 2."""
    loadings = np.arange(1, 11) / 20
    estimates = [mo.loss_probability(mo.LossModel.toy(rho), 50, rng=0) for rho in loadings]
    low, high = np.array([estimate.interval for estimate in estimates]).T
    ax.semilogy(loadings, [estimate.probability for estimate in estimates], label="estimate")
    ax.fill_between(loadings, low, high, alpha=0.2)
    ax.plot(loadings, [quadrature(rho, 50) for rho in loadings], "k.", label="quadrature")
    ax.set(title="Figure 2: threshold 50", xlabel="rho", ylabel="Probability of a greater loss")
    ax.legend(frameon=False)


def figures():
    """Draw the paper's figures side by side."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    plot_by_threshold(left)
    plot_by_loading(right)
    save_figure(figure, "loss.png")


if __name__ == "__main__":
    run_parts(toy, against_the_paper, large, figures)
