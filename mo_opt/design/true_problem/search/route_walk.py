"""The kernel of the walk by routes. It judges each design by that design's own small cuts."""

import math
from typing import NamedTuple

import numpy as np

from mo_opt._util.jit import borrowing_kernel, inlined
from mo_opt._util.types import Bools, Ints
from mo_opt.design.question.limits import Prices, count_design
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.search.route_moves import Lengths, MoveRoom, move
from mo_opt.design.true_problem.search.series import Map, Spans, Tree, find_spans, hang
from mo_opt.design.true_problem.search.series_risk import (
    CutRoom,
    Shocks,
    risk_of_cuts,
    risk_of_single_shocks,
)
from mo_opt.design.true_problem.search.steering import (
    FIRST_TOLL,
    Steering,
    energy_of,
    next_price,
    next_toll,
)
from mo_opt.failures.shocks import ShockTable

_PRICE_SPEED = 0.002  # the price's relative change in a step
_TOLL_SPEED = 0.02


class Routes(NamedTuple):
    """What the walk needs of a problem, and its work space. A thread needs one of its own.

    ``nodes`` lists those of the present design, and ``trial`` is the design after a move.
    """

    links: Map
    lengths: Lengths
    prices: Prices
    shocks: Shocks
    tree: Tree
    spans: Spans
    cut_room: CutRoom
    move_room: MoveRoom
    used: Ints
    nodes: Ints
    trial: Bools

    @classmethod
    def of(cls, problem: Problem, shocks: ShockTable) -> "Routes":
        links = Map.of(problem)
        prices = problem.choices.prices
        return cls(
            links,
            Lengths.of(problem.costs, shocks.row_hazard(), problem.useful),
            prices,
            Shocks.of(shocks),
            Tree.room_for(links),
            Spans.room_for(links),
            CutRoom.of(links),
            MoveRoom.of(links),
            prices.room(),
            np.zeros(problem.graph.n_nodes, dtype=np.int64),
            np.zeros_like(links.is_optional),
        )


@borrowing_kernel
def walk(
    routes: Routes,
    largest_cut: int,
    steering: Steering,
    price: float,
    built: Bools,
    best: Bools,
    steps: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Move ``built``, which connects the terminals, and copy the best design to ``best``.

    Gives the last risk and the last price.
    """
    links = routes.links
    trial = routes.trial
    risk = cost = least = np.inf
    excess = n_nodes = 0
    toll = FIRST_TOLL
    for step in range(1 + steps):
        _copy(built, trial)
        allowed = np.inf
        if step:  # step 0 only takes the design in
            is_within = risk <= steering.target and cost <= steering.budget
            price = next_price(steering, price, _PRICE_SPEED, is_within)
            toll = next_toll(steering, toll, _TOLL_SPEED, excess)
            allowed = energy_of(steering, price, risk, cost, toll * excess)
            allowed += steering.temperature * rng.standard_exponential()
            move(links, routes.lengths, routes.nodes[:n_nodes], trial, routes.move_room, rng)
        n_places = hang(links, trial, routes.tree)
        if not n_places:
            continue
        new_cost, new_excess = count_design(routes.prices, routes.used, trial)

        # Most moves fail on their smallest cuts, which are the quickest to find.
        find_spans(links, trial, routes.tree, routes.spans)
        new_risk = risk_of_single_shocks(links, routes.spans, routes.shocks, routes.cut_room)
        for size in range(2, largest_cut + 1):
            can_only_rise = math.isinf(steering.target) or new_risk > steering.target
            energy = energy_of(steering, price, new_risk, new_cost, toll * new_excess)
            if can_only_rise and energy > allowed:
                break
            new_risk += risk_of_cuts(links, routes.spans, routes.shocks, size, routes.cut_room)
        if energy_of(steering, price, new_risk, new_cost, toll * new_excess) > allowed:
            continue

        risk, cost, excess = new_risk, new_cost, new_excess
        _copy(trial, built)
        n_nodes = n_places
        for place in range(n_places):
            routes.nodes[place] = routes.tree.nodes[place]
        value = risk if math.isinf(steering.target) else cost
        if value < least and risk <= steering.target and cost <= steering.budget and not excess:
            least = value
            _copy(built, best)
    return risk, price


@inlined
def _copy(design: Bools, copy: Bools) -> None:
    for link in range(len(design)):
        copy[link] = design[link]
