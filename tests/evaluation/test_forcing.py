"""Rare unreliability under models without shocks, against quadrature and closed forms."""

import numpy as np
import oracles
import pytest
from sampled_models import KINDS, at_time_one, law_from_joint_failures
from scipy import stats

import mo_opt as mo

ENDS = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (3, 4), (1, 4)]
NET = mo.Network(ENDS, positions=[(0, 0), (1, 0), (0, 1), (1, 1), (2, 1)], nodes=range(5))
# Reversing the array complements its bit masks, from the working links to the failed ones.
IS_APART_IF_FAILED = oracles.is_apart(NET)[::-1]


def case(kind, rate):
    """A model whose links fail with about this chance, and the true unreliability under it."""
    rng = np.random.default_rng(0)
    model, law = KINDS[kind](NET, rate * rng.uniform(0.3, 3, len(ENDS)), rng)
    return model, law @ IS_APART_IF_FAILED


def test_a_vine_warns_below_the_chances_that_its_library_resolves():
    with pytest.warns(mo.AccuracyWarning, match="vine"):
        model, _ = case("vine", 1e-9)
        mo.reliability(NET, model, samples=1000, rng=0)


@pytest.mark.parametrize("rate", [1e-2, 1e-5, 1e-9])
@pytest.mark.parametrize("kind", KINDS)
def test_the_estimate_is_near_the_true_value_however_rare(kind, rate):
    if kind == "vine":  # its library does not resolve rarer failures
        rate = max(rate, 1e-6)
    model, truth = case(kind, rate)
    result = mo.reliability(NET, model, method="rare_event", relative_error=0.03, rng=0)
    assert result.relative_error <= 0.03
    tolerance = 4 * result.relative_error + 0.005  # the true value is from a quadrature
    assert result.unreliability == pytest.approx(truth, rel=tolerance, abs=0)


@pytest.mark.parametrize("kind", ["gaussian", "clayton"])
def test_intervals_cover_the_true_value(kind):
    model, truth = case(kind, 1e-6)
    options = {"method": "rare_event", "samples": 10_000}
    intervals = [
        mo.reliability(NET, model, **options, rng=seed).unreliability_interval
        for seed in range(100)
    ]
    assert sum(low <= truth <= high for low, high in intervals) >= 90


def test_auto_forces_where_plain_samples_would_see_no_failure():
    model = mo.GaussianCopula(1e-8, np.eye(len(ENDS)), links=NET.links)
    result = mo.reliability(NET, model, terminals=[0, 2], rng=0)
    exact = mo.reliability(NET, mo.Independent(1e-8, links=NET.links), terminals=[0, 2])
    assert result.method == "rare_event"
    assert result.unreliability == pytest.approx(exact.unreliability, rel=0.02, abs=0)


def test_forcing_copes_with_links_that_are_fully_dependent_or_never_fail():
    parallel = mo.Network([(0, 1)] * 3)
    as_one = mo.GaussianCopula([1e-7, 2e-7, 3e-7], latent=np.ones((3, 3)))
    assert mo.reliability(parallel, as_one, rng=0).unreliability == pytest.approx(1e-7, rel=0.02)
    one_perfect = mo.GaussianCopula([1e-7, 0, 1e-7], latent=np.eye(3))
    with pytest.warns(mo.AccuracyWarning, match="no failure"):
        assert mo.reliability(parallel, one_perfect, samples=1000, rng=0).unreliability == 0


@pytest.mark.parametrize("family", ["frank", "clayton"])
def test_under_negative_dependence_the_chances_of_links_in_series_add_up(family):
    series = mo.Network([(0, 1), (1, 2)])
    p = np.array([1e-6, 3e-6])
    model = at_time_one(series, p, mo.Copula(family, series.links, tau=-0.3))
    result = mo.reliability(series, model, relative_error=0.01, rng=0)
    assert result.unreliability == pytest.approx(p.sum(), rel=0.04)


def test_nodes_that_fail_take_their_links_with_them():
    """The two middle nodes share a Clayton copula, and the links fail by themselves."""
    diamond = mo.Network([("s", "a"), ("a", "t"), ("s", "b"), ("b", "t")])
    marginals = {"a": stats.expon(scale=1e9), "b": stats.expon(scale=1e9)}
    marginals |= dict.fromkeys(diamond.links, stats.expon(scale=1e5))
    model = mo.Lifetimes(marginals, mo.Copula("clayton", ["a", "b"], parameter=1.0)).at(1, diamond)
    law_of_nodes = law_from_joint_failures(lambda nodes: 1 / (1 + len(nodes) * (1e9 - 1)), 2)
    p_path = 2e-5  # that one of a path's two links fails
    truth = law_of_nodes @ [p_path**2, p_path, p_path, 1]
    result = mo.reliability(diamond, model, terminals=["s", "t"], rng=0)
    assert result.unreliability == pytest.approx(truth, rel=0.04)


def ring(size):
    return mo.Network([(node, (node + 1) % size) for node in range(size)])


@pytest.mark.parametrize("size", [60, 150])
def test_bonds_that_are_too_many_to_list_still_count(size):
    """Any two links of a ring are a bond."""
    model = mo.GaussianCopula(1e-6, latent=np.eye(size), links=size)
    result = mo.reliability(ring(size), model, rng=0)
    assert result.relative_error <= 0.01
    assert result.unreliability == pytest.approx(size * (size - 1) / 2 * 1e-12, rel=0.02, abs=0)


def test_bonds_that_are_too_many_to_list_are_not_counted_twice_under_strong_dependence():
    """Given the common factor, the number of failed links is binomial."""
    factor = np.linspace(-12, 12, 4001)
    chance = stats.norm.cdf((stats.norm.ppf(1e-5) + np.sqrt(0.6) * factor) / np.sqrt(0.4))
    truth = np.trapezoid(stats.binom.sf(1, 50, chance) * stats.norm.pdf(factor), factor)
    model = mo.GaussianCopula(1e-5, latent=0.6 + 0.4 * np.eye(50), links=50)
    result = mo.reliability(ring(50), model, rng=0)
    assert result.unreliability == pytest.approx(truth, rel=4 * result.relative_error)
    assert result.relative_error < 0.03


@pytest.mark.parametrize("pair", [(0, 1), (17, 43), (58, 59)])
def test_one_pair_that_fails_as_one_is_not_missed_among_many(pair):
    latent = np.eye(60)
    latent[np.ix_(pair, pair)] = 1.0
    result = mo.reliability(ring(60), mo.GaussianCopula(1e-6, latent=latent, links=60), rng=0)
    assert result.unreliability == pytest.approx(1e-6, rel=4 * result.relative_error + 0.003)
    assert result.relative_error < 0.1


def test_a_bond_that_cannot_be_forced_biases_nothing():
    latent = [[1, 0, 0], [0, 1, 1], [0, 1, 1]]
    model = mo.GaussianCopula([0, 1e-6, 1e-6], latent=latent)
    result = mo.reliability(ring(3), model, relative_error=0.003, rng=0)
    assert result.unreliability == pytest.approx(1e-6, rel=0.01)
