"""The manual's table of what does not combine is true."""

import re
from inspect import signature
from itertools import combinations
from pathlib import Path

import pytest

import mo_opt as mo
from mo_opt.combinations import CLASHES

NET = mo.Network([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)])
VALUES = {
    "budget": 5,
    "min_reliability": 0.9,
    "weights": {1: 2},
    "max_hops": 2,
    "paths": 2,
    "scenarios": 200,
    "sampling": "enumerate",
    "formulation": "compact",
    "replications": 2,
    "max_degree": 3,
    "upgrades": [mo.Upgrade("bury", 1, links=[0])],
    "min_site_reliability": 0.5,
    "loss_cost": 10,
    "alternatives": [(0, 4)],
    "traffic": {(1, 3): 2},
}


def pairs_in_the_manual():
    page = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
    section = page.partition("## What does not combine")[2].partition("\n## ")[0]
    pairs = set()
    for option, others in re.findall(r"^\| `(\w+)` \|([^|]*)\|", section, re.MULTILINE):
        pairs |= {frozenset((option, other)) for other in re.findall(r"`(\w+)`", others)}
    return pairs


def test_the_manual_lists_the_clashes():
    listed = {frozenset((clash.option, other)) for clash in CLASHES for other in clash.others}
    assert pairs_in_the_manual() == listed


@pytest.mark.parametrize(
    ("function", "pair"),
    [
        (function, pair)
        for function in (mo.design_network, mo.reliability)
        for pair in combinations(VALUES, 2)
        if set(pair) <= set(signature(function).parameters)
    ],
)
def test_two_options_work_together_unless_the_manual_says_not(function, pair):
    options = {name: VALUES[name] for name in pair}
    if function is mo.design_network and "min_reliability" not in pair:
        options["budget"] = VALUES["budget"]
    if "traffic" not in pair or "weights" in pair:
        options["sources"] = [0]
    if frozenset(pair) in pairs_in_the_manual():
        with pytest.raises(mo.InputError) as refusal:
            function(NET, 0.01, **options)
        assert all(name in str(refusal.value) for name in pair)
    else:
        result = function(NET, 0.01, rng=0, **options)
        assert 0 < getattr(result.reliability, "reliability", result.reliability) < 1
