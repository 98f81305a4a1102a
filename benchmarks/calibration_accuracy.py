"""Tables I to III of Matus, Barrera, Moreno and Rubino (2019), and their abstract's table.

The error is the geometric mean, over pairs of nodes, of the relative error in unreliability. The
papers' figures are in brackets.
"""

import warnings

import numpy as np
from harness import table

import mo_opt as mo

SAMPLES = 20_000_000
SIZES = (1, 2, 4, 8, 16, None)
CRITERIA = ("match", "lasso", "max_lambda", "diameter")
TABLE_I = {
    "cross": (0.045, 0.066, 0.097, 0.660, 0.820, 0.905),
    "wheel": (0.274, 0.278, 0.282, 0.666, 0.706, 0.730),
    "nsfnet": (0.071, 0.077, 0.082, 0.491, 0.609, 0.712),
}
TABLE_II = {
    "cross": (85.3, 47.3, 23.3, 12.8, 4.1, 4.1),
    "wheel": (98.8, 95.4, 79.2, 53.7, 15.4, 7.6),
    "nsfnet": (95.2, 90.5, 63.5, 16.7, 31.2, 21.5),
}
TABLE_III = {
    "cross": (4.1, 4.5, 4.8, 6.6),
    "wheel": (7.6, 15.4, 20.3, 8.4),
    "nsfnet": (21.5, 36.5, 11.7, 9.2),
}
ABSTRACT = {
    "independent": (0.041, 0.048, 0.156, 0.196),
    "max_lambda": (0.006, 0.007, 0.028, 0.036),
    "lasso": (0.002, 0.003, 0.016, 0.019),
    "max_diameter": (0.003, 0.003, 0.026, 0.033),
}


class Reference:
    def __init__(self, network, model):
        self.network, self.model = network, model
        self.pairs = np.triu_indices(len(network.nodes), 1)
        self.moments = model.marginals(), model.correlation()
        self.truth = mo.pair_reliability(network, model, samples=SAMPLES, rng=1)
        self.distances = mo.link_distances(network, metric="auto" if network.positions else "hops")

    def calibrated(self, rng=0, **options):
        return mo.calibrate(*self.moments, distances=self.distances, rng=rng, **options)

    def difference(self, model):
        fitted = mo.pair_reliability(self.network, model, samples=SAMPLES // 4, rng=2)
        return np.abs(fitted.unreliability - self.truth.unreliability)[self.pairs]

    def error(self, model):
        relative = self.difference(model) / self.truth.unreliability[self.pairs]
        return 100 * float(np.exp(np.log(relative.clip(1e-12)).mean()))

    @property
    def noise(self):
        """Half the width of the reference's own 95% interval, at most, in percent."""
        low, high = (side[self.pairs] for side in self.truth.unreliability_interval)
        return 50 * float(((high - low) / high).max())


def beside(ours, papers, digits):
    return [f"{a:.{digits}f} ({b:.{digits}f})" for a, b in zip(ours, papers, strict=True)]


def seismic_tables():
    references = {
        n: Reference(i.network, i.failures) for n in TABLE_I for i in [mo.load_instance(n)]
    }

    def moments(reference):
        p, correlation = reference.moments
        return [
            f(values)
            for values in (p, correlation[np.triu_indices(len(p), 1)])
            for f in (np.min, np.mean, np.max)
        ]

    def errors(papers, settings):
        for name, r in references.items():
            yield (
                name,
                *beside(
                    [r.error(r.calibrated(**each).model) for each in settings], papers[name], 1
                ),
            )

    def all_terminal(name, r):
        truth = mo.reliability(r.network, r.model, relative_error=0.001, rng=1).unreliability
        settings = [{"criterion": "match", "max_size": 1}]
        settings += [{"criterion": criterion} for criterion in (*CRITERIA, "entropy")]
        fitted = (mo.reliability(r.network, r.calibrated(**each).model, rng=1) for each in settings)
        return name, truth, *(f"{each.unreliability / truth - 1:+.1%}" for each in fitted)

    def default(name, r):
        by_seed = [r.error(r.calibrated(rng=seed).model) for seed in range(3)]
        logs = [
            r.error(mo.calibrate_log(r.model.sample(20_000, rng=seed), rng=0).model)
            for seed in range(3)
        ]
        return (
            name,
            *(", ".join(f"{e:.1f}" for e in each) for each in (by_seed, logs)),
            min(TABLE_III[name]),
            f"{r.noise:.1f}",
        )

    header = ("Network", "Least p", "Mean p", "Most p", "Least correlation", "Mean", "Most")
    table(
        "Table I", header, ((n, *beside(moments(r), TABLE_I[n], 3)) for n, r in references.items())
    )
    sizes = [{"criterion": "match", "max_size": size} for size in SIZES]
    table(
        "Table II: error in %, by max_size",
        ("Network", *(str(s or "all") for s in SIZES)),
        errors(TABLE_II, sizes),
    )
    table(
        "Table III: error in %",
        ("Network", *CRITERIA),
        errors(TABLE_III, [{"criterion": c} for c in CRITERIA]),
    )
    table(
        "Error in all-terminal unreliability",
        ("Network", "Truth", "independent", *CRITERIA, "entropy"),
        (all_terminal(*each) for each in references.items()),
    )
    header = ("Network", "From moments", "From 20,000 periods", "Paper's best", "Noise")
    table(
        "The default criterion: error in %, for three seeds",
        header,
        (default(*e) for e in references.items()),
    )


def disk_table():
    network = mo.load_instance("geant").network
    reference = Reference(network, mo.DiskHazard(network, 1500, region=((-10, 30), (35, 60))))

    def rows():
        for name in (*ABSTRACT, "entropy"):
            options = (
                {"criterion": "match", "max_size": 1}
                if name == "independent"
                else {"criterion": name}
            )
            fit = reference.calibrated(**options)
            absolute = reference.difference(fit.model)
            relative = absolute / reference.truth.reliability[reference.pairs]
            ours = absolute.mean(), relative.mean(), absolute.max(), relative.max()
            yield (
                name,
                *(
                    beside(ours, ABSTRACT[name], 3)
                    if name in ABSTRACT
                    else [f"{x:.3f}" for x in ours]
                ),
                fit.status,
            )

    header = ("Model", "Mean absolute", "Mean relative", "Most absolute", "Most relative", "Status")
    table(
        "The abstract's table: differences in reliability, geant under a disk of 1,500 km",
        header,
        rows(),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.DataWarning)  # small shocks are meant to miss
    seismic_tables()
    disk_table()
