"""The survival signature: exact on the decision diagram of connectivity, or sampled."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.jit import kernel
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError
from mo_opt.evaluation.exact import DEFAULT_MEMORY
from mo_opt.graph import bits, frontier
from mo_opt.graph.connectivity import Graph, disconnected, sweep_order
from mo_opt.graph.frontier import Layer, TooLarge
from mo_opt.network import Network
from mo_opt.survival.results import Signature
from mo_opt.survival.system import System

_BYTES_PER_ENTRY = 48  # the table, its counts, and the threads' copies
_MOST_EXACT_COMPONENTS = 1000  # the counts of states must fit a double
_QUICK_ENTRIES = 3e9  # states times table entries: some seconds
_DEFAULT_SAMPLES = 30_000
_BLOCK = 2048


def survival_signature(
    network: Network,
    types: Mapping[Any, Hashable],
    *,
    sources: Iterable[Node],
    targets: Iterable[Node],
    link_types: Mapping[Link, Hashable] | None = None,
    method: str = "auto",
    samples: int | None = None,
    max_memory: float = DEFAULT_MEMORY,
    progress: bool = False,
    rng: Rng = None,
) -> Signature:
    """The probability that a source reaches a target, given how many of each type work.

    Args:
        network: The network.
        types: ``{node: type}``. Nodes that are left out never fail.
        sources: Nodes.
        targets: Nodes.
        link_types: ``{link: type}``, for links that can fail.
        method: ``exact``, ``monte_carlo``, or ``auto``, which is exact where that takes seconds.
        samples: For each entry of the table. Default: 30,000.
        max_memory: Bytes.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.
    """
    system = System(network, types, sources=sources, targets=targets, link_types=link_types)
    checks.choice(method, "method", ("auto", "exact", "monte_carlo"))
    count = _DEFAULT_SAMPLES if samples is None else checks.count(samples, "samples")
    memory, seed = checks.positive(max_memory, "max_memory"), seeds.to_seed(rng)
    with Watch(progress=progress) as watch:
        return signature_of(system, method, seed, watch, count, memory)


def signature_of(
    system: System,
    method: str,
    seed: int,
    watch: Watch,
    samples: int = _DEFAULT_SAMPLES,
    memory: float = DEFAULT_MEMORY,
) -> Signature:
    entries = math.prod(count + 1 for count in system.type_counts)
    if entries * _BYTES_PER_ENTRY > memory or len(system.type_counts) > 32:
        raise InputError(
            f"the signature of {len(system.type_counts)} types has 10^{math.log10(entries):.1f} "
            "entries, too "
            f"many for {memory / 1e9:g} GB; merge some types, or call survival_function, whose "
            "default method needs no signature"
        )
    if method != "monte_carlo":
        try:
            work = _QUICK_ENTRIES / entries if method == "auto" else math.inf
            states = memory / (frontier.BYTES_PER_STATE + 16 * entries)
            return Signature(system.type_names, _exact(system, states, work, watch), "exact")
        except TooLarge as reason:
            if method == "exact":
                raise InputError(
                    f"the system is too large for method 'exact' within {memory / 1e9:g} GB: "
                    f"{reason}; "
                    "use 'monte_carlo'"
                ) from None
    return _sampled(system, samples, seed, watch)


def diagram(system: System, most_states: float, most_work: float) -> Iterator[Layer]:
    """The components are its shocks. It is empty if no source can ever reach a target."""
    if len(system.graph.ends):
        yield from frontier.layers(system.graph, system.links_of_components, most_states, most_work)


def _exact(system: System, most_states: float, most_work: float, watch: Watch) -> Floats:
    """Each state carries a table: how many ways lead to it with so many working of each type."""
    if len(system.components) > _MOST_EXACT_COMPONENTS:
        raise TooLarge(f"it has more than {_MOST_EXACT_COMPONENTS} components")
    working = np.zeros((1,) * len(system.type_counts))
    ways, undecided = np.ones((1, *working.shape)), set(range(len(system.components)))
    for layer in diagram(system, most_states, most_work):
        if watch.interrupted:
            raise KeyboardInterrupt
        watch.show(f"{len(undecided)} components to go, {layer.next_size:,} states")
        if layer.shock < 0:  # no component is decided here
            working = working + (layer.children[0, 0] == frontier.CONNECTED)
            ways = ways[: layer.next_size]
            continue
        undecided.remove(layer.shock)
        axis = int(system.type_of[layer.shock])
        folded = ways.reshape(len(ways), math.prod(working.shape[:axis]), working.shape[axis], -1)
        working = _either_way(working, axis)
        following = _push_tables(layer, folded).reshape(-1, *working.shape)
        ways, working = following[:-1], working + following[frontier.CONNECTED]
    for component in undecided:
        working = _either_way(working, int(system.type_of[component]))
    choices = [np.array([float(math.comb(n, k)) for k in range(n + 1)]) for n in system.type_counts]
    return np.asarray(np.minimum(1.0, working / reduce(np.multiply.outer, choices, np.ones(()))))


def _either_way(table: Floats, axis: int) -> Floats:
    """One more component that does not matter: it may work or not."""
    edge = np.zeros_like(table.take([0], axis))
    return np.asarray(np.concatenate([table, edge], axis) + np.concatenate([edge, table], axis))


@kernel
def _push_tables(layer: Layer, ways: Floats) -> Floats:
    """``ways`` is states x earlier types x this type x later types. CONNECTED comes last."""
    states, before, size, after = ways.shape
    old = ways.reshape(states, before, size * after)
    following = np.zeros((layer.next_size + 1, before, (size + 1) * after))
    for state in range(states):
        for fired in range(2):
            child = layer.children[state, fired]
            for i in range(before if child != frontier.APART else 0):
                source, target = old[state, i], following[child, i, (1 - fired) * after :]
                for j in range(np.uint64(size * after)):
                    target[j] += source[j]
    return following


def _sampled(system: System, samples: int, seed: int, watch: Watch) -> Signature:
    """Each sample orders the components of each type, which gives a state for every entry."""
    graph, counts, type_of = (
        system.graph,
        np.array(system.type_counts, dtype=np.int64),
        system.type_of,
    )
    order = sweep_order(graph, graph.terminals[0])

    def run(first: int) -> tuple[Ints, int]:
        size, rng = min(_BLOCK, samples - first), seeds.stream(seed, first)
        # The row of a component and a count says where it has failed when that many of its type
        # work.
        rows = [np.zeros((0, bits.words(size)), dtype=np.uint64)] * (len(type_of) + 1)
        for kind, count in enumerate(counts):
            ranks = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1)
            for column, component in enumerate(np.flatnonzero(type_of == kind)):
                rows[component] = bits.pack(ranks[:, column, None] >= np.arange(count + 1))
        starts = np.cumsum([0, *map(len, rows)])
        table = _count_apart(
            graph, order, system.links_of_components, type_of, counts, np.vstack(rows), starts, size
        )
        return table, size

    apart, drawn = np.zeros(int(np.prod(counts + 1)), dtype=np.int64), 0
    for table, size in thread_map(run, range(0, samples, _BLOCK)):
        apart, drawn = apart + table, drawn + size
        watch.show(f"{drawn:,} of {samples:,} samples")
        if watch.stopped:
            break
    values = np.asarray(1 - apart / drawn).reshape(tuple(counts + 1))
    return Signature(system.type_names, values, "monte_carlo", drawn, seed)


@kernel
def _count_apart(
    graph: Graph,
    order: Ints,
    members: Ragged,
    type_of: Ints,
    counts: Ints,
    rows: Bits,
    starts: Ints,
    size: int,
) -> Ints:
    strides, entries = np.ones(len(counts), dtype=np.int64), 1
    for kind in range(len(counts) - 1, -1, -1):
        strides[kind], entries = entries, entries * (counts[kind] + 1)
    apart, ones = np.zeros(entries, dtype=np.int64), np.ones(size)
    failed = np.empty((len(graph.ends), rows.shape[1]), dtype=np.uint64)
    for entry in range(entries):
        working = entry // strides % (counts + 1)
        implied = False  # by an entry with fewer working components, where every sample works
        for kind in range(len(counts)):
            implied |= working[kind] > 0 and apart[entry - strides[kind]] == 0
        if implied:
            continue
        failed[:] = 0
        for component, kind in enumerate(type_of):
            row = rows[starts[component] + working[kind]]
            for link in members.items[members.starts[component] : members.starts[component + 1]]:
                for w in range(np.uint64(len(row))):
                    failed[link, w] |= row[w]
        apart[entry] = bits.weight_of(disconnected(graph, order, failed), ones)
    return apart
