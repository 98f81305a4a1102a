"""The survival signature: exact on the decision diagram of connectivity, or sampled."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Annotated, Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.jit import kernel
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Floats, Ints, Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import InputError
from mo_opt.evaluation.exact.connection import DEFAULT_MEMORY
from mo_opt.graph import bits, frontier
from mo_opt.graph.connectivity import Graph, mark_disconnected, sweep_order
from mo_opt.graph.frontier import Layer, TooLarge
from mo_opt.network import Network
from mo_opt.survival.results import Signature
from mo_opt.survival.system import System

_BYTES_PER_ENTRY = 48  # the table, its counts, and the threads' copies
_BYTES_PER_STATE_ENTRY = 16  # a double in each of two layers
_MOST_TYPES = 32  # each is an axis, and numpy limits those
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
        sources: The nodes at which a path may start.
        targets: The nodes at which a path may end.
        link_types: ``{link: type}``, for links that can fail.
        method: ``exact``, ``monte_carlo``, or ``auto``, which is exact where that takes seconds.
        samples: How many to draw; each serves every entry of the table. Default: 30,000.
        max_memory: The bytes that the table and the decision diagram may take.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        The table, with an axis for each type.

    Raises:
        InputError: If a node or a link is unknown, the table does not fit ``max_memory``, the
            system is too large for method ``exact``, or an argument is of the wrong kind.

    Example:
        >>> network = mo.Network([("s", "a"), ("s", "b"), ("a", "t"), ("b", "t")])
        >>> types = {"a": "pump", "b": "pump"}
        >>> mo.survival_signature(network, types, sources=["s"], targets=["t"]).values.tolist()
        [0.0, 1.0, 1.0]
    """
    system = System(network, types, sources=sources, targets=targets, link_types=link_types)
    checks.choice(method, "method", ("auto", "exact", "monte_carlo"))
    count = _DEFAULT_SAMPLES if samples is None else checks.count(samples, "samples")
    memory = checks.positive(max_memory, "max_memory")
    seed = seeds.to_seed(rng)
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
    """The signature of a system, for arguments that are already checked."""
    n_types = len(system.type_counts)
    entries = math.prod(count + 1 for count in system.type_counts)
    gigabytes = f"{memory / 1e9:g} GB"
    if entries * _BYTES_PER_ENTRY > memory or n_types > _MOST_TYPES:
        raise InputError(
            f"the signature of {n_types} types has 10^{math.log10(entries):.1f} entries, "
            f"too many for {gigabytes}; "
            "merge some types, or call survival_function, whose default method needs no signature"
        )
    if method != "monte_carlo":
        most_work = _QUICK_ENTRIES / entries if method == "auto" else math.inf
        most_states = memory / (frontier.BYTES_PER_STATE + _BYTES_PER_STATE_ENTRY * entries)
        try:
            values = _exact(system, most_states, most_work, watch)
            return Signature(system.type_names, values, "exact")
        except TooLarge as reason:
            if method == "exact":
                raise InputError(
                    f"the system is too large for method 'exact' within {gigabytes}: {reason}; "
                    "use 'monte_carlo'"
                ) from None
    return _sampled(system, samples, seed, watch)


def diagram(system: System, most_states: float, most_work: float) -> Iterator[Layer]:
    """The layers of the system's decision diagram, whose shocks are the components.

    There are none if no source can ever reach a target.
    """
    if len(system.graph.ends):
        yield from frontier.layers(system.graph, system.links_of_components, most_states, most_work)


def _exact(system: System, most_states: float, most_work: float, watch: Watch) -> Floats:
    """The signature's values, by counting the components' states on the decision diagram.

    Each state of the diagram has a table in ``ways``: how many choices of the components so far
    lead to it, by how many of each type work. ``working`` is that table for a working system.
    """
    if len(system.components) > _MOST_EXACT_COMPONENTS:
        raise TooLarge(f"it has more than {_MOST_EXACT_COMPONENTS} components")
    working = np.zeros((1,) * len(system.type_counts))
    ways = np.ones((1, *working.shape))
    undecided = set(range(len(system.components)))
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
        earlier_types = math.prod(working.shape[:axis])
        folded = ways.reshape(len(ways), earlier_types, working.shape[axis], -1)
        working = _either_way(working, axis)
        following = _push_tables(layer, folded).reshape(-1, *working.shape)
        ways = following[:-1]
        working = working + following[frontier.CONNECTED]
    for component in undecided:
        working = _either_way(working, int(system.type_of[component]))
    return np.asarray(np.minimum(1.0, working / _all_choices(system.type_counts)))


def _all_choices(counts: tuple[int, ...]) -> Floats:
    """For each entry of the table, in how many ways so many of each type can work."""
    choices = np.ones(())
    for n in counts:
        binomials = np.array([float(math.comb(n, k)) for k in range(n + 1)])
        choices = np.multiply.outer(choices, binomials)
    return choices


def _either_way(table: Floats, axis: int) -> Floats:
    """The table with one more component of a type, which may work or not."""
    edge = np.zeros_like(table.take([0], axis))
    return np.asarray(np.concatenate([table, edge], axis) + np.concatenate([edge, table], axis))


@kernel
def _push_tables(layer: Layer, ways: Annotated[Floats, 4]) -> Floats:
    """The tables of the next layer's states, and last that of ``CONNECTED``.

    ``ways`` is states x earlier types x this type x later types.
    """
    states, before, size, after = ways.shape
    old = ways.reshape(states, before, size * after)
    following = np.zeros((layer.next_size + 1, before, (size + 1) * after))
    for state in range(states):
        for fired in range(2):
            child = layer.children[state, fired]
            if child == frontier.APART:
                continue
            shift = (1 - fired) * after  # a component that works adds 1 to its type's count
            for i in range(before):
                source = old[state, i]
                target = following[child, i, shift:]
                for j in range(np.uint64(size * after)):
                    target[j] += source[j]
    return following


def _sampled(system: System, samples: int, seed: int, watch: Watch) -> Signature:
    """Each sample orders the components of each type, which gives a state for every entry."""
    graph = system.graph
    type_of = system.type_of
    members = system.links_of_components
    counts = np.array(system.type_counts, dtype=np.int64)
    order = sweep_order(graph, graph.terminals[0])

    def run(first: int) -> tuple[Ints, int]:
        size = min(_BLOCK, samples - first)
        rows, starts = _failure_rows(type_of, counts, size, seeds.stream(seed, first))
        return _count_apart(graph, order, members, type_of, counts, rows, starts, size), size

    apart = np.zeros(int(np.prod(counts + 1)), dtype=np.int64)
    drawn = 0
    for table, size in thread_map(run, range(0, samples, _BLOCK)):
        apart += table
        drawn += size
        watch.show(f"{drawn:,} of {samples:,} samples")
        if watch.stopped:
            break
    values = np.asarray(1 - apart / drawn).reshape(tuple(counts + 1))
    return Signature(system.type_names, values, "monte_carlo", drawn, seed)


def _failure_rows(
    type_of: Ints, counts: Ints, size: int, rng: np.random.Generator
) -> tuple[Bits, Ints]:
    """Order the components of each type at random, and let the first so many work.

    Row ``starts[component] + k`` has the samples in which it has failed when k of its type work.
    """
    # One more, empty, entry lets a system with no components be stacked too.
    rows = [np.zeros((0, bits.words(size)), dtype=np.uint64)] * (len(type_of) + 1)
    for kind, count in enumerate(counts):
        ranks = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1)
        for column, component in enumerate(np.flatnonzero(type_of == kind)):
            rows[component] = bits.pack(ranks[:, column, None] >= np.arange(count + 1))
    starts = np.cumsum([0, *map(len, rows)])
    return np.vstack(rows), starts


@kernel
def _count_apart(
    graph: Graph,
    order: Ints,
    members: Ragged,
    type_of: Ints,
    counts: Ints,
    rows: BitTable,
    starts: Ints,
    size: int,
) -> Ints:
    """For each entry of the flattened table, in how many samples no source reaches a target."""
    strides = np.ones(len(counts), dtype=np.int64)
    entries = 1
    for kind in range(len(counts) - 1, -1, -1):
        strides[kind] = entries
        entries *= counts[kind] + 1
    apart = np.zeros(entries, dtype=np.int64)
    ones = np.ones(size)
    working = np.empty(len(counts), dtype=np.int64)
    failed = np.empty((len(graph.ends), rows.shape[1]), dtype=np.uint64)
    reached = np.empty((graph.n_nodes, rows.shape[1]), dtype=np.uint64)
    is_apart = np.empty(rows.shape[1], dtype=np.uint64)
    for entry in range(entries):
        # If every sample works with one working component fewer, they all work here too.
        all_work = False
        for kind in range(len(counts)):
            working[kind] = (entry // strides[kind]) % (counts[kind] + 1)
            if working[kind] > 0 and apart[entry - strides[kind]] == 0:
                all_work = True
        if all_work:
            continue
        failed.fill(0)
        for component, kind in enumerate(type_of):
            row = rows[starts[component] + working[kind]]
            for link in members.items[members.starts[component] : members.starts[component + 1]]:
                for w in range(np.uint64(len(row))):
                    failed[link, w] |= row[w]
        mark_disconnected(graph, order, failed, reached, is_apart)
        apart[entry] = bits.weight_of(is_apart, ones)
    return apart
