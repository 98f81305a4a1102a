import math
from itertools import product

import numpy as np
import oracles
import pytest
from scipy import stats

import mo_opt as mo

ROUNDING = 1e-12  # allowed where a sampled entry has no standard error


def enumerated(net, types, link_types, sources, targets):
    """The signature, by going through every state of the components."""
    components = [*types.items(), *link_types.items()]
    kinds = sorted({kind for _, kind in components})
    members = [{name for name, own in components if own == kind} for kind in kinds]
    counts = [len(names) for names in members]
    table = np.zeros([n + 1 for n in counts])
    for state in product([False, True], repeat=len(components)):
        dead = {name for (name, _), is_up in zip(components, state, strict=True) if not is_up}
        links_up = [i for i, ends in enumerate(net.ends) if not dead & {net.links[i], *ends}]
        pairs = product(set(sources) - dead, set(targets) - dead)
        works = any(oracles.connected(net, links_up, [source, target]) for source, target in pairs)
        alive = tuple(len(names - dead) for names in members)
        table[alive] += works / math.prod(map(math.comb, counts, alive))
    return table


def test_the_signature_matches_table_two_of_the_paper():
    ends = [(1, 2), (1, 3), (2, 4), (2, 5), (3, 4), (3, 6), (4, 5), (4, 6)]
    types = {3: "T2", 4: "T2", 6: "T2", 1: "T1", 2: "T1", 5: "T1"}
    signature = mo.survival_signature(mo.Network(ends), types, sources=[1], targets=[5, 6])
    assert (signature.types, signature.method) == (("T1", "T2"), "exact")
    ninths = np.array([[0, 0, 0, 0], [0, 0, 1, 3], [0, 0, 4, 6], [9, 9, 9, 9]])
    assert 9 * signature.values == pytest.approx(ninths)
    assert not signature.standard_errors.any()


@pytest.mark.parametrize("seed", range(40))
def test_random_systems_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    net = oracles.random_network(rng, nodes=(3, 7), links=(3, 9))
    types = {node: int(rng.integers(3)) for node in net.nodes if rng.random() < 0.7}
    link_types = {link: int(rng.integers(3)) for link in net.links[: seed % 4]}
    sources = rng.choice(len(net.nodes), rng.integers(1, 3)).tolist()
    targets = rng.choice(len(net.nodes), rng.integers(1, 3)).tolist()
    expected = enumerated(net, types, link_types, sources, targets)
    options = {"sources": sources, "targets": targets, "link_types": link_types}
    assert mo.survival_signature(net, types, **options).values == pytest.approx(expected)
    sampled = mo.survival_signature(
        net, types, method="monte_carlo", samples=5001, rng=0, **options
    )
    assert (np.abs(sampled.values - expected) <= 4.5 * sampled.standard_errors + ROUNDING).all()


def test_the_six_by_six_grid_agrees_with_reliability():
    net = mo.load_instance("grid-6x6").network
    types = {node: node % 2 for node in net.nodes}
    values = mo.survival_signature(net, types, sources=[0], targets=[35]).values
    p_of_type = [0.1, 0.4]
    first, second = (stats.binom.pmf(range(19), 18, 1 - p) for p in p_of_type)
    node_p = {node: p_of_type[kind] for node, kind in types.items()}
    model = mo.MarshallOlkin.from_nodes_and_links(net, node_p=node_p)
    expected = mo.reliability(net, model, terminals=[0, 35]).reliability
    assert first @ values @ second == pytest.approx(expected)


def test_what_is_too_large_is_refused_with_a_way_round():
    net = mo.load_instance("grid-20x20").network
    ends = {"sources": [0], "targets": [399]}
    with pytest.raises(mo.InputError, match="merge some types, or call survival_function"):
        mo.survival_signature(net, {k: k % 20 for k in net.nodes}, **ends)
    with pytest.raises(mo.InputError, match="use 'monte_carlo'"):
        mo.survival_signature(net, dict.fromkeys(net.nodes, 0), method="exact", **ends)
    by_default = mo.survival_signature(net, dict.fromkeys(net.nodes, 0), samples=64, **ends)
    assert by_default.method == "monte_carlo"
    with pytest.raises(mo.InputError, match="unknown node 400"):
        mo.survival_signature(net, {400: 0}, **ends)
