"""The failure models: their samples and moments, against enumeration and closed forms."""

import math

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import stats

import mo_opt as mo
from mo_opt.failures.likeliest import Likeliest

NAMES = ["a", "b", "c"]
TRIANGLE = mo.Network([(0, 1), (1, 2), (0, 2)], names=NAMES, positions=[(0, 0), (30, 0), (0, 20)])
EFFECTS = {(0, 1): 1.5, (0, 2): 0.4, (1, 0): 0.7}
INDEPENDENT = mo.Independent([0.1, 0.5, 0.9], links=NAMES)
SHOCKS = mo.MarshallOlkin(
    {"a": 0.1, "b": 2.0, ("a", "c"): 0.2, ("a", "b", "c"): 0.05}, links=NAMES, time=0.7
)
MODELS = [
    INDEPENDENT,
    SHOCKS,
    mo.MarshallOlkin(
        {0: 0.1, (0, 1): stats.weibull_min(2, scale=2), (1, 2): 0.3},
        links=NAMES,
        only_if_built=[(1, 2)],
    ),
    mo.Scenarios([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 0]], weights=[1, 2, 3, 4], links=NAMES),
    mo.Causal({"a": 0.4, "b": 0.2, "c": 0.1}, EFFECTS),
    mo.Causal({"a": 0.4, "b": 0.2, "c": 0.1}, EFFECTS, only_if_built=True),
    mo.GaussianCopula(
        [0.1, 0.2, 0.3], [[1, 0.4, -0.1], [0.4, 1, 0.2], [-0.1, 0.2, 1]], links=NAMES
    ),
    mo.Seismic(TRIANGLE),
    mo.DiskHazard(TRIANGLE, 25),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_samples_have_the_stated_moments(model):
    failed = model.sample(400_001, rng=1)
    assert failed.shape == (400_001, 3)
    assert failed.dtype == bool
    assert failed.mean(axis=0) == pytest.approx(model.marginals(), abs=0.003)
    assert np.corrcoef(failed.T) == pytest.approx(model.correlation(), abs=0.012)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_model_with_names_follows_the_networks_order(model):
    """In a chain, the two ends of a link are apart just when that link fails."""
    shuffled = mo.Network([(0, 1), (1, 2), (2, 3)], names=["c", "a", "b"])
    for ends, name in zip(shuffled.ends, shuffled.links, strict=True):
        estimate = mo.reliability(shuffled, model, terminals=ends, samples=100_000, rng=0)
        expected = model.marginals()[NAMES.index(name)]
        assert estimate.unreliability == pytest.approx(expected, abs=0.006)


def test_marshall_olkin_moments_match_enumeration():
    shocks = oracles.random_shocks(np.random.default_rng(0), 5, extra=6)
    p, correlation = oracles.moments(oracles.failure_law(shocks), 5)
    model = mo.MarshallOlkin(shocks, links=5)
    assert model.marginals() == pytest.approx(p)
    assert model.correlation() == pytest.approx(correlation)


def test_causal_moments_match_quadrature():
    rates = [0.4, 0.7, 0.1]  # 0.7 is also an extra rate, where the closed form changes
    p, correlation = oracles.moments(oracles.causal_law(rates, EFFECTS), 3)
    assert mo.Causal(rates, EFFECTS).marginals() == pytest.approx(p, rel=1e-9)
    assert mo.Causal(rates, EFFECTS).correlation() == pytest.approx(correlation, rel=1e-9)


def test_node_failures_correlate_adjacent_links():
    p = 0.1
    q = 0.05
    model = mo.MarshallOlkin.from_nodes_and_links(TRIANGLE, node_p=q, link_p=p)
    survival = (1 - p) * (1 - q) ** 2
    assert model.marginals() == pytest.approx(1 - survival)
    assert model.correlation()[0, 1] == pytest.approx(q * (1 - p) * (1 - q) / (1 - survival))


def test_certain_and_impossible_failures_never_vary_and_have_no_correlation():
    model = mo.Independent([0, 1, 0])
    assert (model.sample(70, rng=0) == [False, True, False]).all()
    assert np.isnan(model.correlation()).all()


def test_a_seed_gives_the_same_samples_on_any_number_of_threads(monkeypatch):
    samples = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        samples.append(SHOCKS.sample(100_000, rng=5))
        monkeypatch.undo()
    assert (samples[0] == samples[1]).all()
    assert (samples[0] != SHOCKS.sample(100_000, rng=6)).any()


def test_a_hundred_thousand_shocks_are_sampled_at_the_right_rate():
    triples = np.random.default_rng(0).integers(300, size=(100_000, 3)).tolist()
    model = mo.MarshallOlkin({tuple(links): 2e-5 for links in triples})
    assert model.sample(50_000, rng=0).mean() == pytest.approx(model.marginals().mean(), rel=0.01)


@pytest.mark.parametrize("size", [1, 7, 40, 1000])
def test_likeliest_combinations_and_their_remainder_make_up_the_law(size):
    shocks = {
        (0,): 0.3,
        (1,): 2.0,
        (2,): 0.01,
        (0, 1): 0.1,
        (2, 3): 0.5,
        (3,): math.inf,
        (1, 4): 0.2,
    }
    table = mo.MarshallOlkin(shocks).shock_table()
    likeliest = Likeliest(table, size)
    assert likeliest.weights.sum() + likeliest.uncovered == pytest.approx(1, abs=1e-14)
    assert (np.diff(likeliest.weights) <= 1e-15).all()  # the likeliest come first
    rest = likeliest.sample_rest(40_000, np.random.default_rng(0)).tuples()
    taken = [frozenset(fired) for fired in likeliest.fired.tuples()]
    assert not set(taken) & set(map(frozenset, rest))
    for shock, hazard in enumerate(shocks.values()):
        known = sum(w for fired, w in zip(taken, likeliest.weights, strict=True) if shock in fired)
        sampled = likeliest.uncovered * sum(shock in fired for fired in rest) / 40_000
        tolerance = 1e-12 + 0.01 * likeliest.uncovered
        assert known + sampled == pytest.approx(-math.expm1(-hazard), abs=tolerance)


def test_gaussian_copula_agrees_with_the_bivariate_normal():
    p = np.array([0.02, 0.3])
    both = stats.multivariate_normal(cov=[[1, 0.8], [0.8, 1]]).cdf(stats.norm.ppf(p))
    correlation = (both - p.prod()) / np.sqrt((p * (1 - p)).prod())
    model = mo.GaussianCopula(p, [[1, correlation], [correlation, 1]])
    assert model.latent[0, 1] == pytest.approx(0.8)


def test_gaussian_copula_repairs_an_indefinite_matrix():
    wanted = [[1, 0.8, 0.8], [0.8, 1, -0.05], [0.8, -0.05, 1]]
    with pytest.warns(mo.DataWarning, match="not positive definite"):
        model = mo.GaussianCopula([0.1] * 3, wanted)
    assert np.linalg.eigvalsh(model.latent).min() > -1e-9
    assert model.marginals() == pytest.approx(0.1)


def test_disk_hazard_matches_its_closed_form():
    length = 4.0
    radius = 1.0
    net = mo.Network([(0, 1)], positions=[(0, 0), (length, 0)])
    volume = length * radius + math.pi * radius**2 / 3  # a ridge and a cone
    area = (length + 2 * radius) * 2 * radius
    mean_strength = 0.5
    expected = mean_strength * volume / area
    assert mo.DiskHazard(net, radius).marginals()[0] == pytest.approx(expected, rel=1e-3)


def test_seismic_follows_crouses_law():
    """The link's midpoint is 50 km from an earthquake of magnitude 7 at a depth of 40 km."""
    net = mo.Network([(0, 1)], positions=[(30, 39), (30, 41)])
    model = mo.Seismic(net, region=((0, 0), (0, 0)), magnitudes=(7, 7), depth=(40, 40))
    attenuation = 2.73 * math.log(50 + 1.58 * math.exp(0.608 * 7))
    acceleration = math.exp(6.36 + 1.76 * 7 - attenuation + 0.00916 * 40)
    assert model.marginals()[0] == pytest.approx(1 - 1.00005 ** -(acceleration**2))


def test_data_frames_give_names():
    assert mo.Scenarios(pd.DataFrame({"x": [True], "y": [False]})).links == ("x", "y")
    assert mo.Independent(pd.Series([0.1, 0.2])).links is None


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mo.Independent([0.1, 1.2]), r"p\[1\] is 1.2"),
        (lambda: mo.Independent([np.nan]), "nan"),
        (lambda: mo.Independent(0.1).marginals(), "links="),
        (lambda: mo.MarshallOlkin({(0, 3): 0.1}, links=3), "out of range"),
        (lambda: mo.MarshallOlkin({(0,): -1.0}), "rate of shock"),
        (lambda: mo.MarshallOlkin({(0,): math.nan}), "rate of shock"),
        (lambda: mo.MarshallOlkin({(0,): 1}, links=2, only_if_built=[(0, 1)]), "not a shock"),
        (lambda: mo.Scenarios([[0, 2]]), "0 or 1"),
        (lambda: mo.Scenarios([[0, 1]], [0]), "all 0"),
        (lambda: mo.Causal([1, 1], {(0, 0): 1}), "two different"),
        (lambda: mo.Seismic(mo.Network([("p", "q")], positions={"p": (0, 0)})), "none for 'q'"),
        (lambda: INDEPENDENT.sample(3, rng=-1), "rng"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(mo.InputError, match=message):
        build()
