"""Saving and loading every kind of object, and exporting designs."""

import csv
import json
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import mo_opt as mo
from mo_opt._util.records import Record, Result

# The labels are awkward on purpose: a tuple, and text that looks like a formula or like HTML.
NET = mo.Network(
    [("=cmd|x", (1, 2)), ((1, 2), 3), (3, "=cmd|x"), (3, "=cmd|x")],
    [1, 2, 3, 4],
    names=["+a", "b", "<c>", "d"],
    positions=[(0, 0), (1, 1), (2, 0)],
    geographic=True,
)
SHOCKS = mo.MarshallOlkin(
    {0: 0.1, 1: math.inf, (2, 3): stats.weibull_min(2, scale=3)}, NET.links, 2.0, [(2, 3)]
)
PLAIN = mo.Independent([0.1, 0.2, 0.3, 0.4])


def one_of_each():
    """Objects that between them hold every kind that can be saved."""
    loss = mo.LossModel([1, 2], [[0], [0, 1]], [0.1, 0.2], 0.3)
    vine = mo.Vine.d_vine(["b", "d", 3], [[("clayton", 0.2), ("amh", 0.1)], [("joe", 0.3)]])
    lifetimes = mo.Lifetimes(dict.fromkeys(["b", "d", 3], stats.expon(scale=2)), vine)
    system = mo.System(NET, {3: "x"}, sources=[(1, 2)], targets=["=cmd|x"], link_types={"b": "y"})
    return [
        SHOCKS,
        PLAIN,
        mo.load_instance("rts24"),
        mo.Scenarios([[0, 1], [1, 1]], [0.5, 2]),
        mo.Causal([0.1, 0.2], {(0, 1): 1.0}, only_if_built=True),
        mo.GaussianCopula([0.1, 0.2], [[1, 0.3], [0.3, 1]]),
        mo.Seismic(NET, region=((0, 1), (0, 1))),
        mo.DiskHazard(NET, 50),
        lifetimes.at(1, NET),
        mo.demand_reliability(NET, PLAIN, mo.Traffic(loads={3: 2}, supplies=[(1, 2)])),
        mo.importance(NET, PLAIN, traffic={(3, (1, 2)): 2}),
        wide := mo.Network([(0, 1)] * 2, capacities=[1, np.inf], modules={0: (2, 3)}, one_way=[1]),
        mo.design_network(wide, 0.1, 9, traffic={(1, 0): 3}, rng=0),
        mo.load_instance("polska", modules=True),
        mo.EventSet([[0.1, 0.2], [0.5, 0]], [0.01, 0.002]),
        mo.EventSet.from_intensities([[0.1, 0.2]], 0.3, 0.6),
        mo.design_network(NET, PLAIN, 99, upgrades=[mo.Upgrade("bury", 1, links=["b"])], rng=0),
        mo.design_network(NET, PLAIN, 7, terminals=[(1, 2), 3], rng=0),
        mo.design_frontier(NET, PLAIN, [1, 9], rng=0),
        mo.pair_reliability(NET, PLAIN),
        mo.importance(NET, PLAIN),
        mo.reliability_curve(NET, PLAIN, [0, 1], method="monte_carlo", samples=9, rng=0),
        mo.calibrate([0.1, 0.2], [[1, 0.3], [0.3, 1]], rng=0),
        mo.calibrate_log([[0, 1], [1, 1], [0, 0], [0, 0]], rng=0),
        mo.reliability_bounds(NET, 0.1, np.eye(len(NET.links))),
        mo.site_reliability(NET, PLAIN, [3], weights={(1, 2): 2}),
        mo.design_network(NET, PLAIN, 9, sources=[3], weights={(1, 2): 2}, rng=0),
        mo.Network([(0, 1)] * 2, existing=[0], alternatives=[(0, 1)]),
        mo.mean_time_to_failure(NET, PLAIN, samples=99, rng=0),
        mo.System(NET, {}, sources=[3], targets=[(1, 2)], hazard=PLAIN, hazard_rate=2),
        mo.LossModel(1, [[0, 1]], 0.1, 0.3, at_least=2),
        mo.NetworkLoss(NET, PLAIN, {(3, (1, 2)): 5}),
        mo.loss_curve(loss, [0, 3], rng=0),
        mo.loss_risk(loss, 0.9, rng=0),
        mo.fit_loss_model(loss.sample(300, rng=0), groups=[0, 0]),
        mo.survival_signature(NET, {3: "x"}, sources=[3], targets=[(1, 2)]),
        mo.survival_function(system, lifetimes, [0, 1], samples=99, rng=0),
        mo.survival_bounds(system, lifetimes, [0, 1], samples=99, rng=0),
        mo.run_benchmark(["complete-3"], formulations=["strong"], seeds=[0], scenarios=9),
    ]


def test_a_missed_target_is_saved_with_its_nearest_design(tmp_path):
    missed = mo.design_network(NET, PLAIN, min_reliability=1, rng=0)
    mo.save(missed, tmp_path / "missed.json")
    assert missed.nearest.links and mo.load(tmp_path / "missed.json") == missed


def test_everything_loads_back_equal_and_every_result_has_a_table(tmp_path):
    path = tmp_path / "item.json"
    saved = ""
    for item in one_of_each():
        mo.save(item, path)
        assert mo.load(path) == item
        assert item != NET  # equality is not trivially true
        assert str(mo.load(path)) == str(item)
        if isinstance(item, Result):
            assert len(item.to_frame()) > 0
            assert "<table>" in item._repr_html_() and "<c>" not in item._repr_html_()
        document = json.loads(path.read_text())
        assert (document["format_version"], document["library_version"]) == (3, mo.__version__)
        assert document["seed"] == getattr(item, "seed", None)
        saved += path.read_text()
    classes = [name for name in mo.__all__ if isinstance(getattr(mo, name), type)]
    records = [name for name in classes if issubclass(getattr(mo, name), Record)]
    never_saved = {name for name in records if f'"${name}"' not in saved}
    assert never_saved == {"FailureModel"}  # which is abstract


def old_files(version):
    """Each line is a file as that version wrote it. Never write them anew."""
    return (Path(__file__).parent / f"format-{version}.jsonl").read_text().splitlines()


def holds_all_of(new, old):
    """Whether a JSON document has every value of another, and perhaps more fields."""
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old)


@pytest.mark.parametrize(("version", "n_files"), [(1, 23), (2, 35)])
def test_files_of_every_released_format_open_whole(version, n_files, tmp_path):
    path = tmp_path / "old.json"
    items = []
    for line in old_files(version):
        path.write_text(line)
        items.append(mo.load(path))
        mo.save(items[-1], path)
        assert holds_all_of(json.loads(path.read_text())["content"], json.loads(line)["content"])
    assert len(items) == n_files
    assert items[:2] == [SHOCKS, PLAIN]
    design = items[9]
    assert design.links == ("+a", "b", "<c>")
    assert design.terminals == ((1, 2), 3)
    assert design.status == "optimal"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    mo.save(PLAIN, path)
    with pytest.raises(mo.InputError, match="cannot be saved"):
        mo.save(mo.Network([(frozenset(), 1)]), path)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(mo.InputError, match="No space"):
        mo.save(SHOCKS, path)
    assert mo.load(path) == PLAIN and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 3', '"format_version": 4', "format version 4"),
        ('"mo-opt"', '"other"', "not saved by mo-opt"),
        ("$Independent", "$save", "unknown kind"),
        ("0.4", "4.0", "damaged.*between 0 and 1"),
        ('"links"', '"colour"', "damaged"),
    ],
)
def test_later_foreign_and_damaged_files_are_refused(tmp_path, old, new, message):
    path = tmp_path / "model.json"
    mo.save(PLAIN, path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(mo.InputError, match=message):
        mo.load(path)


@pytest.mark.parametrize("suffix", [".csv", ".graphml", ".geojson"])
def test_an_exported_design_reads_back_with_its_names_costs_and_lengths(tmp_path, suffix):
    design = mo.design_network(NET, PLAIN, 7, forbidden=["b"], existing=["d"])
    path = tmp_path / f"design{suffix}"
    mo.export_design(design, NET, path)
    back = mo.read_network(path)
    assert dict(zip(back.links, back.costs, strict=True)) == {"+a": 1, "<c>": 3, "d": 4}
    assert {*back.nodes} == {"=cmd|x", "(1, 2)", "3"}
    assert np.sort(back.lengths) == pytest.approx(np.sort(NET.lengths[[0, 2, 3]]))
    assert nx.is_isomorphic(back.to_networkx(), design.to_networkx(NET))
    if suffix == ".csv":
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        like_formulas = [cell for cell in cells if cell[0] in "=+-@"]
        assert like_formulas == []
