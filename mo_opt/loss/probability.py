"""The probability that a loss exceeds a threshold, and the curve over all thresholds."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.intervals import RunningMean, wilson
from mo_opt.loss.base import METHODS, Draw, Loss, Sampler, just_above
from mo_opt.loss.results import LossCurve, LossProbability

_DEFAULT_BLOCKS = 400  # of some milliseconds each
_SETTLED_SIZE = 400  # the effective sample size from which a relative error is reliable
# An estimate is trusted if its effective sample size is this many, and this share of the samples.
_TRUSTED_SIZE = 50
_TRUSTED_SHARE = 1e-3
_MOST_COUNTED_SAMPLES = 1e6  # the share is taken of this many at most
_CURVE_POINTS = 41
_CURVE_ERROR = 0.03
_REUSE_SLACK = 1.2  # reused samples may give this many times the error at their own threshold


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
    """Estimate the probability that the loss exceeds a threshold.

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

    Returns:
        The estimate, with its 95% interval. It is exact if the threshold is negative, or at least
        the greatest loss.

    Raises:
        InputError: If an argument is of the wrong kind or out of its range, or ``cross_entropy``
            is asked of a ``NetworkLoss``.

    Warns:
        AccuracyWarning: If a few weights carry the estimate, the cross-entropy levels stall, or
            sampling stops short of ``relative_error``.

    Example:
        >>> loss = mo.LossModel([1, 1], basins=[[0], [1]], p=0.1, loadings=0.0)
        >>> result = mo.loss_probability(loss, 1, samples=5000, rng=0)
        >>> round(result.probability, 2)
        0.01
    """
    check_loss(loss, method)
    level = checks.number(threshold, "threshold", low=-math.inf)
    seed = seeds.to_seed(rng)
    with Watch(time_limit, progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch)
        (result,) = _estimates(loss, [level], method, stopping, stream_seed=seed, seed=seed)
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
    """Estimate the probability that the loss exceeds each of many thresholds.

    Samples drawn for one threshold serve the next ones too, as long as they are accurate enough.

    Args:
        loss: A ``LossModel`` or a ``NetworkLoss``.
        thresholds: The losses to exceed, in any order. Default: 41, from 0 to the greatest loss.
        method: As for ``loss_probability``.
        samples: How many to draw for a threshold that needs new ones; with ``relative_error``,
            the most. With neither, sampling aims at a relative error of 3%.
        relative_error: Stop once the standard error is this share of the probability.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        An estimate for each distinct threshold, in rising order.

    Raises:
        InputError: If ``thresholds`` is empty, an argument is of the wrong kind or out of its
            range, or ``cross_entropy`` is asked of a ``NetworkLoss``.

    Warns:
        AccuracyWarning: If a few weights carry an estimate, or the cross-entropy levels stall.

    Example:
        >>> loss = mo.LossModel([1, 1], basins=[[0], [1]], p=0.5, loadings=0.0)
        >>> curve = mo.loss_curve(loss, [0, 1, 2], rng=0)
        >>> bool(abs(curve.probability - [0.75, 0.25, 0]).max() < 0.05)
        True
    """
    check_loss(loss, method)
    levels = _checked_thresholds(loss, thresholds)
    seed = seeds.to_seed(rng)
    estimates: list[LossProbability] = []
    with Watch(progress=progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch, default_error=_CURVE_ERROR)
        while len(estimates) < len(levels):
            remaining = levels[len(estimates) :].tolist()
            stream_seed = seeds.subseed(seed, len(estimates))
            first, *others = _estimates(loss, remaining, method, stopping, stream_seed, seed)
            estimates.append(first)
            for other in others:
                if _needs_new_samples(other, first, stopping):
                    break
                estimates.append(other)
    sampled = [estimate for estimate in estimates if estimate.samples]
    if sampled:
        worst = min(sampled, key=lambda estimate: estimate.effective_sample_size)
        where = f" at {worst.threshold:g}"
        warn_if_untrusted(worst.method, worst.effective_sample_size, worst.samples, where)
    return LossCurve(tuple(estimates), seed)


def _checked_thresholds(loss: Loss, thresholds: ArrayLike | None) -> Floats:
    """The distinct thresholds, in rising order."""
    if thresholds is None:
        thresholds = np.linspace(0, loss.greatest_loss, _CURVE_POINTS)
    given = checks.floats(thresholds, "thresholds")
    levels = np.unique(checks.within(given, "thresholds", low=-math.inf))
    if not len(levels):
        raise InputError("thresholds is empty")
    return levels


def _needs_new_samples(
    estimate: LossProbability, first: LossProbability, stopping: Stopping
) -> bool:
    """Whether an estimate from the samples that were tuned for ``first`` should be made anew."""
    if first.method == "monte_carlo" or first.probability == 0:
        return False  # new samples would do no better
    allowed_error = max(stopping.target, _REUSE_SLACK * first.relative_error)
    is_accurate = estimate.relative_error <= allowed_error
    is_settled = estimate.effective_sample_size >= _SETTLED_SIZE or not estimate.samples
    return not (is_accurate and is_settled)


def check_loss(loss: Loss, method: str) -> None:
    """Refuse anything that is not a loss, and an unknown method."""
    if not isinstance(loss, Loss):
        raise InputError(f"loss must be a LossModel or a NetworkLoss, not a {type(loss).__name__}")
    checks.choice(method, "method", METHODS)


def warn_if_untrusted(method: str, effective: float, samples: int, where: str = "") -> None:
    """Warn if a few weights carry the estimate, which suggests larger ones that were not drawn."""
    if not samples or method == "monte_carlo":
        return
    needed = max(_TRUSTED_SIZE, _TRUSTED_SHARE * min(samples, _MOST_COUNTED_SAMPLES))
    if effective < needed:
        checks.warn(
            f"the weights{where} cannot be trusted: {samples:,} samples are worth {effective:.0f}, "
            "so the interval may miss",
            AccuracyWarning,
        )


def _estimates(
    loss: Loss, levels: list[float], method: str, stopping: Stopping, stream_seed: int, seed: int
) -> list[LossProbability]:
    """Estimates at all the levels, from samples that are tuned for the first.

    If the first needs no samples, it comes alone. The samples are drawn from ``stream_seed``; the
    results record ``seed``.
    """
    exact = _exact(loss, levels[0])
    if exact is not None:
        return [exact]
    sampler = loss.sampler(levels[0], method, seeds.subseed(stream_seed, 0))
    most_samples = stopping.most(_DEFAULT_BLOCKS * sampler.block)
    means = [RunningMean() for _ in levels]

    def weights_above_each_level(draw: Draw) -> list[Floats]:
        totals = loss.totals(draw)
        return [draw.weights * (totals > just_above(level)) for level in levels]

    watched = means[0]  # its error decides when to stop
    if sampler.method == "monte_carlo":
        # Plain samples cannot be tuned anew, so they go on until the highest level is accurate.
        highest = max(k for k, level in enumerate(levels) if _exact(loss, level) is None)
        watched = means[highest]
    label = f"loss above {levels[0]:g}"
    for block in sampler.map(weights_above_each_level, most_samples, seeds.subseed(stream_seed, 1)):
        for mean, weights in zip(means, block, strict=True):
            mean.add(weights)
        stopping.report(label, watched.count, watched.mean, watched.relative_error)
        is_settled = watched.effective_size >= _SETTLED_SIZE
        is_accurate = watched.relative_error <= stopping.target
        if (is_settled and is_accurate) or stopping.watch.stopped:
            break
    return [
        _exact(loss, level) or _sampled(level, mean, sampler, seed)
        for level, mean in zip(levels, means, strict=True)
    ]


def _exact(loss: Loss, level: float) -> LossProbability | None:
    """The answer if every outcome exceeds the level, or none does."""
    if level >= 0 and just_above(level) < loss.greatest_loss:
        return None
    probability = 1.0 if level < 0 else 0.0
    return LossProbability(
        threshold=level,
        probability=probability,
        interval=(probability, probability),
        relative_error=0.0,
        effective_sample_size=0.0,
        method="exact",
    )


def _sampled(level: float, mean: RunningMean, sampler: Sampler, seed: int) -> LossProbability:
    """The answer from the mean weight of the samples above the level."""
    probability = min(1.0, mean.mean)
    if sampler.method == "monte_carlo":
        low, high = map(float, wilson(probability * mean.count, mean.count))
    else:
        low, high = mean.probability_interval if mean.mean else (0.0, 1.0)
        high = min(1.0, float(high * (1 + sampler.unseen_share)))
    return LossProbability(
        threshold=level,
        probability=probability,
        interval=(low, high),
        relative_error=mean.relative_error,
        effective_sample_size=mean.effective_size,
        method=sampler.method,
        samples=mean.count,
        seed=seed,
    )
