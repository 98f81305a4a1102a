"""The broad suite of design problems, and its best known designs."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import mo_opt as mo
from mo_opt.instances import suite

CASES = [case for half in suite.MAPS for case in suite.cases(half)]
WITH_SHOCKS = "independent", "neighbours", "only if built", "sites"


@pytest.mark.parametrize("half", suite.MAPS)
def test_each_half_has_every_kind_equally_often(half):
    for field in ("family", "terminals", "aim", "rate", "failures"):
        counts = Counter(getattr(case, field) for case in suite.cases(half))
        assert len(counts) > 1 and len(set(counts.values())) == 1


def test_the_halves_share_no_map():
    first, second = ({case.network for case in suite.cases(half)} for half in suite.MAPS)
    assert not first & second


def test_every_case_has_a_best_known_design():
    assert set(suite.best_known()) == {case.name for case in CASES}


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if case.failures in WITH_SHOCKS and case.aim == "budget"][::2],
    ids=lambda case: case.name,
)
def test_a_best_known_design_keeps_its_budget_and_has_its_risk(case):
    question = case.question()
    network = question["network"]
    value, positions = suite.best_known()[case.name]
    links = [network.links[position] for position in positions]
    found = mo.reliability(
        network, question["model"], terminals=question["terminals"], links=links, rng=0
    )
    assert network.costs[list(positions)].sum() <= question["budget"] * (1 + 1e-9)
    assert found.unreliability == pytest.approx(value, rel=0.05)


def test_far_terminals_are_the_ends_of_a_path_and_then_its_middle():
    path = mo.Network([(node, node + 1) for node in range(6)], costs=np.ones(6))
    assert suite.far_apart(path, 3) == [0, 6, 3]


def test_no_solve_reads_the_best_known_designs():
    for file in (Path(mo.__file__).parent / "design").rglob("*.py"):
        assert "mo_opt.instances" not in file.read_text(encoding="utf-8")
