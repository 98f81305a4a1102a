"""The probability that a loss exceeds a threshold, and the curve over all thresholds."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.evaluation.stopping import Stopping
from mo_opt.intervals import RunningMean, wilson
from mo_opt.loss.base import METHODS, Draw, Loss, Sampler, beyond
from mo_opt.loss.results import LossCurve, LossProbability

_DEFAULT_BLOCKS = 400  # of some milliseconds each
_SETTLED_SIZE = 400
_TRUSTED_SIZE = 50
_CURVE_POINTS, _CURVE_ERROR = 41, 0.03


def loss_probability(
    loss: Loss,
    threshold: float,
    *,
    method: str = "auto",
    samples: int | None = None,
    relative_error: float | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> LossProbability:
    """P(loss > threshold).

    Args:
        loss: A ``LossModel`` or a ``NetworkLoss``.
        threshold: The loss to exceed.
        method: ``auto``, importance sampling that suits any rarity; ``cross_entropy``, the paper's;
            or ``monte_carlo``.
        samples: How many to draw; with ``relative_error``, the most. With neither, sampling aims
            at a relative error of 1% for a few seconds.
        relative_error: Stop once the standard error is this share of the probability.
        time_limit: Seconds. Like Ctrl-C, it ends sampling with the estimate so far.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.
    """
    check_loss(loss, method)
    level, seed = checks.number(threshold, "threshold", low=-math.inf), seeds.to_seed(rng)
    with Watch(time_limit, progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch)
        (result,) = _estimates(loss, [level], method, stopping, seed, seed)
    warn_if_untrusted(result.method, result.effective_sample_size, result.samples)
    stopping.warn_if_missed(result.relative_error, result.samples)
    return result


def loss_curve(
    loss: Loss,
    thresholds: ArrayLike | None = None,
    *,
    method: str = "auto",
    samples: int | None = None,
    relative_error: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> LossCurve:
    """``loss_probability`` at many thresholds; by default 41, from 0 to the greatest loss.

    Samples aimed at one threshold serve the next ones too, as long as they are accurate enough:
    by default, to 3%.
    """
    check_loss(loss, method)
    if thresholds is None:
        thresholds = np.linspace(0, loss.greatest_loss, _CURVE_POINTS)
    levels = np.unique(
        checks.within(checks.floats(thresholds, "thresholds"), "thresholds", low=-math.inf)
    )
    if not len(levels):
        raise InputError("thresholds is empty")
    seed, estimates = seeds.to_seed(rng), list[LossProbability]()
    with Watch(progress=progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch, default_error=_CURVE_ERROR)
        while len(estimates) < len(levels):
            rest, branch = levels[len(estimates) :].tolist(), seeds.subseed(seed, len(estimates))
            first, *others = _estimates(loss, rest, method, stopping, branch, seed)
            estimates.append(first)
            for other in others:
                accurate = other.relative_error <= max(stopping.target, 1.2 * first.relative_error)
                reusable = accurate and (
                    other.effective_sample_size >= _SETTLED_SIZE or not other.samples
                )
                if not (reusable or first.method == "monte_carlo" or not first.probability):
                    break
                estimates.append(other)
    worst = min(estimates, key=lambda e: e.effective_sample_size if e.samples else math.inf)
    warn_if_untrusted(
        worst.method, worst.effective_sample_size, worst.samples, f" at {worst.threshold:g}"
    )
    return LossCurve(tuple(estimates), seed)


def check_loss(loss: Loss, method: str) -> None:
    if not isinstance(loss, Loss):
        raise InputError(f"loss must be a LossModel or a NetworkLoss, not a {type(loss).__name__}")
    checks.choice(method, "method", METHODS)


def warn_if_untrusted(method: str, effective: float, samples: int, where: str = "") -> None:
    """A few weights that carry the estimate suggest larger ones that were never drawn."""
    if (
        samples
        and method != "monte_carlo"
        and effective < max(_TRUSTED_SIZE, 1e-3 * min(samples, 1e6))
    ):
        checks.warn(
            f"the weights{where} cannot be trusted: {samples:,} samples are worth {effective:.0f}, "
            "so the interval may miss",
            AccuracyWarning,
        )


def _estimates(
    loss: Loss, levels: list[float], method: str, stopping: Stopping, branch: int, seed: int
) -> list[LossProbability]:
    """At all the levels, from samples that are aimed at the first."""
    if known := _known(loss, levels[0]):
        return [known]
    sampler = loss.sampler(levels[0], method, seeds.subseed(branch, 0))
    most, means = stopping.most(_DEFAULT_BLOCKS * sampler.block), [RunningMean() for _ in levels]

    def weigh(draw: Draw) -> list[Floats]:
        totals = loss.totals(draw)
        return [draw.weights * (totals > beyond(level)) for level in levels]

    # Plain samples cannot be aimed anew, so they go on for the highest level.
    leading = means[0]
    if sampler.method == "monte_carlo":
        leading = [m for m, level in zip(means, levels, strict=True) if not _known(loss, level)][-1]
    for values in sampler.map(weigh, most, seeds.subseed(branch, 1)):
        for mean, weights in zip(means, values, strict=True):
            mean.add(weights)
        stopping.report(
            f"loss above {levels[0]:g}", leading.count, leading.mean, leading.relative_error
        )
        settled = (
            leading.effective_size >= _SETTLED_SIZE and leading.relative_error <= stopping.target
        )
        if settled or stopping.watch.stopped:
            break
    return [
        _known(loss, level) or _result(level, mean, sampler, seed)
        for level, mean in zip(levels, means, strict=True)
    ]


def _known(loss: Loss, level: float) -> LossProbability | None:
    if level >= 0 and beyond(level) < loss.greatest_loss:
        return None
    value = float(level < 0)
    return LossProbability(level, value, (value, value), 0.0, 0.0, "exact")


def _result(level: float, mean: RunningMean, sampler: Sampler, seed: int) -> LossProbability:
    method = sampler.method
    low, high = mean.probability_interval if mean.mean else (0.0, 1.0)
    high = min(1.0, float(high * (1 + sampler.unseen_share)))
    if method == "monte_carlo":
        low, high = map(float, wilson(min(1.0, mean.mean) * mean.count, mean.count))
    value, interval = min(1.0, mean.mean), (low, high)
    return LossProbability(
        level, value, interval, mean.relative_error, mean.effective_size, method, mean.count, seed
    )
