"""Intervals on models whose rates span ten orders of magnitude, against enumeration."""

import math

import numpy as np
import oracles
import pytest

import mo_opt as mo
from mo_opt._util.ragged import Ragged
from mo_opt.failures.forcing import weighted_block
from mo_opt.failures.shock_forcing import ShockForcing
from mo_opt.graph import bits

WHEEL = mo.Network([(0, 1), (1, 2), (2, 3), (3, 0), (4, 0), (4, 1), (4, 2), (4, 3), (0, 2)])


def mixed_shocks(seed):
    """A shock for each link of ``WHEEL``, and six far rarer ones on several links."""
    rng = np.random.default_rng(seed)
    shocks = {(link,): 10 ** rng.uniform(-7, -2) for link in range(9)}
    for _ in range(6):
        links = tuple(sorted(rng.choice(9, rng.integers(2, 6), replace=False).tolist()))
        shocks[links] = 10 ** rng.uniform(-13, -6)
    return shocks


def is_inside(truth, interval):
    """Whether the interval holds the true value, up to rounding."""
    low, high = interval
    return low * (1 - 1e-9) <= truth <= high * (1 + 1e-9)


@pytest.mark.parametrize("measure", ["reliability", "loss"])
def test_intervals_hold_where_rates_differ_widely(measure):
    n_inside = 0
    for seed in range(25):
        shocks = mixed_shocks(seed)
        model = mo.MarshallOlkin(shocks, 9)
        truth = oracles.unreliability(WHEEL, oracles.failure_law(shocks), [1, 3])
        if measure == "loss":
            found = mo.loss_probability(mo.NetworkLoss(WHEEL, model, {(1, 3): 1}), 0, rng=seed)
            interval = found.interval
        else:
            options = {"method": "rare_event", "samples": 20_000, "rng": seed}
            found = mo.reliability(WHEEL, model, terminals=[1, 3], **options)
            interval = found.unreliability_interval
        n_inside += is_inside(truth, interval)
        assert interval == pytest.approx((truth, truth), rel=0.1)
    assert n_inside >= 21


@pytest.mark.parametrize("scale", [0.5, 1e-3])
def test_forced_samples_weigh_every_set_of_failures_rightly(scale):
    shocks = oracles.random_shocks(np.random.default_rng(1), 4, scale, extra=4, largest=4)
    shocks |= {(link,): scale for link in range(4)}
    table = mo.MarshallOlkin(shocks, 4).shock_table()
    forcing = ShockForcing(table, Ragged.of([(0, 1, 2), (1, 3), (0, 1, 2, 3)]))
    size = 200_000
    block = weighted_block(forcing, np.ones(3), size, np.random.default_rng(0), plain_share=0.3)
    masks = bits.unpack(block.failed, size) @ (1 << np.arange(4))
    found = np.bincount(masks, block.weights, minlength=16) / size
    assert found == pytest.approx(oracles.as_array(oracles.failure_law(shocks), 4), rel=0.12)


def test_negligible_shocks_do_not_hide_the_cut_that_carries_the_risk():
    network = mo.load_instance("grid-4x4").network
    duct = network.links_at_nodes()[1][:2]  # two of the three links of terminal 1
    shocks = {(link,): 1e-6 for link in range(24)} | {duct: 1e-10}
    truth = mo.reliability(network, mo.MarshallOlkin(shocks, 24), terminals=[1, 10], method="exact")
    rng = np.random.default_rng(0)
    for _ in range(3000):
        shocks[tuple(sorted(rng.choice(24, 7, replace=False).tolist()))] = 1e-27
    options = {"terminals": [1, 10], "method": "rare_event", "rng": 0}
    found = mo.reliability(network, mo.MarshallOlkin(shocks, 24), **options)
    assert found.unreliability == pytest.approx(truth.unreliability, rel=0.02)


def test_a_rare_common_shock_sets_the_value_at_risk():
    network = mo.Network([("A", "B")] * 4)
    model = mo.MarshallOlkin({(link,): 1e-3 for link in range(4)} | {(0, 1, 2, 3): 1e-9})
    loss = mo.NetworkLoss(network, model, {("A", "B"): 1})
    assert mo.loss_probability(loss, 0.5, rng=0).probability == pytest.approx(1.001e-9, rel=0.03)
    assert mo.loss_risk(loss, 1 - 1e-10, samples=20_000, rng=0).value_at_risk == 1


def test_a_network_loss_is_rare_under_a_copula_too():
    network = mo.Network([("A", "B")] * 3)
    loss = mo.NetworkLoss(network, mo.GaussianCopula([1e-4] * 3, np.eye(3)), {("A", "B"): 1})
    assert mo.loss_probability(loss, 0, rng=0).probability == pytest.approx(1e-12, rel=0.04)


@pytest.mark.parametrize("n", [9, 24])
def test_pairs_and_importance_resolve_cuts_of_high_order(n):
    """In a complete graph, nearly all the risk is that of one node losing all its links."""
    network = mo.load_instance(f"complete-{n}", mean_rate=0).network
    star = 1e-4 ** (n - 1)  # the chance of that, for one node
    options = {"method": "rare_event", "samples": 100_000, "rng": 0}
    pairs = mo.pair_reliability(network, 1e-4, **options)
    low, high = pairs.unreliability_interval
    all_pairs = np.triu_indices(n, 1)
    assert low[all_pairs].min() / (2 * star) > 0.75
    assert high[all_pairs].max() / (2 * star) < 1.3
    ranking = mo.importance(network, 1e-4, **options)
    assert ranking.unreliability_interval == pytest.approx((n * star,) * 2, rel=0.03)
    for entry in (ranking.links[0], ranking.links[-1], ranking.shocks[-1]):
        assert entry.interval == pytest.approx((2 * star,) * 2, rel=0.3)


@pytest.mark.parametrize("method", ["exact", "rare_event"])
def test_importance_by_weights_is_the_fall_in_the_share(method):
    shocks = mixed_shocks(3)
    service = {"sources": [4], "weights": {0: 1, 1: 5, 3: 2}}

    def share(kept):
        return mo.reliability(WHEEL, mo.MarshallOlkin(kept, 9), **service).unserved

    ranking = mo.importance(WHEEL, mo.MarshallOlkin(shocks, 9), **service, method=method, rng=0)
    top = tuple(map(WHEEL.links.index, ranking.shocks[0].links))
    without_top = {links: rate for links, rate in shocks.items() if links != top}
    gain = share(shocks) - share(without_top)
    assert ranking.unreliability == pytest.approx(share(shocks), rel=0.02)
    assert ranking.shocks[0].reduction == pytest.approx(gain, rel=0.02)


FIJI = {"A": (178.4, -18.1), "B": (179.4, -16.4), "C": (-179.9, -16.8), "D": (-178.8, -18.2)}


def fiji_moved_east(degrees):
    """A ring that lies across longitude 180, unless it is moved."""
    places = {name: ((x + degrees + 180) % 360 - 180, y) for name, (x, y) in FIJI.items()}
    ends = [("A", "B"), ("B", "C"), ("C", "D"), ("D", "A")]
    return mo.Network(ends, positions=places, geographic=True)


def test_longitude_180_changes_no_hazard_distance_or_map():
    across = fiji_moved_east(0)
    away = fiji_moved_east(-20)
    for model in (mo.Seismic, lambda network: mo.DiskHazard(network, 50)):
        assert model(across).marginals() == pytest.approx(model(away).marginals(), rel=1e-6)
    in_a_region = mo.DiskHazard(across, 5, region=((170, -170), (-25, -10)))
    the_same = mo.DiskHazard(away, 5, region=((150, 170), (-25, -10)))
    assert in_a_region.marginals() == pytest.approx(the_same.marginals(), rel=1e-6)
    assert mo.link_distances(across) == pytest.approx(mo.link_distances(away))
    drawn = mo.plot_design(mo.design_network(across, 0.1, 1e4), across)
    assert drawn.dataLim.width == pytest.approx(2.8)  # degrees, from A eastwards to D


@pytest.mark.parametrize("radius", [2, 0.01])
@pytest.mark.parametrize("geographic", [False, True])
def test_a_small_disk_has_the_marginals_of_the_closed_form(radius, geographic):
    """Along a link, the chance falls off in a triangle; around its ends, in a cone."""
    unit = 111.195 if geographic else 1.0  # kilometres to a degree
    places = {"a": (0, 0), "b": (300 / unit, 0), "c": (300 / unit, 8 / unit)}
    network = mo.Network([("a", "b"), ("b", "c")], positions=places, geographic=geographic)
    region = ((-1500 / unit, 1500 / unit),) * 2
    volumes = np.array([300, 8]) * radius + math.pi * radius**2 / 3
    mean_strength = 0.5
    expected = mean_strength * volumes / 3000**2
    hazard = mo.DiskHazard(network, radius, region=region)
    assert hazard.marginals() == pytest.approx(expected, rel=0.01)
