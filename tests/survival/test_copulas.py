import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

import mo_opt as mo

N = 40_000
# Table 1 of Behrensdorf, Broggi and Beer: each generator and its inverse.
GENERATORS = {
    "amh": (lambda t, a: np.log((1 - a * (1 - t)) / t), lambda t, a: (1 - a) / (np.exp(t) - a)),
    "clayton": (lambda t, a: (t**-a - 1) / a, lambda t, a: np.maximum(1 + a * t, 0) ** (-1 / a)),
    "frank": (
        lambda t, a: -np.log(np.expm1(-a * t) / np.expm1(-a)),
        lambda t, a: -np.log1p(np.exp(-t) * np.expm1(-a)) / a,
    ),
    "gumbel": (lambda t, a: (-np.log(t)) ** a, lambda t, a: np.exp(-(t ** (1 / a)))),
    "joe": (lambda t, a: -np.log1p(-((1 - t) ** a)), lambda t, a: 1 - (-np.expm1(-t)) ** (1 / a)),
}


def cdf(copula, point):
    """The closed form at ``{component: value}``. A component stands for its own uniform."""
    if not isinstance(copula, mo.Copula):
        return point[copula]
    values = np.array([cdf(member, point) for member in copula.members])
    if copula.family == "independence":
        return values.prod()
    if copula.family == "gaussian":
        matrix = np.where(np.eye(len(values)), 1, copula.parameter)
        return stats.multivariate_normal(cov=matrix).cdf(stats.norm.ppf(values))
    generator, inverse = GENERATORS[copula.family]
    return inverse(generator(values, copula.parameter).sum(), copula.parameter)


def assert_law(sample, copula):
    """The sample has the copula's distribution at 12 points, and uniform margins."""
    for point in np.random.default_rng(0).uniform(0.05, 0.98, (12, sample.shape[1])):
        expected = cdf(copula, dict(zip(copula.components, point, strict=True)))
        assert (sample <= point).all(axis=1).mean() == pytest.approx(expected, abs=0.009)
    assert all(stats.kstest(column, "uniform").pvalue > 1e-4 for column in sample.T)


def tau(sample, i, j):
    return stats.kendalltau(sample[:, i], sample[:, j]).statistic


CASES = [
    *((family, t) for family in ("gaussian", "clayton", "frank") for t in (-0.6, 0.01, 0.5, 0.85)),
    *((family, t) for family in ("gumbel", "joe") for t in (0.01, 0.5, 0.85)),
    ("amh", -0.18),
    ("amh", 0.3),
    ("independence", 0.0),
]


@pytest.mark.parametrize(("family", "wanted"), CASES)
def test_samples_have_their_tau_and_their_distribution(family, wanted):
    members = ["a", "b"] if wanted < 0 else ["a", "b", "c"]
    copula = mo.Copula(family, members, tau=wanted)
    sample = copula.sample(N, rng=1)
    assert tau(sample, 0, 1) == pytest.approx(wanted, abs=0.012)
    assert_law(sample, copula)
    by_parameter = mo.Copula(family, members, parameter=copula.parameter)
    assert by_parameter.tau == pytest.approx(wanted)


@pytest.mark.parametrize(("family", "wanted"), CASES)
def test_a_vine_of_one_pair_is_that_pair(family, wanted):
    pair = mo.Copula(family, ["a", "b"], tau=wanted)
    assert_law(mo.Vine([pair]).sample(N, rng=2), pair)


@pytest.mark.parametrize("family", ["clayton", "frank", "gumbel", "joe"])
def test_nearly_perfect_dependence_does_not_overflow(family):
    inner = mo.Copula(family, [1, 2], tau=0.995)
    sample = mo.Copula(family, [0, inner], tau=0.99).sample(5000, rng=0)
    assert (tau(sample, 0, 1), tau(sample, 1, 2)) == pytest.approx((0.99, 0.995), abs=0.002)
    assert stats.kstest(sample[:, 2], "uniform").pvalue > 1e-4


@pytest.mark.parametrize("family", GENERATORS)
def test_nested_copulas_have_their_distribution(family):
    outer, middle, inner = (0.1, 0.2, 0.3) if family == "amh" else (0.2, 0.5, 0.7)
    deepest = mo.Copula(family, ["c", "d"], tau=inner)
    nested = mo.Copula(family, ["a", mo.Copula(family, ["b", deepest], tau=middle)], tau=outer)
    groups = mo.Copula("independence", [nested, mo.Copula("gaussian", ["e", "f"], tau=0.4)])
    sample = groups.sample(N, rng=3)
    found = [tau(sample, *pair) for pair in ((0, 3), (1, 2), (2, 3), (3, 4))]
    assert found == pytest.approx([outer, middle, inner, 0], abs=0.012)
    assert_law(sample, groups)


@pytest.mark.parametrize("kind", ["c_vine", "d_vine"])
def test_gaussian_vines_have_their_partial_correlations(kind):
    taus = [[0.5, -0.3, 0.6], [0.2, -0.4], [0.3]]
    trees = [[("gaussian", value) for value in tree] for tree in taus]
    vine = getattr(mo.Vine, kind)(["a", "b", "c", "d"], trees)
    matrix = np.corrcoef(stats.norm.ppf(vine.sample(N, rng=4)).T)
    for pair in vine.pairs:
        indices = [vine.components.index(c) for c in (*pair.components, *pair.given)]
        precision = np.linalg.inv(matrix[np.ix_(indices, indices)])
        partial = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        assert partial == pytest.approx(pair.parameter, abs=0.02)


def library_pair(family, wanted):
    copula = pv.Bicop.from_family(getattr(pv.BicopFamily, family))
    copula.parameters = copula.tau_to_parameters(wanted)
    return copula


def test_a_mixed_vine_agrees_with_pyvinecopulib():
    trees = [[("clayton", 0.5), ("joe", 0.3)], [("frank", -0.4)]]
    copulas = [[library_pair(family, wanted) for family, wanted in tree] for tree in trees]
    peer = pv.Vinecop.from_structure(structure=pv.DVineStructure([1, 2, 3]), pair_copulas=copulas)
    independent = peer.rosenblatt(mo.Vine.d_vine([1, 2, 3], trees).sample(N, rng=5))
    assert_law(independent, mo.Copula("independence", [1, 2, 3]))


@pytest.mark.parametrize(("family", "wanted"), [("amh", 0.3), ("amh", -0.15), ("clayton", -0.5)])
def test_pairs_that_the_library_lacks_can_be_conditioned_on(family, wanted):
    trees = [[(family, wanted), (family, wanted)], [("gaussian", 0.6)]]
    sample = mo.Vine.d_vine(["a", "b", "c"], trees).sample(N, rng=6)
    for columns in ([0, 1], [1, 2]):
        assert_law(sample[:, columns], mo.Copula(family, [0, 1], tau=wanted))


def test_listed_pairs_become_a_vine():
    pairs = [
        ("hub", "a", 0.5),
        ("hub", "b", 0.3),
        ("hub", "c", 0.6),
        ("c", "d", 0.2),
        ("x", "y", 0.7),
    ]
    extra = mo.Copula("gaussian", ["a", "d"], tau=0.4, given=["hub", "c"])
    vine = mo.Vine([*(mo.Copula("clayton", [u, v], tau=t) for u, v, t in pairs), extra])
    sample = vine.sample(N, rng=7)
    for u, v, wanted in [*pairs, ("a", "x", 0)]:
        found = tau(sample, vine.components.index(u), vine.components.index(v))
        assert found == pytest.approx(wanted, abs=0.012)


def test_a_fitted_vine_recovers_families_and_taus():
    truth = mo.Vine([mo.Copula("clayton", [0, 2], tau=0.6), mo.Copula("gumbel", [2, 1], tau=0.4)])
    fitted = mo.Vine.fit(stats.weibull_min(2).ppf(truth.sample(3000, rng=8)), truth.components)
    found = {frozenset(p.components): (p.family, p.tau) for p in fitted.pairs}
    assert found[frozenset([0, 2])] == ("clayton", pytest.approx(0.6, abs=0.03))
    assert found[frozenset([1, 2])] == ("gumbel", pytest.approx(0.4, abs=0.03))
    assert found[frozenset([0, 1])][0] == "independence"


def pair(u, v, tau=0.3, given=()):
    return mo.Copula("clayton", [u, v], tau=tau, given=given)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mo.Copula("gumbel", [1, 2], tau=-0.1), "outside the range of the gumbel family"),
        (lambda: mo.Copula("amh", [1, 2], tau=0.4), "0.3333"),
        (lambda: mo.Copula("joe", [1, 2], parameter=0.5), "outside the range"),
        (lambda: mo.Copula("clayton", [1, 2, 3], tau=-0.1), "only a pair"),
        (lambda: mo.Copula("gaussian", [1, 2, 3], tau=-0.6), "not positive definite"),
        (lambda: mo.Copula("student", [1, 2], tau=0.1), "choose from"),
        (lambda: pair(1, 2, tau=(0.5, 0.2)), "reversed"),
        (lambda: pair(1, 2, tau=(0.2, 0.5)).sample(3), "survival_bounds"),
        (lambda: pair(1, pair(2, 3), tau=0.4), "nesting condition"),
        (lambda: mo.Copula("frank", [1, pair(2, 3)], tau=0.1), "one family"),
        (lambda: mo.Copula("independence", [pair(1, 2), pair(2, 3)]), "needs a Vine"),
        (lambda: mo.Vine([pair(1, 2), pair(2, 3), pair(1, 3)]), r"cycle through 2.*given=\[2\]"),
        (lambda: mo.Vine([pair(1, 2), pair(2, 3), pair(3, 4), pair(1, 4, given=[2])]), "no room"),
        (lambda: mo.Vine([pair(1, 2), pair(2, 1)]), "twice"),
        (lambda: mo.Vine.d_vine([1, 2, 3], [[("joe", 0.1)]]), "needs 2 entries"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(mo.InputError, match=message):
        build()
