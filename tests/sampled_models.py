"""Models without shocks, each with its law by quadrature or from a closed form.

A law is an array over the subsets of the links, as bit masks: the chance that exactly those fail.
Each of ``KINDS`` takes a network, failure probabilities and a generator, and gives a model with its
law. The hazards take from the probabilities only how rare failures should be.
"""

import math

import numpy as np
import oracles
from scipy import stats
from scipy.special import ndtr, ndtri

import mo_opt as mo


def mixture_law(chances, weights):
    """The law of a mixture: given each row of ``chances``, the links fail independently."""
    law = np.asarray(weights, dtype=float)[:, None]
    for column in np.asarray(chances).T:
        law = np.hstack([law * (1 - column[:, None]), law * column[:, None]])
    return law.sum(axis=0)


def law_from_joint_failures(all_fail, n):
    """The law, by Moebius inversion of ``all_fail(links)``: the chance that all of those fail."""
    law = np.array([all_fail(oracles.links_of(mask)) for mask in range(2**n)])
    for link in range(n):
        by_state = law.reshape(-1, 2, 2**link)  # the middle axis is this link's bit
        by_state[:, 0] -= by_state[:, 1]
    return law


def one_factor_law(p, loadings):
    """The law of a Gaussian copula with one common factor, by quadrature over that."""
    factor = np.linspace(-14, 14, 1401)
    chances = ndtr((ndtri(p) + np.outer(factor, loadings)) / np.sqrt(1 - loadings**2))
    return mixture_law(chances, stats.norm.pdf(factor) * (factor[1] - factor[0]))


def latent_of(loadings):
    """The latent correlations that one common factor gives."""
    return np.where(np.eye(len(loadings)), 1.0, np.outer(loadings, loadings))


def gaussian(net, p, rng):
    loadings = rng.uniform(-0.2, 0.8, len(p))
    model = mo.GaussianCopula(p, latent=latent_of(loadings), links=net.links)
    return model, one_factor_law(p, loadings)


def hazard_law(hazard, share=1.0, change_of_variable=None):
    """The law of a hazard, by quadrature over the uniforms that make up a disaster.

    ``share`` is the chance that the disaster is one of this hazard's. ``change_of_variable`` maps
    the third uniform to a new value, and gives the derivative of that map.
    """
    points = stats.qmc.Sobol(2 + hazard._n_parameters, rng=1).random(2**15)
    weights = np.full(len(points), share / len(points))
    if change_of_variable is not None:
        points[:, 2], derivative = change_of_variable(points[:, 2])
        weights *= derivative
    chances = hazard._conditional(points)
    blocks = np.array_split(np.arange(len(points)), 16)
    return sum(mixture_law(chances[rows], weights[rows]) for rows in blocks)


def disk(net, p, rng):
    """Rarer failures get a wider region. Only a disaster near the network matters to the law."""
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
    _, greatest = hazard.magnitudes  # the least is 0
    total = -math.expm1(-greatest * rate)

    def even_magnitudes(uniform):
        exponent = -greatest * rate * uniform
        return -np.expm1(exponent) / total, greatest * rate * np.exp(exponent) / total

    return hazard, hazard_law(hazard, change_of_variable=even_magnitudes)


def at_time_one(net, p, copula):
    """Exponential lives, joined by a copula, that have ended by time 1 with chances ``p``."""
    marginals = {
        link: stats.expon(scale=-1 / math.log1p(-q)) for link, q in zip(net.links, p, strict=True)
    }
    return mo.Lifetimes(marginals, copula).at(1.0, net)


# Each Archimedean family's generator, and its inverse.
GENERATORS = {
    "clayton": (
        lambda u, theta: u**-theta - 1,
        lambda s, theta: (1 + s) ** (-1 / theta),
    ),
    "gumbel": (
        lambda u, theta: (-math.log(u)) ** theta,
        lambda s, theta: math.exp(-(s ** (1 / theta))),
    ),
    "frank": (
        lambda u, theta: -math.log(math.expm1(-theta * u) / math.expm1(-theta)),
        lambda s, theta: -math.log1p(math.exp(-s) * math.expm1(-theta)) / theta,
    ),
}


def archimedean(family, theta, levels):
    """The copula's distribution function."""
    generator, inverse = GENERATORS[family]
    return inverse(sum(generator(level, theta) for level in levels), theta)


def lifetimes(family, outer, inner):
    """A kind with nested copulas, of the parameters ``outer`` and ``inner``.

    The first link is independent, and the next two are nested among the rest.
    """

    def build(net, p, rng):
        nested = mo.Copula(family, net.links[1:3], parameter=inner)
        copula = mo.Copula(family, [nested, *net.links[3:]], parameter=outer)

        def all_fail(links):
            pair = archimedean(family, inner, [p[i] for i in links if i in (1, 2)])
            rest = [p[i] for i in links if i > 2]
            first = p[0] if 0 in links else 1
            return first * archimedean(family, outer, [pair, *rest])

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
    loadings = np.sin(np.pi * taus / 2)
    # The shared link fails below this value of the factor, so the quadrature is split there.
    threshold = ndtri(p[1])
    below = np.linspace(threshold - 6, threshold, 4001)
    above = np.linspace(threshold, 9, 4001)
    factor = np.concatenate([(side[1:] + side[:-1]) / 2 for side in (below, above)])
    widths = np.concatenate([np.diff(below), np.diff(above)])
    chances = np.tile(p, (len(factor), 1))
    chances[:, 1] = factor < threshold
    for link, loading in zip((0, 2), loadings, strict=True):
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
