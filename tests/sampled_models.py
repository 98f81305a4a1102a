"""Models without shocks, each with its law by quadrature or from a closed form.

A law is an array over the subsets of the links, as bit masks: the chance that exactly those fail.
"""

import math

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import mo_opt as mo


def mixture_law(chances, weights):
    """Given each row of ``chances``, the links fail independently."""
    law = np.asarray(weights, dtype=float)[:, None]
    for column in np.asarray(chances).T:
        law = np.hstack([law * (1 - column[:, None]), law * column[:, None]])
    return law.sum(axis=0)


def law_from_joint_failures(all_fail, n):
    """By Moebius inversion of the chance that all the links of a set fail."""
    law = np.array([all_fail([i for i in range(n) if mask >> i & 1]) for mask in range(2**n)])
    for i in range(n):
        halves = law.reshape(-1, 2, 2**i)
        halves[:, 0] -= halves[:, 1]
    return law


def one_factor_law(p, loadings):
    factor = np.linspace(-14, 14, 1401)
    chances = ndtr((ndtri(p) + np.outer(factor, loadings)) / np.sqrt(1 - loadings**2))
    return mixture_law(chances, stats.norm.pdf(factor) * (factor[1] - factor[0]))


def latent_of(loadings):
    return np.where(np.eye(len(loadings)), 1.0, np.outer(loadings, loadings))


def gaussian(net, p, rng):
    loadings = rng.uniform(-0.2, 0.8, len(p))
    return mo.GaussianCopula(p, latent=latent_of(loadings), links=net.links), one_factor_law(
        p, loadings
    )


def hazard_law(hazard, share=1.0, last_uniform=None):
    """``share`` is the chance that the disaster is one of this hazard's."""
    points = stats.qmc.Sobol(2 + hazard._n_parameters, rng=1).random(2**15)
    weights = np.full(len(points), share / len(points))
    if last_uniform is not None:
        points[:, 2], stretch = last_uniform(points[:, 2])
        weights *= stretch
    chances = hazard._conditional(points)
    blocks = np.array_split(np.arange(len(points)), 16)
    return sum(mixture_law(chances[rows], weights[rows]) for rows in blocks)


def disk(net, p, rng):
    """The region is the wider the rarer the failures; only a disaster near the network matters."""
    near = mo.DiskHazard(net, 0.8)
    share = min(1.0, 20 * p.mean())
    (left, right), (low, high) = near._box
    stretch = 1 / math.sqrt(share)
    region = (left, left + stretch * (right - left)), (low, low + stretch * (high - low))
    return mo.DiskHazard(net, 0.8, region=region), hazard_law(near, share)


def seismic(net, p, rng):
    """The quadrature spreads the magnitudes evenly, and weighs them by their density."""
    rate = -math.log(p.mean()) / 7
    hazard = mo.Seismic(net, magnitude_rate=rate, base=1 + 1e-11, exponent=4)
    total = -math.expm1(-9.5 * rate)

    def magnitudes(uniform):
        return -np.expm1(-9.5 * rate * uniform) / total, 9.5 * rate * np.exp(
            -9.5 * rate * uniform
        ) / total

    return hazard, hazard_law(hazard, last_uniform=magnitudes)


def at_time_one(net, p, copula):
    marginals = {
        link: stats.expon(scale=-1 / math.log1p(-q)) for link, q in zip(net.links, p, strict=True)
    }
    return mo.Lifetimes(marginals, copula).at(1.0, net)


GENERATORS = {
    "clayton": (lambda u, t: u**-t - 1, lambda s, t: (1 + s) ** (-1 / t)),
    "gumbel": (lambda u, t: (-math.log(u)) ** t, lambda s, t: math.exp(-(s ** (1 / t)))),
    "frank": (
        lambda u, t: -math.log(math.expm1(-t * u) / math.expm1(-t)),
        lambda s, t: -math.log1p(math.exp(-s) * math.expm1(-t)) / t,
    ),
}


def archimedean(family, theta, levels):
    forwards, back = GENERATORS[family]
    return back(sum(forwards(level, theta) for level in levels), theta)


def lifetimes(family, outer, inner):
    """The first link is independent, and the next two are nested among the rest."""

    def build(net, p, rng):
        nested = mo.Copula(family, net.links[1:3], parameter=inner)
        copula = mo.Copula(family, [nested, *net.links[3:]], parameter=outer)

        def all_fail(links):
            pair = archimedean(family, inner, [p[i] for i in links if i in (1, 2)])
            rest = [p[i] for i in links if i > 2]
            return (p[0] if 0 in links else 1) * archimedean(family, outer, [pair, *rest])

        return at_time_one(net, p, copula), law_from_joint_failures(all_fail, len(p))

    return build


def gaussian_lifetimes(net, p, rng):
    loadings = rng.uniform(0.2, 0.7, len(p))
    copula = mo.Copula("gaussian", net.links, parameter=latent_of(loadings))
    return at_time_one(net, p, copula), one_factor_law(p, loadings)


def vine(net, p, rng):
    """Two Gaussian pairs that share a link, which then is the one factor of the three."""
    taus = np.array([0.35, 0.2])
    trees = [[("gaussian", tau) for tau in taus], [("independence", 0.0)]]
    copula = mo.Vine.d_vine(net.links[:3], trees)
    first, last = np.sin(np.pi * taus / 2)
    edge = ndtri(p[1])
    below, above = (np.linspace(*ends, 4001) for ends in ((edge - 6, edge), (edge, 9)))
    factor = np.concatenate([(side[1:] + side[:-1]) / 2 for side in (below, above)])
    widths = np.concatenate([np.diff(below), np.diff(above)])
    chances = np.tile(p, (len(factor), 1))
    chances[:, 1] = factor < edge
    for link, loading in ((0, first), (2, last)):
        chances[:, link] = ndtr((ndtri(p[link]) - loading * factor) / math.sqrt(1 - loading**2))
    return at_time_one(net, p, copula), mixture_law(chances, stats.norm.pdf(factor) * widths)


KINDS = {
    "gaussian": gaussian,
    "disk": disk,
    "seismic": seismic,
    "clayton": lifetimes("clayton", 0.4, 1.5),
    "gumbel": lifetimes("gumbel", 1.4, 2.0),
    "frank": lifetimes("frank", 2.0, 5.0),
    "gaussian lifetimes": gaussian_lifetimes,
    "vine": vine,
}
