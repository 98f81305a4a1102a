"""The kernel of the annealing walk, whose risk is the sum of the chances of known cuts.

A cut is all the candidate links that leave some set of nodes. Its chance is that all the built ones
fail. Each such chance is worked out once and kept under the key of those links, and cuts with the
same built links count once.
"""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.hashing import word_of
from mo_opt._util.jit import borrowing, borrowing_kernel, inlined
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Bools, Floats, Ints, IntTable
from mo_opt.design.question.limits import Prices, count_design, count_link
from mo_opt.design.true_problem.search.steering import (
    FIRST_TOLL,
    Steering,
    energy_of,
    next_price,
    next_toll,
)
from mo_opt.failures.together import MOST_LINKS, Incidence, all_fail

_FREE = -1  # in Memo.users, a slot without a key; as a slot, a cut with too many links to matter
_CHANCE_IF_EMPTY = 10.0  # worse than any design that connects
_PRICE_SPEED = 0.02  # the price's relative change in as many steps as there are links
_TOLL_SPEED = 1.0  # the same for the toll

_LONGEST_MOVE = 6
_JUMP_CHANCE = 0.1  # that a move goes on elsewhere, which carries money across the network


class Flips(NamedTuple):
    """``optional_at`` lists each node's links that may be flipped, the cheapest first."""

    ends: IntTable
    prices: Prices
    optional: Ints
    optional_at: Ragged
    largest_cut: int


class Cuts(NamedTuple):
    """The cuts' ``links``. The first ``n_near`` cuts are each around one node.

    ``near`` lists those for each link, and ``far`` the link's other cuts. A cut's chance
    counts ``weight`` times. ``salt`` is added to its key, and keeps unequal weights apart.
    """

    links: Ragged
    near: Ragged
    far: Ragged
    n_near: int
    weight: Floats
    salt: Bits


class Memo(NamedTuple):
    """A hash table of chances. ``users`` counts the cuts that now have a slot's key.

    ``room[0]`` is how many more keys it takes.
    """

    keys: Bits
    chance: Floats
    users: Ints
    room: Ints

    @classmethod
    def empty(cls, size: int) -> "Memo":
        """``size`` is a power of two."""
        room = np.array([size // 2])
        return cls(np.zeros(size, np.uint64), np.zeros(size), np.full(size, _FREE), room)


class State(NamedTuple):
    """A design and what follows from it.

    ``used`` counts its links towards each limit. Each cut has the number, the key and the memo's
    slot of its built links. ``move`` and ``scratch`` are work space.
    """

    built: Bools
    used: Ints
    n_built: Ints
    key: Bits
    slot: Ints
    move: Ints
    scratch: Ints

    @classmethod
    def before(cls, built: Bools, prices: Prices, n_cuts: int) -> "State":
        """For ``walk`` to fill in."""
        return cls(
            built,
            prices.room(),
            np.zeros(n_cuts, dtype=np.int64),
            np.zeros(n_cuts, dtype=np.uint64),
            np.full(n_cuts, _FREE),
            np.zeros(_LONGEST_MOVE, dtype=np.int64),
            np.zeros(MOST_LINKS, dtype=np.int64),
        )


@borrowing_kernel
def walk(
    flips: Flips,
    cuts: Cuts,
    memo: Memo,
    incidence: Incidence,
    steering: Steering,
    price: float,
    state: State,
    best: Bools,
    steps: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Move the design of ``state``, and copy the best design on the way to ``best``.

    Gives the last risk and the last price.
    """
    built = state.built
    used = state.used
    move = state.move
    largest_cut = flips.largest_cut
    risk, worst_far_cut = _fill_state(largest_cut, cuts, memo, incidence, steering, state)
    cost, excess = count_design(flips.prices, used, built)
    least = np.inf
    price_step = _PRICE_SPEED / max(1, len(flips.optional))
    toll = FIRST_TOLL
    toll_step = _TOLL_SPEED / max(1, len(flips.optional))
    for _ in range(steps):
        is_within = risk <= steering.target and cost <= steering.budget
        price = next_price(steering, price, price_step, is_within)
        toll = next_toll(steering, toll, toll_step, excess)
        energy = energy_of(steering, price, risk, cost, toll * excess)
        value = risk if math.isinf(steering.target) else cost
        if is_within and value < least and not excess:
            least = value
            for link in range(len(built)):
                best[link] = built[link]
        if memo.room[0] <= 0:
            break
        links = move[: _propose(flips, built, move, rng)]
        allowed = energy + steering.temperature * rng.standard_exponential()
        new_risk = risk
        new_cost = cost
        new_excess = excess
        for link in links:
            more_cost, more_excess = count_link(flips.prices, used, link, 1 if built[link] else -1)
            new_cost += more_cost
            new_excess += more_excess
        new_risk += _recount(largest_cut, cuts, cuts.near, memo, incidence, steering, state, links)
        # Most moves fail on the nodes' own cuts, which are few.
        hoped_risk = new_risk - worst_far_cut
        is_promising = energy_of(steering, price, hoped_risk, new_cost, toll * new_excess) < allowed
        if is_promising:
            new_risk += _recount(
                largest_cut, cuts, cuts.far, memo, incidence, steering, state, links
            )
            new_energy = energy_of(steering, price, new_risk, new_cost, toll * new_excess)
            if new_energy < allowed:
                risk = new_risk
                cost = new_cost
                excess = new_excess
                worst_far_cut = min(worst_far_cut, risk / 2)
                continue
        # The move is refused, so undo it.
        for link in links:
            built[link] = not built[link]
            count_link(flips.prices, used, link, 1 if built[link] else -1)
        _recount(largest_cut, cuts, cuts.near, memo, incidence, steering, state, links)
        if is_promising:
            _recount(largest_cut, cuts, cuts.far, memo, incidence, steering, state, links)
    for slot in state.slot:
        if slot != _FREE:
            memo.users[slot] = 0
    return risk, price


@borrowing
def _propose(flips: Flips, built: Bools, move: Ints, rng: np.random.Generator) -> int:
    """Flip the links of a short path, in turn built and not, which changes few nodes' degrees.

    Writes them to ``move``, and gives their number.
    """
    starts, links_at = flips.optional_at
    ends = flips.ends
    optional = flips.optional
    first_link = optional[int(rng.random() * len(optional))]
    node = ends[first_link, int(rng.random() * 2)]
    origin = node
    wants_built = rng.random() < 0.5
    length = 1 + int(_LONGEST_MOVE * rng.random() ** 1.5)
    for size in range(length):
        if size and rng.random() < _JUMP_CHANCE:
            node = ends[optional[int(rng.random() * len(optional))], 0]
        n_fitting = 0
        back_to_origin = -1
        for position in range(starts[node], starts[node + 1]):
            link = links_at[position]
            if built[link] == wants_built:
                n_fitting += 1
                if ends[link, 0] + ends[link, 1] - node == origin:
                    back_to_origin = link
        if not n_fitting:
            return size
        uniform = rng.random()
        if not wants_built and n_fitting >= 4:
            uniform *= uniform  # a link to build is more often a cheap one
        rank = int(n_fitting * uniform)
        chosen = back_to_origin
        if back_to_origin < 0 or size < 3:
            for position in range(starts[node], starts[node + 1]):
                if built[links_at[position]] == wants_built:
                    if rank == 0:
                        chosen = links_at[position]
                    rank -= 1
        for earlier in range(size):
            if move[earlier] == chosen:
                return size
        move[size] = chosen
        built[chosen] = not wants_built
        node = ends[chosen, 0] + ends[chosen, 1] - node
        wants_built = not wants_built
    return length


@borrowing
def _fill_state(
    largest_cut: int, cuts: Cuts, memo: Memo, incidence: Incidence, steering: Steering, state: State
) -> tuple[float, float]:
    """Fill in the state. Gives the risk, and the largest chance among the far cuts."""
    risk = 0.0
    worst_far_cut = 0.0
    for cut in range(len(state.n_built)):
        for position in range(cuts.links.starts[cut], cuts.links.starts[cut + 1]):
            link = cuts.links.items[position]
            if state.built[link]:
                state.n_built[cut] += 1
                state.key[cut] += word_of(link)
        chance = _look_up(largest_cut, cuts, memo, incidence, steering, state, cut)
        risk += chance
        if cut >= cuts.n_near:
            worst_far_cut = max(worst_far_cut, chance)
    return risk, min(worst_far_cut, risk / 2)


@borrowing
def _recount(
    largest_cut: int,
    cuts: Cuts,
    cuts_of: Ragged,
    memo: Memo,
    incidence: Incidence,
    steering: Steering,
    state: State,
    flipped: Ints,
) -> float:
    """Bring the cuts of the flipped links up to date. Gives the change in the risk."""
    starts, items = cuts_of
    change = 0.0
    for link in flipped:
        sign = 1 if state.built[link] else -1
        word = word_of(link) * np.uint64(sign)
        for position in range(starts[link], starts[link + 1]):
            cut = items[position]
            state.n_built[cut] += sign
            state.key[cut] += word
            slot = state.slot[cut]
            if slot != _FREE:
                state.slot[cut] = _FREE
                memo.users[slot] -= 1
                was_empty = memo.keys[slot] == 0
                if memo.users[slot] == 0 or was_empty:
                    change -= _counted(steering, memo.chance[slot])
    for link in flipped:
        for position in range(starts[link], starts[link + 1]):
            cut = items[position]
            if state.slot[cut] == _FREE and state.n_built[cut] <= largest_cut:
                change += _look_up(largest_cut, cuts, memo, incidence, steering, state, cut)
    return change


@inlined
def _look_up(
    largest_cut: int,
    cuts: Cuts,
    memo: Memo,
    incidence: Incidence,
    steering: Steering,
    state: State,
    cut: int,
) -> float:
    """Give a cut its slot, and tell what it adds to the risk. Each empty cut counts by itself."""
    added = 0.0
    if state.n_built[cut] <= largest_cut:
        key = state.key[cut] + cuts.salt[cut] if state.n_built[cut] else np.uint64(0)
        last_slot = len(memo.keys) - 1
        slot = np.int64(key & np.uint64(last_slot))
        while memo.users[slot] != _FREE and memo.keys[slot] != key:
            slot = (slot + 1) & last_slot
        if memo.users[slot] == _FREE:
            size = 0
            for position in range(cuts.links.starts[cut], cuts.links.starts[cut + 1]):
                if state.built[cuts.links.items[position]]:
                    state.scratch[size] = cuts.links.items[position]
                    size += 1
            memo.keys[slot] = key
            memo.chance[slot] = _CHANCE_IF_EMPTY
            if size:
                memo.chance[slot] = cuts.weight[cut] * all_fail(incidence, state.scratch[:size])
            memo.users[slot] = 0
            memo.room[0] -= 1
        state.slot[cut] = slot
        memo.users[slot] += 1
        if memo.users[slot] == 1 or not key:
            added = _counted(steering, memo.chance[slot])
    return added


@inlined
def _counted(steering: Steering, chance: float) -> float:
    """What a cut's chance adds to the risk."""
    return (
        chance
        if chance <= steering.ceiling
        else steering.ceiling * (1 + math.log(chance / steering.ceiling))
    )
