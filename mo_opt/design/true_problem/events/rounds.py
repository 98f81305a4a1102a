"""The rounds of a design call under events."""

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.outcome import Start
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.best import Best
from mo_opt.design.true_problem.events.master import OutageMaster
from mo_opt.design.true_problem.events.search import Search
from mo_opt.design.true_problem.events.table import OutageTable
from mo_opt.design.true_problem.master import bounding
from mo_opt.design.true_problem.proof import Proof
from mo_opt.design.true_problem.sure_designs import look_for_sure_designs

_KEPT_SHARES = 0.9, 0.5  # of a link that the relaxation buys, for a search to start with it
_CONSIDERED = 3  # of the solver's designs, the last ones


def table_for(problem: Problem, start: Start, settings: Settings, watch: Watch) -> OutageTable:
    """Its samples go to the events in which a design of about the right cost loses most."""
    watch.show("listing the outages")
    good = start.tree if start.given is None else start.given
    return OutageTable(problem, good, settings.seed, settings.effort, watch)


def run(
    problem: Problem,
    table: OutageTable,
    start: Start,
    best: Best,
    proof: Proof,
    settings: Settings,
    watch: Watch,
) -> None:
    """Improve ``best`` and the bound in ``proof``, until the gap closes or a limit is reached.

    Raises:
        Stopped: If the watch runs out.
    """

    def master_for(cutoff: float) -> OutageMaster:
        return OutageMaster(problem, table, cutoff, watch)

    def is_outdated(master: OutageMaster) -> bool:
        return proof.is_far_below(master.cutoff) or master.is_coarse_for(proof.cutoff, settings.gap)

    if table.is_sampled:
        best.rank_by(table)
    search = Search(problem, table, settings.effort.work_of_exchanges, watch)
    if problem.aim.counts_risk:
        best.consider([search.filled(start.tree)])

    master = None
    while not proof.is_over():
        if master is None or is_outdated(master):
            master = master_for(proof.cutoff)
            bound, x = bounding.relax(master, best.built, best.promise_rows, watch)
            proof.take_relaxation(bound, master, table.is_sampled)
            if x is not None and problem.aim.counts_risk and not proof.is_closed():
                best.consider([search.filled(each) for each in _rounded(problem, start, x)])
                best.consider([] if best.built is None else [search.improved(best.built)])
            if proof.is_closed() and table.is_sampled:
                return
        solved = proof.search(master)
        n_rows = best.n_promise_rows
        best.consider(reversed(solved.designs[-_CONSIDERED:]))
        proof.end_round(solved, master, rests_on_samples=table.is_sampled)
        if proof.is_closed() or not solved.designs:
            return
        look_for_sure_designs(problem, master_for, solved.designs[-1], best, proof, settings, watch)
        is_finer = is_outdated(master) or best.n_promise_rows > n_rows
        proof.plan_next_round(solved, master, is_finer, missed_risk=0.0)


def _rounded(problem: Problem, start: Start, x: Floats) -> list[Bools]:
    designs = (problem.choices.completed((x > least) | start.tree) for least in _KEPT_SHARES)
    return list(filter(problem.allows, designs))
