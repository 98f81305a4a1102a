"""The course of a search: its history, and the progress line."""

from collections.abc import Callable

from mo_opt._util.watch import Watch
from mo_opt.design.outcome import History

_LATER = 1.02  # a bound's rise is recorded once the time has grown by this factor

InUserTerms = Callable[[float, float], tuple[float, float, float]]
"""From a search's value and bound to the objective, the bound and the gap that a result shows."""


class Progress:
    def __init__(self, watch: Watch, in_user_terms: InUserTerms) -> None:
        self._watch = watch
        self._in_user_terms = in_user_terms
        self._history: list[tuple[float, float, float]] = []

    def report(self, best: float, bound: float) -> None:
        now = self._watch.elapsed
        is_news = True
        if self._history:
            then, last_best, last_bound = self._history[-1]
            best = min(best, last_best)
            bound = max(bound, last_bound)
            is_news = best < last_best or (bound > last_bound and now > _LATER * then)
        bound = min(max(bound, 0.0), best)
        if is_news:
            self._history.append((now, best, bound))
        if self._watch.progress:
            value, limit, gap = self._in_user_terms(best, bound)
            self._watch.show(f"incumbent {value:.8g}  bound {limit:.8g}  gap {gap:.2%}")

    def ending_with(self, best: float, bound: float) -> History:
        return (*self._history, (self._watch.elapsed, best, bound))
