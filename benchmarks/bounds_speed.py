"""How long ``reliability_bounds`` takes, and how wide its answer is beside the truth."""

from harness import seismic_stand_in, table, timed

import mo_opt as mo

TIME_LIMIT = 90


def cases():
    """Each case's name, network and true failure model."""
    for name in ("cross", "nsfnet", "wheel", "geant"):
        instance = mo.load_instance(name)
        yield name, instance.network, instance.failures
    hazard = seismic_stand_in("geant")
    yield "geant, seismic", hazard.network, hazard


def rows():
    for name, network, model in cases():
        moments = model.marginals(), model.correlation()
        found, seconds = timed(mo.reliability_bounds, network, *moments, time_limit=TIME_LIMIT)
        low, high = found.unreliability_interval
        truth = mo.reliability(network, model, relative_error=0.001, rng=0).unreliability
        yield name, len(network.links), f"{low:.4g} to {high:.4g}", truth, found.status, seconds


if __name__ == "__main__":
    mo.reliability_bounds(mo.Network([(0, 1)] * 2), 0.1, [[1, 0], [0, 1]])  # loads the kernels
    table("Bounds", ("Network", "Links", "Bounds", "Truth", "Status", "Seconds"), rows())
