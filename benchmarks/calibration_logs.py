"""What a log of limited length gives: intervals, long logs, many links, and hidden links.

Name parts to run only those: coverage, long_logs, many_links, hidden_links.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from calibration_hazards import Truth, regions
from harness import run_parts, table, timed, with_peak_memory
from scipy.stats import binomtest

import mo_opt as mo

LOGS = 200
NETWORKS = ("atlanta", "nobel-us", "nobel-germany", "geant")  # 22, 21, 26 and 36 links
KINDS = ("independent", "neighbours", "ducts", "regions")

warnings.simplefilter("ignore", mo.MoOptWarning)


def true_model(network, kind, rng):
    """Daily rates of about 1e-3 to 1e-2, with or without common causes."""
    n = len(network.links)
    rates = 10 ** rng.uniform(-3, -2, n)
    if kind == "independent":
        return mo.MarshallOlkin({(link,): rate for link, rate in enumerate(rates)}, n)
    if kind == "neighbours":
        return mo.standard_failures(network, mean_rate=rates[0])
    shocks = {(link,): 0.7 * rate for link, rate in enumerate(rates)}
    if kind == "ducts":
        groups = [rng.choice(n, rng.integers(2, 5), replace=False) for _ in range(n // 3)]
        common = {tuple(sorted(links.tolist())): 10 ** rng.uniform(-3.7, -2.7) for links in groups}
    else:
        hazard = regions(network, rng.integers(2**32))
        common = {links: rate / 4 for links, rate in hazard.shocks.items()}
    for links, rate in common.items():
        shocks[links] = shocks.get(links, 0.0) + rate
    return mo.MarshallOlkin(shocks, n)


def one_log(kind, days, seed):
    """Whether the interval holds the truth, and its width over that from counting bad days."""
    rng = np.random.default_rng([KINDS.index(kind), days, seed])
    network = mo.load_instance(NETWORKS[seed % len(NETWORKS)]).network
    model = true_model(network, kind, rng)
    truth = mo.reliability(network, model, rng=0).unreliability
    log = model.sample(days, rng=rng)
    fit = mo.calibrate_log(log, network=network, rng=seed)
    low, high = mo.reliability(network, fit, relative_error=0.03, rng=seed).unreliability_interval
    days_apart = round(days * mo.reliability(network, mo.Scenarios(log)).unreliability)
    counted = binomtest(days_apart, days).proportion_ci()
    return low <= truth <= high, (high - low) / (counted.high - counted.low)


def coverage():
    """How often the interval from a log holds the truth, and how wide it is."""

    def rows(pool):
        for kind in KINDS:
            for days in (365, 1500):
                found = pool.map(one_log, [kind] * LOGS, [days] * LOGS, range(LOGS))
                holds, width = np.array(list(found)).T
                narrower = (width < 1).mean()
                yield kind, days, f"{holds.mean():.1%}", np.median(width), f"{narrower:.0%}"

    header = ("Failures", "Days", "Holds the truth", "Width over the binomial's", "Narrower in")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table(f"Intervals from {LOGS} logs each", header, rows(pool))


def long_logs():
    """A fit to a long log, beside one to its weighted table, whose moments are taken as exact."""

    def rows():
        cases = {}
        for name in ("nsfnet", "wheel", "cross"):
            instance = mo.load_instance(name)
            cases[name] = instance.network, instance.failures
        network = mo.load_instance("nobel-germany").network
        for kind in KINDS:
            cases[kind] = network, true_model(network, kind, np.random.default_rng(0))
        for name, (network, model) in cases.items():
            truth = Truth(network, model)
            logs = [model.sample(20_000, rng=seed) for seed in range(3)]
            fits = [mo.calibrate_log(log, network=network, rng=0) for log in logs]
            counted = [np.unique(log, axis=0, return_counts=True) for log in logs]
            tables = [mo.Scenarios(rows, counts / counts.sum()) for rows, counts in counted]
            as_seen = [mo.calibrate_log(each, rng=0) for each in tables]
            yield name, truth.cell(*fits), truth.cell(*as_seen)

    header = ("Failures", "`calibrate_log`", "Matching the moments as seen")
    table("20,000 periods: error in pair unreliability, and in all-terminal", header, rows())


def large_log(name, days):
    """One row of ``many_links``, without the memory."""
    network = mo.load_instance(name).network
    model = mo.standard_failures(network, mean_rate=1e-3)
    mo.calibrate_log([[1, 1], [0, 0]])  # loads the kernels
    fit, seconds = timed(mo.calibrate_log, model.sample(days, rng=0), network=network, rng=0)
    result, to_evaluate = timed(mo.reliability, network, fit, rng=0)
    truth = mo.reliability(network, model, time_limit=10, rng=0).unreliability
    low, high = result.unreliability_interval
    return len(network.links), days, seconds, to_evaluate, f"{low:.2g} to {high:.2g}", truth


def many_links():
    """The time and the memory that a log of a large network takes."""
    header = ("Links", "Days", "Calibrate, s", "Evaluate, s", "Interval", "Truth", "Memory")
    measured = (with_peak_memory(large_log, "delaunay-175", days) for days in (1500, 20_000))
    table("Many links", header, ((*row, memory) for row, memory in measured))


def hidden_links():
    """Each figure is a design's true unreliability over that of the best design."""

    def ratios(name, seed):
        rng = np.random.default_rng(seed)
        instance = mo.load_instance(name, mean_rate=0.005)
        network = instance.network
        n_links = len(network.links)
        observed = rng.permutation(n_links)[n_links // 3 :].tolist()
        log = instance.failures.sample(3000, rng=rng)
        partial_log = log & np.isin(np.arange(n_links), observed)
        models = [
            instance.failures,
            mo.calibrate_log(log, network=network, rng=0),
            mo.calibrate_log(partial_log, network=network, observed=observed, rng=0),
            mo.Independent(partial_log.mean(axis=0)),
        ]
        budget = mo.standard_budget(network)
        designs = [mo.design_network(network, each, budget, gap=0.05, rng=0) for each in models]
        best, *others = (
            mo.reliability(network, instance.failures, links=design.links).unreliability
            for design in designs
        )
        return [risk / best for risk in others]

    def rows():
        for name in ("polska", "nobel-us", "nobel-germany"):
            found = np.array([ratios(name, seed) for seed in range(5)]).T
            yield name, *(f"{np.median(each):.2f} (worst {each.max():.2f})" for each in found)

    header = ("Network", "All links in the log", "A third hidden", "Those taken as perfect")
    table("Designs from 3,000 days, five logs each", header, rows())


if __name__ == "__main__":
    run_parts(coverage, long_logs, many_links, hidden_links)
