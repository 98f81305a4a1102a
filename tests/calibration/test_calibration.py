import signal
from itertools import combinations, product

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize

import mo_opt as mo
from mo_opt._util.watch import Watch
from mo_opt.calibration.moments import entropy
from mo_opt.calibration.moments.column_generation import Fit
from mo_opt.calibration.moments.pricing import Pricer, Weight
from mo_opt.calibration.moments.system import Limits, Moments, Shocks

CRITERIA = ["entropy", "match", "lasso", "max_lambda", "diameter", "max_diameter"]
CROSS = mo.load_instance("cross").failures
ignore_misfit_warnings = pytest.mark.filterwarnings("ignore::mo_opt.DataWarning")


def case(seed, n, noise=0.0, scale=0.03):
    """Probabilities, correlations and distances. With noise, no model may match them."""
    rng = np.random.default_rng(seed)
    shocks = {(i,): scale / 9 for i in range(n)}
    shocks |= oracles.random_shocks(rng, n, scale, extra=12, largest=n)
    model = mo.MarshallOlkin(shocks, n)
    points = rng.random((n, 2))
    jitter = np.triu(rng.normal(0, noise, (n, n)), 1)
    correlation = np.clip(model.correlation() + jitter + jitter.T, -1, 1)
    return model.marginals(), correlation, np.linalg.norm(points[:, None] - points, axis=-1)


def nonempty_sets(n):
    """Every set of links but the empty one, as rows."""
    return np.array([[(k >> i) & 1 for i in range(n)] for k in range(1, 2**n)], dtype=bool)


def all_subsets_lp(
    p, correlation, distances, criterion, max_size=99, max_diameter=np.inf, soft=False
):
    """The least misfit, and the criterion's best value at that misfit."""
    n = len(p)
    every_set = [s for size in range(1, n + 1) for s in combinations(range(n), size)]
    diameter = {s: distances[np.ix_(s, s)].max() for s in every_set}
    sets = [s for s in every_set if len(s) <= max_size and diameter[s] <= max_diameter]

    pairs = list(combinations(range(n), 2))
    rows = [(i,) for i in range(n)] + pairs
    root_odds = np.sqrt(p / (1 - p))
    of_pairs = [np.log1p(correlation[i, j] * root_odds[i] * root_odds[j]) for i, j in pairs]
    scale = 100  # lifts the rates above the solver's tolerances
    targets = scale * np.append(-np.log1p(-p), of_pairs)

    holds = [[set(row) <= set(s) for s in sets] for row in rows]
    first_soft_row = 0 if soft else n
    slack = np.eye(len(rows))[:, first_soft_row:]
    matrix = np.hstack([holds, slack, -slack])
    is_slack = np.arange(matrix.shape[1]) >= len(sets)
    misfit = linprog(is_slack, A_eq=matrix, b_eq=targets).fun
    if criterion in ("entropy", "match"):
        return misfit / scale, misfit / scale

    sign = -1 if criterion.startswith("max") else 1
    weights = np.zeros(matrix.shape[1])
    weights[: len(sets)] = [diameter[s] if "diameter" in criterion else 1 for s in sets]
    best = linprog(sign * weights, A_ub=[is_slack], b_ub=[misfit + 1e-9], A_eq=matrix, b_eq=targets)
    return misfit / scale, sign * best.fun / scale


def assert_equals_the_lp(p, correlation, distances, criterion, limits, **options):
    misfit, objective = all_subsets_lp(p, correlation, distances, criterion, **limits)
    result = mo.calibrate(
        p, correlation, criterion=criterion, distances=distances, rng=0, **limits, **options
    )
    assert result.status == "optimal"
    assert result.model.marginals() == pytest.approx(p, rel=1e-11)
    assert result.misfit == pytest.approx(misfit, abs=2e-8)
    if criterion != "entropy":
        assert result.objective == pytest.approx(objective, rel=1e-5, abs=2e-8)
    assert result.bound == pytest.approx(result.objective, rel=1e-5, abs=1e-7)
    for shock in result.model.shocks:
        assert len(shock) <= limits.get("max_size", 99)
        assert distances[np.ix_(shock, shock)].max() <= limits.get("max_diameter", np.inf)


@ignore_misfit_warnings
@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(
    "limits", [{}, {"max_size": 1}, {"max_size": 3}, {"max_diameter": 0.6}], ids=str
)
@pytest.mark.parametrize(("n", "noise"), [(2, 0.0), (6, 0.3), (8, 0.0), (10, 0.1)])
def test_every_criterion_equals_the_lp_over_all_subsets(n, noise, limits, criterion, solver):
    assert_equals_the_lp(*case(n, n, noise), criterion, limits, solver=solver)


@ignore_misfit_warnings
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(
    ("noise", "limits"), [(0.0, {}), (0.2, {"max_size": 4, "max_diameter": 0.7})], ids=str
)
def test_the_papers_pricing_equals_the_lp_over_all_subsets(noise, limits, criterion, solver):
    assert_equals_the_lp(*case(1, 5, noise), criterion, limits, solver=solver, pricing="mip")


@ignore_misfit_warnings
@pytest.mark.parametrize(("max_size", "seed"), [(10, 0), *product([13, 15], range(9))])
def test_entropy_converges_where_the_best_fits_have_no_interior(max_size, seed):
    p = CROSS.marginals()
    correlation = CROSS.correlation()
    by_entropy = mo.calibrate(p, correlation, max_size=max_size, criterion="entropy", rng=seed)
    any_match = mo.calibrate(p, correlation, max_size=max_size, criterion="match", rng=seed)
    assert by_entropy.status == "optimal"
    assert by_entropy.misfit == pytest.approx(any_match.misfit)


@ignore_misfit_warnings
def test_slack_marginals_trade_their_own_error_for_a_smaller_misfit():
    p, correlation, distances = case(2, 6, 0.5)
    result = mo.calibrate(p, correlation, criterion="match", slack_marginals=True, rng=0)
    least_misfit, _ = all_subsets_lp(p, correlation, distances, "match", soft=True)
    assert result.objective == pytest.approx(least_misfit)
    assert result.max_marginal_error > 1e-4
    assert result.misfit < mo.calibrate(p, correlation, criterion="match", rng=0).misfit


def small_moments(rng, n=7, larger=0):
    """Moments with random limits and this many triples; and every set that the limits allow."""
    sets = np.array([rng.permutation(n) < 3 for _ in range(larger)], dtype=bool).reshape(-1, n)
    compatible = np.triu(rng.random((n, n)) < 0.9, 1)
    limits = Limits(compatible | compatible.T | np.eye(n, dtype=bool), int(rng.integers(2, n + 1)))
    _, _, distances = case(0, n)
    moments = Moments.of(np.ones((n, n)), Shocks(sets, np.ones(larger)), False, limits, distances)
    every = nonempty_sets(n)
    return moments, every[limits.allow(every)]


@pytest.mark.parametrize("seed", range(20))
def test_exact_pricing_finds_the_best_set(seed):
    rng = np.random.default_rng(seed)
    moments, every = small_moments(rng, larger=seed % 3)
    weight = [Weight(), Weight(1.0), Weight(-1.0), Weight(0.0, 3.0), Weight(0.0, -3.0)][seed % 5]
    pricer = Pricer(moments, moments.limits, weight, rng)
    prices = rng.normal(0.2, 1, len(moments.targets))
    gains = moments.held(every) @ prices - weight.of(moments, every)
    assert pricer.exact(prices, Watch()).most_gain == pytest.approx(max(1e-8, gains.max()))
    assert (pricer.heuristic(prices, every, 40, above=-np.inf)[0] == every[gains.argmax()]).all()


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # from scipy's minimize
def test_the_entropy_fit_is_the_closest_to_its_prior():
    rng = np.random.default_rng(0)
    every = nonempty_sets(4)
    truth = rng.random(15) / 8
    prior = rng.random(15) / 8
    gamma = every.T @ (every * truth[:, None])
    limits = Limits(np.ones((4, 4), dtype=bool), max_size=4)
    moments = Moments.of(gamma, Shocks.empty(4), False, limits, np.zeros((4, 4)))
    fit = Fit(Shocks(every, truth), mo.Status.OPTIMAL, bound=0.0, prices=np.zeros(10))
    result = entropy.closest(moments, Shocks(every, prior), fit, rng, Watch())
    prior = prior + entropy._FIT_SHARE * truth
    match = {"type": "eq", "fun": lambda x: x @ moments.held(every) - moments.targets}
    reference = minimize(
        lambda x: (x * np.log(x / prior) - x + prior).sum(),
        truth,
        constraints=match,
        bounds=[(1e-9, 1)] * 15,
        tol=1e-13,
    )
    assert result.objective == pytest.approx(reference.fun, rel=1e-6)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_tiny_rates_give_the_same_shocks_scaled_down(criterion):
    def fitted(scale):
        p, correlation, distances = case(4, 7, scale=scale)
        return mo.calibrate(p, correlation, criterion=criterion, distances=distances, rng=0)

    usual = fitted(0.03)
    tiny = fitted(0.03e-7)
    assert tiny.status == "optimal" and tiny.max_correlation_error < 1e-7
    scaled_up = {shock: 1e7 * rate for shock, rate in tiny.model.shocks.items()}
    assert scaled_up == pytest.approx(dict(usual.model.shocks), rel=1e-5)


@pytest.mark.parametrize("criterion", ["entropy", "match", "lasso"])
def test_infeasible_correlations_give_the_best_fit_and_name_the_worst_pairs(criterion):
    p = pd.Series({"a": 0.1, "b": 0.001, "c": 0.1, "never": 0.0})
    matrix = np.array(
        [[1, 0.9, -0.05, np.nan], [0.9, 1, 0, np.nan], [-0.05, 0, 1, np.nan], [np.nan] * 4]
    )
    # In reverse order, so that the links must be matched by name.
    correlation = pd.DataFrame(matrix, p.index, p.index).iloc[::-1, ::-1]
    with pytest.warns(mo.DataWarning, match="links 'a' and 'b' have .* for 0.9; links 'a' and 'c'"):
        result = mo.calibrate(p, correlation, criterion=criterion, rng=0)
    assert result.status == "optimal" and result.model.links == tuple(p.index)
    assert result.model.marginals() == pytest.approx(p.to_numpy())
    assert result.model.correlation()[0, 1] == pytest.approx(np.sqrt(0.001 * 0.9 / (0.1 * 0.999)))


@pytest.mark.parametrize("criterion", ["entropy", "match", "max_lambda"])
def test_correlations_on_their_bound_are_matched(criterion):
    model = mo.MarshallOlkin({(0, 1, 2): 0.01, (1, 2): 0.02, (3,): 0.05})
    result = mo.calibrate(model.marginals(), model.correlation(), criterion=criterion, rng=0)
    assert result.status == "optimal"
    large = {shock: rate for shock, rate in result.model.shocks.items() if rate > 1e-9}
    assert large == pytest.approx(dict(model.shocks), abs=1e-8)


def test_links_that_never_fail_get_no_shocks():
    assert mo.calibrate([0, 0], np.full((2, 2), np.nan)).model.shocks == {}


@pytest.mark.parametrize("criterion", ["entropy", "lasso"])
@pytest.mark.parametrize("group", [(0, 1, 2), (0, 1, 2, 4)])
def test_joint_targets_are_met(group, criterion):
    shocks = oracles.random_shocks(np.random.default_rng(5), 5, 0.05, extra=14, largest=4)
    shocks[group] = 0.02

    def together(shocks):
        law = oracles.failure_law(shocks)
        return sum(p for failed, p in law.items() if set(group) <= failed)

    model = mo.MarshallOlkin(shocks, 5)
    result = mo.calibrate(
        model.marginals(),
        model.correlation(),
        criterion=criterion,
        joint={group: together(shocks)},
        rng=0,
    )
    assert result.max_correlation_error < 1e-6
    assert together(result.model.shocks) == pytest.approx(together(shocks), rel=1e-4)


@ignore_misfit_warnings
def test_a_log_tells_apart_models_with_the_same_pairs():
    net = mo.Network([(0, 1)] * 3)
    for shocks in (
        {(0, 1): 0.02, (1, 2): 0.02, (0, 2): 0.02},
        {0: 0.02, 1: 0.02, 2: 0.02, (0, 1, 2): 0.02},
    ):
        truth = mo.MarshallOlkin(shocks)
        fitted = mo.calibrate_log(truth.sample(200_000, rng=0), rng=0).model
        risks = [mo.reliability(net, model).unreliability for model in (fitted, truth)]
        assert risks[0] == pytest.approx(risks[1], abs=0.002)  # the two models are 0.019 apart


def test_the_default_beats_the_papers_best_on_the_cross():
    instance = mo.load_instance("cross")
    hazard = instance.failures
    model = mo.calibrate(hazard.marginals(), hazard.correlation(), rng=0).model
    pairs = np.triu_indices(12, 1)
    true = mo.pair_reliability(instance.network, hazard, rng=0).unreliability[pairs]
    fitted = mo.pair_reliability(instance.network, model, rng=0).unreliability[pairs]
    relative_errors = np.abs(fitted / true - 1)
    geometric_mean = np.exp(np.log(relative_errors).mean())
    assert geometric_mean < 0.0405


@ignore_misfit_warnings
@pytest.mark.parametrize("criterion", ["entropy", "match", "lasso"])
def test_a_time_limit_leaves_a_usable_model_and_a_valid_bound(criterion):
    p, correlation, distances = case(3, 8, 0.2)
    result = mo.calibrate(p, correlation, criterion=criterion, time_limit=0)
    assert result.status == "time_limit"
    assert result.model.marginals() == pytest.approx(p)
    if criterion != "entropy":
        _, optimum = all_subsets_lp(p, correlation, distances, criterion)
        assert oracles.in_order(result.bound, optimum)


def test_ctrl_c_leaves_a_usable_model(monkeypatch):
    original = Pricer.heuristic

    def interrupted(self, *arguments, **options):
        if self.weight.constant:  # only the second stage has a weight
            signal.raise_signal(signal.SIGINT)
        return original(self, *arguments, **options)

    monkeypatch.setattr(Pricer, "heuristic", interrupted)
    p, correlation, distances = case(3, 9)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = mo.calibrate(p, correlation, criterion="max_lambda", rng=0)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status == "interrupted" and result.max_correlation_error < 1e-6
    _, optimum = all_subsets_lp(p, correlation, distances, "max_lambda")
    assert result.objective <= optimum + 1e-9 <= result.bound


def test_link_distances_are_between_midpoints_or_in_hops():
    net = mo.Network([(0, 1), (1, 2), (2, 3)], positions=[(0, 0), (2, 0), (4, 0), (6, 0)])
    assert mo.link_distances(net)[0].tolist() == [0, 2, 4]
    assert mo.link_distances(net, metric="hops")[0].tolist() == [0, 1, 2]
    assert mo.link_distances(net, metric="great_circle")[0, 1] == pytest.approx(222.39, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": [[1, 0.2], [0.3, 1]]}, "not symmetric"),
        ({"correlation": np.eye(3)}, "shape"),
        ({"correlation": [[1, np.nan], [np.nan, 1]]}, "nan"),
        ({"correlation": [[1, 1.2], [1.2, 1]]}, "1.2"),
        ({"correlation": np.eye(2) / 9}, "covariance"),
        ({"p": [0.1, 1]}, "below 1"),
        ({"p": [0.1, -0.1]}, "between 0 and 1"),
        ({"criterion": "diameter"}, "distances"),
        ({"criterion": "best"}, "choose from"),
        ({"max_size": 0}, "max_size"),
        ({"joint": {(0, 1): 0.01}}, "3 to 10"),
    ],
)
def test_bad_input_is_named(options, message):
    good = {"p": [0.1, 0.2], "correlation": np.eye(2)}
    with pytest.raises(mo.InputError, match=message):
        mo.calibrate(**(good | options))
