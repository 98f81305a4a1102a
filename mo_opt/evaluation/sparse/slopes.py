"""How often each site is cut off: exactly for the listed combinations, with room for the rest.

What the list misses is known from the risk. A miss takes about three shocks, and ends when one of
them is repaired. The interval allows for twice as many, all of the quickest kind.
"""

import numpy as np

from mo_opt._util.types import Floats
from mo_opt._util.watch import Watch
from mo_opt.evaluation.sparse.combinations import chances_of
from mo_opt.evaluation.sparse.expansion import Expansion
from mo_opt.evaluation.sparse.losses import by_place
from mo_opt.evaluation.subject import Subject
from mo_opt.evaluation.tallies import Tally
from mo_opt.measures.asked import Designable
from mo_opt.measures.base import RISK

_SHOCKS_OF_A_MISS = 3
_MOST_SHOCKS_OF_A_MISS = 6
_NARROW = 0.02  # an interval, as a share of its value


def estimate(subject: Subject, speed: Floats, known: Tally, watch: Watch) -> Tally:
    """Outages an hour, from each shock's repairs an hour. ``known`` has the measure's figures.

    Raises:
        Stopped: If the watch runs out.
    """
    assert isinstance(subject.measure, Designable)
    for with_larger in (False, True):
        expansion = Expansion(subject.measure, subject.shocks("rare_event"), with_larger, watch)
        found = _by_the_list(expansion, speed, known)
        if found.high[RISK] - found.low[RISK] <= _NARROW * found.value[RISK]:
            break
    return found


def _by_the_list(expansion: Expansion, speed: Floats, known: Tally) -> Tally:
    table, listed = expansion.table, expansion.listed
    combinations = listed.combinations
    chance = chances_of(combinations, table)
    ends = chance * np.bincount(combinations.owners, speed[combinations.items], len(chance))
    is_single = combinations.sizes == 1
    n_places = len(expansion.hazard)
    of_run = np.repeat(np.arange(len(chance)), np.diff(listed.first_run))

    def at_sites(values: Floats) -> Floats:
        return by_place(listed.start, listed.stop, values[of_run], n_places)

    def as_figures(by_site: Floats) -> Floats:
        if expansion.stakes.is_all_or_nothing:
            return by_site
        return expansion.measure.figures(by_site[expansion.tree.place[1:]])

    survives = np.exp(-expansion.hazard)
    of_singles = at_sites(np.where(is_single, ends / np.maximum(1 - chance, 1e-300), 0.0))
    of_several = at_sites(np.where(is_single, 0.0, ends))
    slope = as_figures(survives * (of_singles * (1 - expansion.chance) + of_several))
    missed = known.value - as_figures(survives * expansion.chance - np.expm1(-expansion.hazard))

    typical = _SHOCKS_OF_A_MISS * np.average(speed, weights=table.hazard + 1e-300)
    most = _MOST_SHOCKS_OF_A_MISS * speed.max()
    value = np.maximum(slope + missed * (typical - as_figures(of_singles)), 0.0)
    doubt = np.maximum(known.high - known.value, known.value - known.low)
    margin = most * (doubt + as_figures(expansion.chance**2)) + (most - typical) * np.abs(missed)
    return known._replace(value=value, low=np.maximum(value - margin, 0.0), high=value + margin)
