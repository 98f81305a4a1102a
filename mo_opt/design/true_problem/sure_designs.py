"""A master's best designs lie on the edge of what it allows, and so tend to just miss a limit."""

from collections.abc import Callable

from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.master import bounding
from mo_opt.design.true_problem.master.master_model import AnyMaster
from mo_opt.design.true_problem.proof import Proof
from mo_opt.solvers.protocols import Goal


def look_for_sure_designs(
    problem: Problem,
    master_for: Callable[[float], AnyMaster],
    built: Bools,
    best: Best,
    proof: Proof,
    settings: Settings,
    watch: Watch,
) -> None:
    """Search once more, with the limits lowered by what the master missed of its design's risks."""
    cutoff = proof.cutoff
    most_work = proof.work_left
    if problem.aim.has_target:
        _, highest_risk = best.estimate_of(problem.pruned(built)).unreliability_interval
        cutoff *= min(1.0, master_for(cutoff).risk_of(built) / (highest_risk or 1.0))
        if cutoff < proof.cutoff / 2:  # the terms do not yet say much of such designs
            return
    elif best.keeper is None or not best.keeper.is_stricter:
        return
    master = master_for(cutoff)
    rows = None if best.keeper is None else best.keeper.strict_rows
    goal = Goal(gap=settings.gap / 4, most_work=max(most_work, settings.effort.least_work))
    bounding.relax(master, None, rows, watch)
    solved = bounding.solve(master, settings.solver, None, [], goal, lambda _: None, watch, rows)
    best.consider(solved.designs[-1:])
