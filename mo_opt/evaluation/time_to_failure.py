"""The mean time until the terminals are cut off, if nothing is repaired."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mo_opt import footing as footings
from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Interval, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.demand import Demand
from mo_opt.errors import InputError
from mo_opt.evaluation.results import POSTERIOR, TimeToFailure
from mo_opt.evaluation.sampled.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.intervals import BlockMeans
from mo_opt.measures.asked import asked_measure
from mo_opt.network import Network, as_network

_BLOCK = 2048
_LEAST_BLOCKS = 20  # the error is read from their spread
_DEFAULT_MOST = 400_000
_DEFAULT_ERROR = 0.003
_MODELS_OF_A_LOG = 100  # draws from the posterior
_LIVES_A_MODEL = 256


def mean_time_to_failure(
    network: Network,
    model: FailureModel,
    terminals: Iterable[Node] | None = None,
    links: Iterable[Link] | None = None,
    *,
    sources: Iterable[Node] | None = None,
    max_hops: int | None = None,
    paths: int = 1,
    samples: int | None = None,
    relative_error: float | None = None,
    progress: bool = False,
    rng: Rng = None,
) -> TimeToFailure:
    """The mean time until the network first fails, if no link is ever repaired.

    Time is in the unit of the model's rates. Probabilities hold at time 1, with exponential lives;
    a ``GaussianCopula`` joins such lives. Under ``Seismic``, ``DiskHazard`` and ``Scenarios``, one
    event follows another and their damage adds up, so that the time is a number of events.

    Args:
        network: The network, or a networkx graph.
        model: How its links fail. With a ``Calibration`` of a log, the interval includes what the
            log leaves uncertain.
        terminals: The nodes that must stay connected. Default: all.
        links: The links that are built. Default: all.
        sources: A terminal is served if it reaches any of these nodes. The terminals then default
            to all the others.
        max_hops: The most links that a path may have, as for ``reliability``.
        paths: How many paths that share no link are needed, as for ``reliability``.
        samples: How many lives to draw; with ``relative_error``, the most. With neither, sampling
            aims at a relative error of 0.3%.
        relative_error: Stop once the standard error is this share of the mean.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        A ``TimeToFailure``, with the ``mean`` and its ``interval``.

    Raises:
        InputError: If an argument cannot be used, the model gives unavailabilities, or the
            disasters that harm some links are too rare to be drawn.

    Warns:
        AccuracyWarning: If sampling ends above ``relative_error``.
        DataWarning: If all links are taken as built, though the network says that only some exist.

    Example:
        >>> twins = mo.Network([("a", "b"), ("a", "b")])
        >>> model = mo.MarshallOlkin({(0,): 0.1, (1,): 0.1})
        >>> round(mo.mean_time_to_failure(twins, model, rng=0).mean)
        15
    """
    network = as_network(network)
    demand = Demand.of(network, terminals, sources)
    subject = Subject.of(network, model, asked_measure(demand, max_hops, paths), links)
    unit = _unit(subject.model)
    seed = seeds.to_seed(rng)
    if subject.measure.fails_intact:
        return TimeToFailure(0.0, (0.0, 0.0), "exact", unit)
    with Watch(progress=progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch, _DEFAULT_ERROR)
        sampled = _sample_lives(subject, stopping, seed)
    if sampled is None:
        _check_that_it_may_last_for_ever(subject)
        return TimeToFailure(math.inf, (math.inf, math.inf), "exact", unit)
    means, count = sampled
    error = float(means.relative_error)
    stopping.warn_if_missed(error, count)
    low, high = map(float, means.interval)
    method = "monte_carlo"
    if subject.model.log_uncertainties:
        posterior_low, posterior_high = _posterior_interval(subject, network, seed)
        low = min(low, posterior_low)
        high = max(high, posterior_high)
        method = POSTERIOR
    return TimeToFailure(float(means.mean), (low, high), method, unit, error, count, seed)


def _sample_lives(subject: Subject, stopping: Stopping, seed: int) -> tuple[BlockMeans, int] | None:
    """The network's mean life, and the number of samples; None if a life never ends."""
    most = stopping.most(_DEFAULT_MOST)
    size = min(_BLOCK, math.ceil(most / _LEAST_BLOCKS))
    n_blocks = max(2, math.ceil(most / size))  # one block would have no spread
    means = BlockMeans()
    for mean in _block_means(subject, size, n_blocks, seed):
        if math.isinf(mean):
            return None
        means.add(np.array(mean))
        error = float(means.relative_error)
        stopping.report("lives", means.count * size, float(means.mean), error)
        is_precise = means.count >= _LEAST_BLOCKS and error <= stopping.target
        if is_precise or (stopping.watch.stopped and means.count > 1):
            break
    return means, means.count * size


def _check_that_it_may_last_for_ever(subject: Subject) -> None:
    """A life may also seem endless because the sample lacked the disasters that would end it."""
    model = subject.model
    if model.footing == footings.EVENT and subject.measure.fails_when(model.marginals() > 0):
        raise InputError(
            "the disasters that harm some links are too rare to be drawn; narrow the region"
        )


def _unit(model: FailureModel) -> str | None:
    """The footing of one unit of the model's time."""
    if model.footing == footings.UNAVAILABILITY:
        raise InputError(
            "the failure model gives unavailabilities, which do not say how often links fail; "
            "read its rates on a period, with the footing option"
        )
    length = footings.hours(model.footing)
    time = getattr(model, "time", 1.0)
    return footings.of_hours(length / time) if length and time else model.footing


def _block_means(subject: Subject, size: int, n_blocks: int, seed: int) -> Iterator[float]:
    draw = subject.model.life_sampler()

    def block(number: int) -> float:
        return float(_system_lives(subject, draw(size, seeds.stream(seed, number))).mean())

    return thread_map(block, range(n_blocks))


def _system_lives(subject: Subject, lives: Floats) -> Floats:
    """The network's life in each sample, from samples x links of the links' lives.

    The network fails at the moment when one of its links does. Bisection finds which.
    """
    samples = np.arange(len(lives))
    never = np.full(len(lives), np.inf)
    moments = np.column_stack([np.sort(lives, axis=1), never])
    low = np.zeros(len(lives), dtype=np.int64)
    high = np.full(len(lives), lives.shape[1])
    while (low < high).any():
        middle = (low + high) // 2
        failed = bits.pack(lives <= moments[samples, middle, None])
        has_failed = bits.unpack(subject.measure.fails(failed), len(lives))
        high = np.where(has_failed, middle, high)
        low = np.where(has_failed, low, np.minimum(middle + 1, high))
    return np.asarray(moments[samples, low])


def _posterior_interval(subject: Subject, network: Network, seed: int) -> Interval:
    """The central 95% or so of the mean lives, over models drawn from the logs' posteriors."""
    model = subject.model
    table = model.shock_table()
    assert table is not None
    # The hazards that did not come from a log stay as they are. The others are drawn anew.
    fixed = dict(zip(table.members.tuples(), table.hazard.tolist(), strict=True))
    drawn_members = []
    samplers: list[Callable[[np.random.Generator], Floats]] = []
    for log_uncertainty in model.log_uncertainties:
        draws = log_uncertainty.draws(network, Watch())
        for links, rate in zip(draws.fitted_members.tuples(), draws.fitted_rates, strict=True):
            shock = tuple(sorted(links))
            fixed[shock] = max(0.0, fixed[shock] - log_uncertainty.scale * rate)
        drawn_members.append(draws.members)
        samplers.append(log_uncertainty.sampler(draws))
    members = Ragged.joined([Ragged.of(list(fixed)), *drawn_members])
    mission_time = getattr(model, "time", 1.0)

    def mean_life(number: int) -> float:
        rng = seeds.stream(seed, 1, number)
        drawn_hazards = [sampler(rng) for sampler in samplers]
        hazard = np.concatenate([list(fixed.values()), *drawn_hazards])
        shocks = ShockTable(table.n_rows, hazard / mission_time, members)
        return float(_system_lives(subject, shocks.lives(_LIVES_A_MODEL, rng)).mean())

    means = np.sort(list(thread_map(mean_life, range(_MODELS_OF_A_LOG))))
    return float(means[1]), float(means[-2])  # the second from each end, of a hundred
