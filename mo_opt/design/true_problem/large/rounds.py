"""The rounds of a design call on a large network that mostly exists."""

from mo_opt._util.types import Bools
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.outcome import Start
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.large.cut_master import CutMaster
from mo_opt.design.true_problem.large.terms import Merged, Terms
from mo_opt.design.true_problem.master import bounding
from mo_opt.design.true_problem.proof import Proof
from mo_opt.solvers.protocols import Goal

# Shares of what the risk model may miss.
_NEGLIGIBLE = 0.1  # the terms of a design that are left out
_WORTH_A_ROUND = 0.05  # what a design's new terms must add to its risk
_LEAST_PAIRED = 0.5  # of the gap: if a design's terms miss more, larger combinations are listed


def suits(problem: Problem, effort: Effort) -> bool:
    """Whether the problem is large, has shocks, and has more existing links than candidates."""
    n_existing = (problem.useful & problem.choices.existing).sum()
    is_mostly_built = n_existing >= effort.least_existing_share * problem.useful.sum()
    is_large = problem.choices.existing.sum() >= effort.least_existing_links
    return bool(is_large and is_mostly_built) and problem.model.shock_table() is not None


def run(
    problem: Problem, start: Start, best: Best, proof: Proof, settings: Settings, watch: Watch
) -> None:
    """Improve ``best`` and the bound in ``proof``, until the gap closes or a limit is reached.

    Raises:
        Stopped: If the watch runs out.
    """
    # Further links can only make more shocks act, so those of the existing links bound all designs.
    table = problem.model.given_links(problem.choices.existing).shock_table()
    assert table is not None
    terms = Terms(problem, table)
    with_larger = False

    def learn(built: Bools) -> Merged:
        needs = proof.needs()
        built = built & (problem.useful | problem.choices.existing)
        terms.learn(built, _NEGLIGIBLE * needs.tolerance * needs.cutoff, with_larger, watch)
        return terms.merged()

    watch.show("listing the small cuts")
    terms.learn(problem.useful | problem.choices.existing, 0.0, False, watch)
    merged = learn(start.tree)
    while not proof.is_over():
        master = CutMaster(problem, merged, proof.cutoff, watch)
        goal = proof.begin_round(master)
        solved = bounding.solve(
            master, settings.solver, best.built, proof.excluded, goal, proof.report, watch
        )
        best.consider(solved.designs[-1:])
        proof.end_round(solved, master, rests_on_samples=False)
        if proof.is_closed() or not solved.designs:
            return

        # Add the terms for lack of which the master rated its design too well.
        built = solved.designs[-1]
        before = merged.total(built)
        merged = learn(built)
        if not with_larger and _lacks_terms(problem, merged, best, built, settings.gap):
            with_larger = True
            merged = learn(built)
        gain = merged.total(built) - before
        has_new_terms = gain > _WORTH_A_ROUND * proof.needs().tolerance * before
        # With one site, a lower cutoff takes hazards to risks more closely.
        fall = master.cutoff - proof.cutoff
        is_finer = problem.measure.is_all_or_nothing and fall > settings.gap / 4
        if problem.aim.has_target:
            _aim_lower(problem, merged, best, built, proof, goal, settings, watch)
        proof.plan_next_round(solved, master, has_new_terms or is_finer, missed_risk=0.0)


def _lacks_terms(problem: Problem, merged: Merged, best: Best, built: Bools, gap: float) -> bool:
    """Whether a design's single shocks and pairs leave much of its risk unexplained."""
    least_risk, _ = best.estimate_of(problem.pruned(built)).unreliability_interval
    return merged.total(built) < (1 - _LEAST_PAIRED * gap) * least_risk


def _aim_lower(
    problem: Problem,
    merged: Merged,
    best: Best,
    built: Bools,
    proof: Proof,
    goal: Goal,
    settings: Settings,
    watch: Watch,
) -> None:
    """Look for a design that surely reaches the target, by allowing the master less risk.

    The master's own best designs lie on the edge of what it allows, and so tend to just miss.
    """
    _, highest_risk = best.estimate_of(problem.pruned(built)).unreliability_interval
    in_the_master = CutMaster(problem, merged, proof.cutoff, watch).risk_of(built)
    lower_cutoff = proof.cutoff * min(1.0, in_the_master / (highest_risk or 1.0))
    if lower_cutoff < proof.cutoff / 2:  # the terms do not yet say much of such designs
        return
    lower = CutMaster(problem, merged, lower_cutoff, watch)
    goal = Goal(gap=settings.gap / 4, most_work=goal.most_work)
    solved = bounding.solve(lower, settings.solver, None, [], goal, lambda _: None, watch)
    best.consider(solved.designs[-1:])
