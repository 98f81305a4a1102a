"""How often and how long outages are, and evaluation under events."""

import math
from functools import cache

import numpy as np
import pytest

import mo_opt as mo
from mo_opt.footing import HOURS_A_YEAR
from tests import oracles

RATES = np.array([2.0, 0.5, 1.0])  # failures a year, while up
HOURS = np.array([10.0, 40.0, 4.0])
ODDS = RATES * HOURS / HOURS_A_YEAR
DOWN = ODDS / (1 + ODDS)
MODEL = mo.Independent(DOWN, footing="unavailability", mttr=HOURS)


def test_links_in_series_fail_at_the_sum_of_their_rates():
    line = mo.Network([(0, 1), (1, 2), (2, 3)])
    found = mo.reliability(line, MODEL)
    per_year = np.prod(1 - DOWN) * RATES.sum()
    assert found.outages_per_year == pytest.approx(per_year, rel=1e-6)
    hours = found.unreliability * HOURS_A_YEAR / per_year
    assert found.mean_outage_hours == pytest.approx(hours, rel=1e-6)
    sites = mo.site_reliability(line, MODEL, [0])
    each = [0, *(np.cumprod(1 - DOWN) * np.cumsum(RATES))]
    assert sites.outages_per_year == pytest.approx(each, rel=1e-6)


def test_links_in_parallel_come_back_with_the_first_repair():
    found = mo.reliability(mo.Network([(0, 1)] * 3), MODEL)
    hours = 1 / (1 / HOURS).sum()
    assert found.mean_outage_hours == pytest.approx(hours, rel=1e-6)
    assert found.outages_per_year == pytest.approx(DOWN.prod() * HOURS_A_YEAR / hours, rel=1e-6)


def test_yearly_rates_give_the_same_frequency_as_unavailabilities():
    line = mo.Network([(0, 1), (1, 2), (2, 3)])
    yearly = mo.Independent(-np.expm1(-RATES), footing="1y", mttr=HOURS)
    expected = mo.reliability(line, MODEL).outages_per_year
    assert mo.reliability(line, yearly).outages_per_year == pytest.approx(expected, rel=1e-6)


def test_without_repair_times_there_is_no_frequency():
    found = mo.reliability(mo.Network([(0, 1)]), 0.1)
    assert (found.outages_per_year, found.mean_outage_hours) == (None, None)


def simulated(network, shocks, hours, n_steps=200_000):
    """Outages a year and their mean length, where each shock is up and down in turn."""
    rng = np.random.default_rng(0)
    members = list(shocks)
    repair = [1 / hours[links] for links in members]
    failure = [math.expm1(shocks[links]) / hours[links] for links in members]

    @cache
    def state(fired):
        is_down = [fired >> k & 1 for k in range(len(members))]
        failed = {link for k, links in enumerate(members) if is_down[k] for link in links}
        works = oracles.connected(network, set(range(len(network.links))) - failed)
        return works, np.cumsum(np.where(is_down, repair, failure))

    fired, n_outages, down, total = 0, 0, 0.0, 0.0
    for draw in rng.random(n_steps).tolist():
        works, rates = state(fired)
        total += 1 / rates[-1]
        down += (not works) / rates[-1]
        fired ^= 1 << int(rates.searchsorted(draw * rates[-1]))
        n_outages += works and not state(fired)[0]
    return n_outages / total * HOURS_A_YEAR, down / n_outages


@pytest.mark.parametrize("method", ["exact", "monte_carlo", "rare_event"])
def test_frequencies_under_shocks_agree_with_a_simulation(method):
    rng = np.random.default_rng(1)
    bridge = mo.Network([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)])
    shocks = oracles.random_shocks(rng, 5, scale=0.25)
    hours = {links: rng.uniform(2, 30) for links in shocks}
    model = mo.MarshallOlkin(shocks, 5, footing="unavailability", mttr=hours)
    found = mo.reliability(bridge, model, method=method, rng=0)
    per_year, length = simulated(bridge, shocks, hours)
    assert found.outages_per_year == pytest.approx(per_year, rel=0.05)
    assert found.mean_outage_hours == pytest.approx(length, rel=0.05)
    low, high = found.outages_per_year_interval
    assert oracles.in_order(low, mo.reliability(bridge, model).outages_per_year, high)


def test_the_frequency_of_a_large_network_is_that_of_its_bridges_and_pairs():
    """A ring of 300 links with a tail of 100, where any two ring links cut it."""
    ends = [(k, (k + 1) % 300) for k in range(300)] + [(299 + k, 300 + k) for k in range(100)]
    p, hours = 1e-5, 5.0
    model = mo.Independent(p, links=400, footing="unavailability", mttr=hours)
    found = mo.reliability(mo.Network(ends), model, method="rare_event", rng=0)
    all_up, one_down = (1 - p) ** 400, 300 * p * (1 - p) ** 399
    failures = p / (1 - p) / hours * HOURS_A_YEAR
    low, high = found.outages_per_year_interval
    assert oracles.in_order(low, failures * (all_up * 100 + one_down * 399), high)
    assert high < 1.01 * low


def test_a_log_keeps_how_long_its_outages_lasted(tmp_path):
    rows = [f"a-b,2024-{month:02}-01 00:00,2024-{month:02}-01 06:00" for month in range(1, 13)]
    (tmp_path / "log.csv").write_text("\n".join(["link,start,end", *rows]))
    network = mo.Network([("a", "b")])
    span = {"start": "2024-01-01", "end": "2024-12-31", "footing": "unavailability"}
    log = mo.read_failures(tmp_path / "log.csv", network, **span)
    found = mo.reliability(network, mo.calibrate_log(log, network=network, rng=0).as_model, rng=0)
    assert found.mean_outage_hours == pytest.approx(6, rel=0.01)
    low, high = found.outages_per_year_interval
    assert low < 12 < high


@pytest.mark.parametrize("method", ["exact", "rare_event", "auto"])
def test_a_rare_event_counts_in_full(method):
    """The frequent event can hardly cut three parallel links, and the rare one mostly does."""
    model = mo.EventSet([[1e-4] * 3, [0.9] * 3], rates=[5, 1e-9])
    found = mo.reliability(mo.Network([(0, 1)] * 3), model, method=method, rng=0)
    expected = 5e-12 + 0.729e-9
    assert found.unreliability == pytest.approx(expected, rel=0.03)
    assert oracles.in_order(found.unreliability_interval[0], expected * (1 - 1e-9) + 1e-18)
    assert oracles.in_order(expected * (1 - 1e-6), found.unreliability_interval[1])


def test_two_upgrades_on_one_link_multiply_and_the_greatest_strength_counts():
    pair = mo.Network([(0, 1)])
    halves = [mo.Upgrade(name, 1, links=[0], factor=0.5) for name in "ab"]
    found = mo.reliability(pair, mo.MarshallOlkin({(0,): 0.4}), upgrades=halves)
    assert found.unreliability == pytest.approx(-math.expm1(-0.1))
    stronger = [mo.Upgrade(str(k), 1, links=[0], strength=k) for k in (2, 3)]
    model = mo.EventSet.from_intensities([[0.9]], median=0.3, dispersion=0.5)
    assert mo.reliability(pair, model, upgrades=stronger).unreliability == pytest.approx(0.5)


def test_an_event_set_is_saved_with_its_curves(tmp_path):
    model = mo.EventSet.from_intensities([[0.9, 0], [0.1, 0.4]], [0.3, math.inf], 0.5, [0.1, 1])
    mo.save(model, tmp_path / "events.json")
    assert mo.load(tmp_path / "events.json") == model
