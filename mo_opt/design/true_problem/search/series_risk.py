"""A design's risk from its own small cuts, which are found among its spans (see ``series``).

A shock that cuts terminals off by itself counts once, however large it is. For the other shocks,
the risk is the sum over the cuts of the chance that all their spans fail.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, BitTable, Floats, Ints
from mo_opt.design.true_problem.search.series import NONE, Map, Spans, chain_of
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.together import Incidence, all_fail
from mo_opt.graph.bits import ZERO, lowest_bit, without_lowest_bit

LARGEST_CUT = 5
"""Up to this size, spans with distinct labels that cancel are a minimal cut."""

_MOST_RANK = 56  # past this, labels begin to cancel by chance


class Shocks(NamedTuple):
    """The shocks as they hit one design, and work space.

    Attributes:
        own: For each link, the hazard of the shocks that hit nothing else.
        shared_at: For each link, its other shocks. They are numbered as in ``of_spans``.
        of_spans: The shocks that cut nothing off. One more for each span sums those of its own.
        hit: The shared shocks that hit the design.
        last_hit: For each shared shock, its last position in ``of_spans``, or ``NONE``.
        earlier_hit: For each such position, the shock's position before it.
        span_at: For each such position, its span.
    """

    own: Floats
    shared_at: Ragged
    of_spans: Incidence
    hit: Ints
    last_hit: Ints
    earlier_hit: Ints
    span_at: Ints

    @classmethod
    def of(cls, table: ShockTable) -> "Shocks":
        is_shared = table.members.sizes > 1
        shared = table.take(np.flatnonzero(is_shared))
        n_links = table.n_rows
        with_own = ShockTable(
            n_links,
            np.append(shared.hazard, np.zeros(n_links)),
            Ragged.joined([shared.members, Ragged.singletons(np.arange(n_links))]),
        )
        n_hits = len(with_own.members.items)
        return cls(
            table.take(np.flatnonzero(~is_shared)).row_hazard(),
            shared.shocks_of,
            Incidence.of(with_own),
            np.zeros(shared.size, dtype=np.int64),
            np.full(shared.size, NONE),
            np.zeros(n_hits, dtype=np.int64),
            np.zeros(n_hits, dtype=np.int64),
        )


class CutRoom(NamedTuple):
    """Work space: a cut's ``classes`` and ``spans``, and a basis of labels with their marks."""

    classes: Ints
    spans: Ints
    labels: Bits
    marks: BitTable
    cut_off: Bits

    @classmethod
    def of(cls, links: Map) -> "CutRoom":
        n_words = links.marks.shape[1]
        return cls(
            np.zeros(LARGEST_CUT, dtype=np.int64),
            np.zeros(LARGEST_CUT, dtype=np.int64),
            np.zeros(_MOST_RANK + 1, dtype=np.uint64),
            np.zeros((_MOST_RANK + 1, n_words), dtype=np.uint64),
            np.zeros(n_words, dtype=np.uint64),
        )


@borrowing
def risk_of_single_shocks(links: Map, spans: Spans, shocks: Shocks, room: CutRoom) -> float:
    """This also fills in ``shocks.of_spans``, which ``risk_of_cuts`` needs."""
    hazard = shocks.of_spans.hazard
    first_own = len(shocks.hit)
    risk = 0.0
    for shock in shocks.hit[: _list_hits(spans, shocks)]:
        last = shocks.last_hit[shock]
        if shocks.earlier_hit[last] == NONE:
            hazard[first_own + shocks.span_at[last]] += hazard[shock]
            shocks.last_hit[shock] = NONE
        else:
            loss = _loss_of_shock(links, spans, shocks, last, room)
            risk += loss * hazard[shock]
            if loss:
                shocks.last_hit[shock] = NONE
    _keep_harmless_hits(spans, shocks)
    for span in range(spans.links.size[0]):
        if not spans.label[span]:
            risk += _loss(links, spans.marks[span]) * hazard[first_own + span]
    return risk


@borrowing
def _list_hits(spans: Spans, shocks: Shocks) -> int:
    """List each span's shocks, its own first. Gives the number of shared ones that hit any."""
    starts, items = shocks.of_spans.shocks_of
    first_own = len(shocks.hit)
    for shock in range(first_own):
        shocks.last_hit[shock] = NONE
    n_hit = 0
    position = 0
    for span in range(spans.links.size[0]):
        starts[span] = position
        items[position] = first_own + span
        position += 1
        own = 0.0
        link = spans.links.first[span]
        while link != NONE:
            own += shocks.own[link]
            for k in range(shocks.shared_at.starts[link], shocks.shared_at.starts[link + 1]):
                shock = shocks.shared_at.items[k]
                last = shocks.last_hit[shock]
                if last == NONE:
                    shocks.hit[n_hit] = shock
                    n_hit += 1
                if last < starts[span]:
                    items[position] = shock
                    shocks.span_at[position] = span
                    shocks.earlier_hit[position] = last
                    shocks.last_hit[shock] = position
                    position += 1
            link = spans.links.next[link]
        shocks.of_spans.hazard[first_own + span] = own
    starts[spans.links.size[0]] = position
    return n_hit


@borrowing
def _keep_harmless_hits(spans: Spans, shocks: Shocks) -> None:
    """Close up the lists, without the shared shocks that have no ``last_hit`` any more."""
    starts, items = shocks.of_spans.shocks_of
    n_kept = 0
    for span in range(spans.links.size[0]):
        start = starts[span]
        starts[span] = n_kept
        for position in range(start, starts[span + 1]):
            if position == start or shocks.last_hit[items[position]] != NONE:
                items[n_kept] = items[position]
                n_kept += 1
    starts[spans.links.size[0]] = n_kept


@borrowing
def _loss_of_shock(links: Map, spans: Spans, shocks: Shocks, position: int, room: CutRoom) -> float:
    """Gaussian elimination finds the cuts among its spans. It loses what any of them cuts off."""
    _, _, labels, marks, cut_off = room
    for word in range(len(cut_off)):
        cut_off[word] = ZERO
    rank = 0
    while position != NONE and rank < _MOST_RANK:
        span = shocks.span_at[position]
        position = shocks.earlier_hit[position]
        label = spans.label[span]
        for word in range(len(cut_off)):
            marks[rank, word] = spans.marks[span, word]
        for k in range(rank):
            if label & (labels[k] ^ without_lowest_bit(labels[k])):
                label ^= labels[k]
                for word in range(len(cut_off)):
                    marks[rank, word] ^= marks[k, word]
        if label:
            labels[rank] = label
            rank += 1
        else:
            for word in range(len(cut_off)):
                cut_off[word] |= marks[rank, word]
    return _loss(links, cut_off)


@inlined
def _loss(links: Map, cut_off: Bits) -> float:
    """Of the terminals with these marks."""
    if not len(links.shares):
        return 1.0 if cut_off[0] else 0.0
    loss = 0.0
    for k in range(1, len(cut_off)):
        word = cut_off[k]
        while word:
            loss += links.shares[64 * (k - 1) + lowest_bit(word)]
            word = without_lowest_bit(word)
    return loss


@borrowing
def risk_of_cuts(links: Map, spans: Spans, shocks: Shocks, size: int, room: CutRoom) -> float:
    """The part of the risk from the cuts of two spans, or of a larger ``size``."""
    classes = spans.classes
    n_classes = classes.size[0]
    risk = 0.0
    if size == 2:
        for span in range(spans.links.size[0]):
            room.spans[0] = span
            room.spans[1] = classes.next[span] if spans.label[span] else NONE
            while room.spans[1] != NONE:
                risk += _risk_of_cut(links, spans, shocks, size, room)
                room.spans[1] = classes.next[room.spans[1]]
        return risk

    # Count through the rising choices of all classes but two. The last follows from its label.
    chosen = room.classes
    n_counted = size - 2
    for k in range(n_counted):
        chosen[k] = k
    while chosen[0] + size <= n_classes:
        label = ZERO
        for k in range(n_counted):
            label ^= classes.key[chosen[k]]
        for last_but_one in range(chosen[n_counted - 1] + 1, n_classes):
            last = chain_of(classes, label ^ classes.key[last_but_one])
            if last > last_but_one:
                chosen[size - 2] = last_but_one
                chosen[size - 1] = last
                risk += _risk_of_classes(links, spans, shocks, size, room)
        k = n_counted - 1
        while k > 0 and chosen[k] + size - k >= n_classes:
            k -= 1
        chosen[k] += 1
        for later in range(k + 1, n_counted):
            chosen[later] = chosen[later - 1] + 1
    return risk


@borrowing
def _risk_of_classes(links: Map, spans: Spans, shocks: Shocks, size: int, room: CutRoom) -> float:
    """Of all the cuts that take one span from each of ``room.classes``."""
    classes = spans.classes
    for k in range(size):
        room.spans[k] = classes.first[room.classes[k]]
    risk = 0.0
    while True:
        risk += _risk_of_cut(links, spans, shocks, size, room)
        k = 0
        while k < size and classes.next[room.spans[k]] == NONE:
            room.spans[k] = classes.first[room.classes[k]]
            k += 1
        if k == size:
            return risk
        room.spans[k] = classes.next[room.spans[k]]


@borrowing
def _risk_of_cut(links: Map, spans: Spans, shocks: Shocks, size: int, room: CutRoom) -> float:
    for word in range(len(room.cut_off)):
        room.cut_off[word] = ZERO
        for span in room.spans[:size]:
            room.cut_off[word] ^= spans.marks[span, word]
    loss = _loss(links, room.cut_off)
    return loss * all_fail(shocks.of_spans, room.spans[:size]) if loss else 0.0
