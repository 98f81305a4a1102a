import math
from itertools import product

import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo

# Naldi and D'Acquisto's toy example by quadrature: rho, threshold, probability.
TOY = [
    (0.0, 30, 1.195848e-4),
    (0.0, 70, 1.529259e-34),
    (0.1, 50, 1.192280e-10),
    (0.1, 70, 1.102162e-21),
    (0.3, 50, 8.611742e-4),
    (0.5, 50, 2.408652e-2),
]
ROUNDING = 1e-9  # allowed where an interval has no width


def small_model(seed, p_scale=1.0):
    """Shared subsystems, unequal losses, two factors and loadings of both signs."""
    rng = np.random.default_rng(seed)
    basins = [rng.choice(7, rng.integers(1, 4), replace=False).tolist() for _ in range(6)]
    return mo.LossModel(
        rng.integers(1, 9, 6),
        basins,
        p_scale * rng.uniform(0.01, 0.1, 7),
        rng.uniform(-0.65, 0.65, (7, 2)),
    )


def exact_law(model):
    """Every fault pattern's disrupted basins, loss and probability, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(70)
    factors = np.array(list(product(nodes, repeat=2)))
    weights = np.outer(weights, weights).reshape(-1) / (2 * np.pi)
    own = np.sqrt(1 - (model.loadings**2).sum(axis=1))
    p = stats.norm.cdf((factors @ model.loadings.T + stats.norm.ppf(model.p)) / own)
    faults = np.array(list(product([False, True], repeat=len(model.p))))
    probability = np.array([weights @ np.where(row, p, 1 - p).prod(axis=1) for row in faults])
    disrupted = np.column_stack([faults[:, list(basin)].any(axis=1) for basin in model.basins])
    return disrupted, disrupted @ model.losses, probability


def assert_close(estimate, expected):
    """The estimate is within the width of its own interval."""
    assert estimate.probability == pytest.approx(expected, rel=1e-6, abs=np.ptp(estimate.interval))


@pytest.mark.parametrize(("rho", "threshold", "expected"), TOY)
def test_intervals_cover_the_quadrature_values(rho, threshold, expected):
    model = mo.LossModel.toy(rho)
    results = [mo.loss_probability(model, threshold, samples=2500, rng=seed) for seed in range(100)]
    assert sum(r.interval[0] <= expected <= r.interval[1] for r in results) >= 90
    assert max(r.relative_error for r in results) < 0.15


@pytest.mark.parametrize("p_scale", [1.0, 1e-4])
@pytest.mark.parametrize("share", [0.0, 0.5, 0.97])
@pytest.mark.parametrize("seed", range(6))
def test_small_models_match_quadrature(seed, share, p_scale):
    model = small_model(seed, p_scale)
    _, totals, probability = exact_law(model)
    threshold = share * model.greatest_loss
    estimate = mo.loss_probability(model, threshold, samples=60_000, rng=seed)
    assert estimate.relative_error < 0.05
    assert_close(estimate, probability[totals > threshold].sum())


@pytest.mark.parametrize("method", ["monte_carlo", "cross_entropy"])
def test_plain_sampling_and_cross_entropy_match_quadrature(method):
    estimate = mo.loss_probability(mo.LossModel.toy(0.3), 50, method=method, samples=200_000, rng=0)
    assert estimate.method == method
    assert_close(estimate, 8.611742e-4)


def test_opposite_loadings_give_two_ways_to_a_large_loss():
    p = stats.norm.sf(2.5)
    model = mo.LossModel(1, range(60), p, [0.8] * 30 + [-0.8] * 30)
    factor, step = np.linspace(-9, 9, 3601, retstep=True)
    p_given_factor = stats.norm.cdf((0.8 * factor - 2.5) / 0.6)
    one_side = stats.binom.sf(27, 30, p_given_factor) @ stats.norm.pdf(factor) * step
    assert_close(mo.loss_probability(model, 27, rng=0), 2 * one_side)


def test_subsystems_without_a_factor_of_their_own_fail_with_the_rarest():
    model = mo.LossModel([1, 1], [0, 1], [1e-6, 1e-7], 1.0)
    assert_close(mo.loss_probability(model, 1, rng=0), 1e-7)


def test_degenerate_weights_warn_and_stalled_levels_end():
    with pytest.warns(mo.AccuracyWarning, match="cannot be trusted"):
        mo.loss_probability(mo.LossModel.toy(0.0), 70, method="cross_entropy", samples=5000, rng=0)
    with pytest.warns(mo.AccuracyWarning) as caught:
        result = mo.loss_probability(
            mo.LossModel(1, [0], 1e-12, 0), 0, method="cross_entropy", samples=99
        )
    assert "stalled" in str(caught[0].message)
    assert result.interval[0] <= 1e-12 <= result.interval[1]


def test_thresholds_out_of_reach_are_exact():
    model = mo.LossModel([0.1, 0.2, 5], [0, 1, 2], [0.5, 0.5, 0], 0.2)
    for threshold, expected in ((0.3, 0), (99, 0), (-1, 1)):
        result = mo.loss_probability(model, threshold)
        assert result.probability == expected
        assert result.interval == (expected, expected)
        assert result.samples == 0


def test_the_curve_is_binomial_under_independence():
    curve = mo.loss_curve(mo.LossModel.toy(0.0), rng=0)
    assert len(curve.thresholds) == 41
    for estimate in curve.estimates:
        assert estimate.relative_error < 0.04
        assert_close(estimate, stats.binom.sf(estimate.threshold, 100, stats.norm.sf(1)))


@pytest.mark.parametrize(
    ("level", "p_scale"), [(0.5, 1), (0.99, 1), (1 - 1e-7, 1e-3), (1 - 1e-12, 1)]
)
def test_risk_measures_match_enumeration(level, p_scale):
    model = small_model(1, p_scale)
    disrupted, totals, probability = exact_law(model)
    value = min(total for total in totals if probability[totals > total].sum() <= 1 - level)
    shortfall = value + probability @ np.maximum(totals - value, 0) / (1 - level)
    parts = (probability * (totals >= value)) @ disrupted * model.losses
    risk = mo.loss_risk(model, level, samples=100_000, rng=0)
    low, high = risk.value_at_risk_interval
    assert risk.value_at_risk == pytest.approx(value)
    assert oracles.in_order(low, value, high)
    shortfall_width = np.ptp(risk.expected_shortfall_interval)
    assert risk.expected_shortfall == pytest.approx(shortfall, abs=ROUNDING + shortfall_width)
    share_widths = np.ptp(risk.shares_interval, axis=0)
    assert (np.abs(risk.shares - parts / parts.sum()) <= ROUNDING + share_widths).all()


def test_the_value_at_risk_far_in_the_tail_is_the_binomial_quantile():
    risk = mo.loss_risk(mo.LossModel.toy(0.0), 1 - 1e-12, samples=20_000, rng=0)
    assert risk.value_at_risk == stats.binom.isf(1e-12, 100, stats.norm.sf(1))


@pytest.mark.parametrize(("scale", "method"), [(0.3, "monte_carlo"), (0.3, "auto"), (1e-6, "auto")])
def test_network_loss_matches_enumeration(bridge, scale, method):
    shocks = oracles.random_shocks(np.random.default_rng(2), 5, scale, extra=1, largest=2)
    built = [0, 1, 3, 4]
    demands = {("s", "t"): 5.0, ("a", "b"): 2.0, ("t", "a"): 1.0}
    loss = mo.NetworkLoss(bridge, mo.MarshallOlkin(shocks, 5), demands, links=built)

    def lost(failed):
        working = set(built) - failed
        apart = [pair for pair in demands if not oracles.connected(bridge, working, pair)]
        return sum(demands[pair] for pair in apart)

    outcomes = [(lost(failed), p) for failed, p in oracles.failure_law(shocks).items()]
    for estimate in mo.loss_curve(loss, [0, 4, 7.5, 8], method=method, rng=0).estimates:
        assert_close(estimate, sum(p for total, p in outcomes if total > estimate.threshold))
    # This tail holds every loss above 0, so the shortfall is the mean loss over the tail's mass.
    tail = sum(p for total, p in outcomes if total > 0) * 2
    shortfall = sum(total * p for total, p in outcomes) / tail
    risk = mo.loss_risk(loss, 1 - tail, method=method, rng=0)
    assert risk.expected_shortfall == pytest.approx(shortfall, rel=0.03)


def test_a_tail_that_plain_samples_miss_is_not_called_zero():
    net = mo.Network([(0, 1)] * 2)
    loss = mo.NetworkLoss(net, mo.GaussianCopula([1e-4] * 2, latent=np.eye(2)), {(0, 1): 1e6})
    with pytest.warns(mo.AccuracyWarning, match="shortfall is uncertain"):
        risk = mo.loss_risk(loss, 0.999, method="monte_carlo", samples=50_000, rng=0)
    both_fail = 1e-8
    tail = 1e-3
    low, high = risk.expected_shortfall_interval
    assert oracles.in_order(low, 1e6 * both_fail / tail, high)


def test_correlations_convert_both_ways():
    closed_form = 2 / math.pi * math.asin(0.6)
    assert mo.fault_correlation([0.5, 0.5], 0.6)[0, 1] == pytest.approx(closed_form)
    model = small_model(0, 1e-3)
    round_trip = mo.latent_correlation(model.p, model.fault_correlation())
    assert round_trip == pytest.approx(model.latent_correlation(), abs=1e-3)
    with pytest.raises(mo.InputError, match=r"the limit is 0\.1005"):
        mo.latent_correlation([0.5, 0.01], 0.5)


def test_the_fit_recovers_free_loadings():
    truth = np.linspace(-0.3, 0.8, 12)
    fit = mo.fit_loss_model(mo.LossModel(1, range(12), 0.1, truth).sample(20_000, rng=0))
    assert fit.converged and fit.standard_errors.max() < 0.03
    assert (np.abs(fit.model.loadings[:, 0] - truth) < 4 * fit.standard_errors[:, 0]).all()
    assert fit.model.thresholds == pytest.approx(stats.norm.isf(0.1), abs=0.04)


def test_the_fit_recovers_two_factors_in_groups():
    groups = np.repeat([0, 1, 2], 5)
    truth = mo.LossModel(1, range(15), 0.1, np.array([[0.7, 0.0], [0.1, 0.6], [0.4, 0.4]])[groups])
    fit = mo.fit_loss_model(truth.sample(15_000, rng=1), factors=2, groups=groups)
    assert (fit.model.loadings[:5] == fit.model.loadings[0]).all()
    assert fit.model.latent_correlation() == pytest.approx(truth.latent_correlation(), abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loadings": [[0.8, 0.7], [0, 0]]}, "subsystem '0' sum to 1.13"),
        ({"losses": [1, -1]}, r"losses\['1'\] is -1"),
        ({"basins": [[0], [2]]}, "unknown subsystem 2 in basin '1'"),
        ({"basins": [[0], [-1]]}, "unknown subsystem -1"),
        ({"basins": [["core"], ["egde"]], "subsystems": ["core", "edge"]}, "did you mean 'edge'"),
        ({"p": [0.1, 2]}, "between 0 and 1"),
        ({"loadings": [0.1] * 3}, "2 subsystems"),
    ],
)
def test_bad_input_is_named(options, message):
    valid = {"losses": [1, 2], "basins": [[0], [0, 1]], "p": [0.1, 0.2], "loadings": 0.3}
    with pytest.raises(mo.InputError, match=message):
        mo.LossModel(**(valid | options))
