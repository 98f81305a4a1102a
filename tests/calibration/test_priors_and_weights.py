from itertools import combinations

import numpy as np
import oracles
import pytest
from scipy.optimize import linprog

import mo_opt as mo

POLSKA = mo.load_instance("polska").network


def squares(network, seed, side):
    """A hazard of random squares. Only their sharp edge is like the prior's disks."""
    rng = np.random.default_rng(seed)
    ends = np.array([[network.positions[node] for node in pair] for pair in network.ends])
    routes = np.linspace(ends[:, 0], ends[:, 1], 30)
    low, high = ends.min(axis=(0, 1)), ends.max(axis=(0, 1))
    shocks = {}
    for centre in low + (high - low) * rng.beta(2, 2, (2000, 2)):
        is_cut = (np.abs(routes - centre).max(axis=2) < side * rng.random()).any(axis=0)
        links = tuple(np.flatnonzero(is_cut).tolist())
        if links:
            shocks[links] = shocks.get(links, 0.0) + 1e-5
    return mo.MarshallOlkin(shocks, len(ends))


def fitted(model, **options):
    return mo.calibrate(model.marginals(), model.correlation(), rng=0, **options)


def risk(network, model):
    return mo.reliability(network, model, relative_error=0.003, rng=0).unreliability


@pytest.mark.parametrize(("network", "prior"), [(POLSKA, "regions"), (None, "groups")])
def test_a_hazard_with_a_sharp_edge_is_not_understated(network, prior):
    truth = squares(POLSKA, 0, 0.6)
    fit = fitted(truth, network=network)
    assert fit.prior == prior and prior in str(fit)
    assert risk(POLSKA, fit.model) == pytest.approx(risk(POLSKA, truth), rel=0.03)


@pytest.mark.parametrize("name", ["cross", "polska"])
def test_a_soft_edge_and_weak_pairs_keep_the_gaussian_prior(name):
    instance = mo.load_instance(name)
    assert fitted(instance.failures, network=instance.network).prior == "gaussian"


def test_nested_failures_are_taken_as_groups():
    nested = mo.MarshallOlkin({tuple(range(size)): 0.002 for size in range(1, 7)})
    fit = fitted(nested)
    assert fit.prior == "groups"
    assert fit.model.shocks[tuple(range(6))] == pytest.approx(0.002)


def test_the_command_gives_the_map_to_the_calibration(cli, tmp_path):
    mo.save(squares(POLSKA, 0, 0.6), tmp_path / "truth.json")
    assert cli("calibrate truth.json --network polska --seed 0 --json")["prior"] == "regions"


@pytest.mark.parametrize("seed", range(4))
def test_any_weight_gives_the_optimum_of_the_lp_over_all_subsets(seed, solver):
    rng = np.random.default_rng(seed)
    shocks = {(link,): 0.01 for link in range(6)}
    truth = mo.MarshallOlkin(shocks | oracles.random_shocks(rng, 6, 0.03, extra=12, largest=6), 6)
    sets = [links for size in range(1, 7) for links in combinations(range(6), size)]
    weights = dict(zip(sets, rng.normal(0, 50, len(sets)), strict=True))
    moments = [links for links in sets if len(links) <= 2]
    holds = np.array([[set(moment) <= set(links) for links in sets] for moment in moments])
    rates = np.array([truth.shocks.get(links, 0.0) for links in sets])
    best = linprog(list(weights.values()), A_eq=holds, b_eq=holds @ rates).fun
    fit = fitted(truth, weight=weights.__getitem__, solver=solver)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(best, rel=1e-5)
    assert sum(weights[s] * rate for s, rate in fit.model.shocks.items()) == pytest.approx(best)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": 3}, "function"),
        ({"weight": len, "criterion": "lasso"}, "criterion of its own"),
        ({"weight": lambda links: np.nan}, "nan"),
        ({"network": POLSKA}, "2 links, but the network has 18"),
    ],
)
def test_a_bad_weight_or_network_is_named(options, message):
    with pytest.raises(mo.InputError, match=message):
        mo.calibrate([0.1, 0.2], np.eye(2), **options)


def together(model, group):
    """The probability that all links of the group fail."""
    law = oracles.failure_law(model.shocks)
    return sum(p for failed, p in law.items() if set(group) <= failed)


@pytest.mark.parametrize("scale", [0.1, 1e-4])
@pytest.mark.parametrize("seed", range(6))
def test_a_joint_target_that_some_model_has_is_met(seed, scale):
    rng = np.random.default_rng(seed)
    shocks = {(link,): scale for link in range(6)}
    shocks |= oracles.random_shocks(rng, 6, scale, extra=8, largest=4)
    truth = mo.MarshallOlkin(shocks, 6)
    group = tuple(range(3 + seed % 4))
    fit = fitted(truth, joint={group: together(truth, group)})
    assert together(fit.model, group) == pytest.approx(together(truth, group), rel=0.01)
    assert fit.max_correlation_error < 1e-4


def test_a_joint_target_out_of_reach_is_named():
    with pytest.warns(mo.DataWarning) as caught:
        fit = mo.calibrate([0.1] * 4, np.eye(4), joint={(0, 1, 2, 3): 1e-9}, rng=0)
    assert any("(0, 1, 2, 3) has" in str(each.message) for each in caught)
    assert fit.status == "feasible"
