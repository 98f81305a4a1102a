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
from mo_opt.evaluation.stopping import Stopping
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.base import FailureModel
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits
from mo_opt.intervals import BlockMeans
from mo_opt.network import Network, as_network

_BLOCK = 2048
_LEAST_BLOCKS = 20  # the error is read from their spread
_DEFAULT_MOST = 400_000
_DEFAULT_ERROR = 0.003
_MODELS_OF_A_LOG = 100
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
        network: The network.
        model: How its links fail.
        terminals: The nodes that must stay connected. Default: all.
        links: The links that are built. Default: all.

    The other options are those of ``reliability``. By default sampling aims at 0.3%.

    Returns:
        A ``TimeToFailure``, with the ``mean`` and its ``interval``.

    Raises:
        InputError: If an argument cannot be used, or the model gives unavailabilities.

    Example:
        >>> twins = mo.Network([("a", "b"), ("a", "b")])
        >>> model = mo.MarshallOlkin({(0,): 0.1, (1,): 0.1})
        >>> round(mo.mean_time_to_failure(twins, model, rng=0).mean)
        15
    """
    network = as_network(network)
    demand = Demand.of(network, terminals, sources)
    subject = Subject.of(network, model, demand, links, max_hops, paths)
    unit = _unit(subject.model)
    seed = seeds.to_seed(rng)
    if subject.fails_intact:
        return TimeToFailure(0.0, (0.0, 0.0), "exact", unit)
    with Watch(progress=progress) as watch:
        stopping = Stopping.of(samples, relative_error, watch, _DEFAULT_ERROR)
        means = BlockMeans()
        size = min(_BLOCK, math.ceil(stopping.most(_DEFAULT_MOST) / _LEAST_BLOCKS))
        n_blocks = math.ceil(stopping.most(_DEFAULT_MOST) / size)
        for mean in _block_means(subject, size, max(2, n_blocks), seed):
            if math.isinf(mean):  # some lives never end
                _check_that_it_may_last_for_ever(subject)
                return TimeToFailure(math.inf, (math.inf, math.inf), "exact", unit)
            means.add(np.array(mean))
            error = float(means.relative_error)
            stopping.report("lives", means.count * size, float(means.mean), error)
            is_sharp = means.count >= _LEAST_BLOCKS and error <= stopping.target
            if is_sharp or (watch.stopped and means.count > 1):
                break
    stopping.warn_if_missed(error, means.count * size)
    low, high = map(float, means.interval)
    method = "monte_carlo"
    if subject.model.doubts:
        least, most = _allowed_by_the_log(subject, network, seed)
        low = min(low, least)
        high = max(high, most)
        method = POSTERIOR
    return TimeToFailure(
        float(means.mean), (low, high), method, unit, error, means.count * size, seed
    )


def _check_that_it_may_last_for_ever(subject: Subject) -> None:
    if subject.model.footing == footings.EVENT and subject.fails_when(
        subject.model.marginals() > 0
    ):
        raise InputError(
            "the disasters that harm some links are too rare to be drawn; narrow the region"
        )


def _unit(model: FailureModel) -> str | None:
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
    """From samples x links. The system ends with one of its links, which bisection finds."""
    rows = np.arange(len(lives))
    ends = np.column_stack([np.sort(lives, axis=1), np.full(len(lives), np.inf)])
    low = np.zeros(len(lives), dtype=np.int64)
    high = np.full(len(lives), lives.shape[1])
    while (low < high).any():
        middle = (low + high) // 2
        failed = bits.pack(lives <= ends[rows, middle, None])
        has_ended = bits.unpack(subject.fails(failed), len(lives))
        high = np.where(has_ended, middle, high)
        low = np.where(has_ended, low, np.minimum(middle + 1, high))
    return np.asarray(ends[rows, low])


def _allowed_by_the_log(subject: Subject, network: Network, seed: int) -> Interval:
    """The central 95% of the means of models that the logs allow."""
    model = subject.model
    table = model.shock_table()
    assert table is not None
    rest = dict(zip(table.members.tuples(), table.hazard.tolist(), strict=True))
    members = []
    draws: list[Callable[[np.random.Generator], Floats]] = []
    for doubt in model.doubts:
        drawn = doubt.draws(network)
        for links, rate in zip(drawn.fitted_members.tuples(), drawn.fitted_rates, strict=True):
            shock = tuple(sorted(links))
            rest[shock] = max(0.0, rest[shock] - doubt.scale * rate)
        members.append(drawn.members)
        draws.append(doubt.sampler(drawn))
    shocks = Ragged.joined([Ragged.of(list(rest)), *members])

    def mean_of(number: int) -> float:
        rng = seeds.stream(seed, 1, number)
        hazard = np.concatenate([list(rest.values()), *(draw(rng) for draw in draws)])
        one = ShockTable(table.n_rows, hazard / getattr(model, "time", 1.0), shocks)
        return float(_system_lives(subject, one.lives(_LIVES_A_MODEL, rng)).mean())

    means = np.sort(list(thread_map(mean_of, range(_MODELS_OF_A_LOG))))
    return float(means[1]), float(means[-2])
