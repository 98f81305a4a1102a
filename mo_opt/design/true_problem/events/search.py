"""Find a start under events: buy what gains most for its price, and then try exchanges."""

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.events.table import OutageTable

_LEAST_GAIN = 1e-9  # relative
_MOST_TRIED = 40  # purchases, for one step


class Search:
    """By the table's totals. It stops when its work is spent, counted in passes over the table."""

    def __init__(self, problem: Problem, table: OutageTable, work: float, watch: Watch) -> None:
        self._problem = problem
        self._table = table
        self._watch = watch
        self._work_left = work
        self._of_cuts = table.fragments.work
        self._of_a_total = float(len(table.stakes) + len(table.fragments.edges))
        choices = problem.choices
        self._is_for_sale = problem.free & (choices.leader == np.arange(len(choices.leader)))

    def filled(self, built: Bools, barred: int = -1) -> Bools:
        """The design with further purchases, each the best for its price, while they do good."""
        problem = self._problem
        total = self._total(built)
        while not self._watch.stopped and self._wants_less(total):
            most_gains = self._most_gains(built)
            prices = np.maximum(problem.costs, 1e-300)
            spare = problem.link_limit - problem.choices.link_cost(built)
            is_open = self._is_for_sale & ~built & (most_gains > 0) & (problem.costs <= spare)
            links = np.flatnonzero(is_open & (np.arange(len(built)) != barred))
            best, best_ratio, best_total = None, self._least_ratio(total), total
            for link in links[np.argsort(-most_gains[links] / prices[links], kind="stable")][
                :_MOST_TRIED
            ]:
                if most_gains[link] / prices[link] <= best_ratio:
                    break
                larger = built | (problem.choices.leader == link)
                if problem.choices.allow(larger):
                    own = self._total(larger)
                    if total - own > max(best_ratio * prices[link], _LEAST_GAIN * total):
                        best, best_ratio, best_total = larger, (total - own) / prices[link], own
            if best is None:
                break
            built, total = best, best_total
        return built

    def improved(self, built: Bools) -> Bools:
        """Give up each purchase in turn, and spend the money on others."""
        problem = self._problem
        value = self._value(built)
        untried = self._purchases(built)
        while untried and self._work_left > 0 and not self._watch.stopped:
            link = untried.pop()
            fewer = built & (problem.choices.leader != link)
            if built[link] and problem.allows(fewer):
                other = self.filled(fewer, barred=link)
                if (own := self._value(other)) < value * (1 - _LEAST_GAIN) and problem.allows(
                    other
                ):
                    built, value = other, own
                    untried = [*set(self._purchases(built)) - set(untried), *untried]
        return built

    def _purchases(self, built: Bools) -> list[int]:
        return list(map(int, np.flatnonzero(built & self._is_for_sale)))

    def _wants_less(self, total: float) -> bool:
        return bool(self._problem.aim.per_risk) or total > self._problem.aim.allowed_risk

    def _least_ratio(self, total: float) -> float:
        """Below so much gain for a unit of money, a purchase does not pay."""
        aim = self._problem.aim
        return 0.0 if total > aim.allowed_risk else aim.per_cost / aim.per_risk

    def _value(self, built: Bools) -> float:
        aim = self._problem.aim
        total = self._total(built)
        return aim.value(self._problem.cost(built), total) if total <= aim.allowed_risk else np.inf

    def _total(self, built: Bools) -> float:
        self._work_left -= self._of_a_total
        return self._table.loss(self._problem, built)

    def _most_gains(self, built: Bools) -> Floats:
        """No link gains more than the terms in whose signatures it is."""
        self._work_left -= self._of_cuts
        _, terms = self._table.terms_at(built.astype(np.float64))
        links = terms.signatures
        return np.bincount(links.items, terms.amounts[links.owners], len(built)).astype(np.float64)
