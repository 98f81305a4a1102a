"""A problem beside its smaller form."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.presolve.far_links import far_links
from mo_opt.design.presolve.remaining import Remaining
from mo_opt.design.presolve.steps import STEPS
from mo_opt.design.question.aim import Settled
from mo_opt.design.question.problem import Problem
from mo_opt.evaluation.results import Reliability, estimated, exactly
from mo_opt.failures.bare_shocks import BareShocks
from mo_opt.graph.connectivity import is_connected
from mo_opt.measures.apart import Apart
from mo_opt.measures.node_pairs import WeightedShare


class Presolved(NamedTuple):
    """A design has the same cost in both problems, and the same value by their aims.

    Attributes:
        link_of: For each of the user's links, the link of ``smaller`` that it is a part of, or -1.
    """

    asked: Problem
    smaller: Problem
    link_of: Ints

    @classmethod
    def unchanged(cls, problem: Problem) -> "Presolved":
        return cls(problem, problem, np.arange(len(problem.costs)))

    def lowered(self, built: Bools) -> Bools:
        """A design of the user's links, as one of the smaller problem. Parts of chains are lost."""
        lacks_a_part = np.zeros(len(self.smaller.costs) + 1, dtype=np.bool_)
        lacks_a_part[self.link_of[~built]] = True
        return ~lacks_a_part[:-1]

    def lifted(self, built: Bools) -> Bools:
        """A design of the smaller problem, in the user's links."""
        return np.asarray(np.append(built, False)[self.link_of] | self.asked.choices.existing)

    def whole(self, risk: Reliability) -> Reliability:
        """A risk in the smaller problem, with the settled part added."""
        settled = self.smaller.aim.settled
        if not settled.risk:
            return risk
        value = settled.whole(risk.unreliability)
        if risk.method == "exact":
            is_a_share = not self.asked.measure.is_all_or_nothing
            return exactly(value, 1 - value if is_a_share else settled.scale * risk.reliability)
        low, high = map(settled.whole, risk.unreliability_interval)
        error = risk.relative_error
        if risk.unreliability:
            error /= settled.leverage(risk.unreliability)
        return estimated(risk.method, value, (low, high), error, risk.samples, risk.seed or 0)


def presolve(problem: Problem, watch: Watch) -> Presolved:
    """Reduce until nothing more can be, or until nothing would be left to solve.

    That takes shocks that act in every design. A limit on degrees needs all nodes as they are,
    and so do promises.
    """
    choices = problem.choices
    table = problem.model.shock_table()
    if table is None or problem.model.conditions().size or choices.max_degree is not None:
        return Presolved.unchanged(problem)
    if problem.promises is not None or not is_connected(problem.graph, ~choices.forbidden):
        return Presolved.unchanged(problem)

    links = np.arange(len(problem.costs))
    left = Remaining(
        graph=problem.graph,
        table=table.take(np.flatnonzero(table.members.sizes)),
        shares=problem.demand.shares,
        is_existing=choices.existing,
        is_forbidden=choices.forbidden | far_links(problem),
        is_pinned=np.isin(links, choices.alternatives.items) | choices.wanted,
        link_of=links,
        settled=Settled(),
    )
    before = None
    while left is not before and not watch.stopped:
        before = left
        for step in STEPS:
            reduced = step(left)
            if reduced.is_a_problem:
                left = reduced
    if left.n_links == len(links):
        return Presolved.unchanged(problem)
    return Presolved(problem, _as_a_problem(left, problem), left.link_of)


def _as_a_problem(left: Remaining, asked: Problem) -> Problem:
    all_links = np.ones(left.n_links, dtype=np.bool_)
    return replace(
        asked,
        model=BareShocks(left.table),
        measure=(
            Apart(left.graph, all_links)
            if left.shares is None
            else WeightedShare(left.graph, all_links, left.shares)
        ),
        choices=asked.choices.regrouped(left.link_of),
        aim=replace(asked.aim, settled=left.settled),
    )
