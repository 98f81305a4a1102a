"""The rounds of a design call on a large network that mostly exists."""

import numpy as np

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
from mo_opt.design.true_problem.sure_designs import look_for_sure_designs

# Shares of what the risk model may miss.
_NEGLIGIBLE = 0.1  # the terms of a design that are left out
_WORTH_A_ROUND = 0.05  # what a design's new terms must add to its risk
_LEAST_PAIRED = 0.5  # of the gap: if a design's terms miss more, larger combinations are listed


def is_mostly_built(problem: Problem, effort: Effort) -> bool:
    """Whether the problem is large, and has more existing links than candidates."""
    n_existing = (problem.useful & problem.choices.existing).sum()
    has_the_share = n_existing >= effort.least_existing_share * problem.useful.sum()
    is_large = problem.choices.existing.sum() >= effort.least_existing_links
    return bool(is_large and has_the_share)


def suits(problem: Problem, effort: Effort) -> bool:
    """Promises need these rounds at any size."""
    is_wanted = problem.promises is not None or is_mostly_built(problem, effort)
    return is_wanted and problem.model.shock_table() is not None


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

    def master_for(cutoff: float) -> CutMaster:
        return CutMaster(problem, merged, cutoff, problem.measure.is_all_or_nothing, watch)

    def learn(built: Bools) -> Merged:
        if not problem.aim.counts_risk:
            return Merged.without_signatures(np.zeros(0), 0.0)
        needs = proof.needs()
        built = built & (problem.useful | problem.choices.existing)
        terms.learn(built, _NEGLIGIBLE * needs.tolerance * needs.cutoff, with_larger, watch)
        return terms.merged()

    watch.show("listing the small cuts")
    if problem.aim.counts_risk:
        terms.learn(problem.useful | problem.choices.existing, 0.0, False, watch)
    merged = learn(start.tree)
    while not proof.is_over():
        master = master_for(proof.cutoff)
        bound, _ = bounding.relax(master, best.built, best.promise_rows, watch)
        proof.take_relaxation(bound, master, rests_on_samples=False)
        solved = proof.search(master)
        n_rows = best.n_promise_rows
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
        is_finer = master.is_coarse_for(proof.cutoff, settings.gap) or best.n_promise_rows > n_rows
        look_for_sure_designs(problem, master_for, built, best, proof, settings, watch)
        proof.plan_next_round(solved, master, has_new_terms or is_finer, missed_risk=0.0)


def _lacks_terms(problem: Problem, merged: Merged, best: Best, built: Bools, gap: float) -> bool:
    """Whether a design's single shocks and pairs leave much of its risk unexplained."""
    if not problem.aim.counts_risk:
        return False
    least_risk, _ = best.estimate_of(problem.pruned(built)).unreliability_interval
    return merged.total(built) < (1 - _LEAST_PAIRED * gap) * least_risk
