"""What the rounds have cost so far, and how much more the effort lets them cost."""

import math

import numpy as np

from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.master.bounding import Solved
from mo_opt.design.true_problem.master.master_model import AnyMaster

_WORK_TO_BUILD = 1e-4  # for each column of a master


class Spent:
    """Totals over the rounds.

    Attributes:
        scenarios: How many the last master had.
        usual_work: The limit on work if there is no time limit.
    """

    def __init__(self, problem: Problem, effort: Effort, watch: Watch) -> None:
        self.rounds = 0
        self.nodes = 0
        self.cuts = 0
        self.scenarios = 0
        self.work = 0.0
        self.solve_time = 0.0
        self.usual_work = float(
            np.clip(effort.work_a_link * problem.useful.sum(), *effort.most_work)
        )
        self._effort = effort
        # A time limit takes the place of the limit on work.
        self._most_work = self.usual_work if math.isinf(watch.time_limit) else math.inf
        self._watch = watch
        self._round_began = 0.0

    @property
    def work_left(self) -> float:
        return self._most_work - self.work

    @property
    def least_work(self) -> float:
        """For the next search. It grows, so that short rounds do not follow each other for long."""
        return self._effort.least_work * (1 + self.rounds)

    @property
    def is_used_up(self) -> bool:
        return self.work >= self._most_work or self.rounds >= self._effort.most_rounds

    def start_afresh(self) -> None:
        """Count the rounds and the work from here."""
        self.rounds = 0
        self.work = 0.0

    def begin_round(self) -> None:
        """Start the clock of ``solve_time``."""
        self._round_began = self._watch.elapsed

    def end_round(self, solved: Solved, master: AnyMaster) -> None:
        """Add what it cost to build this master and search it."""
        self.solve_time += self._watch.elapsed - self._round_began
        self.rounds += 1
        self.nodes += solved.nodes
        self.cuts += solved.cuts
        self.scenarios = master.n_scenarios
        self.work += solved.work + _WORK_TO_BUILD * len(master.program.cost)
