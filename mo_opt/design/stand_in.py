"""A problem on links alone, which annealing solves in the place of one with rules or bundles.

Annealing knows links, limits on their sums, and extras that lift such limits at a cost. The user's
binaries become extras, and the other variables help each row as much as they can. Or else all are
*held* at their values beside one design. A design that still breaks a rule is mended afterwards.
"""

import math
from dataclasses import replace

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt.design.question.limits import HARD, Limits
from mo_opt.design.question.problem import Problem
from mo_opt.design.rules.arrays import Rules
from mo_opt.solvers.program import Program, Rows
from mo_opt.solvers.tightening import Extreme, with_implied_bounds

_UNIT = 2**24  # what a typical coefficient of a row is rounded to


def stand_in(problem: Problem, held: Bools | None = None) -> Problem:
    """``held`` is a design that obeys the rules."""
    return _without_bundles(_without_rules(problem, held))


def _without_bundles(problem: Problem) -> Problem:
    """A bundle's links are free, and its cost is an extra that any one of them needs."""
    choices = problem.choices
    if not choices.bundles.size:
        return problem
    bundles = choices.bundles
    leaders = bundles.items[bundles.starts[:-1]]
    earlier = [] if choices.more_limits is None else [choices.more_limits]
    first_extra = len(choices.costs) + sum(len(each.extra_costs) for each in earlier)
    limits = Limits.on_counts(bundles, 0)._replace(
        lifted_by=first_extra + np.arange(bundles.size), extra_costs=choices.costs[leaders]
    )
    costs = choices.costs.copy()
    costs[leaders] = 0.0
    simpler = replace(
        choices,
        costs=costs,
        existing=choices.existing[choices.leader],
        forbidden=~problem.affordable[choices.leader],
        bundles=Ragged.of([]),
        more_limits=Limits.joined([*earlier, limits]),
    )
    return replace(problem, choices=simpler)


def _without_rules(problem: Problem, held: Bools | None) -> Problem:
    choices = problem.choices
    rules = choices.rules
    if rules is None:
        return problem
    links = rules.links
    n_named = len(links)
    # Annealing builds no link that does no good, so such a link counts as a variable of the user's.
    is_a_link = np.pad(problem.useful[links], (0, len(rules.program.cost) - n_named))
    program = _bounded(rules, is_a_link, held)
    is_open = program.lower < program.upper

    existing, forbidden = choices.existing.copy(), choices.forbidden.copy()
    existing[links] = program.lower[:n_named] > 0
    forbidden[links] = program.upper[:n_named] < 1
    costs = choices.costs.copy()
    costs[links] = np.maximum(0.0, costs[links] + program.cost[:n_named])
    own_costs = program.cost[n_named:]
    spent = math.fsum(costs[existing]) + math.fsum(own_costs * program.cheap_ends()[n_named:])
    costs[existing] = 0.0

    column_costs = np.append(costs[links], own_costs)
    is_an_extra = is_open & ~is_a_link & program.is_binary & (column_costs >= 0)
    item = np.full(len(is_open), -1)
    item[is_open & is_a_link] = links[(is_open & is_a_link)[:n_named]]
    item[is_an_extra] = len(costs) + np.arange(is_an_extra.sum())
    limits = _limits(program, item, is_an_extra)._replace(extra_costs=column_costs[is_an_extra])

    simpler = replace(
        choices,
        costs=costs,
        existing=existing,
        replaceable=choices.replaceable & ~existing,
        forbidden=forbidden,
        rules=None,
        more_limits=limits,
    )
    aim = problem.aim
    if aim.budget is not None:
        aim = replace(aim, budget=max(0.0, aim.budget - spent))
    return replace(problem, choices=simpler, aim=aim)


def _bounded(rules: Rules, is_a_link: Bools, held: Bools | None) -> Program:
    program = rules.program.with_rows(rules.some_lazy_rows)
    point = None if held is None else rules.point_of(held)
    if point is not None:
        others = np.flatnonzero(~is_a_link)
        program = program.with_fixed(others, point[others])
    return with_implied_bounds(program) or program


def _limits(program: Program, item: Ints, is_an_extra: Bools) -> Limits:
    """A hard limit for each row. Where one extra helps a row, also a limit that the extra lifts.

    ``item`` has each column's number as an item, or -1.
    """
    rows = program.rows
    columns, owners = rows.columns.items, rows.columns.owners
    is_a_link = (item >= 0) & ~is_an_extra
    lower, upper = (np.where(is_a_link, 0.0, side) for side in (program.lower, program.upper))
    room = Extreme.of(rows, lower, upper).surplus
    helps = is_an_extra[columns] & (rows.values > 0)
    hard = _in_whole_numbers(
        rows, np.where(helps, -1, item[columns]), room, np.full(rows.size, HARD)
    )

    lifted_by = np.full(rows.size, HARD)
    lifted_by[owners[helps]] = item[columns[helps]]
    room_without = room - np.bincount(owners, rows.values * helps, rows.size)
    is_lifted = (np.bincount(owners, helps, rows.size) == 1) & (room_without >= 0)
    links = np.where(is_a_link[columns] & is_lifted[owners], item[columns], -1)
    return Limits.joined([hard, _in_whole_numbers(rows, links, room_without, lifted_by)])


def _in_whole_numbers(rows: Rows, items: Ints, most: Floats, lifted_by: Ints) -> Limits:
    """The rows that can bind. ``items`` has each entry's item, or -1 to leave it out."""
    groups = Ragged(rows.columns.starts, np.arange(len(items))).renamed(items)
    weights = -rows.values[items >= 0]

    def sums(values: Floats) -> Floats:
        return np.bincount(groups.owners, values, groups.size).astype(np.float64)

    can_bind = (sums(np.maximum(weights, 0.0)) > most) & (sums(np.minimum(weights, 0.0)) <= most)
    scale = _UNIT * groups.sizes[can_bind] / sums(np.abs(weights))[can_bind]
    kept = groups.where(can_bind)
    whole = np.rint(weights[can_bind[groups.owners]] * scale[kept.owners]).astype(np.int64)
    # Rounding must not forbid a design that meets an equality.
    whole_most = np.ceil(most[can_bind] * scale + kept.sizes / 2).astype(np.int64)
    unit = np.full(kept.size, _UNIT)
    return Limits(kept, whole, whole_most, unit, lifted_by[can_bind], np.zeros(0))
