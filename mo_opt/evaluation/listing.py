"""The likeliest outages of any model with their true weights, and samplers of all the others."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import numbered_sets
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.evaluation.by_events import strata_of
from mo_opt.failures.base import FailureModel
from mo_opt.failures.events import Events
from mo_opt.failures.likeliest import Likeliest
from mo_opt.failures.scenarios import Scenarios
from mo_opt.failures.shocks import ShockTable
from mo_opt.graph import bits

_WORTH_LISTING = 0.5  # the share of an event's chance that its likeliest outages must have


class Rest(NamedTuple):
    """The outages of a stratum that are not listed."""

    weight: float
    draw: Callable[[int, np.random.Generator], Bits]


class Listing(NamedTuple):
    """Weights are chances; or, for events with rates, yearly rates.

    Attributes:
        blocks: Each is links x words, and the outages' weights. An outage may stand many times.
    """

    blocks: list[tuple[Bits, Floats]]
    rests: list[Rest]


def listed(model: FailureModel, matters: Bools, most: int, watch: Watch) -> Listing:
    """About ``most`` outages. A longer list holds a shorter one.

    Raises:
        Stopped: If the watch runs out.
    """
    if isinstance(model, Events):
        return _of_events(model, matters, most, watch)
    if isinstance(model, Scenarios):
        return Listing([(bits.pack(model.failed), model.probabilities)], [])
    table = model.shock_table()
    if table is None:
        return Listing([], [Rest(1.0, model.draw)])
    table = table.on(matters)
    return _of_shocks(table, Likeliest(table, most), 1.0)


def as_outages(failed: Bits, weights: Floats, stand_in: Ints) -> tuple[Ragged, Floats]:
    """A block as sets of the links' stand-ins. A link with a negative one is left out."""
    return bits.as_sets(failed, len(weights)).renamed(stand_in).without_repeats(), weights


def merged(parts: list[tuple[Ragged, Floats]]) -> tuple[Ragged, Floats]:
    """Each distinct outage, with the sum of its weights."""
    outages = Ragged.joined([outages for outages, _ in parts])
    distinct, number = numbered_sets(outages)
    weights = np.bincount(number, np.concatenate([weights for _, weights in parts]))
    return outages.take(distinct), weights.astype(np.float64)


def rests_of(table: ShockTable, likeliest: Likeliest, weight: float) -> list[Rest]:
    """None, if the likeliest are all that there is."""
    rest = Rest(weight * likeliest.uncovered, partial(_of_the_rest, table, likeliest))
    return [rest] if likeliest.uncovered else []


def _of_shocks(table: ShockTable, likeliest: Likeliest, weight: float) -> Listing:
    block = table.rows_of(likeliest.fired), weight * likeliest.weights
    return Listing([block], rests_of(table, likeliest, weight))


def _of_events(model: Events, matters: Bools, most: int, watch: Watch) -> Listing:
    scale = 1.0 if model.rate is None else model.rate
    model = Events(model.p * matters, model.shares)
    is_open = ((model.p > 0) & (model.p < 1)).any(axis=1) & (model.shares > 0)
    blocks = [(bits.pack(model.p[~is_open] == 1), scale * model.shares[~is_open])]
    rests = []
    strata = strata_of(model, np.flatnonzero(is_open))
    for events in watch.paced(strata, 1):
        weight = scale * float(model.shares[events].sum())
        table = model.table_of(events[0])
        likeliest = Likeliest(table, max(1, most // len(strata))) if len(events) == 1 else None
        if likeliest is None or likeliest.uncovered > 1 - _WORTH_LISTING:
            rests.append(Rest(weight, model.among(events).draw))
        else:
            own = _of_shocks(table, likeliest, weight)
            blocks += own.blocks
            rests += own.rests
    return Listing([block for block in blocks if len(block[1])], rests)


def _of_the_rest(
    table: ShockTable, likeliest: Likeliest, size: int, rng: np.random.Generator
) -> Bits:
    return table.rows_of(likeliest.sample_rest(size, rng))
