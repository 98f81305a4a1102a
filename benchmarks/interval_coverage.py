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

MODELS = 300
ROUNDING = 1e-9  # relative, of an exact figure
LEAST_SHARE = 1e-6  # a smaller part of a probability is a difference with too few digits
LEAST_TAIL = 1e-13  # a level of 1 less a smaller tail has too few digits
LEAST_PROBABILITY = 1e-30  # of a loss that is estimated
LEAST_NORM = 1e-9  # so that a row of loadings that are all 0 can be scaled

warnings.simplefilter("ignore", mo.MoOptWarning)


def holds(interval, truth):
    """The share of the entries whose interval holds the truth."""
    low, high, truth = map(np.asarray, (*interval, truth))
    return np.mean((low * (1 - ROUNDING) <= truth) & (truth <= high * (1 + ROUNDING)))


def random_network(rng, n_nodes, n_links):
    """A ring with random chords."""
    ring = [(k, (k + 1) % n_nodes) for k in range(n_nodes)]
    chords = [tuple(rng.choice(n_nodes, 2, replace=False)) for _ in range(n_links - n_nodes)]
    return mo.Network(ring + chords)


def mixed_shocks(rng, n_links):
    """Shocks for single links, and rarer common ones. ``top`` and ``spread`` are in decades."""
    top = rng.uniform(-5, -1.5)
    spread = rng.choice([1, 4, 10])
    shocks = {(link,): 10 ** (top - spread * rng.random()) for link in range(n_links)}
    for _ in range(rng.choice([2, 8, 150])):
        links = rng.choice(n_links, rng.integers(2, 7), replace=False)
        shocks[tuple(sorted(links.tolist()))] = 10 ** (top - rng.uniform(2, 10))
    return mo.MarshallOlkin(shocks, n_links)


def of_a_network(seed):
    """By name, whether each interval for one random network holds; as all ``of_a_*`` give."""
    rng = np.random.default_rng(seed)
    network = random_network(rng, 6, 13)
    model = mixed_shocks(rng, 13)
    weights = {node: rng.lognormal() for node in range(1, 6)}

    def sampled_and_exact(function, *arguments, **options):
        sampled = function(network, model, *arguments, method="rare_event", rng=seed, **options)
        options.pop("samples", None)
        return sampled, function(network, model, *arguments, method="exact", **options)

    found = {}
    questions = {
        "`reliability`": {},
        "two terminals": {"terminals": [0, 3]},
        "`max_hops`": {"max_hops": 3},
        "`paths`": {"paths": 2, "terminals": [0, 3]},
    }
    for name, options in questions.items():
        sampled, exact = sampled_and_exact(mo.reliability, **options)
        found[name] = holds(sampled.unreliability_interval, exact.unreliability)
    sampled, exact = sampled_and_exact(mo.pair_reliability, samples=100_000)
    upper = np.triu_indices(6, 1)
    ends = [end[upper] for end in sampled.unreliability_interval]
    found["`pair_reliability`"] = holds(ends, exact.unreliability[upper])
    sampled, exact = sampled_and_exact(mo.site_reliability, [0], weights=weights, samples=50_000)
    ends = [end[1:] for end in sampled.unreliability_interval]
    found["`site_reliability`"] = holds(ends, exact.unreliability[1:])
    found["unserved share"] = holds(sampled.unserved_interval, exact.unserved)
    if len(model.shocks) < 30:  # beyond that, the exact ranking is slow
        sampled, exact = sampled_and_exact(mo.importance, samples=50_000)
        intervals = {each.links: each.interval for each in sampled.links}
        counted = [each for each in exact.links if each.share > LEAST_SHARE]
        ends = np.array([intervals[each.links] for each in counted]).T
        found["`importance`"] = holds(ends, [each.reduction for each in counted])
    return found | of_a_network_loss(network, model, seed) | of_a_mean_life(rng, seed)


def of_a_network_loss(network, model, seed):
    """Two demands from one node, whose joint law follows from three exact reliabilities."""
    loss = mo.NetworkLoss(network, model, {(0, 2): 1.0, (0, 4): 1.0})
    any_lost, first, second = (
        mo.reliability(network, model, terminals=terminals, method="exact").unreliability
        for terminals in ([0, 2, 4], [0, 2], [0, 4])
    )
    found = {"`NetworkLoss`": holds(mo.loss_probability(loss, 0, rng=seed).interval, any_lost)}
    both_lost = first + second - any_lost
    # A tail between the chances of losing both demands and any has a value at risk of 1.
    tail = both_lost * 3
    if both_lost > LEAST_SHARE * any_lost and LEAST_TAIL < tail < any_lost / 3:
        level = 1 - tail
        risk = mo.loss_risk(loss, level, samples=40_000, rng=seed)
        shortfall = 1 + both_lost / (1 - level)
        found["value at risk"] = holds(risk.value_at_risk_interval, 1.0)
        found["expected shortfall"] = holds(risk.expected_shortfall_interval, shortfall)
    return found


def of_a_mean_life(rng, seed):
    """Parallel links live until the last one fails, which inclusion and exclusion gives."""
    model = mixed_shocks(rng, 6)

    def rate_of_any(some):
        return sum(rate for links, rate in model.shocks.items() if set(links) & set(some))

    subsets = [some for size in range(1, 7) for some in combinations(range(6), size)]
    truth = sum((-1) ** (len(some) + 1) / rate_of_any(some) for some in subsets)
    life = mo.mean_time_to_failure(mo.Network([(0, 1)] * 6), model, samples=10_000, rng=seed)
    return {"`mean_time_to_failure`": holds(life.interval, truth)}


def of_a_copula(seed):
    """Given one common factor the links are independent, so quadrature over it gives the truth."""
    rng = np.random.default_rng(seed)
    network = random_network(rng, 4, 7)
    p = 10 ** (rng.uniform(-4, -1.5) - rng.choice([1, 4, 10]) * rng.random(7))
    loading = rng.uniform(0, 0.85, 7)
    latent = np.outer(loading, loading) + np.diag(1 - loading**2)
    model = mo.GaussianCopula(p, latent=latent)

    states = ((np.arange(2**7)[:, None] >> np.arange(7)) & 1).astype(bool)
    factor = np.linspace(-8, 20, 561)[:, None]
    p_given = stats.norm.sf((stats.norm.isf(p) - loading * factor) / np.sqrt(1 - loading**2))
    law_given = np.where(states, p_given[:, None], 1 - p_given[:, None]).prod(axis=2)
    law = stats.norm.pdf(factor.T) @ law_given
    truth = mo.Scenarios(states, law[0])

    whole = mo.reliability(network, model, rng=seed).unreliability_interval
    sites = mo.site_reliability(network, model, [0], samples=50_000, rng=seed)
    ends = [end[1:] for end in sites.unreliability_interval]
    true_whole = mo.reliability(network, truth).unreliability
    true_sites = mo.site_reliability(network, truth, [0]).unreliability[1:]
    return {
        "`reliability`, Gaussian": holds(whole, true_whole),
        "`site_reliability`, Gaussian": holds(ends, true_sites),
    }


def random_loss_model(rng):
    """Two or three factors of mixed signs, and basins that may share or count their subsystems."""
    n_factors = rng.integers(2, 4)
    loadings = rng.normal(size=(8, n_factors)) * (rng.random((8, n_factors)) < 0.8)
    norms = np.linalg.norm(loadings, axis=1)[:, None].clip(LEAST_NORM)
    loadings *= rng.uniform(0.3, 0.9, (8, 1)) / norms
    p = 10 ** (rng.uniform(-3, -1) - rng.choice([1, 4, 10]) * rng.random(8))
    basins = [rng.choice(8, rng.integers(1, 4), replace=False).tolist() for _ in range(6)]
    at_least = [rng.integers(1, len(basin) + 1) if rng.random() < 0.3 else 1 for basin in basins]
    return mo.LossModel(rng.integers(1, 10, 6), basins, p, loadings, at_least=at_least)


def law_of_the_loss(model):
    """The loss of every set of faults, and its probability by quadrature over the factors."""
    n_factors = model.loadings.shape[1]
    step = 0.4
    axis = np.arange(-14, 14.1, step)
    nodes = np.stack(np.meshgrid(*[axis] * n_factors), axis=-1).reshape(-1, n_factors)
    nodes = nodes[np.linalg.norm(nodes, axis=1) < 14]
    weights = stats.norm.pdf(nodes).prod(axis=1) * step**n_factors

    own_deviation = np.sqrt(1 - (model.loadings**2).sum(axis=1))
    margins = (model.thresholds - nodes @ model.loadings.T) / own_deviation
    # Nodes x subsystems x (works, fails).
    chances = np.stack([stats.norm.cdf(margins), stats.norm.sf(margins)], axis=-1)

    def law_of_four(subsystems):
        """Nodes x the 16 states of four subsystems. All eight at once would take much memory."""
        return np.einsum("na,nb,nc,nd->nabcd", *subsystems.swapaxes(0, 1)).reshape(-1, 16)

    law = (law_of_four(chances[:, :4]).T * weights) @ law_of_four(chances[:, 4:])

    faults = (np.arange(2**8)[:, None] >> np.arange(7, -1, -1)) & 1
    n_faults = np.array([faults[:, basin].sum(axis=1) for basin in model.basins]).T
    return (n_faults >= model.at_least) @ model.losses, law.ravel()


def of_a_loss_model(seed):
    """The chance of a loss above a random threshold."""
    rng = np.random.default_rng(seed)
    model = random_loss_model(rng)
    totals, law = law_of_the_loss(model)
    levels = [
        level for level in np.unique(totals)[:-1] if law[totals > level].sum() > LEAST_PROBABILITY
    ]
    threshold = rng.choice(levels)
    truth = law[totals > threshold].sum()
    found = mo.loss_probability(model, threshold, rng=seed)
    deviation = abs(found.probability / truth - 1) / found.relative_error
    return {
        "`loss_probability`": holds(found.interval, truth),
        "the same, within five standard errors": deviation < 5,
    }


def of_a_fit(seed):
    """The loadings on one factor, fitted to a sample."""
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
    rate = 10 ** rng.uniform(-2, 0.5)
    tau = rng.uniform(0.1, 0.8)
    hazard_rate = rng.random()
    ends = {"sources": ["s"], "targets": ["t"]}
    hazard = {"hazard": mo.Scenarios([[1, 0, 0, 0]]), "hazard_rate": hazard_rate}
    system = mo.System(network, {"a": 0, "b": 0}, **ends, **hazard)
    law = stats.expon(scale=1 / rate)
    lifetimes = mo.Lifetimes({"a": law, "b": law}, mo.Copula("clayton", ["a", "b"], tau=tau))

    times = np.array([0.3, 1, 3])
    theta = 2 * tau / (1 - tau)
    no_disaster = np.exp(-hazard_rate * times)
    both_fail = (2 * law.cdf(times) ** -theta - 1) ** (-1 / theta)
    truth = 1 - no_disaster * both_fail - (1 - no_disaster) * law.cdf(times)
    curve = mo.survival_function(system, lifetimes, times, samples=5000, rng=seed)

    # The signature is checked on a larger network, with two types of node.
    structure = random_network(rng, 8, 13), {node: node % 2 for node in range(8)}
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
    """Every 32 seeds go through the four networks, the four kinds and both lengths."""
    kind = KINDS[(seed // 4) % 4]
    days = 1500 if (seed // 16) % 2 else 365
    holds_the_truth, _ = one_log(kind, days, seed)
    return {"`reliability` of a log": holds_the_truth}


def measure(function):
    """Print how often each interval of an ``of_a_*`` function holds, over all the seeds."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = list(pool.map(function, range(MODELS)))
    shares = {}
    for of_one_model in found:
        for name, share in of_one_model.items():
            shares.setdefault(name, []).append(share)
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
    if sys.argv[-1].isdigit():
        MODELS = int(sys.argv.pop())
    run_parts(networks, sampled_models, losses, fits, survival, logs)
