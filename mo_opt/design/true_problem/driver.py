"""The path of one design call on the true problem."""

from concurrent.futures import Executor

from mo_opt._util.types import Bools
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.evaluate import no_design
from mo_opt.design.outcome import Obstacle
from mo_opt.design.problem import Problem
from mo_opt.design.results import TRUE_PROBLEM, Design
from mo_opt.design.settings import Settings
from mo_opt.design.start import find_start
from mo_opt.design.true_problem import bounding, survey
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.master import Master
from mo_opt.design.true_problem.pool import dodged_sets, first_pool, grown
from mo_opt.design.true_problem.proof import Proof
from mo_opt.design.true_problem.risk_model import risk_model
from mo_opt.design.true_problem.share_master import ShareMaster


def design_for_the_truth(
    problem: Problem,
    given: Bools | None,
    settings: Settings,
    executor: Executor | None,
    watch: Watch,
) -> Design:
    """``given`` is the caller's start."""
    # Find a start.
    start = find_start(problem, given, settings, watch)
    if isinstance(start, Obstacle):
        return no_design(problem, start, TRUE_PROBLEM, settings, watch)
    best = Best(problem, settings.seed, watch)
    proof = Proof(problem, best, settings, watch)
    if (obstacle := proof.target_out_of_reach()) is not None:
        return no_design(problem, obstacle, TRUE_PROBLEM, settings, watch)
    watch.show("annealing for a first incumbent; the gap is not known yet")
    annealed = survey.first_designs(problem, start, settings.seed, executor, watch)
    best.start_from(annealed, start)

    risks = None
    with survey.polishing(problem, settings.seed, watch) as polishing:
        while not proof.is_over():
            try:
                # Choose scenarios, and again if a far better design has turned up.
                if risks is None or proof.has_outgrown(risks.cutoff):
                    good = start.tree if best.built is None else best.built
                    around = survey.surroundings(problem, good, proof.cutoff, settings.seed, watch)
                    aim = proof.cutoff, proof.tolerance, proof.draws
                    risks = risk_model(problem, around, *aim, watch)
                    pool = first_pool(problem, risks, around)
                outages = risks.source.outages(pool.sets)

                # Build.
                master: bounding.AnyMaster
                if problem.shares is None:
                    master = Master(problem, risks, outages, pool, watch)
                else:
                    master = ShareMaster(problem, risks, outages, watch)
            except Stopped:
                break
            best.consider(master.most_promising(pool.designs))

            # Solve.
            goal = proof.goal(master)
            solved = bounding.solve(
                master, settings.solver, best.built, proof.excluded, goal, proof.report, watch
            )

            # Verify the solver's designs, and add the sets that they dodged.
            best.consider(solved.designs[:-4:-1])
            if proof.add(solved, master, outages.margin > 0) or watch.stopped:
                break
            polishing.begin(best.built)
            dodged, unpaid = dodged_sets(pool, problem, risks, solved.fractional)
            larger = grown(pool, problem, risks, outages, solved.designs, dodged)
            proof.go_on_from(solved, larger.sets.size > pool.sets.size, unpaid)
            pool = larger

        if not proof.is_closed():
            best.consider(polishing.designs())

    # Evaluate.
    return proof.design()
