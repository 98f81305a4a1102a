"""Value at risk, expected shortfall, and each basin's share of the tail."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.intervals import Z95, RunningMean, wilson
from mo_opt.loss.base import Draw, Loss, Sampler, beyond
from mo_opt.loss.probability import check_loss, warn_if_untrusted
from mo_opt.loss.results import LossRisk

_DEFAULT_BLOCKS, _LEAST_DEFAULT = 40, 10_000
_PILOT = 2000
_MOST_AIMS = 30


class _Tail(NamedTuple):
    """Sampled losses, the largest first, with the estimated mass of all that come before each."""

    totals: Floats
    weights: Floats
    mass: Floats
    error: Floats

    @classmethod
    def of(cls, loss: Loss, sampler: Sampler, count: int, seed: int) -> "_Tail":
        parts = list(sampler.map(lambda draw: (loss.totals(draw), draw.weights), count, seed))
        totals, weights = (np.concatenate(side) for side in zip(*parts, strict=True))
        order = np.argsort(-totals, kind="stable")
        totals, weights = np.append(totals[order], 0.0), np.append(weights[order], 0.0)
        mass, squares = (np.append(0.0, np.cumsum(w[:-1])) / count for w in (weights, weights**2))
        return cls(totals, weights, mass, np.sqrt(np.maximum(0.0, squares - mass**2) / count))

    def quantile(self, tail: float, deviations: float = 0.0) -> float:
        too_much = np.flatnonzero(self.mass + deviations * self.error > tail * (1 + 1e-9))
        return float(self.totals[max(0, too_much[0] - 1) if len(too_much) else -1])

    def above(self, threshold: float) -> float:
        return float(self.mass[np.count_nonzero(self.totals > beyond(threshold))])


def loss_risk(
    loss: Loss,
    level: float = 0.999,
    *,
    method: str = "auto",
    samples: int | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> LossRisk:
    """The value at risk at ``level``, the expected shortfall, and what each basin adds to them.

    The options are those of ``loss_probability``.
    """
    check_loss(loss, method)
    if checks.number(level, "level", high=1.0) in (0, 1):
        raise InputError(f"level is {level}; it must lie strictly between 0 and 1, such as 0.999")
    tail, seed = 1 - level, seeds.to_seed(rng)
    count = None if samples is None else checks.count(samples, "samples", low=2)
    with Watch(progress=progress) as watch:
        sampler = _aimed(loss, tail, method, seed, watch)
        count = count or max(_LEAST_DEFAULT, _DEFAULT_BLOCKS * sampler.block)
        watch.show(f"drawing {count:,} samples")
        sample = _Tail.of(loss, sampler, count, seeds.subseed(seed, 1))
        low, value, high = (sample.quantile(tail, side * Z95) for side in (-1, 0, 1))
        shares, share_error = _shares(loss, sampler, value, count, seeds.subseed(seed, 1))
    excess, in_tail = RunningMean(), RunningMean()
    excess.add((sample.weights * np.maximum(0.0, sample.totals - value))[:-1] / tail)
    in_tail.add((sample.weights * (beyond(sample.totals) >= value))[:-1])
    warn_if_untrusted(sampler.method, in_tail.effective_size, count)
    shortfall = value + excess.mean
    interval = value + excess.interval[0], value + excess.interval[1]
    if (
        excess.effective_size < 10
        and value < loss.greatest_loss
        and sampler.method == "monte_carlo"
    ):
        # The unseen part of the tail could be as bad as the greatest loss.
        beyond_value = float(wilson(np.count_nonzero(sample.totals > value), count)[1])
        interval = (
            value,
            min(loss.greatest_loss, value + beyond_value * (loss.greatest_loss - value) / tail),
        )
        checks.warn(
            f"few of {count:,} plain samples exceed the value at risk, so the shortfall is "
            "uncertain",
            AccuracyWarning,
        )
    if sampler.method == "monte_carlo" and count * tail < 10:
        high, interval = loss.greatest_loss, (low, loss.greatest_loss)
    share_interval = (
        (shares - Z95 * share_error).clip(0, 1),
        (shares + Z95 * share_error).clip(0, 1),
    )
    return LossRisk(
        level,
        value,
        (low, high),
        shortfall,
        interval,
        loss.names,
        shares,
        share_interval,
        in_tail.effective_size,
        sampler.method,
        count,
        seed,
    )


def _aimed(loss: Loss, tail: float, method: str, seed: int, watch: Watch) -> Sampler:
    """A sampler aimed just under the value at risk, which pilot runs close in on."""
    if not loss.greatest_loss or method == "monte_carlo":
        return loss.sampler(0.0, "monte_carlo", seed)
    low, high, aim = 0.0, loss.greatest_loss, 0.0
    best = sampler = loss.sampler(aim, method, seeds.subseed(seed, 0))
    for step in range(_MOST_AIMS if sampler.method != "monte_carlo" else 0):
        watch.show(f"the value at risk lies between {low:.6g} and {high:.6g}")
        pilot = _Tail.of(loss, sampler, max(_PILOT, sampler.block), seeds.subseed(seed, 2, step))
        guess = pilot.quantile(tail)
        if pilot.above(aim) > tail:
            low, best = aim, sampler
        else:
            high = aim
        below = pilot.totals[(beyond(pilot.totals) < guess) & (pilot.totals > beyond(low))]
        near = tail < pilot.above(aim) < 5 * tail
        if (
            near
            or high - low <= 1e-6 * high
            or (low == aim and not len(below) and guess < pilot.totals[0])
        ):
            break
        aim = float(below[0]) if len(below) and below[0] < high else (low + high) / 2
        sampler = loss.sampler(aim, method, seeds.subseed(seed, 3, step))
    return best


def _shares(
    loss: Loss, sampler: Sampler, value: float, count: int, seed: int
) -> tuple[Floats, Floats]:
    """A ratio of two means, and its standard error by the delta method."""

    def sums(draw: Draw) -> Floats:
        totals = loss.totals(draw)
        inside = beyond(totals) >= value
        parts = draw.disrupted[inside] * loss.losses * draw.weights[inside, None]
        whole = parts.sum(axis=1)
        squares = np.full(len(loss.losses), whole @ whole)
        return np.array([parts.sum(axis=0), np.square(parts).sum(axis=0), whole @ parts, squares])

    part, part_squares, cross, whole_squares = np.sum(list(sampler.map(sums, count, seed)), axis=0)
    total = part.sum() or math.inf
    shares = part / total
    variance = part_squares - 2 * shares * cross + shares**2 * whole_squares
    return shares, np.sqrt(np.maximum(0.0, variance)) / total
