"""Value at risk, expected shortfall, and each basin's share of the tail."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Bools, Floats, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.intervals import Z95, RunningMean, wilson
from mo_opt.loss.base import Draw, Loss, Sampler, just_above
from mo_opt.loss.probability import check_loss, warn_if_untrusted
from mo_opt.loss.results import LossRisk

_DEFAULT_BLOCKS = 40
_LEAST_DEFAULT_SAMPLES = 10_000
_PILOT_SAMPLES = 2000
_MOST_PILOTS = 30
_NEAR_TAIL = 5  # a threshold is near enough if it leaves under this many times the tail above it
_CLOSED_BRACKET = 1e-6  # the relative width at which the search for a threshold ends
_MASS_ROUNDING = 1e-9  # a sum of weights that should equal the tail may pass it by this share
_FEW_SAMPLES = 10  # fewer plain samples than this do not show how far a tail goes


class _SortedSample(NamedTuple):
    """Sampled losses, the largest first. A last entry of loss 0 and weight 0 closes the list.

    Attributes:
        totals: The losses.
        weights: Their likelihood ratios.
        mass: For each entry, the estimated probability of all the entries before it.
        error: The standard error of ``mass``.
    """

    totals: Floats
    weights: Floats
    mass: Floats
    error: Floats

    @classmethod
    def of(cls, loss: Loss, sampler: Sampler, count: int, seed: int) -> "_SortedSample":
        """Draw ``count`` samples and sort them."""
        blocks = list(sampler.map(lambda draw: (loss.totals(draw), draw.weights), count, seed))
        totals = np.concatenate([totals for totals, _ in blocks])
        weights = np.concatenate([weights for _, weights in blocks])
        order = np.argsort(-totals, kind="stable")
        totals = totals[order]
        weights = weights[order]
        mass = np.append(0.0, np.cumsum(weights)) / count
        mean_square = np.append(0.0, np.cumsum(weights**2)) / count
        error = np.sqrt(np.maximum(0.0, mean_square - mass**2) / count)
        return cls(np.append(totals, 0.0), np.append(weights, 0.0), mass, error)

    def quantile(self, tail: float, deviations: float = 0.0) -> float:
        """The least loss with at most ``tail`` above it, if so many standard errors are added."""
        mass = self.mass + deviations * self.error
        too_much = np.flatnonzero(mass > tail * (1 + _MASS_ROUNDING))
        if not len(too_much):
            return float(self.totals[-1])
        return float(self.totals[max(0, too_much[0] - 1)])

    def mass_above(self, threshold: float) -> float:
        """The estimated probability of a loss above the threshold."""
        return float(self.mass[np.count_nonzero(self.totals > just_above(threshold))])

    def weighted_mean(self, values: Floats | Bools, divisor: float = 1.0) -> RunningMean:
        """The mean of a value for each entry, over ``divisor``. The closing entry is left out."""
        mean = RunningMean()
        mean.add((self.weights * values)[:-1] / divisor)
        return mean


def loss_risk(
    loss: Loss,
    level: float = 0.999,
    *,
    method: str = "auto",
    samples: int | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> LossRisk:
    """Estimate the value at risk, the expected shortfall, and each basin's share of the tail.

    Args:
        loss: A ``LossModel`` or a ``NetworkLoss``.
        level: The confidence level. The tail is the worst ``1 - level`` of outcomes.
        method: As for ``loss_probability``.
        samples: How many to draw. Default: 10,000 or more, depending on the model's size.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        The three measures, each with its 95% interval.

    Raises:
        InputError: If ``level`` is not strictly between 0 and 1, another argument is of the wrong
            kind or out of its range, or ``cross_entropy`` is asked of a ``NetworkLoss``.

    Warns:
        AccuracyWarning: If a few weights carry the estimate, the cross-entropy levels stall, or
            few plain samples exceed the value at risk.

    Example:
        >>> loss = mo.LossModel([3, 1], basins=[[0], [1]], p=0.2, loadings=0.0)
        >>> mo.loss_risk(loss, 0.9, samples=2000, rng=0).value_at_risk
        3.0
    """
    check_loss(loss, method)
    if checks.number(level, "level", high=1.0) in (0, 1):
        raise InputError(f"level is {level}; it must lie strictly between 0 and 1, such as 0.999")
    tail = 1 - level
    seed = seeds.to_seed(rng)
    count = None if samples is None else checks.count(samples, "samples", low=2)
    with Watch(progress=progress) as watch:
        sampler = _tuned_sampler(loss, tail, method, seed, watch)
        count = count or max(_LEAST_DEFAULT_SAMPLES, _DEFAULT_BLOCKS * sampler.block)
        watch.show(f"drawing {count:,} samples")
        sample_seed = seeds.subseed(seed, 1)
        sample = _SortedSample.of(loss, sampler, count, sample_seed)
        value = sample.quantile(tail)
        # The same samples are drawn again, since their basins would take too much memory to keep.
        shares, shares_interval = _shares(loss, sampler, value, count, sample_seed)

    in_tail = sample.weighted_mean(just_above(sample.totals) >= value)
    warn_if_untrusted(sampler.method, in_tail.effective_size, count)
    excess = sample.weighted_mean(np.maximum(0.0, sample.totals - value), divisor=tail)
    low, high = sample.quantile(tail, -Z95), sample.quantile(tail, Z95)
    shortfall_interval = value + excess.interval[0], value + excess.interval[1]
    if sampler.method == "monte_carlo":
        if excess.effective_size < _FEW_SAMPLES and value < loss.greatest_loss:
            shortfall_interval = value, _worst_shortfall(loss, sample, value, tail, count)
            checks.warn(
                f"few of {count:,} plain samples exceed the value at risk, "
                "so the shortfall is uncertain",
                AccuracyWarning,
            )
        if count * tail < _FEW_SAMPLES:
            high = loss.greatest_loss
            shortfall_interval = low, loss.greatest_loss
    return LossRisk(
        level=level,
        value_at_risk=value,
        value_at_risk_interval=(low, high),
        expected_shortfall=value + excess.mean,
        expected_shortfall_interval=shortfall_interval,
        basins=loss.names,
        shares=shares,
        shares_interval=shares_interval,
        effective_sample_size=in_tail.effective_size,
        method=sampler.method,
        samples=count,
        seed=seed,
    )


def _worst_shortfall(
    loss: Loss, sample: _SortedSample, value: float, tail: float, count: int
) -> float:
    """The shortfall if every loss above the value at risk were the greatest; for plain samples."""
    _, most_mass = wilson(np.count_nonzero(sample.totals > value), count)
    most_excess = float(most_mass) * (loss.greatest_loss - value) / tail
    return min(loss.greatest_loss, value + most_excess)


def _tuned_sampler(loss: Loss, tail: float, method: str, seed: int, watch: Watch) -> Sampler:
    """A sampler for a threshold just under the value at risk, which pilot runs bracket."""
    if not loss.greatest_loss or method == "monte_carlo":
        return loss.sampler(0.0, "monte_carlo", seed)
    threshold = 0.0
    sampler = loss.sampler(threshold, method, seeds.subseed(seed, 0))
    if sampler.method == "monte_carlo":  # the model has no other
        return sampler
    best = sampler
    low, high = 0.0, loss.greatest_loss
    for step in range(_MOST_PILOTS):
        watch.show(f"the value at risk lies between {low:.6g} and {high:.6g}")
        size = max(_PILOT_SAMPLES, sampler.block)
        pilot = _SortedSample.of(loss, sampler, size, seeds.subseed(seed, 2, step))
        mass = pilot.mass_above(threshold)
        if mass > tail:
            low = threshold
            best = sampler
        else:
            high = threshold

        # The next threshold is the largest sampled loss under the pilot's value at risk.
        guess = pilot.quantile(tail)
        is_candidate = (just_above(pilot.totals) < guess) & (pilot.totals > just_above(low))
        candidates = pilot.totals[is_candidate]
        is_near = tail < mass < _NEAR_TAIL * tail
        is_closed = high - low <= _CLOSED_BRACKET * high
        none_is_nearer = low == threshold and not len(candidates) and guess < pilot.totals[0]
        if is_near or is_closed or none_is_nearer:
            break
        if len(candidates) and candidates[0] < high:
            threshold = float(candidates[0])
        else:
            threshold = (low + high) / 2
        sampler = loss.sampler(threshold, method, seeds.subseed(seed, 3, step))
    return best


def _shares(
    loss: Loss, sampler: Sampler, value: float, count: int, seed: int
) -> tuple[Floats, tuple[Floats, Floats]]:
    """Each basin's part of the losses at or above ``value``, and the 95% intervals.

    A share is a ratio of two means, so its standard error comes from the delta method.
    """

    def sums(draw: Draw) -> Floats:
        in_tail = just_above(loss.totals(draw)) >= value
        parts = draw.disrupted[in_tail] * loss.losses * draw.weights[in_tail, None]
        whole = parts.sum(axis=1)
        squares = np.full(len(loss.losses), whole @ whole)
        return np.array([parts.sum(axis=0), np.square(parts).sum(axis=0), whole @ parts, squares])

    blocks = list(sampler.map(sums, count, seed))
    part, part_squares, cross, whole_squares = np.sum(blocks, axis=0)
    total = part.sum() or math.inf  # with no loss at all, every share is 0
    shares = part / total
    variance = part_squares - 2 * shares * cross + shares**2 * whole_squares
    error = np.sqrt(np.maximum(0.0, variance)) / total
    low = (shares - Z95 * error).clip(0, 1)
    high = (shares + Z95 * error).clip(0, 1)
    return shares, (low, high)
