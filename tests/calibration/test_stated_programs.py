"""The dedicated methods against a solver on the programs that formulations/ states."""

from itertools import product

import numpy as np
import oracles
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import entropy, least_squares
from mo_opt.calibration.moments.column_generation import ColumnGeneration
from mo_opt.calibration.moments.system import Limits, Moments, Shocks, shared_rates
from mo_opt.formulations import entropy as entropy_program
from mo_opt.formulations import least_squares as least_squares_program
from mo_opt.solvers import backend

N = 4
EVERY_SET = np.array(list(product([False, True], repeat=N)))[1:]


def moments_of(seed, max_size):
    """The moments of a random model. With a small ``max_size``, no model matches them."""
    rng = np.random.default_rng(seed)
    shocks = {tuple(np.flatnonzero(row)): 0.02 * rng.random() for row in EVERY_SET}
    model = mo.MarshallOlkin(shocks, N)
    gamma = shared_rates(model.marginals(), model.correlation())
    limits = Limits(np.ones((N, N), dtype=bool), max_size)
    return Moments.of(gamma / gamma.max(), Shocks.empty(N), False, limits, np.zeros((N, N)))


def solved(model):
    """Both programs are convex, so the local optimum that SCIP finds at its root is the optimum."""
    options = {"limits/nodes": 1, "separating/maxroundsroot": 20}
    solver = SolverFactory("scip_direct")
    solver.solve(model, solver_options=options, raise_exception_on_nonoptimal_result=False)
    return pyo.value(model.objective)


@pytest.mark.parametrize("max_size", [2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_least_squares_reaches_the_optimum_of_its_program(seed, max_size):
    moments = moments_of(seed, max_size)
    sets = EVERY_SET[moments.limits.allow(EVERY_SET)]
    weights = np.where(np.arange(len(moments.targets)) < N, 1, 2) / moments.sizes**2
    columns = Ragged.of_rows(moments.held(sets)).tuples()
    optimum = solved(least_squares_program.build(moments.targets, columns, weights))
    fit = least_squares.fit(moments, np.random.default_rng(0), Watch())
    residual = moments.targets - moments.fitted(*fit)
    assert weights @ residual**2 == pytest.approx(optimum, abs=2e-5)
    assert (optimum > 1e-3) == (max_size == 2)


@pytest.mark.parametrize("max_size", [2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_the_entropy_fit_reaches_the_optimum_of_its_program(seed, max_size, monkeypatch):
    monkeypatch.setattr(entropy, "_FIT_SHARE", 0.0)
    rng = np.random.default_rng(seed)
    moments = moments_of(seed, max_size)
    sets = EVERY_SET[moments.limits.allow(EVERY_SET)]
    prior = Shocks(sets, rng.uniform(0.01, 0.3, len(sets)))
    search = ColumnGeneration(moments, backend("highs"), by_mip=False, rng=rng, watch=Watch())
    fit = search.best_fit(moments.singles())
    if moments.matched_by(fit.shocks):
        fit = fit._replace(prices=0 * fit.prices)
    ours = entropy.closest(moments, prior, fit, rng, Watch())

    columns = Ragged.of_rows(moments.held(sets)).tuples()
    misfit = moments.misfit(fit.shocks)
    model = entropy_program.build(moments.targets, moments.soft, columns, prior.rates, misfit)
    solved(model)
    rates = {row.tobytes(): rate for row, rate in zip(*ours.shocks, strict=True)}
    assert ours.status == "optimal"
    assert [rates.get(row.tobytes(), 0.0) for row in sets] == pytest.approx(
        [rate.value for rate in model.rate.values()], abs=2e-3
    )


@pytest.mark.filterwarnings("ignore::mo_opt.DataWarning")
@pytest.mark.parametrize("seed", range(30))
def test_entropy_converges_on_noisy_moments_of_any_scale(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 11))
    sets = oracles.random_shocks(rng, n, extra=12, largest=n) | {(i,): 0 for i in range(n)}
    model = mo.MarshallOlkin({links: 10 ** rng.uniform(-5, -1) for links in sets}, n)
    is_noisy = seed % 2
    noise = np.triu(rng.normal(0, 0.05, (n, n)), 1) * is_noisy
    correlation = np.clip(model.correlation() + noise + noise.T, -1, 1)
    fit = mo.calibrate(model.marginals(), correlation, max_size=int(rng.integers(2, n)), rng=seed)
    assert fit.status == "optimal"


def test_an_exact_match_calls_no_solver(monkeypatch):
    monkeypatch.setattr("mo_opt.solvers.highs.Highs.open_lp", None)
    for criterion in ("entropy", "match"):
        assert mo.calibrate([0.1, 0.2], [[1, 0.3], [0.3, 1]], criterion=criterion).rounds == 0
