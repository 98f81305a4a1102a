"""The loss model of Naldi and D'Acquisto (2008): speed, and the paper's Figures 1 and 2."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from harness import median_time, run_parts, save_figure, table, timed, with_peak_memory
from scipy import stats

import mo_opt as mo
from mo_opt.intervals import RunningMean
from mo_opt.loss import cross_entropy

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
FACTOR = np.linspace(-12, 12, 4801)


def tail_given_factor(rho, threshold):
    """The density of the factor times the probability of the loss, and a failure's probability."""
    p = stats.norm.sf((1 - rho * FACTOR) / np.sqrt(1 - rho**2))
    return stats.norm.pdf(FACTOR) * stats.binom.sf(threshold, 100, p), p


def quadrature(rho, threshold):
    return float(np.trapezoid(tail_given_factor(rho, threshold)[0], FACTOR))


def toy():
    def rows():
        for rho, threshold in TOY_CASES:
            model = mo.LossModel.toy(rho)
            result, seconds = median_time(
                lambda m=model, t=threshold: mo.loss_probability(m, t, relative_error=0.01, rng=0)
            )
            yield (
                rho,
                threshold,
                seconds,
                f"{result.probability:.4g}",
                f"{quadrature(rho, threshold):.4g}",
            )

    table(
        "The toy example to 1%", ("rho", "Threshold", "Seconds", "Estimate", "Quadrature"), rows()
    )


def ideal_means(rho, threshold):
    """Where the cross-entropy levels would lead if they had no noise: the means given the loss."""
    mass, p = tail_given_factor(rho, threshold)
    failing = p * stats.norm.pdf(FACTOR) * stats.binom.sf(threshold - 1, 99, p)
    density = stats.norm.pdf(stats.norm.isf(p))
    own = (failing * density / p - (mass - failing) * density / (1 - p)).sum() / mass.sum()
    return np.append(mass @ FACTOR / mass.sum(), np.full(100, own))


def against_the_paper():
    model, truth = mo.LossModel.toy(0.1), quadrature(0.1, 50)

    def ideal(seed):
        sampler, mean = (
            cross_entropy.shifted(model._latent, ideal_means(0.1, 50), "ideal"),
            RunningMean(),
        )
        for values in sampler.map(
            lambda draw: draw.weights * (draw.disrupted.sum(axis=1) > 50), 300_000, seed
        ):
            mean.add(values)
        return mean.mean

    methods = {
        "default": lambda seed: (
            mo.loss_probability(model, 50, samples=60_000, rng=seed).probability
        ),
        "cross-entropy": lambda seed: (
            mo.loss_probability(
                model, 50, method="cross_entropy", samples=300_000, rng=seed
            ).probability
        ),
        "its ideal means, free of charge": ideal,
    }

    def rows():
        first = None
        for name, estimate in methods.items():
            estimate(99)
            values, seconds = np.array([timed(estimate, seed) for seed in range(20)]).T
            error = float(np.mean((values / truth - 1) ** 2))
            first = first or error * seconds.mean()
            yield (
                name,
                float(np.median(values)),
                error**0.5,
                seconds.mean(),
                error * seconds.mean() / first,
            )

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
    rng, size = np.random.default_rng(0), 10_000
    loadings = rng.uniform(0, 0.12, (size, 10))
    loadings[np.arange(size), rng.integers(10, size=size)] += 0.4
    basins = [[2 * b, 2 * b + 1, int(rng.integers(size))] for b in range(size // 2)]
    return mo.LossModel(
        rng.uniform(1, 10, size // 2), basins, rng.uniform(0.001, 0.01, size), loadings
    )


def solve_large():
    mo.loss_probability(mo.LossModel.toy(), 30, samples=2000, rng=0)
    return timed(mo.loss_probability, large_model(), 9500, relative_error=0.05, rng=0)


def large():
    (result, seconds), memory = with_peak_memory(solve_large)
    # As a check that shares no twisting with it: shift the factors alone, along the mean loading.
    model, check = large_model(), RunningMean()
    direction = model.loadings.mean(axis=0) / np.linalg.norm(model.loadings.mean(axis=0))
    shift = np.append(stats.norm.isf(result.probability) * direction, np.zeros(len(model.p)))
    sampler = cross_entropy.shifted(model._latent, shift, "shift")
    for values in sampler.map(
        lambda draw: draw.weights * (draw.disrupted @ model.losses > 9500), 40_000, 0
    ):
        check.add(values)
    figures = ("{:.3g} to {:.3g}".format(*each.interval) for each in (result, check))
    header = (
        "Seconds",
        "Memory",
        "Relative error",
        "95% interval",
        "By shifting the factors alone",
    )
    table(
        "10,000 subsystems, 10 factors",
        header,
        [(seconds, memory, f"{result.relative_error:.1%}", *figures)],
    )


def figures():
    figure, (first, second) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    thresholds, loadings = np.arange(30, 71, 5), np.arange(1, 11) / 20
    mo.plot_loss(
        mo.loss_curve(mo.LossModel.toy(0.1), thresholds, rng=0), ax=first, label="estimate"
    )
    first.plot(thresholds, [quadrature(0.1, t) for t in thresholds], "k.", label="quadrature")
    estimates = [mo.loss_probability(mo.LossModel.toy(rho), 50, rng=0) for rho in loadings]
    second.semilogy(loadings, [e.probability for e in estimates], label="estimate")
    second.fill_between(loadings, *np.array([e.interval for e in estimates]).T, alpha=0.2)
    second.plot(loadings, [quadrature(rho, 50) for rho in loadings], "k.", label="quadrature")
    first.set_title("Figure 1: rho = 0.1")
    second.set(title="Figure 2: threshold 50", xlabel="rho", ylabel="Probability of a greater loss")
    for ax in (first, second):
        ax.legend(frameon=False)
    save_figure(figure, "loss.png")


if __name__ == "__main__":
    run_parts(toy, against_the_paper, large, figures)
