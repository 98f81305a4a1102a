"""The steps of one design call on the true problem. The package's docstring defines the terms."""

import math
from concurrent.futures import Executor
from contextlib import suppress

from mo_opt._util.types import Bools
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.evaluate import no_design
from mo_opt.design.mip.scenarios import require_room
from mo_opt.design.outcome import Obstacle, Start
from mo_opt.design.presolve.presolved import Presolved, presolve
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.settings import Settings
from mo_opt.design.start import find_start
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.events import rounds as event_rounds
from mo_opt.design.true_problem.large import rounds as large_rounds
from mo_opt.design.true_problem.master.pool_master import Master
from mo_opt.design.true_problem.master.share_master import ShareMaster
from mo_opt.design.true_problem.promises.keeper import Keeper
from mo_opt.design.true_problem.promises.site_terms import ShockTerms
from mo_opt.design.true_problem.proof import Proof
from mo_opt.design.true_problem.rings import rounds as rings
from mo_opt.design.true_problem.risk.outages import Outages
from mo_opt.design.true_problem.risk.pool import Pool, first_pool, grown, missed_by_relaxations
from mo_opt.design.true_problem.risk.risk_model import RiskModel, risk_model
from mo_opt.design.true_problem.risk.sampled_outages import SampledOutages
from mo_opt.design.true_problem.search import bracketing, on_table, survey
from mo_opt.failures.events import Events
from mo_opt.measures.node_pairs import WeightedShare

_VERIFIED_A_ROUND = 3  # of the solver's designs, the last ones
_USUAL_POOL = 3000  # sets, beside those of single links


def design_on_true_problem(
    asked: Problem,
    given: Bools | None,
    settings: Settings,
    executor: Executor | None,
    watch: Watch,
) -> Design:
    """Find a design, and bound all the others. ``given`` is the caller's start, if any."""
    presolved = presolve(asked, watch) if settings.effort.presolves else Presolved.unchanged(asked)
    problem = presolved.smaller
    is_large = large_rounds.suits(asked, settings.effort)
    has_events = isinstance(problem.model, Events)
    if not is_large and not has_events:
        require_room(problem, _USUAL_POOL, "mark the links that are built already as existing")

    # Find a start.
    given = None if given is None else presolved.lowered(given)
    start = find_start(problem, given, settings, watch)
    if isinstance(start, Obstacle):
        return no_design(asked, start, settings.true_formulation, settings, watch)
    best = Best(problem, settings, watch)
    proof = Proof(presolved, best, settings, watch)
    try:
        table = event_rounds.table_for(problem, start, settings, watch) if has_events else None
        if problem.promises is not None:
            best.keeper = Keeper(problem, table or ShockTerms(problem, watch), settings, watch)
    except Stopped:
        if problem.promises is None:  # without a keeper, no design is known to keep them
            best.start_from([], start)
        return proof.design()
    obstacle = proof.target_out_of_reach()
    if obstacle is not None:
        return no_design(asked, obstacle, settings.true_formulation, settings, watch)
    if table is not None:
        _start_without_a_pool(problem, start, best, settings, executor, watch)
        with suppress(Stopped):
            event_rounds.run(problem, table, start, best, proof, settings, watch)
        if not proof.is_closed():
            proof.refine_in_full()
        return proof.design()
    if is_large:
        if problem.promises is None:
            best.start_from([], start)
        else:
            _start_without_a_pool(problem, start, best, settings, executor, watch)
        with suppress(Stopped):
            large_rounds.run(problem, start, best, proof, settings, watch)
        is_too_large = len(problem.costs) > settings.effort.most_links_for_a_pool
        if proof.is_closed() or watch.stopped or is_too_large or not problem.aim.counts_risk:
            return proof.design()
        proof.start_afresh()
        start = start._replace(given=best.built)

    watch.show("annealing for a first incumbent; the gap is not known yet")
    annealed = survey.first_designs(problem, start, settings, executor, watch)
    best.start_from(annealed, start)
    if best.built is None and problem.aim.has_target:  # not all links may be built together
        safest = survey.design_within(problem, start, math.inf, settings.seed, watch.share(2))
        best.consider([] if safest is None else [safest])
    if best.has_mended and best.built is not None:
        best.consider(survey.held_designs(problem, best.built, settings, watch))
    if problem.aim.has_target and survey.misjudges_risks(problem):
        bracketing.run(problem, start, best, settings, watch)

    with suppress(Stopped):
        relaxed = rings.run(problem, best, proof, settings, watch)
        if relaxed is not None and best.built is not None:
            best.consider(survey.guided_designs(problem, best.built, relaxed, settings.seed, watch))
            if proof.is_closed() or problem.useful.sum() > settings.effort.most_links_after_rings:
                return proof.design()

    with survey.polishing(problem, settings.seed, watch) as polishing:
        with suppress(Stopped):
            _run_rounds(problem, start, best, proof, polishing, settings, watch)
        if not proof.is_closed():
            best.consider(polishing.designs())

    # Evaluate.
    return proof.design()


def _start_without_a_pool(
    problem: Problem,
    start: Start,
    best: Best,
    settings: Settings,
    executor: Executor | None,
    watch: Watch,
) -> None:
    """Where most links are yet to be chosen, the masters of terms find no good design alone."""
    if large_rounds.is_mostly_built(problem, settings.effort):
        best.start_from([], start)
    elif problem.aim.counts_risk:
        best.start_from(survey.first_designs(problem, start, settings, executor, watch), start)
    else:
        best.start_from([], start)
        bracketing.for_promises(problem, start, best, settings, watch)


def _run_rounds(
    problem: Problem,
    start: Start,
    best: Best,
    proof: Proof,
    polishing: survey.Polishing,
    settings: Settings,
    watch: Watch,
) -> None:
    """Improve ``best`` and the bound in ``proof``, until the gap closes or a limit is reached."""
    risks = None
    while not proof.is_over():
        # Choose scenarios, and choose them again if a far better design has turned up.
        if risks is None or proof.is_far_below(risks.cutoff):
            good = start.tree if best.built is None else best.built
            around = survey.neighbourhood(problem, good, proof.cutoff, settings.seed, watch)
            risks = risk_model(problem, around, proof.needs(), watch)
            pool = first_pool(problem, risks, around, watch)
        outages = risks.source.outages(pool.sets)
        if outages.margin:
            best.rank_by(outages)

        # Build.
        master = _build_master(problem, risks, outages, pool, watch)
        best.consider(master.most_promising(pool.designs, watch))

        # Solve.
        solved = proof.search(master)

        # Verify the solver's designs, its best one first.
        best.consider(reversed(solved.designs[-_VERIFIED_A_ROUND:]))
        proof.end_round(solved, master, rests_on_samples=outages.margin > 0)
        if proof.is_closed():
            return
        watch.check()
        polishing.begin(best.built)
        if on_table.suits(problem) and proof.wants_another_search():
            near = [*pool.designs, *solved.designs]
            best.consider(
                on_table.designs(problem, outages, near, start.tree, settings.seed, watch)
            )

        # Add the sets for lack of which the master rated designs and relaxations too well.
        missed, missed_risk = missed_by_relaxations(pool, problem, risks, solved.fractional)
        larger = grown(pool, problem, risks, outages, solved.designs, missed, watch)
        has_new_sets = larger.sets.size > pool.sets.size
        source = risks.source
        open_gap = proof.gap_for_a_table(missed_risk)
        is_finer = isinstance(source, SampledOutages) and source.refine(open_gap)
        proof.plan_next_round(solved, master, has_new_sets or is_finer, missed_risk)
        pool = larger


def _build_master(
    problem: Problem, risks: RiskModel, outages: Outages, pool: Pool, watch: Watch
) -> Master | ShareMaster:
    if isinstance(problem.measure, WeightedShare):
        return ShareMaster(problem, problem.measure.shares, risks, outages, watch)
    return Master(problem, risks, outages, pool, watch)
