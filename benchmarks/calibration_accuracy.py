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
INDEPENDENT = {"criterion": "match", "max_size": 1}
LEAST_ERROR = 1e-12  # so that an error of 0 has a logarithm

# The papers' figures.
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
    """A true failure model on a network, against which calibrated models are measured."""

    def __init__(self, network, model):
        self.network = network
        self.model = model
        self.pairs = np.triu_indices(len(network.nodes), 1)
        self.moments = model.marginals(), model.correlation()
        self.truth = mo.pair_reliability(network, model, samples=SAMPLES, rng=1)
        self.distances = mo.link_distances(network, metric="auto" if network.positions else "hops")

    def calibrated(self, rng=0, **options):
        """A fit to the true moments."""
        return mo.calibrate(*self.moments, distances=self.distances, rng=rng, **options)

    def difference(self, model):
        """For each pair of nodes, how far a model's unreliability is from the truth."""
        fitted = mo.pair_reliability(self.network, model, samples=SAMPLES // 4, rng=2)
        return np.abs(fitted.unreliability - self.truth.unreliability)[self.pairs]

    def error(self, model):
        """The geometric mean of the pairs' relative errors, in percent."""
        relative = self.difference(model) / self.truth.unreliability[self.pairs]
        return 100 * float(np.exp(np.log(relative.clip(LEAST_ERROR)).mean()))

    @property
    def noise(self):
        """Half the width of the reference's own 95% interval, at most, in percent."""
        low, high = (side[self.pairs] for side in self.truth.unreliability_interval)
        return 50 * float(((high - low) / high).max())


def beside(ours, papers, digits):
    """Each of our figures, with the paper's in brackets."""
    pairs = zip(ours, papers, strict=True)
    return [f"{our:.{digits}f} ({paper:.{digits}f})" for our, paper in pairs]


def moments_table(references):
    """Table I: the ranges of the probabilities and of the correlations."""

    def rows():
        for name, reference in references.items():
            p, correlation = reference.moments
            figures = []
            for values in (p, correlation[np.triu_indices(len(p), 1)]):
                figures += [values.min(), values.mean(), values.max()]
            yield name, *beside(figures, TABLE_I[name], 3)

    header = ("Network", "Least p", "Mean p", "Most p", "Least correlation", "Mean", "Most")
    table("Table I", header, rows())


def error_rows(references, papers, settings):
    """For each network, the error under each setting of ``calibrate``."""
    for name, reference in references.items():
        errors = [reference.error(reference.calibrated(**options).model) for options in settings]
        yield name, *beside(errors, papers[name], 1)


def size_table(references):
    """Table II."""
    settings = [{"criterion": "match", "max_size": size} for size in SIZES]
    header = ("Network", *(str(size or "all") for size in SIZES))
    table("Table II: error in %, by max_size", header, error_rows(references, TABLE_II, settings))


def criterion_table(references):
    """Table III."""
    settings = [{"criterion": criterion} for criterion in CRITERIA]
    header = ("Network", *CRITERIA)
    table("Table III: error in %", header, error_rows(references, TABLE_III, settings))


def all_terminal_table(references):
    """The error for the whole network, under each criterion."""
    criteria = (*CRITERIA, "entropy")
    settings = [INDEPENDENT, *({"criterion": criterion} for criterion in criteria)]

    def rows():
        for name, reference in references.items():
            network = reference.network
            truth = mo.reliability(network, reference.model, relative_error=0.001, rng=1)
            errors = []
            for options in settings:
                fitted = mo.reliability(network, reference.calibrated(**options).model, rng=1)
                errors.append(f"{fitted.unreliability / truth.unreliability - 1:+.1%}")
            yield name, truth.unreliability, *errors

    header = ("Network", "Truth", "independent", *criteria)
    table("Error in all-terminal unreliability", header, rows())


def default_table(references):
    """The default criterion, from the true moments and from a log."""

    def errors_text(reference, fits):
        return ", ".join(f"{reference.error(fit.model):.1f}" for fit in fits)

    def rows():
        for name, reference in references.items():
            from_moments = [reference.calibrated(rng=seed) for seed in range(3)]
            logs = [reference.model.sample(20_000, rng=seed) for seed in range(3)]
            from_logs = [mo.calibrate_log(log, rng=0) for log in logs]
            yield (
                name,
                errors_text(reference, from_moments),
                errors_text(reference, from_logs),
                min(TABLE_III[name]),
                f"{reference.noise:.1f}",
            )

    header = ("Network", "From moments", "From 20,000 periods", "Paper's best", "Noise")
    table("The default criterion: error in %, for three seeds", header, rows())


def seismic_tables():
    """All the tables for the paper's three networks."""
    references = {}
    for name in TABLE_I:
        instance = mo.load_instance(name)
        references[name] = Reference(instance.network, instance.failures)
    moments_table(references)
    size_table(references)
    criterion_table(references)
    all_terminal_table(references)
    default_table(references)


def disk_table():
    """The abstract's table."""
    network = mo.load_instance("geant").network
    reference = Reference(network, mo.DiskHazard(network, 1500, region=((-10, 30), (35, 60))))

    def rows():
        for name in (*ABSTRACT, "entropy"):
            options = INDEPENDENT if name == "independent" else {"criterion": name}
            fit = reference.calibrated(**options)
            absolute = reference.difference(fit.model)
            relative = absolute / reference.truth.reliability[reference.pairs]
            ours = absolute.mean(), relative.mean(), absolute.max(), relative.max()
            if name in ABSTRACT:
                cells = beside(ours, ABSTRACT[name], 3)
            else:
                cells = [f"{figure:.3f}" for figure in ours]
            yield name, *cells, fit.status

    title = "The abstract's table: differences in reliability, geant under a disk of 1,500 km"
    header = ("Model", "Mean absolute", "Mean relative", "Most absolute", "Most relative", "Status")
    table(title, header, rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", mo.DataWarning)  # small shocks are meant to miss
    seismic_tables()
    disk_table()
