"""Whether a design truly keeps the promises, and what follows for the others if it does not."""

from contextlib import suppress

import numpy as np

from mo_opt._util.types import Bools, Ints
from mo_opt._util.watch import Stopped, Watch
from mo_opt.design.question.problem import Problem
from mo_opt.design.settings import Settings
from mo_opt.design.true_problem.promises.judge import SiteJudge
from mo_opt.design.true_problem.promises.rows import PromiseRows, SiteTerms

_MOST_BY_THEMSELVES = 8  # sites that get a row for one design
_ROOM = 1e-3  # relative, below a stricter limit


class Keeper:
    """Evaluates each site of a design.

    Attributes:
        rows: They hold for every design that keeps the promises.
        strict_rows: Their limits are lowered by what the terms have missed. A design that obeys
            them probably keeps the promises, and they prove nothing.
        rests_on_samples: Whether ``rows`` hold only with 95% confidence.
    """

    def __init__(
        self, problem: Problem, terms: SiteTerms, settings: Settings, watch: Watch
    ) -> None:
        assert problem.promises is not None
        self._allowed = problem.promises.allowed_with_rounding
        self._problem = problem
        self._terms = terms
        self._judge = SiteJudge(problem, settings, watch)
        self._watch = watch
        self._verdicts: dict[bytes, bool | None] = {}
        existing = problem.choices.existing
        links = np.flatnonzero(problem.free)
        self.rows = PromiseRows(terms, terms.limits, links, existing)
        self.strict_rows = PromiseRows(terms, terms.limits.copy(), links, existing)
        self.rests_on_samples = terms.is_sampled

    @property
    def is_stricter(self) -> bool:
        """Whether ``strict_rows`` ask for more than ``rows``."""
        return bool((self.strict_rows.limits < self.rows.limits).any())

    def keeps(self, built: Bools) -> bool | None:
        """None if the samples cannot tell. A design that does not is cut off by ``rows``."""
        key = built.tobytes()
        if key not in self._verdicts:
            self._verdicts[key] = self._verdict(built)
        return self._verdicts[key]

    def _verdict(self, built: Bools) -> bool | None:
        point = built[self.rows.links].astype(np.float64)
        if self.rows.accepts(point):
            with suppress(Stopped):
                self._terms.learn(built, self._watch)
        if self.rows.cuts(point).size:
            return False
        low, high, is_exact = self._judge.until_decided(built)
        if (high <= self._allowed).all():
            return True
        _, terms_of = self._terms.at(built.astype(np.float64))
        worst_first = np.argsort(-high / np.maximum(self._allowed, 1e-300), kind="stable")
        for site in worst_first[high[worst_first] > self._allowed[worst_first]].tolist():
            # The terms see this share of the site's risk.
            seen = terms_of(site).amounts.sum() * self._allowed[site] / high[site]
            limits = self.strict_rows.limits
            limits[site] = min(limits[site], (1 - _ROOM) * seen or limits[site])
        broken = worst_first[low[worst_first] > self._allowed[worst_first]]
        for site in broken[:_MOST_BY_THEMSELVES].tolist():
            helping = np.unique(terms_of(site).signatures.items)
            links = self._needed_by(site, built, helping) if is_exact else np.flatnonzero(~built)
            for rows in (self.rows, self.strict_rows):
                rows.require_one_of(links)
            self.rests_on_samples |= not is_exact
        return False if len(broken) else None

    def _needed_by(self, site: int, built: Bools, helping: Ints) -> Ints:
        """Few links, without which a site's promise is broken even if all others are built."""
        choices = self._problem.choices
        unbuilt = self.rows.links[~built[self.rows.links]]
        order = unbuilt[np.argsort(np.isin(choices.leader[unbuilt], helping), kind="stable")]
        least, most = 0, len(order)
        while least < most and not self._watch.stopped:
            middle = (least + most + 1) // 2
            larger = built | np.isin(choices.leader, choices.leader[order[:middle]])
            risk = self._judge.of_site(larger, site)
            if risk.method == "exact" and risk.value[0] > self._allowed[site]:
                least = middle
            else:
                most = middle - 1
        return np.setdiff1d(choices.leader[order], choices.leader[order[:least]])
