"""How often each 95% interval of the library holds the truth, over random models.

The models of networks mix rates over ten orders of magnitude. The truth comes from exact methods,
quadrature or a closed form. Name parts to run only those: networks, sampled_models, losses, fits,
survival, logs. A last argument that is a number sets the count of models.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from multiprocessing import get_context

import numpy as np
from calibration_logs import KINDS, one_log
from harness import run_parts, table
from scipy import stats

import mo_opt as mo

ROUNDING = 1e-9
warnings.simplefilter("ignore", mo.MoOptWarning)


def holds(interval, truth):
    """The share of the entries that do."""
    low, high, truth = map(np.asarray, (*interval, truth))
    return np.mean((low * (1 - ROUNDING) <= truth) & (truth <= high * (1 + ROUNDING)))


def random_network(rng, n_nodes, n_links):
    ring = [(k, (k + 1) % n_nodes) for k in range(n_nodes)]
    chords = [tuple(rng.choice(n_nodes, 2, replace=False)) for _ in range(n_links - n_nodes)]
    return mo.Network(ring + chords)


def mixed_shocks(rng, n_links):
    top = rng.uniform(-5, -1.5)
    spread = rng.choice([1, 4, 10])
    shocks = {(link,): 10 ** (top - spread * rng.random()) for link in range(n_links)}
    for _ in range(rng.choice([2, 8, 150])):
        links = rng.choice(n_links, rng.integers(2, 7), replace=False)
        shocks[tuple(sorted(links.tolist()))] = 10 ** (top - rng.uniform(2, 10))
    return mo.MarshallOlkin(shocks, n_links)


def of_a_network(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 6, 13)
    model = mixed_shocks(rng, 13)
    weights = {node: rng.lognormal() for node in range(1, 6)}

    def both(function, *arguments, **options):
        sampled = function(network, model, *arguments, method="rare_event", rng=seed, **options)
        options.pop("samples", None)
        return sampled, function(network, model, *arguments, method="exact", **options)

    found = {}
    for name, options in {
        "`reliability`": {},
        "two terminals": {"terminals": [0, 3]},
        "`max_hops`": {"max_hops": 3},
        "`paths`": {"paths": 2, "terminals": [0, 3]},
    }.items():
        sampled, exact = both(mo.reliability, **options)
        found[name] = holds(sampled.unreliability_interval, exact.unreliability)
    sampled, exact = both(mo.pair_reliability, samples=100_000)
    upper = np.triu_indices(6, 1)
    ends = [end[upper] for end in sampled.unreliability_interval]
    found["`pair_reliability`"] = holds(ends, exact.unreliability[upper])
    sampled, exact = both(mo.site_reliability, [0], weights=weights, samples=50_000)
    ends = [end[1:] for end in sampled.unreliability_interval]
    found["`site_reliability`"] = holds(ends, exact.unreliability[1:])
    found["unserved share"] = holds(sampled.unserved_interval, exact.unserved)
    if len(model.shocks) < 30:  # beyond that, the exact ranking is dear
        sampled, exact = both(mo.importance, samples=50_000)
        intervals = {each.links: each.interval for each in sampled.links}
        counted = [each for each in exact.links if each.share > 1e-6]
        ends = np.array([intervals[each.links] for each in counted]).T
        found["`importance`"] = holds(ends, [each.reduction for each in counted])
    return found | of_a_network_loss(network, model, seed) | of_a_mean_life(rng, seed)


def of_a_network_loss(network, model, seed):
    """Either demand is lost unless its three nodes are connected."""
    loss = mo.NetworkLoss(network, model, {(0, 2): 1.0, (0, 4): 1.0})
    any_lost, first, second = (
        mo.reliability(network, model, terminals=terminals, method="exact").unreliability
        for terminals in ([0, 2, 4], [0, 2], [0, 4])
    )
    found = {"`NetworkLoss`": holds(mo.loss_probability(loss, 0, rng=seed).interval, any_lost)}
    if (both_lost := first + second - any_lost) > 1e-6 * any_lost:
        tail = both_lost * 3
        if 1e-13 < tail < any_lost / 3:
            risk = mo.loss_risk(loss, 1 - tail, samples=40_000, rng=seed)
            shortfall = 1 + both_lost / (1 - (1 - tail))
            found["value at risk"] = holds(risk.value_at_risk_interval, 1.0)
            found["expected shortfall"] = holds(risk.expected_shortfall_interval, shortfall)
    return found


def of_a_mean_life(rng, seed):
    """Parallel links live until the last one fails, which inclusion and exclusion gives."""
    model = mixed_shocks(rng, 6)
    truth = sum(
        -((-1) ** size) / sum(r for links, r in model.shocks.items() if {*links} & {*some})
        for size in range(1, 7)
        for some in combinations(range(6), size)
    )
    life = mo.mean_time_to_failure(mo.Network([(0, 1)] * 6), model, samples=10_000, rng=seed)
    return {"`mean_time_to_failure`": holds(life.interval, truth)}


def of_a_copula(seed):
    """Given one common factor, the links are independent."""
    rng = np.random.default_rng(seed)
    network = random_network(rng, 4, 7)
    p = 10 ** (rng.uniform(-4, -1.5) - rng.choice([1, 4, 10]) * rng.random(7))
    loading = rng.uniform(0, 0.85, 7)
    latent = np.outer(loading, loading) + np.diag(1 - loading**2)
    model = mo.GaussianCopula(p, latent=latent)
    states = ((np.arange(128)[:, None] >> np.arange(7)) & 1).astype(bool)
    factor = np.linspace(-8, 20, 561)[:, None]
    given = stats.norm.sf((stats.norm.isf(p) - loading * factor) / np.sqrt(1 - loading**2))
    law = stats.norm.pdf(factor.T) @ np.where(states, given[:, None], 1 - given[:, None]).prod(2)
    truth = mo.Scenarios(states, law[0])
    whole = mo.reliability(network, model, rng=seed).unreliability_interval
    sites = mo.site_reliability(network, model, [0], samples=50_000, rng=seed)
    ends = [end[1:] for end in sites.unreliability_interval]
    return {
        "`reliability`, Gaussian": holds(whole, mo.reliability(network, truth).unreliability),
        "`site_reliability`, Gaussian": holds(
            ends, mo.site_reliability(network, truth, [0]).unreliability[1:]
        ),
    }


def random_loss_model(rng):
    """Two or three factors of mixed signs, and basins that may share or count their subsystems."""
    n_factors = rng.integers(2, 4)
    loadings = rng.normal(size=(8, n_factors)) * (rng.random((8, n_factors)) < 0.8)
    loadings *= rng.uniform(0.3, 0.9, (8, 1)) / np.linalg.norm(loadings, axis=1)[:, None].clip(1e-9)
    p = 10 ** (rng.uniform(-3, -1) - rng.choice([1, 4, 10]) * rng.random(8))
    basins = [rng.choice(8, rng.integers(1, 4), replace=False).tolist() for _ in range(6)]
    at_least = [rng.integers(1, len(basin) + 1) if rng.random() < 0.3 else 1 for basin in basins]
    return mo.LossModel(rng.integers(1, 10, 6), basins, p, loadings, at_least=at_least)


def law_of_the_loss(model):
    """Every set of faults, with its probability by quadrature on a grid of the factors."""
    n_factors = model.loadings.shape[1]
    axis = np.arange(-14, 14.1, 0.4)
    nodes = np.stack(np.meshgrid(*[axis] * n_factors), axis=-1).reshape(-1, n_factors)
    nodes = nodes[np.linalg.norm(nodes, axis=1) < 14]
    own = np.sqrt(1 - (model.loadings**2).sum(axis=1))
    margins = (model.thresholds - nodes @ model.loadings.T) / own
    either = np.stack([stats.norm.cdf(margins), stats.norm.sf(margins)], axis=-1)
    halves = [
        np.einsum("na,nb,nc,nd->nabcd", *either[:, first : first + 4].swapaxes(0, 1)).reshape(
            -1, 16
        )
        for first in (0, 4)
    ]
    weights = stats.norm.pdf(nodes).prod(axis=1) * 0.4**n_factors
    faults = (np.arange(256)[:, None] >> np.arange(7, -1, -1)) & 1
    counts = np.array([faults[:, basin].sum(axis=1) for basin in model.basins]).T
    return (counts >= model.at_least) @ model.losses, ((halves[0].T * weights) @ halves[1]).ravel()


def of_a_loss_model(seed):
    rng = np.random.default_rng(seed)
    model = random_loss_model(rng)
    totals, law = law_of_the_loss(model)
    levels = [x for x in np.unique(totals)[:-1] if law[totals > x].sum() > 1e-30]
    threshold = rng.choice(levels)
    truth = law[totals > threshold].sum()
    found = mo.loss_probability(model, threshold, rng=seed)
    deviation = abs(found.probability / truth - 1) / found.relative_error
    return {
        "`loss_probability`": holds(found.interval, truth),
        "the same, within five standard errors": deviation < 5,
    }


def of_a_fit(seed):
    rng = np.random.default_rng(seed)
    loadings = np.clip(rng.normal(rng.uniform(0.3, 0.6), rng.choice([0, 0.1, 0.25]), 15), -0.9, 0.9)
    p = 10 ** rng.uniform(-2.6, -1.5)
    truth = mo.LossModel(1.0, [[j] for j in range(15)], p, loadings)
    low, high = mo.fit_loss_model(truth.sample(rng.choice([1000, 10_000]), rng=rng)).interval
    return {"`fit_loss_model`": np.mean((low[:, 0] <= loadings) & (loadings <= high[:, 0]))}


def of_a_system(seed):
    """Two pumps side by side under Clayton's copula, and disasters that take one's pipe."""
    rng = np.random.default_rng(seed)
    network = mo.Network([("s", "a"), ("s", "b"), ("a", "t"), ("b", "t")])
    rate, tau, hazard_rate = 10 ** rng.uniform(-2, 0.5), rng.uniform(0.1, 0.8), rng.random()
    ends = {"sources": ["s"], "targets": ["t"]}
    hazard = {"hazard": mo.Scenarios([[1, 0, 0, 0]]), "hazard_rate": hazard_rate}
    system = mo.System(network, {"a": 0, "b": 0}, **ends, **hazard)
    law = stats.expon(scale=1 / rate)
    lifetimes = mo.Lifetimes({"a": law, "b": law}, mo.Copula("clayton", ["a", "b"], tau=tau))
    times = np.array([0.3, 1, 3])
    theta = 2 * tau / (1 - tau)
    spared = np.exp(-hazard_rate * times)
    both = (2 * law.cdf(times) ** -theta - 1) ** (-1 / theta)
    truth = 1 - spared * both - (1 - spared) * law.cdf(times)
    curve = mo.survival_function(system, lifetimes, times, samples=5000, rng=seed)
    grid = random_network(rng, 8, 13)
    structure = grid, {node: node % 2 for node in range(8)}
    options = {"sources": [0], "targets": [4]}
    exact = mo.survival_signature(*structure, **options).values
    sampled = mo.survival_signature(
        *structure, **options, method="monte_carlo", samples=999, rng=seed
    )
    return {
        "`survival_function`": holds(curve.interval, truth),
        "`survival_signature`": holds(sampled.interval, exact),
    }


def of_a_log(seed):
    return {
        "`reliability` of a log": one_log(KINDS[seed // 4 % 4], (365, 1500)[seed // 16 % 2], seed)[
            0
        ]
    }


def measure(function):
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = list(pool.map(function, range(MODELS)))
    names = dict.fromkeys(name for each in found for name in each)
    shares = {name: [each[name] for each in found if name in each] for name in names}
    rows = ((name, len(each), f"{np.mean(each):.1%}") for name, each in shares.items())
    table(function.__name__.replace("_", " "), ("Interval", "Models", "Holds the truth"), rows)


def networks():
    measure(of_a_network)


def sampled_models():
    measure(of_a_copula)


def losses():
    measure(of_a_loss_model)


def fits():
    measure(of_a_fit)


def survival():
    measure(of_a_system)


def logs():
    measure(of_a_log)


if __name__ == "__main__":
    MODELS = int(sys.argv.pop()) if sys.argv[-1].isdigit() else 300
    run_parts(networks, sampled_models, losses, fits, survival, logs)
