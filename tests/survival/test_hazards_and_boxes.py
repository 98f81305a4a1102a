import json

import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo

ROUTES = mo.Network([("s", "a"), ("s", "b"), ("a", "t"), ("b", "t")])
ENDS = {"sources": ["s"], "targets": ["t"]}
TIMES = np.array([0.0, 0.3, 1.0, 2.5])
ROUNDING = 1e-9


def test_disasters_compete_with_the_lifetimes_as_in_the_closed_form():
    """A disaster takes one route, the other, both or neither, which makes three shocks."""
    hazard = mo.Scenarios([[1, 0, 0, 0], [0, 0, 0, 1], [1, 1, 0, 0], [0] * 4], [1, 1, 2, 6])
    system = mo.System(ROUTES, {"a": 0, "b": 0}, **ENDS, hazard=hazard, hazard_rate=2)
    # A node fails at rate 0.5. Disasters take one route at rate 0.2 each, and both at 0.4.
    route = np.exp(-(0.5 + 0.2) * TIMES)
    expected = np.exp(-0.4 * TIMES) * (2 * route - route**2)
    precise = mo.Lifetimes(dict.fromkeys("ab", stats.expon(scale=2)))
    found = mo.survival_function(system, precise, TIMES, rng=0)
    assert found.survival == pytest.approx(expected, abs=0.006)
    vague = mo.Lifetimes(dict.fromkeys("ab", mo.PBox("expon", rate=(0.5, 1))))
    bounds = mo.survival_bounds(system, vague, TIMES, rng=0)
    assert bounds.upper == pytest.approx(expected, abs=0.006)
    with pytest.raises(mo.InputError, match="knows nothing of a hazard"):
        mo.survival_function(system, precise, method="signature")


def test_a_hazard_needs_a_rate_and_the_law_of_one_disaster():
    with pytest.raises(mo.InputError, match="go together"):
        mo.System(ROUTES, {}, **ENDS, hazard=0.1)
    with pytest.raises(mo.InputError, match="law of one disaster"):
        mo.System(ROUTES, {}, **ENDS, hazard=mo.Independent(0.1, footing="1y"), hazard_rate=1)


def test_a_systems_file_may_name_a_hazard(tmp_path):
    network = mo.Network([("s", "t")], positions={"s": (0, 0), "t": (50, 0)})
    mo.save(network, tmp_path / "net.json")
    types = {"site": {"nodes": ["t"], "lifetime": {"distribution": "expon"}}}
    hazard = {"kind": "disk", "rate": 3, "radius": 20}
    document = {"network": "net.json", **ENDS, "types": types, "hazard": hazard}
    (tmp_path / "system.json").write_text(json.dumps(document))
    system, lifetimes = mo.read_system(tmp_path / "system.json")
    rate = 1 + 3 * mo.DiskHazard(network, 20).marginals()[0]
    found = mo.survival_function(system, lifetimes, TIMES, rng=0)
    assert found.survival == pytest.approx(np.exp(-rate * TIMES), abs=0.006)


@pytest.mark.parametrize(
    ("family", "ranges"),
    [
        ("nakagami", {"nu": (0.2, 20)}),
        ("gengamma", {"a": (0.3, 9), "c": (0.5, 6)}),
        ("fatiguelife", {"c": (0.05, 30), "scale": (1, 2)}),
    ],
)
def test_no_marginal_of_a_box_escapes_its_envelopes(family, ranges):
    system = mo.System(mo.Network([("s", "t")]), {"s": 0}, **ENDS)
    times = np.linspace(0.1, 3, 30)
    bounds = mo.survival_bounds(system, mo.Lifetimes({"s": mo.PBox(family, **ranges)}), times)
    steps = round(20_000 ** (1 / len(ranges)))
    axes = [np.geomspace(low, high, steps) for low, high in ranges.values()]
    columns = [axis.reshape(-1, 1) for axis in np.meshgrid(*axes)]
    parameters = dict(zip(ranges, columns, strict=True))
    every = getattr(stats, family)(**parameters).sf(times)
    assert (bounds.lower <= every + ROUNDING).all()
    assert (every <= bounds.upper + ROUNDING).all()
    assert bounds.upper == pytest.approx(every.max(axis=0), abs=1e-3)


def test_the_papers_reading_of_rts24_is_one_vine_with_its_own_pairs():
    instance = mo.load_instance("rts24-paper")
    vine = instance.lifetimes.copula
    pairs = {pair.components for pair in vine.pairs if pair.family == "gaussian"}
    assert isinstance(vine, mo.Vine) and pairs == {(3, 11), (9, 24), (10, 12)}
    bounds = mo.survival_bounds(
        instance.systems["138kV"], instance.lifetimes, [0.3], samples=100, rng=0
    )
    assert bounds.lower[0] > 0 and bounds.upper[0] < 1
    assert oracles.in_order(bounds.lower[0], bounds.central[0], bounds.upper[0])
