"""The interval of the unreliability, given only a log of limited length.

Each model that the log allows gets an unreliability in two parts. The shocks that disconnect by
themselves are summed exactly. The rest follows the chances of the likeliest bonds, scaled so that
it is right for the model that was evaluated.

The prior may be wrong about common causes, so the periods of disconnection are counted too. The
interval reaches up to what that count allows, and takes fatal common causes for sure only as far as
the count proves them.
"""

import math
from dataclasses import replace

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.jit import kernel
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Interval, Ints
from mo_opt.evaluation.critical_sets import critical_sets
from mo_opt.evaluation.results import POSTERIOR, Reliability
from mo_opt.evaluation.subject import Subject
from mo_opt.failures.doubt import Doubt, RateDraws
from mo_opt.failures.shocks import CERTAIN_HAZARD, ShockTable
from mo_opt.graph import bits
from mo_opt.graph.bonds import small_bonds
from mo_opt.network import Network

# A cause that is unlike all in the log may still be there. The upper end allows for one event of
# such causes in the log's length, and takes this share of them to disconnect.
_UNSEEN_EVENTS = 1 / 3
_TAIL = 0.025
_COUNTED_TAILS = 0.03, 0.07  # below and above: the most that a wrong prior can cost in coverage
_TAILS_OF_A_COUNT = 0.03, 0.03  # the limits are cautious, so this holds 95% of the time
_LARGEST_BOND = 8
_TREES = 60
_BONDS_TRIED = 3000
_BONDS_KEPT = 200
_SEED = 0


def with_log_interval(result: Reliability, subject: Subject, network: Network) -> Reliability:
    """As it is, unless the model was fitted to a log."""
    doubts = subject.model.doubts
    if not doubts or not result.reliability or len(subject.graph.terminals) < 2:
        return result
    table = subject.model.shock_table()
    assert table is not None
    drawn = [doubt.draws(network) for doubt in doubts]
    ends = [_hazard(value) for value in result.unreliability_interval]
    if any(each.rates is None for each in drawn):
        low, high = _by_counting(subject, table, doubts, drawn, ends[1])
    else:
        low, high = _by_draws(subject, table, doubts, drawn, (ends[0], ends[1]))
    low, high = -math.expm1(-min(low, ends[0])), -math.expm1(-max(high, ends[1]))
    return replace(
        result,
        interval=(1 - high, 1 - low),
        unreliability_interval=(low, high),
        method=POSTERIOR,
        log_periods=round(min(doubt.periods for doubt in doubts)),
    )


def _hazard(probability: float) -> float:
    return -math.log1p(-probability) if probability < 1 else CERTAIN_HAZARD


def _by_draws(
    subject: Subject,
    table: ShockTable,
    doubts: tuple[Doubt, ...],
    drawn: list[RateDraws],
    evaluated: Interval,
) -> Interval:
    """As hazards. ``evaluated`` is that of the model, with the error of its sampling."""
    hazard = np.minimum(table.hazard, CERTAIN_HAZARD)
    pairs = list(zip(doubts, drawn, strict=True))
    # Each draw is the model, less the shocks that were fitted, plus those that were drawn.
    fixed_members = Ragged.joined([table.members, *(each.fitted_members for each in drawn)])
    fixed = np.concatenate([hazard, *(-doubt.scale * each.fitted_rates for doubt, each in pairs)])
    members = Ragged.joined([each.members for each in drawn])
    rates = np.hstack([doubt.scale * np.asarray(each.rates) for doubt, each in pairs]).T

    fixed_is_fatal = _are_fatal(subject, fixed_members)
    is_fatal = _are_fatal(subject, members)
    own_is_fatal = fixed_is_fatal[: table.size]
    fatal = np.maximum(0.0, fixed[fixed_is_fatal].sum() + rates[is_fatal].sum(axis=0))

    own = table.members.where(~own_is_fatal), hazard[~own_is_fatal, None]
    bonds = _likeliest_bonds(subject, table, *own)
    at_the_model = _bond_chances(bonds, [own], table.n_rows).sum()
    parts = [
        (members.where(~is_fatal), rates[~is_fatal]),
        (fixed_members.where(~fixed_is_fatal), fixed[~fixed_is_fatal, None]),
    ]
    growth = (
        _bond_chances(bonds, parts, table.n_rows).sum(axis=0) / at_the_model
        if at_the_model
        else 1.0
    )
    least_rest, most_rest = (max(0.0, end - hazard[own_is_fatal].sum()) for end in evaluated)

    event = sum(doubt.scale / doubt.periods for doubt in doubts)
    evenly = (seeds.stream(_SEED).permutation(len(fatal)) + 0.5) / len(fatal)
    unseen = -np.log(evenly) * _UNSEEN_EVENTS * event
    low = np.quantile(fatal + least_rest * growth, _TAIL)
    high = np.quantile(fatal + most_rest * growth + unseen, 1 - _TAIL)

    known = max(0.0, fixed[fixed_is_fatal].sum())
    bridges = rates[is_fatal & (members.sizes == 1)].sum(axis=0)
    without_common = np.quantile(known + bridges + least_rest * growth, _TAIL / 2)
    counted = sum(_counted(subject, doubt, each, _COUNTED_TAILS) for doubt, each in pairs)
    least, most = known + np.asarray(counted)
    return float(max(without_common, min(low, least))), float(max(high, most))


def _times_apart(subject: Subject, drawn: RateDraws) -> float:
    return float(drawn.times_seen[_are_fatal(subject, drawn.seen)].sum())


def _counted(subject: Subject, doubt: Doubt, drawn: RateDraws, tails: Interval) -> Floats:
    """Clopper and Pearson's limits from the periods of disconnection, as hazards."""
    from scipy.special import betaincinv

    count = _times_apart(subject, drawn)
    rest = doubt.periods - count
    least = betaincinv(count, rest + 1, tails[0]) if count else 0.0
    most = betaincinv(count + 1, rest, 1 - tails[1]) if rest > 0 else 1.0
    return np.array([doubt.scale * _hazard(limit) for limit in (least, most)])


def _by_counting(
    subject: Subject,
    table: ShockTable,
    doubts: tuple[Doubt, ...],
    drawn: list[RateDraws],
    evaluated: float,
) -> Interval:
    """Where failures are common, the count alone gives the interval."""
    low = float(table.hazard[_are_fatal(subject, table.members)].sum())
    high = evaluated
    for doubt, each in zip(doubts, drawn, strict=True):
        least, most = _counted(subject, doubt, each, _TAILS_OF_A_COUNT)
        fitted = each.fitted_rates[_are_fatal(subject, each.fitted_members)].sum()
        seen = doubt.scale * _hazard(_times_apart(subject, each) / doubt.periods)
        low += least - doubt.scale * fitted
        high += most - min(seen, evaluated)
    return max(0.0, low), high


def _are_fatal(subject: Subject, members: Ragged) -> Bools:
    return bits.unpack(subject.fails(bits.of_sets(members, len(subject.built))), members.size)


def _likeliest_bonds(subject: Subject, table: ShockTable, members: Ragged, rates: Floats) -> Ragged:
    rng = seeds.stream(_SEED, 1)
    log_p = np.log(np.maximum(table.row_hazard().clip(max=1), 1e-300))
    if subject.is_strict:
        bonds = critical_sets(subject.fails, subject.model, subject.built, rng).sets
        bonds = bonds.where(bonds.sizes <= _LARGEST_BOND)
    else:
        bonds = small_bonds(subject.graph, subject.built, _LARGEST_BOND, _TREES, rng, log_p)
    if_independent = np.bincount(bonds.owners, log_p[bonds.items], bonds.size)
    bonds = bonds.take(np.argsort(-if_independent)[:_BONDS_TRIED])
    chances = _bond_chances(bonds, [(members, rates)], table.n_rows)[:, 0]
    return bonds.take(np.argsort(-chances)[:_BONDS_KEPT])


def _bond_chances(bonds: Ragged, parts: list[tuple[Ragged, Floats]], n_links: int) -> Floats:
    """Bonds x draws. A part has shocks, and their rates in each draw or in all alike."""
    from scipy.sparse import csr_array

    bit = 2 ** (np.arange(len(bonds.items)) - bonds.starts[bonds.owners])
    bit_in_bond = csr_array((bit, bonds.items, bonds.starts), shape=(bonds.size, n_links)).T
    hits = []
    for members, _ in parts:
        ones = np.ones(len(members.items), dtype=np.int64)
        held = csr_array((ones, members.items, members.starts), shape=(members.size, n_links))
        hits.append((held @ bit_in_bond).tocoo())
    # Shocks that hit a bond in the same pattern of links act on it as one.
    keys = [(hit.col.astype(np.int64) << _LARGEST_BOND) | hit.data for hit in hits]
    patterns = np.unique(np.concatenate(keys))
    total = np.zeros((len(patterns), max(rates.shape[1] for _, rates in parts)))
    for hit, key, (_, rates) in zip(hits, keys, parts, strict=True):
        entries = np.ones(len(key)), (patterns.searchsorted(key), hit.row)
        total += csr_array(entries, shape=(len(patterns), len(rates))) @ rates
    starts = patterns.searchsorted(np.arange(bonds.size + 1) << _LARGEST_BOND)
    by_bond = Ragged(starts, patterns % 2**_LARGEST_BOND)
    return _all_fail(bonds.sizes, by_bond, -np.expm1(-np.maximum(total, 0.0)))


@kernel
def _all_fail(sizes: Ints, patterns: Ragged, fires: Floats) -> Floats:
    """For each bond and draw, from the chance that each of its patterns is hit."""
    n_draws = fires.shape[1]
    chances = np.zeros((len(sizes), n_draws))
    for bond in range(len(sizes)):
        law = np.zeros((1 << sizes[bond], n_draws))
        for draw in range(n_draws):
            law[0, draw] = 1.0
        for k in range(patterns.starts[bond], patterns.starts[bond + 1]):
            for state in range(len(law)):
                after = state | patterns.items[k]
                for draw in range(n_draws if after != state else 0):
                    moved = law[state, draw] * fires[k, draw]
                    law[state, draw] -= moved
                    law[after, draw] += moved
        for draw in range(n_draws):
            chances[bond, draw] = law[-1, draw]
    return chances
