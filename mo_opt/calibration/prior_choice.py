"""Which prior the moments support. One rule serves all networks.

A Gaussian copula suits a hazard with a soft edge, which reaches every link a little. A hazard with
a sharp edge, a shared site or a duct takes whole groups at once, which that copula understates.
"""

import numpy as np

from mo_opt.calibration.moments import Moments, Shocks

_SPARSE = 0.5  # the share of the pairs that never fail together
_NESTED = 0.9995  # all of a link's failures, but for rounding: a soft edge never nests fully
_STRONG = 0.1  # the share of the usual link's failures that its closest partner has, too
_EQUAL = 0.02  # the relative difference between rates that one shock would explain
_LIKE_DISKS = 0.55  # the share of the common failures that the disks may misplace
_SCALING_STEPS = 300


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
    triangles = 0
    equal = 0
    for link, row in enumerate(shared):
        partners = link + np.flatnonzero(row[link:])
        sides = np.array(
            np.broadcast_arrays(
                row[partners, None], row[partners], shared[np.ix_(partners, partners)]
            )
        )
        is_closed = sides[2] > 0
        triangles += int(is_closed.sum())
        equal += int((is_closed & (np.ptp(sides, axis=0) <= _EQUAL * sides[2])).sum())
    return 2 * equal > triangles


def is_sparse_or_nested(moments: Moments) -> bool:
    """Whether most pairs never fail together, or most links fail only when another one does."""
    shared = moments.matrix(moments.targets)
    pairs = shared[np.triu_indices(moments.n, 1)]
    np.fill_diagonal(shared, 0.0)
    is_nested = shared.max(axis=1) >= _NESTED * moments.totals
    return bool((pairs == 0).mean() >= _SPARSE or is_nested.mean() >= 0.5)


def looks_like_disks(fit: Shocks, disks: Shocks) -> bool:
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
    held = sets.astype(np.float64)
    sizes = held.sum(axis=1)
    wanted = np.maximum(fitted @ held, 1e-300)
    scaled = disks.rates[common]
    for _ in range(_SCALING_STEPS):
        scaled = scaled * fitted.sum() / scaled.sum()
        factors = np.log(wanted / np.maximum(scaled @ held, 1e-300)).clip(-5, 5)
        scaled = scaled * np.exp(held @ factors / sizes)
    fit_sizes = fit.sets.sum(axis=1)
    all_common = fit.rates @ (fit_sizes * (fit_sizes > 1))
    return float(1 - np.minimum(fitted, scaled) @ sizes / all_common)
