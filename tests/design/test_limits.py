"""A time limit covers the whole call, and work that cannot fit in memory is refused."""

import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo
from mo_opt._util import compile_wait, jit, memory
from mo_opt._util.watch import Stopped, Watch

pytestmark = pytest.mark.filterwarnings("ignore::mo_opt.AccuracyWarning")
LARGE = mo.load_instance("delaunay-100", mean_rate=1e-4)
NET = LARGE.network
NEW = np.arange(0, len(NET.links), 9)
WEIGHED = {"sources": NET.nodes[:1], "weights": dict.fromkeys(NET.nodes[1:], 1)}


class Clock:
    """It stands still, except that each call of a kernel takes a second."""

    now = 0.0


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    call = jit.Kernel.__call__

    def slowly(kernel, *arguments):
        clock.now += 1
        return call(kernel, *arguments)

    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setattr(jit.Kernel, "__call__", slowly)
    monkeypatch.setattr(compile_wait, "clock", lambda: clock.now)
    return clock


QUESTIONS = {
    "budget": {"budget": LARGE.budget},
    "mostly existing": {
        "budget": NET.costs[NEW].sum() / 3,
        "existing": np.setdiff1d(np.arange(len(NET.links)), NEW).tolist(),
    },
    "target": {"min_reliability": 1 - 1e-6},
    "weights": {"budget": LARGE.budget, **WEIGHED},
    "sample": {"budget": LARGE.budget, "scenarios": 300, "sampling": "enumerate"},
}
LIMIT = 600
STEPS_UNDER_WAY = 100  # that no look at the clock divides


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_design_call_ends_near_its_limit(name, clock):
    design = mo.design_network(NET, LARGE.failures, **QUESTIONS[name], time_limit=LIMIT, rng=0)
    assert clock.now <= 1.1 * LIMIT + STEPS_UNDER_WAY
    assert design.status in ("time_limit", "optimal")
    assert design.message or oracles.connected(NET, oracles.positions(NET, design))


def test_the_budgets_of_a_frontier_share_its_limit(clock):
    budgets = LARGE.budget * np.linspace(1, 1.5, 6)
    frontier = mo.design_frontier(NET, LARGE.failures, budgets, time_limit=LIMIT, rng=0)
    assert LIMIT / 2 <= clock.now <= 1.1 * LIMIT + len(budgets) * STEPS_UNDER_WAY
    assert all(design.links for design in frontier.designs)


def test_without_time_an_estimate_is_wide_but_holds(clock):
    grid = mo.load_instance("grid-5x5", mean_rate=1e-3)
    exact = mo.reliability(grid.network, grid.failures, method="exact").unreliability
    hurried = mo.reliability(grid.network, grid.failures, time_limit=0, rng=0)
    low, high = hurried.unreliability_interval
    assert hurried.method == "monte_carlo" and oracles.in_order(low, exact, high)


def test_overtime_is_shared_out_and_outlasts_ctrl_c(clock):
    watch = Watch(100)
    first_of_four = watch.share(4)
    assert first_of_four.remaining == pytest.approx(25)
    assert first_of_four.overtime().remaining == pytest.approx(watch.overtime().remaining / 4)
    clock.now += 100
    assert watch.stopped and 0 < watch.overtime().remaining <= 11
    called_off = Watch(called_off=lambda: True)
    assert called_off.stopped and not called_off.overtime().share(2).stopped


def test_marginals_that_would_take_too_long_are_not_begun(clock):
    quake = mo.load_instance("nsfnet").failures
    quake = mo.Seismic(quake.network, region=quake.region)

    def slow_draw(size, rng):
        clock.now += size

    quake.draw = slow_draw
    with pytest.raises(Stopped):
        quake.marginals_in_time(Watch(1000))
    assert quake.marginals_in_time(Watch(1e9)) == pytest.approx(quake.marginals())


def test_marginals_that_a_sample_puts_at_zero_do_not_make_a_risk_certain():
    path = mo.Network([("s", "a"), ("a", "b"), ("b", "t")])
    lives = {node: stats.expon(scale=1e9) for node in "ab"}
    model = mo.Lifetimes(lives, mo.Copula("clayton", ["a", "b"], parameter=1.0)).at(1, path)
    assert not model.marginals().any()
    for options in ({}, {"max_hops": 2, "terminals": ["s", "b"]}):
        low, high = mo.reliability(path, model, **options, rng=0).unreliability_interval
        assert low < 2e-9 and high > 1e-9


@pytest.mark.parametrize(
    ("call", "way_out"),
    [
        (lambda: mo.design_network(NET, 0.1, LARGE.budget, scenarios=10**8), "fewer scenarios"),
        (lambda: mo.pair_reliability(mo.Network([(k, k + 1) for k in range(9999)]), 0.1), "site_"),
    ],
)
def test_work_that_cannot_fit_is_refused_with_the_way_out(call, way_out, monkeypatch):
    monkeypatch.setattr(memory, "capacity", lambda: 8e9)
    with pytest.raises(mo.InputError, match=f"GB of memory, and there are 8.0 GB; .*{way_out}"):
        call()
