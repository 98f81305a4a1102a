"""The default criterion under hazards of many kinds, from exact moments and from estimated ones.

A cell is the error in pair unreliability (geometric mean), the error in all-terminal unreliability,
and the prior that was taken. With pairs of arguments, each a network's file and a file of its true
failures (PSRLG, say), the script measures those in place of its own hazards.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from harness import table

import mo_opt as mo

SAMPLES = 1_000_000
EVENTS = (2_000, 20_000)
SEEDS = 3
TOTAL_RATE = 0.02  # of all the shocks of ``regions``
LEAST_ERROR = 1e-6  # so that an error of 0 has a logarithm


class Truth:
    """A true failure model on a network, against which calibrated models are measured."""

    def __init__(self, network, model):
        self.network = network
        self.model = model
        self.pairs, self.all_terminal = self.risks(model, 5 * SAMPLES)

    def risks(self, model, samples):
        """A model's unreliability for each pair of nodes, and for the whole network."""
        pairs = mo.pair_reliability(self.network, model, samples=samples, rng=1).unreliability
        whole = mo.reliability(self.network, model, relative_error=0.002, rng=1)
        return pairs[np.triu_indices(len(pairs), 1)], whole.unreliability

    def errors(self, model):
        """The geometric mean of the pairs' relative errors, and the signed all-terminal error."""
        pairs, whole = self.risks(model, SAMPLES)
        can_part = self.pairs > 0
        relative = np.abs(pairs[can_part] / self.pairs[can_part] - 1)
        pair_error = np.exp(np.log(relative.clip(LEAST_ERROR)).mean())
        return pair_error, whole / self.all_terminal - 1

    def cell(self, *fits):
        """The median pair error of some fits, the all-terminal error of median size, and priors."""
        pair_errors, whole_errors = np.array([self.errors(fit.model) for fit in fits]).T
        by_size = sorted(whole_errors, key=abs)
        priors = "/".join(dict.fromkeys(fit.prior for fit in fits if fit.prior))
        return f"{np.median(pair_errors):.1%}, {by_size[len(fits) // 2]:+.1%} {priors}".strip()

    def estimated(self, events, seed):
        """The model as it would be estimated from about so many events with a failure."""
        if not isinstance(self.model, mo.MarshallOlkin):
            share_with_a_failure = self.model.sample(100_000, rng=0).any(axis=1).mean()
            periods = round(events / share_with_a_failure)
            return mo.Scenarios(self.model.sample(periods, rng=seed))
        rates = np.array(list(self.model.shocks.values()))
        counts = np.random.default_rng(seed).multinomial(events, rates / rates.sum())
        seen = zip(self.model.shocks, counts * rates.sum() / events, strict=True)
        return mo.MarshallOlkin({links: rate for links, rate in seen if rate}, self.model.n_links)


def fitted(model, **options):
    """A calibration to a model's moments."""
    return mo.calibrate(model.marginals(), model.correlation(), rng=0, **options)


def regions(network, seed):
    """Ellipses with a sharp edge, around a few faults, on routes that are not straight."""
    rng = np.random.default_rng(seed)
    ends = np.array([[network.positions[node] for node in pair] for pair in network.ends])
    usual_length = np.median(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1))
    along = np.linspace(0, 1, 25)[:, None, None]
    bends = rng.normal(0, 0.08 * usual_length, ends[:, 0].shape) * np.sin(np.pi * along)
    routes = ends[:, 0] * (1 - along) + ends[:, 1] * along + bends  # points x links x (x, y)
    faults = rng.uniform(ends.min(axis=(0, 1)), ends.max(axis=(0, 1)), (8, 2))
    counts = {}
    for _ in range(6000):
        centre = faults[rng.integers(len(faults))] + rng.normal(0, usual_length, 2)
        # As complex numbers, the points are turned into the axes of the ellipse by a product.
        turn = np.exp(1j * rng.uniform(0, np.pi))
        offsets = ((routes - centre) @ [1, 1j]) * turn
        reach = usual_length * min(1.5, 0.08 * (1 + rng.pareto(1.5)))
        is_cut = (np.hypot(offsets.real / 1.5, offsets.imag) <= reach).any(axis=0)
        links = tuple(np.flatnonzero(is_cut).tolist())
        if links:
            counts[links] = counts.get(links, 0) + 1
    total = sum(counts.values())
    rates = {links: TOTAL_RATE * count / total for links, count in counts.items()}
    return mo.MarshallOlkin(rates, len(ends))


def ducts(network, seed):
    """Links fail by themselves, and a few groups of two to four at random."""
    rng = np.random.default_rng(seed)
    n = len(network.links)
    shocks = {(link,): rng.uniform(1e-3, 4e-3) for link in range(n)}
    for _ in range(n // 3):
        links = rng.choice(n, rng.integers(2, 5), replace=False)
        shocks[tuple(links.tolist())] = 1e-3
    return mo.MarshallOlkin(shocks, n)


def own_hazards():
    """Each built-in case's name, network and true failure model."""
    for name in ("nsfnet", "wheel", "cross"):
        instance = mo.load_instance(name)
        yield f"{name}, seismic", instance.network, instance.failures
    for seed, name in enumerate(("polska", "nobel-germany", "nobel-eu")):
        network = mo.load_instance(name).network
        yield f"{name}, sharp regions", network, regions(network, seed)
    geant = mo.load_instance("geant", mean_rate=0.005)
    network = mo.load_instance("nobel-germany").network
    sites = mo.MarshallOlkin.from_nodes_and_links(network, node_p=1e-3, link_p=3e-3)
    yield "geant, standard recipe", geant.network, geant.failures
    yield "nobel-germany, sites", network, sites
    yield "nobel-germany, ducts", network, ducts(network, 0)
    yield "nobel-germany, soft disks", network, mo.DiskHazard(network, 200)


def given_hazards(paths):
    """The same from files, which are in turn a network and its failures."""
    for network_file, failures_file in zip(paths[::2], paths[1::2], strict=True):
        network = mo.read_network(network_file)
        model = mo.read_failures(failures_file, network)
        if isinstance(model, mo.Scenarios):  # the outcomes of one disaster become shocks
            rates = model.weights / model.weights.sum()
            sets = (tuple(np.flatnonzero(row).tolist()) for row in model.failed)
            shocks = {links: rate for links, rate in zip(sets, rates, strict=True) if links}
            model = mo.MarshallOlkin(shocks, network.links)
        yield Path(network_file).stem, network, model


def rows(hazards):
    for name, network, model in hazards:
        truth = Truth(network, model)
        noisy = [
            [fitted(truth.estimated(events, seed), network=network) for seed in range(SEEDS)]
            for events in EVENTS
        ]
        yield (
            name,
            truth.cell(fitted(model, network=network)),
            truth.cell(fitted(model)),
            truth.cell(fitted(model, criterion="max_lambda", time_limit=20)),
            *(truth.cell(*fits) for fits in noisy),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.MoOptWarning)  # estimated moments are seldom matched
    header = ("Hazard", "With the map", "Without", "`max_lambda`", "2,000 events", "20,000 events")
    hazards = given_hazards(sys.argv[1:]) if sys.argv[1:] else own_hazards()
    table("Error in pair unreliability, and in all-terminal", header, rows(hazards))
