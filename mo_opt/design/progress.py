"""The course of a search: its history, and the progress line."""

from collections.abc import Callable

from mo_opt._util.watch import Watch
from mo_opt.design.outcome import History

_TIME_FACTOR = 1.02  # a bound's rise is recorded once the time has grown by this factor

InUserTerms = Callable[[float, float], tuple[float, float, float]]
"""From a search's value and bound to the objective, the bound and the gap that a result shows."""


class Progress:
    """Records how a search's best value and bound move, and shows them on request."""

    def __init__(self, watch: Watch, in_user_terms: InUserTerms) -> None:
        self._watch = watch
        self._in_user_terms = in_user_terms
        self._history: list[tuple[float, float, float]] = []

    def report(self, best: float, bound: float) -> None:
        """Take the search's present state. Neither the value nor the bound ever gets worse."""
        now = self._watch.elapsed
        is_news = True
        if self._history:
            then, last_best, last_bound = self._history[-1]
            best = min(best, last_best)
            bound = max(bound, last_bound)
            is_rise_due = bound > last_bound and now > _TIME_FACTOR * then
            is_news = best < last_best or is_rise_due
        bound = min(max(bound, 0.0), best)
        if is_news:
            self._history.append((now, best, bound))
        if self._watch.progress:
            objective, shown_bound, gap = self._in_user_terms(best, bound)
            self._watch.show(f"incumbent {objective:.8g}  bound {shown_bound:.8g}  gap {gap:.2%}")

    def ending_with(self, best: float, bound: float) -> History:
        """The history, with the search's final state as its last entry."""
        return (*self._history, (self._watch.elapsed, best, bound))
