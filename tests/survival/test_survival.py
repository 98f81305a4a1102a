import math
from itertools import product

import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo

TIMES = np.linspace(0, 2, 9)
SERIES = mo.System(mo.Network([("a", "b")]), {"a": 1, "b": 1}, sources=["a"], targets=["b"])
TWINS = mo.Network([("s", "t")] * 2, names=["a", "b"])
PARALLEL = mo.System(TWINS, {}, sources=["s"], targets=["t"], link_types={"a": 1, "b": 1})
ROUNDING = 1e-12  # allowed where a band has no width


def exponential(rate):
    return stats.expon(scale=1 / rate)


def clayton(u, v, tau):
    """Clayton's copula: the chance that both fail, if they do with chances u and v."""
    theta = 2 * tau / (1 - tau)
    with np.errstate(divide="ignore"):
        return (u**-theta + v**-theta - 1) ** (-1 / theta)


def assert_in_band(result, expected):
    """The survival is within the width of its own band."""
    low, high = result.interval
    assert (np.abs(result.survival - expected) <= high - low + ROUNDING).all()


@pytest.mark.parametrize("method", ["auto", "signature", "simulation"])
def test_two_components_match_the_closed_forms(method):
    law = stats.weibull_min(1.5)
    lifetimes = mo.Lifetimes({"a": law, "b": law}, mo.Copula("clayton", ["a", "b"], tau=0.3))
    both = clayton(law.cdf(TIMES), law.cdf(TIMES), 0.3)
    for system, expected in ((PARALLEL, 1 - both), (SERIES, 1 - 2 * law.cdf(TIMES) + both)):
        result = mo.survival_function(system, lifetimes, TIMES, method=method, rng=0)
        assert_in_band(result, expected)


def paper_system():
    ends = [(1, 2), (1, 3), (2, 4), (2, 5), (3, 4), (3, 6), (4, 5), (4, 6)]
    types = {1: 1, 2: 1, 5: 1, 3: 2, 4: 2, 6: 2}
    return mo.System(mo.Network(ends), types, sources=[1], targets=[5, 6])


def test_all_methods_agree_for_independent_components():
    system = paper_system()
    lifetimes = mo.Lifetimes({1: exponential(0.8), 2: exponential(1.6)}, types=system.types)
    exact = mo.survival_function(system, lifetimes, TIMES)
    table = np.array([[0, 0, 0, 0], [0, 0, 1, 3], [0, 0, 4, 6], [9] * 4]) / 9
    counts = [stats.binom.pmf(range(4), 3, np.exp(-rate * TIMES[:, None])) for rate in (0.8, 1.6)]
    assert exact.method == "closed_form"
    assert exact.survival == pytest.approx(np.einsum("ti,ij,tj->t", counts[0], table, counts[1]))
    rough = mo.survival_signature(
        system.network, system.types, sources=[1], targets=[5, 6], method="monte_carlo", rng=0
    )
    for method, signature in product(["closed_form", "signature", "simulation"], [None, rough]):
        result = mo.survival_function(
            system, lifetimes, TIMES, method=method, signature=signature, rng=1
        )
        assert_in_band(result, exact.survival)


def test_algorithm_one_warns_where_it_is_biased_and_the_default_is_right():
    net = mo.Network([("s", "m"), ("s", "m"), ("m", "t")], names=["a", "b", "c"])
    system = mo.System(net, {}, sources=["s"], targets=["t"], link_types=dict.fromkeys("abc", 1))
    lifetimes = mo.Lifetimes(
        dict.fromkeys("abc", exponential(1)), mo.Copula("clayton", ["a", "b"], tau=0.8)
    )
    failed = exponential(1).cdf(TIMES)
    expected = (1 - clayton(failed, failed, 0.8)) * (1 - failed)
    assert_in_band(mo.survival_function(system, lifetimes, TIMES, rng=0), expected)
    with pytest.warns(mo.AccuracyWarning, match="not exchangeable"):
        biased = mo.survival_function(system, lifetimes, TIMES, method="signature", rng=0)
    assert np.abs(biased.survival - expected).max() > 0.05
    with pytest.raises(mo.InputError, match="independent components"):
        mo.survival_function(system, lifetimes, method="closed_form")


def test_equation_eleven_mixes_the_quantiles():
    copula = mo.Copula("gaussian", ["a", "power"], tau=0.25)
    marginals = {"a": exponential(1), "b": exponential(1e-12), "power": exponential(5)}
    lifetimes = mo.Lifetimes(marginals, copula, depends_on={"a": "power"})
    mean_life = 0.75 / 1 + 0.25 / 5
    means = lifetimes.sample(100_000, rng=0).mean(axis=0)
    assert means[[0, 2]] == pytest.approx([mean_life, 0.2], rel=0.02)
    result = mo.survival_function(SERIES, lifetimes, TIMES)
    assert result.survival == pytest.approx(np.exp(-TIMES / mean_life))


def test_probability_boxes_alone_give_closed_bounds():
    box = mo.PBox("weibull_min", c=(1, 3), rate=(1.2, 2.2))
    bounds = mo.survival_bounds(PARALLEL, mo.Lifetimes({"a": box, "b": box}), TIMES)
    scan = [
        1 - stats.weibull_min.cdf(TIMES, c, scale=1 / r) ** 2
        for c in np.linspace(1, 3, 21)
        for r in np.linspace(1.2, 2.2, 21)
    ]
    assert bounds.lower == pytest.approx(np.min(scan, axis=0))
    assert bounds.upper == pytest.approx(np.max(scan, axis=0))


def test_bounds_enclose_a_dense_scan_where_the_all_low_and_all_high_corners_do_not():
    """A parallel pair in series with a series pair: dependence hurts one and helps the other."""
    net = mo.Network([(0, 1), (0, 1), (1, 2), (2, 3)], names=["a", "b", "c", "d"])
    system = mo.System(net, {}, sources=[0], targets=[3], link_types=dict.fromkeys("abcd", 1))
    copulas = [mo.Copula("clayton", pair, tau=(0.05, 0.8)) for pair in (["a", "b"], ["c", "d"])]
    lifetimes = mo.Lifetimes(dict.fromkeys("abcd", mo.PBox(stats.expon, rate=(0.9, 1.0))), copulas)

    def survival(rate, first, second):
        u = exponential(rate).cdf(TIMES)
        return (1 - clayton(u, u, first)) * (1 - 2 * u + clayton(u, u, second))

    taus = np.linspace(0.05, 0.8, 16)
    scan = np.array([survival(*point) for point in product([0.9, 0.95, 1.0], taus, taus)])
    bounds = mo.survival_bounds(system, lifetimes, TIMES, rng=0)
    assert bounds.lower == pytest.approx(scan.min(axis=0), abs=0.005)
    assert bounds.upper == pytest.approx(scan.max(axis=0), abs=0.005)
    assert bounds.central == pytest.approx(survival(0.95, 0.425, 0.425), abs=0.005)
    at_two_corners = np.minimum(survival(1, 0.05, 0.05), survival(1, 0.8, 0.8))
    assert (at_two_corners - bounds.lower).max() > 0.05


def test_bounds_find_an_extreme_inside_the_interval():
    """Four bundles of six links in series, all under one tau."""
    net = mo.Network([(k, k + 1) for k in range(4)] * 6)
    system = mo.System(net, {}, sources=[0], targets=[4], link_types=dict.fromkeys(net.links, 1))
    copula = mo.Copula("clayton", net.links, tau=(0.01, 0.95))
    lifetimes = mo.Lifetimes(dict.fromkeys(net.links, exponential(1)), copula)
    bounds = mo.survival_bounds(system, lifetimes, [1.9], rng=0)
    taus = np.linspace(0.01, 0.95, 95)
    theta = 2 * taus / (1 - taus)
    u = exponential(1).cdf(1.9)
    # Inclusion and exclusion, over the number j of bundles that fail.
    scan = sum(
        (-1) ** j * math.comb(4, j) * (6 * j * (u**-theta - 1) + 1) ** (-1 / theta)
        for j in range(5)
    )
    assert scan.max() > max(scan[0], scan[-1]) + 0.05
    assert (bounds.lower[0], bounds.upper[0]) == pytest.approx((scan.min(), scan.max()), abs=0.005)


def test_lifetimes_at_a_mission_time_are_a_failure_model():
    net = mo.Network([("s", "t")] * 3, names=["a", "b", "c"])
    marginals = {"a": exponential(0.1), "b": exponential(0.1), "c": exponential(0.2)}
    model = mo.Lifetimes(marginals, mo.Copula("clayton", ["a", "b"], tau=0.7)).at(2, net)
    assert isinstance(model, mo.Snapshot)
    p = exponential(0.1).cdf(2)
    assert model.marginals()[:2] == pytest.approx(p)
    both = clayton(p, p, 0.7)
    assert model.correlation()[0, 1] == pytest.approx((both - p * p) / (p * (1 - p)), abs=0.005)
    of_the_pair = mo.reliability(net, model, links=["a", "b"], rng=0)
    assert of_the_pair.unreliability == pytest.approx(both, rel=0.01)
    assert "c" in mo.design_network(net, model, 2, rng=0).links
    nodes = mo.reliability(net, mo.Lifetimes({"s": exponential(0.1)}).at(2, net))
    assert (nodes.method, nodes.unreliability) == ("exact", pytest.approx(p))


def test_rts24_splits_into_two_levels_and_its_bounds_enclose_the_centre():
    instance = mo.load_instance("rts24")
    low, high = instance.systems.values()
    assert len(instance.network.links) == 38
    assert len(low.network.links) == 12
    assert len(high.network.links) == 21
    assert {*low.types.values(), *high.types.values()} == {1, 2, 3, 4, 5}
    bounds = mo.survival_bounds(low, instance.lifetimes, TIMES, samples=2000, rng=0)
    assert oracles.in_order(bounds.lower, bounds.central, bounds.upper)
    assert bounds.upper[2] - bounds.lower[2] > 0.1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mo.Lifetimes({"a": 1.5}), "scipy.stats distribution"),
        (lambda: mo.Lifetimes({"a": stats.expon(scale=-1)}), "bad parameters"),
        (
            lambda: mo.Lifetimes({"a": exponential(1)}, mo.Copula("joe", ["a", "z"], tau=0.1)),
            "unknown component 'z'",
        ),
        (
            lambda: mo.Lifetimes(dict.fromkeys("ab", exponential(1)), depends_on={"a": "b"}),
            "must join",
        ),
        (
            lambda: mo.survival_function(SERIES, mo.Lifetimes({"a": exponential(1)})),
            "unknown component 'b'",
        ),
        (
            lambda: mo.survival_function(
                SERIES, mo.Lifetimes(dict.fromkeys("ab", mo.PBox("expon", rate=(1, 2))))
            ),
            "survival_bounds",
        ),
        (
            lambda: mo.survival_function(
                SERIES, mo.Lifetimes(dict.fromkeys("ab", exponential(1))), [2, 1]
            ),
            "rising",
        ),
        (lambda: mo.PBox("expon", rate=(2, 1)), "reversed"),
        (lambda: mo.PBox("weibull_min", shape=2), "takes c, loc and scale"),
        (lambda: mo.PBox("exponential"), "not a continuous family"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(mo.InputError, match=message):
        build()
