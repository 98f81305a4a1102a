"""Plain and rare-event sampling: coverage, bias, stopping, memory and seeds."""

import tracemalloc

import networkx as nx
import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo
from mo_opt.demand import Demand
from mo_opt.evaluation.exact.reduction import reduced
from mo_opt.evaluation.sampled import rare_event
from mo_opt.evaluation.subject import Subject
from mo_opt.measures.asked import asked_measure

CUBE = mo.Network.from_networkx(nx.cubical_graph())
DODECAHEDRON = mo.Network.from_networkx(nx.dodecahedral_graph())


def dependent(rate):
    """Shocks on one or two links. None parts the cube by itself, so none is summed exactly."""
    shocks = oracles.random_shocks(np.random.default_rng(1), 12, rate, extra=8, largest=2)
    return mo.MarshallOlkin(shocks, links=12)


@pytest.mark.parametrize(
    ("method", "model", "samples"),
    [
        ("monte_carlo", mo.Independent(0.11, links=12), 5000),
        ("monte_carlo", dependent(0.15), 5000),
        ("monte_carlo", dependent(1e-6), 5000),
        *(("rare_event", mo.Independent(p, links=12), 2000) for p in (0.11, 1e-3, 5e-5)),
        ("rare_event", mo.Independent(0.97, links=12), 2000),
        *(("rare_event", dependent(rate), 4000) for rate in (0.15, 1e-3, 1e-6)),
    ],
)
def test_intervals_cover_the_exact_value(method, model, samples, monkeypatch):
    monkeypatch.setattr(rare_event, "_BLOCK_WORK", 100_000)  # a shorter pilot
    exact = mo.reliability(CUBE, model, method="exact").unreliability
    covered = []
    for seed in range(200):
        result = mo.reliability(CUBE, model, method=method, samples=samples, rng=seed)
        low, high = result.unreliability_interval
        covered.append(low <= exact <= high)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("sampler_for", [rare_event._repair, rare_event._destruction])
@pytest.mark.parametrize("rate", [2.0, 0.1, 1e-7])
def test_each_rare_event_estimator_is_unbiased(sampler_for, rate):
    model = dependent(rate)
    terminals = [0, 6, 2]
    subject = Subject.of(CUBE, model, asked_measure(Demand.of(CUBE, terminals)), links=None)
    core = reduced(subject.graph, subject.shocks("rare_event"), subject.built)
    sampler = sampler_for(core)
    weights = sampler(100_000, np.random.default_rng(0))
    exact = oracles.unreliability(CUBE, oracles.failure_law(model.shocks), terminals)
    assert stats.sem(weights) < 0.05 * weights.mean()
    assert core.whole(weights.mean()) == pytest.approx(exact, abs=4 * stats.sem(weights))


def test_the_relative_error_stays_bounded_as_failures_get_rarer():
    options = {"terminals": [0, 15], "method": "rare_event", "samples": 20_000, "rng": 0}
    for p in (1e-3, 1e-6, 1e-60):
        result = mo.reliability(DODECAHEDRON, mo.Independent(p, links=30), **options)
        assert result.relative_error < 0.04


@pytest.mark.parametrize("method", ["monte_carlo", "rare_event"])
def test_sampling_stops_at_a_relative_error(method):
    model = mo.Independent(0.1, links=30)
    loose = mo.reliability(DODECAHEDRON, model, method=method, relative_error=0.05, rng=0)
    tight = mo.reliability(DODECAHEDRON, model, method=method, relative_error=0.005, rng=0)
    assert loose.relative_error <= 0.05
    assert tight.relative_error <= 0.005
    assert loose.samples < tight.samples
    with pytest.warns(mo.AccuracyWarning, match="above the 0.0001 asked for"):
        mo.reliability(DODECAHEDRON, model, method=method, relative_error=1e-4, samples=9000)


def test_the_interval_of_plain_sampling_is_wilsons_as_scipy_computes_it(bridge):
    model = mo.Independent([0.2] * 5)
    result = mo.reliability(bridge, model, method="monte_carlo", samples=777, rng=3)
    n_failures = round(result.unreliability * 777)
    expected = stats.binomtest(n_failures, 777).proportion_ci(method="wilson")
    assert result.unreliability_interval == pytest.approx(tuple(expected))


def test_auto_uses_rare_event_on_a_large_reliable_network():
    net = mo.load_instance("grid-18x18").network
    result = mo.reliability(net, mo.Independent(1e-6, links=net.links), relative_error=0.05, rng=0)
    assert result.method == "rare_event"
    assert result.unreliability == pytest.approx(4e-12, rel=0.2)  # the four corners


def test_auto_never_claims_an_unproven_zero():
    """Causes with this many effects can be neither written as shocks nor forced."""
    parallel = mo.Network([(0, 1)] * 10)
    model = mo.Causal([1e-9] * 10, {(0, effect): 1.0 for effect in range(1, 10)})
    with pytest.warns(mo.AccuracyWarning, match="no failure"):
        result = mo.reliability(parallel, model, samples=1000, rng=0)
    assert result.unreliability_interval[1] > 1e-3


def test_memory_does_not_grow_with_the_samples(bridge):
    model = mo.Independent([0.01] * 5)
    mo.reliability(bridge, model, method="monte_carlo", samples=10)  # loads the kernels
    tracemalloc.start()
    mo.reliability(bridge, model, method="monte_carlo", samples=20_000_000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2_000_000


def test_the_recorded_seed_repeats_a_run(bridge):
    options = {"method": "monte_carlo", "samples": 5000}
    first = mo.reliability(bridge, mo.Independent([0.3] * 5), **options)
    assert mo.reliability(bridge, mo.Independent([0.3] * 5), rng=first.seed, **options) == first
