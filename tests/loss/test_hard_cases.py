"""Basins that count their failures, mixed signs, and short logs."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import mo_opt as mo


def by_quadrature(model, threshold):
    """The chance of a loss above the threshold, over a grid of the factors and all fault sets."""
    n_subsystems, n_factors = model.loadings.shape
    step = 0.5
    axis = np.arange(-12, 12.1, step)
    nodes = np.array(list(product(axis, repeat=n_factors)))
    own = np.sqrt(1 - (model.loadings**2).sum(axis=1))
    margins = (model.thresholds - nodes @ model.loadings.T) / own

    faults = np.array(list(product([0, 1], repeat=n_subsystems)))
    counts = np.array([faults[:, basin].sum(axis=1) for basin in model.basins]).T
    totals = (counts >= model.at_least) @ model.losses
    faults = faults[totals > threshold]

    logs = stats.norm.logsf(margins) @ faults.T + stats.norm.logcdf(margins) @ (1 - faults.T)
    density = stats.norm.pdf(nodes).prod(axis=1)
    return density @ np.exp(logs).sum(axis=1) * step**n_factors


@pytest.mark.parametrize("method", ["auto", "monte_carlo", "cross_entropy"])
def test_k_of_n_independent_subsystems_give_a_binomial_tail(method):
    model = mo.LossModel(1, [range(7)], 0.1, 0.0, at_least=3)
    found = mo.loss_probability(model, 0, method=method, rng=0)
    assert found.probability == pytest.approx(stats.binom.sf(2, 7, 0.1), rel=0.04)


@pytest.mark.parametrize("seed", range(8))
def test_shared_subsystems_counted_in_several_basins_agree_with_quadrature(seed):
    rng = np.random.default_rng(seed)
    basins = [rng.choice(6, 3, replace=False).tolist() for _ in range(4)]
    loadings = rng.uniform(-0.6, 0.6, (6, 2))
    p = 10 ** rng.uniform(-7, -2, 6)
    model = mo.LossModel([1, 2, 4, 8], basins, p, loadings, at_least=rng.integers(1, 4, 4))
    found = mo.loss_probability(model, 2 * seed, rng=0)
    assert found.probability == pytest.approx(by_quadrature(model, 2 * seed), rel=0.04)


def test_a_small_rare_loss_that_the_threshold_needs_is_still_twisted():
    loadings = [
        [0.66, 0.0, -0.21],
        [-0.32, -0.39, 0.35],
        [0.17, -0.36, 0.0],
        [0.66, 0.45, -0.37],
        [0.07, 0.16, 0.28],
        [0.53, 0.41, 0.07],
    ]
    p = [4e-3, 8e-4, 5e-3, 4e-5, 5e-5, 1e-2]
    model = mo.LossModel([6, 8, 8, 1, 9], [[2], [3], [0, 5], [1], [4]], p, loadings)
    found = mo.loss_probability(model, 31, rng=0)
    assert found.probability == pytest.approx(by_quadrature(model, 31), rel=0.04)


def test_a_basin_that_needs_a_perfect_subsystem_is_never_lost():
    assert mo.LossModel([1, 2], [[0, 1], [0]], [0.1, 0], 0.0, at_least=[2, 1]).greatest_loss == 2


@pytest.mark.parametrize("at_least", [0, 1.5, 3])
def test_a_count_that_a_basin_cannot_have_is_refused(at_least):
    with pytest.raises(mo.InputError, match="from 1 to its 2 subsystems"):
        mo.LossModel(1, [[0, 1]], 0.1, 0.0, at_least=at_least)


def test_a_table_of_basins_may_state_the_count(tmp_path):
    (tmp_path / "basins.csv").write_text("basin,loss,subsystems,at least\nTV,5,a b,2\nweb,1,a b,\n")
    (tmp_path / "parts.csv").write_text("subsystem,p,loading\na,0.1,0\nb,0.1,0\n")
    assert mo.read_loss_model(tmp_path / "basins.csv", tmp_path / "parts.csv").at_least == (2, 1)


@pytest.mark.filterwarnings("ignore:.*never failed")
@pytest.mark.parametrize(("loadings", "days"), [(0.5, 1000), (np.linspace(-0.3, 0.85, 20), 8000)])
def test_intervals_of_loadings_hold_on_short_logs(loadings, days):
    truth = mo.LossModel(1.0, [[j] for j in range(20)], 0.003, loadings)
    fits = [mo.fit_loss_model(truth.sample(days, rng=seed)) for seed in range(8)]
    intervals = [fit.interval for fit in fits]
    holds = [(low <= truth.loadings) & (truth.loadings <= high) for low, high in intervals]
    wrong_sign = [fit.model.loadings[truth.loadings > 0.4] < 0 for fit in fits]
    assert np.mean(holds) > 0.9
    assert np.mean(wrong_sign) < 0.02


def test_a_subsystem_that_never_failed_is_named():
    with pytest.warns(mo.AccuracyWarning, match="'2' never failed.*up to 0.03"):
        mo.fit_loss_model([[1, 1, 0]] * 5 + [[1, 0, 0]] * 5 + [[0, 0, 0]] * 90)
