import numpy as np
import pytest
from scipy.stats import binomtest

import mo_opt as mo

POLSKA = mo.load_instance("polska", mean_rate=0.004)
NET = POLSKA.network
TRIANGLE = mo.Network([("a", "b"), ("b", "c"), ("c", "a")], lengths=[100, 100, 300])


def daily_model(rng, has_ducts):
    """Rates for a day on 18 links. A duct is a common cause of three links."""
    shocks = {(link,): 10 ** rng.uniform(-3, -2) for link in range(18)}
    for _ in range(6 if has_ducts else 0):
        shocks[tuple(rng.choice(18, 3, replace=False).tolist())] = 1e-3
    return mo.MarshallOlkin(shocks, 18)


@pytest.mark.parametrize(("has_ducts", "days"), [(False, 365), (True, 1500)])
def test_intervals_hold_the_truth_and_are_tighter_than_counting_days(has_ducts, days):
    holds = []
    relative_widths = []
    for seed in range(12):
        truth = daily_model(np.random.default_rng(seed), has_ducts)
        log = truth.sample(days, rng=seed)
        fit = mo.calibrate_log(log, network=NET, rng=0)
        result = mo.reliability(NET, fit, method="rare_event", samples=5000, rng=0)
        low, high = result.unreliability_interval
        holds.append(0 < low <= mo.reliability(NET, truth).unreliability <= high)
        days_apart = round(days * mo.reliability(NET, mo.Scenarios(log)).unreliability)
        width_by_counting = np.ptp(binomtest(days_apart, days).proportion_ci())
        relative_widths.append((high - low) / width_by_counting)
        assert (result.method, result.log_periods) == ("posterior", days)
    assert sum(holds) >= 10 and np.median(relative_widths) < 1


def test_a_log_with_no_failure_makes_no_link_perfect():
    fit = mo.calibrate_log(np.zeros((365, 3), dtype=bool), network=TRIANGLE, rng=0)
    assert (fit.model.marginals() > 1e-5).all() and "never failed" in str(fit)
    low, high = mo.reliability(TRIANGLE, fit).unreliability_interval
    assert 0 < low < 1e-4
    assert 2 / 365 < high < 3.69 / 365  # the 97.5% limit of a Poisson mean, after no event


def test_chance_coincidences_do_not_become_common_causes():
    truth = mo.Independent([0.01] * 18)
    fit = mo.calibrate_log(truth.sample(20_000, rng=0), network=NET, rng=0)
    risks = [mo.reliability(NET, model, rng=0).unreliability for model in (fit.model, truth)]
    assert risks[0] == pytest.approx(risks[1], rel=0.25)


def test_a_link_without_a_history_gets_the_fleets_rate_for_its_length():
    network = mo.Network([(0, 1)] * 7, lengths=[50, 100, 200, 400, 800, 100, 600])
    log = mo.Independent(1e-5 * network.lengths).sample(30_000, rng=0)
    log[:, 5:] = False
    fit = mo.calibrate_log(log, network=network, observed=range(5), rng=0)
    assert fit.model.marginals()[5:] == pytest.approx([1e-3, 6e-3], rel=0.3)
    assert "no history" in str(fit)
    narrow = mo.calibrate_log(log[:, :5], network=network, observed=range(5), rng=0)
    assert narrow.model == fit.model


def test_a_design_with_a_third_of_the_links_hidden_is_near_the_one_that_knows_them():
    budget = mo.standard_budget(NET)

    def design_and_true_risk(model):
        design = mo.design_network(NET, model, budget, gap=0.2, rng=0)
        return design, mo.reliability(NET, POLSKA.failures, links=design.links).unreliability

    observed = np.flatnonzero(np.arange(18) % 3)
    log = POLSKA.failures.sample(3000, rng=0)[:, observed]
    fit = mo.calibrate_log(log, network=NET, observed=observed, rng=0)
    design, risk = design_and_true_risk(fit)
    _, risk_if_known = design_and_true_risk(POLSKA.failures)
    assert risk < 1.25 * risk_if_known
    low, high = design.reliability.unreliability_interval
    assert low < risk < high and "a log of 3,000 periods" in str(design)


def test_a_target_that_the_log_cannot_confirm_gets_a_warning():
    fit = mo.calibrate_log(mo.Independent([0.01] * 3).sample(200, rng=0), network=TRIANGLE, rng=0)
    with pytest.warns(mo.AccuracyWarning, match="log is too short"):
        mo.design_network(TRIANGLE, fit, min_reliability=0.995, rng=0)


def test_a_log_of_rare_failures_may_have_more_links_than_matching_allows():
    network = mo.load_instance("delaunay-60").network
    log = mo.standard_failures(network, mean_rate=1e-3).sample(400, rng=0)
    fit = mo.calibrate_log(log, network=network, rng=0)
    assert fit.model.n_links > 150
    assert fit.model.marginals().mean() == pytest.approx(log.mean(), rel=0.3)


def test_a_saved_calibration_keeps_the_logs_uncertainty(tmp_path):
    fit = mo.calibrate_log(mo.Independent([0.02] * 3).sample(300, rng=0), network=TRIANGLE, rng=0)
    mo.save(fit, tmp_path / "fit.json")
    read = mo.read_failures(tmp_path / "fit.json", TRIANGLE)
    assert mo.reliability(TRIANGLE, read) == mo.reliability(TRIANGLE, fit)
    assert mo.reliability(TRIANGLE, fit.model).method == "exact"


def test_on_the_command_line_the_log_covers_the_existing_links(cli, tmp_path):
    (tmp_path / "net.csv").write_text("link,from,to,length (km)\nA,s,t,100\nB,s,t,100\n")
    days = np.datetime64("2024-01-01") + np.arange(0, 700, 20)
    tickets = "".join(f"A,{day} 10:00,{day} 12:00\n" for day in days)
    (tmp_path / "log.csv").write_text("link,start,end\n" + tickets)
    command = "reliability net.csv --failures log.csv --links B --seed 0 --json"
    watched = cli(command)
    assert "If they are candidates" in cli.err
    unseen = cli(command + " --existing A")
    assert "'B' have no history" in cli.err
    assert 0 < 10 * watched["unreliability"] < unseen["unreliability"]
    assert unseen["unreliability_interval"][0] < 0.05 < unseen["unreliability_interval"][1]


def test_observed_must_fit_the_log():
    with pytest.raises(mo.InputError, match="say which, in order"):
        mo.calibrate_log([[1, 0], [0, 0]], network=TRIANGLE)
    with pytest.warns(mo.DataWarning, match="taken as observed too"):
        mo.calibrate_log([[1, 0, 0], [0, 0, 0]], network=TRIANGLE, observed=[1], rng=0)
