"""Which prior the moments support. One rule serves all networks.

A Gaussian copula suits a hazard with a soft edge, which reaches every link a little. A hazard with
a sharp edge, a shared site or a duct takes whole groups at once, which that copula understates.
"""

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt.calibration.moments.system import Moments, Shocks

_SPARSE = 0.5  # the share of the pairs that never fail together in sparse moments
# A link is nested if another shares all its failures, but for rounding. A soft edge never nests.
_NESTED = 0.9995
_MOSTLY_NESTED = 0.5  # the share of nested links in nested moments
_STRONG = 0.1  # dependence is strong if the median link shares this much with its closest partner
_EQUAL = 0.02  # shared rates within this relative difference may come from one shock
_LIKE_DISKS = 0.55  # the share of the common failures that the disks may misplace

_SCALING_STEPS = 300
_LARGEST_LOG_FACTOR = 5  # for one link in one step of the scaling
_TINY = 1e-300  # keeps the quotient finite for a link that no set holds


def suggests_groups(moments: Moments) -> bool:
    """Whether links depend on each other strongly, or in threes as one shock would make them.

    Weak and unequal correlations are as well explained by pairs.
    """
    shared = moments.matrix(moments.targets)
    np.fill_diagonal(shared, 0.0)
    closest = shared.max(axis=1) / moments.totals
    if not closest.any():
        return False
    if np.median(closest[closest > 0]) >= _STRONG:
        return True
    return _has_mostly_equal_triangles(shared)


def _has_mostly_equal_triangles(shared: Floats) -> bool:
    """Whether most triples of links that all depend on each other share three equal rates."""
    n_triangles = 0
    n_equal = 0
    for link, row in enumerate(shared):
        partners = link + np.flatnonzero(row[link:])
        # The three sides of the triangle of this link with every two of its later partners.
        to_first = row[partners, None]
        to_second = row[partners]
        between = shared[np.ix_(partners, partners)]
        spread = np.ptp(np.broadcast_arrays(to_first, to_second, between), axis=0)
        is_triangle = between > 0
        n_triangles += int(is_triangle.sum())
        n_equal += int((is_triangle & (spread <= _EQUAL * between)).sum())
    return 2 * n_equal > n_triangles


def is_sparse_or_nested(moments: Moments) -> bool:
    """Whether most pairs never fail together, or most links fail only when another one does."""
    shared = moments.matrix(moments.targets)
    pairs = shared[np.triu_indices(moments.n, 1)]
    np.fill_diagonal(shared, 0.0)
    is_nested = shared.max(axis=1) >= _NESTED * moments.totals
    return bool((pairs == 0).mean() >= _SPARSE or is_nested.mean() >= _MOSTLY_NESTED)


def looks_like_disks(fit: Shocks, disks: Shocks) -> bool:
    """Whether the fit stayed close to the prior of disks that it started from."""
    return misplaced_share(fit, disks) < _LIKE_DISKS


def misplaced_share(fit: Shocks, disks: Shocks) -> float:
    """How much of a fit's common failures differs from the disks', given each link's own exposure.

    Disks can often be bent to match moments that no disks gave, but only by a large change. The
    hazard's strength varies over the map, so a factor for each link is not counted as one.
    """
    common = disks.sets.sum(axis=1) > 1
    sets = disks.sets[common]
    rate_of = {row.tobytes(): rate for row, rate in zip(*fit, strict=True)}
    fitted = np.array([rate_of.get(row.tobytes(), 0.0) for row in sets])
    if not fitted.any():
        return 1.0
    scaled = _scaled_by_link(sets, disks.rates[common], fitted)
    # A shock counts once for each link that it fails.
    fit_sizes = fit.sets.sum(axis=1)
    all_common = fit.rates @ np.where(fit_sizes > 1, fit_sizes, 0)
    in_both = np.minimum(fitted, scaled) @ sets.sum(axis=1)
    return float(1 - in_both / all_common)


def _scaled_by_link(sets: Bools, rates: Floats, fitted: Floats) -> Floats:
    """Iterative scaling: a factor for each link brings its total rate near that in ``fitted``."""
    held = sets.astype(np.float64)
    sizes = held.sum(axis=1)
    wanted = np.maximum(fitted @ held, _TINY)
    for _ in range(_SCALING_STEPS):
        rates = rates * fitted.sum() / rates.sum()
        log_factors = np.log(wanted / np.maximum(rates @ held, _TINY))
        log_factors = log_factors.clip(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)
        rates = rates * np.exp(held @ log_factors / sizes)
    return rates
