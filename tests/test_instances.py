from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import mo_opt as mo
from mo_opt.instances import best_known

ROUNDING = 1e-9  # the relative difference allowed between two exact values


def test_every_instance_loads_with_positive_whole_costs():
    names = mo.instance_names()
    assert len(names) == len(set(names)) > 225
    for name in names:
        costs = mo.load_instance(name).network.costs
        assert (costs >= 1).all() and (costs % 1 == 0).all(), name


def test_the_standard_recipe_gives_the_documented_rates_and_budget():
    instance = mo.load_instance("GEANT")
    net = instance.network
    shocks = instance.failures.shocks
    assert (len(net.nodes), len(net.links)) == (22, 36)
    totals = -np.log1p(-instance.failures.marginals())
    assert totals == pytest.approx(0.03 * net.costs / net.costs.mean())
    pairs = [shock for shock in shocks if len(shock) == 2]
    assert len(pairs) == sum(d * (d - 1) // 2 for _, d in net.to_networkx().degree)
    assert all(shocks[i, j] == pytest.approx(0.05 * min(totals[[i, j]])) for i, j in pairs)
    tree = nx.minimum_spanning_tree(net.to_networkx(), weight="cost").size("cost")
    assert instance.budget == pytest.approx(tree + 0.4 * (net.costs.sum() - tree))


def test_the_table_of_an_instance_lists_its_links():
    instance = mo.load_instance("grid-2x2")
    assert instance.to_frame().equals(instance.network.to_frame())


def test_pair_shocks_shrink_to_fit_the_totals():
    instance = mo.load_instance("complete-15", mean_rate=0.01)
    costs = instance.network.costs
    assert -np.log1p(-instance.failures.marginals()) == pytest.approx(0.01 * costs / costs.mean())


def test_canvas_coordinates_are_not_degrees():
    net = mo.load_instance("atlanta").network
    u, v = (np.array(net.positions[node]) for node in net.ends[0])
    assert not net.geographic
    assert net.lengths[0] == pytest.approx(np.linalg.norm(u - v))


@pytest.mark.parametrize(
    ("name", "links", "p", "correlation"),
    [("cross", 16, 0.066, 0.820), ("wheel", 24, 0.278, 0.706), ("nsfnet", 21, 0.077, 0.609)],
)
def test_seismic_instances_come_near_table_one_of_matus(name, links, p, correlation):
    model = mo.load_instance(name).failures
    assert model.n_links == links
    assert model.marginals().mean() == pytest.approx(p, rel=0.05)
    of_pairs = model.correlation()[np.triu_indices(links, 1)]
    assert of_pairs.mean() == pytest.approx(correlation, rel=0.05)


def test_a_grid_is_generated_and_a_misspelt_name_gets_a_suggestion():
    assert len(mo.load_instance("grid-3x4").network.links) == 17
    with pytest.raises(mo.InputError, match="did you mean 'geant'"):
        mo.load_instance("gaent")


def test_delaunay_instances_are_triangulations_of_fixed_points():
    networks = [mo.load_instance(f"delaunay-{size}").network for size in (100, 350)]
    assert [len(network.links) for network in networks] == [284, 1030]
    assert networks[0].positions[0] == pytest.approx(1000 * np.random.default_rng(0).random(2))
    assert (networks[0].costs == np.maximum(1, np.round(networks[0].lengths))).all()
    with pytest.raises(mo.InputError, match="3 to"):
        mo.load_instance("delaunay-2")


@pytest.mark.parametrize(
    "row", best_known.table(), ids=lambda row: f"{row.instance}-{row.mean_rate}"
)
def test_a_best_known_design_is_affordable_and_has_its_recorded_unreliability(row):
    instance = row.load()
    assert instance.network.costs[list(row.links)].sum() <= instance.budget * (1 + ROUNDING)
    options = {"links": row.links, "relative_error": 0.02, "rng": 7}
    result = mo.reliability(instance.network, instance.failures, **options)
    noise = 4 * (result.relative_error + row.relative_error) + ROUNDING
    assert result.unreliability == pytest.approx(row.unreliability, rel=noise, abs=0)
    assert 0 < row.bound <= row.unreliability * (1 + 4 * row.relative_error + ROUNDING)
    assert best_known.best_known(instance) == row


def test_only_the_benchmark_reads_the_best_known_designs():
    sources = (Path(__file__).parent.parent / "mo_opt").rglob("*.py")
    readers = {path.parent.name for path in sources if "instances.best_known" in path.read_text()}
    assert readers - {"instances"} == {"benchmark"}


def test_an_instance_with_another_budget_has_no_best_known_design():
    assert best_known.best_known(mo.load_instance("geant", budget_share=0.41)) is None
