"""Prior rates for the entropy criterion: the failure sets of a Gaussian copula, or of disks.

The copula is fitted to the moments at a fixed level of failure, so the prior depends on their
proportions alone and not on the unit of time.
"""

import numpy as np

from mo_opt import geometry
from mo_opt._util.jit import borrowing_kernel
from mo_opt._util.types import BoolTable, Floats, FloatTable, Ints, IntTable
from mo_opt.calibration.moments.system import Limits, Moments, Shocks, unique_sets
from mo_opt.failures import bivariate

# Low enough that a failure set is nearly always one event, as a shock is.
_REFERENCE_RATE = 0.01

_DRAWS_A_MOMENT = 200
_LEAST_DRAWS = 20_000
_MOST_DRAWS = 100_000

_DISKS = 200_000
# In median lengths of a link.
_LEAST_RADIUS = 0.03
_MOST_RADIUS = 1.5
_OVERHANG = 0.1  # the share of disks that is laid over each end of a link


def gaussian_sets(moments: Moments, limits: Limits, rng: np.random.Generator) -> Shocks:
    """Sets drawn given that some link fails, with rates on the scale of the moments."""
    from scipy.special import ndtri

    shared = moments.matrix(moments.targets)
    p = _REFERENCE_RATE * moments.totals / moments.totals.max()
    # Rates are taken for probabilities, and shared rates for covariances.
    correlation = shared / np.sqrt(np.outer(moments.totals, moments.totals))
    latent = bivariate.nearest_correlation(bivariate.latent_for(p, correlation))
    root = bivariate.square_root(latent)
    thresholds = bivariate.thresholds(p)

    size = int(np.clip(_DRAWS_A_MOMENT * len(moments.targets), _LEAST_DRAWS, _MOST_DRAWS))
    # Each draw makes one link fail. Rare links get more than their share, and less weight.
    share = np.sqrt(p) / np.sqrt(p).sum()
    anchors = rng.choice(moments.n, size, p=share)
    normals = rng.standard_normal((size, moments.n)) @ root
    forced = -ndtri(p[anchors] * (1 - rng.random(size)))
    normals += (forced - normals[np.arange(size), anchors])[:, None] * latent[anchors]
    excess = normals - thresholds
    excess[np.arange(size), anchors] = np.inf
    weights = 1 / (size * ((excess > 0) @ (share / moments.totals)))
    sets = np.zeros(excess.shape, dtype=np.bool_)
    members = np.empty(moments.n, dtype=np.int64)
    _mark_failures(excess, np.argsort(-excess, axis=1), limits, members, sets)
    return unique_sets(sets, weights)


def floor_sets(moments: Moments, limits: Limits) -> Shocks:
    """Every link and every allowed pair, each at the size of its own moment."""
    sets = np.zeros((len(moments.pairs[0]), moments.n), dtype=np.bool_)
    for side in moments.pairs:
        sets[np.arange(len(sets)), side] = True
    sets = np.vstack([sets, moments.larger])
    allowed = limits.allow(sets)
    return Shocks(sets[allowed], (moments.targets / moments.n)[allowed]).positive()


@borrowing_kernel
def _mark_failures(
    excess: FloatTable, order: IntTable, limits: Limits, members: Ints, sets: BoolTable
) -> None:
    """Mark the failed links of each draw, the hardest hit first, as far as the limits allow."""
    for draw in range(len(excess)):
        size = 0
        for link in order[draw]:
            if excess[draw, link] <= 0 or size == limits.max_size:
                break
            fits = True
            for member in members[:size]:
                fits &= limits.compatible[link, member]
            if fits:
                sets[draw, link] = True
                members[size] = link
                size += 1


def disk_sets(segments: Floats, moments: Moments, rng: np.random.Generator) -> Shocks:
    """The sets of straight links that random disks cut, with rates on the scale of the moments."""
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    usual = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    radii = usual * np.exp(rng.uniform(np.log(_LEAST_RADIUS), np.log(_MOST_RADIUS), _DISKS))
    # Each disk is laid over one link, so a set of several links is drawn too often by their number.
    anchors = segments[rng.integers(len(segments), size=_DISKS)]
    along = rng.uniform(-_OVERHANG, 1 + _OVERHANG, (_DISKS, 1)).clip(0, 1)
    offsets = radii * np.sqrt(rng.random(_DISKS)) * np.exp(2j * np.pi * rng.random(_DISKS))
    centres = anchors[:, 0] + along * (anchors[:, 1] - anchors[:, 0])
    centres += np.column_stack([offsets.real, offsets.imag])
    cut = geometry.to_segments(centres, segments) <= radii[:, None]
    sets, weights = unique_sets(cut, 1 / np.maximum(1, cut.sum(axis=1)))
    is_cut = sets.any(axis=1)
    return on_the_scale(Shocks(sets[is_cut], weights[is_cut]), moments)


def on_the_scale(shocks: Shocks, moments: Moments) -> Shocks:
    """The same shocks, scaled to give as many failures in all as the moments have."""
    failures = shocks.rates @ shocks.sets.sum(axis=1)
    return Shocks(shocks.sets, shocks.rates * moments.totals.sum() / (failures or 1.0))
