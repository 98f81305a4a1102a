"""What the rounds have cost so far, and how much more they may cost.

Work is counted as in ``solvers/work.py``, so that a run ends at the same point on any machine.
"""

import math

import numpy as np

from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.master.bounding import AnyMaster, Solved

_MOST_WORK = 30.0, 80.0  # without a time limit: on a small network, and on a large one
_WORK_A_LINK = 0.08  # within that range
_LEAST_WORK = 0.15  # before a search settles for the gap, so that a small problem is solved in full
_WORK_TO_BUILD = 1e-4  # for each column of a master
_MOST_ROUNDS = 60


class Effort:
    """Totals over the rounds.

    Attributes:
        scenarios: How many the last master had.
        usual_work: The limit on work if there is no time limit.
    """

    def __init__(self, problem: Problem, watch: Watch) -> None:
        self.rounds = 0
        self.nodes = 0
        self.cuts = 0
        self.scenarios = 0
        self.work = 0.0
        self.solve_time = 0.0
        self.usual_work = float(np.clip(_WORK_A_LINK * problem.useful.sum(), *_MOST_WORK))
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
        return _LEAST_WORK * (1 + self.rounds)

    @property
    def is_used_up(self) -> bool:
        return self.work >= self._most_work or self.rounds >= _MOST_ROUNDS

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
