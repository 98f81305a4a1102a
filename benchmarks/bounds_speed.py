"""How long ``reliability_bounds`` takes, and how wide its answer is beside the truth."""

from harness import seismic_stand_in, table, timed

import mo_opt as mo

SECONDS = 90


def cases():
    for name in ("cross", "nsfnet", "wheel", "geant"):
        instance = mo.load_instance(name)
        yield name, instance.network, instance.failures
    hazard = seismic_stand_in("geant")
    yield "geant, seismic", hazard.network, hazard


def rows():
    for name, network, model in cases():
        moments = model.marginals(), model.correlation()
        found, seconds = timed(mo.reliability_bounds, network, *moments, time_limit=SECONDS)
        yield (
            name,
            len(network.links),
            "{:.4g} to {:.4g}".format(*found.unreliability_interval),
            mo.reliability(network, model, relative_error=0.001, rng=0).unreliability,
            found.status,
            seconds,
        )


if __name__ == "__main__":
    mo.reliability_bounds(mo.Network([(0, 1)] * 2), 0.1, [[1, 0], [0, 1]])  # loads the kernels
    table("Bounds", ("Network", "Links", "Bounds", "Truth", "Status", "Seconds"), rows())
