"""The outages of the events, listed with their true weights or sampled, as terms of the risk."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mo_opt._util import seeds
from mo_opt._util.parallel import thread_map
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.design.effort import Effort
from mo_opt.design.question.problem import Problem
from mo_opt.design.true_problem.events.cuts import Cuts
from mo_opt.design.true_problem.events.fragments import Fragments, Scene
from mo_opt.design.true_problem.large.amounts import chance_per_hazard
from mo_opt.design.true_problem.promises.rows import OpenTerms
from mo_opt.evaluation.listing import Rest, listed
from mo_opt.failures.events import Events
from mo_opt.failures.shocks import hazard_of

_BRANCH = 8  # of the call's seed
_ERROR_RATE = 0.05
_PILOT = 128  # samples of each stratum
_NEGLIGIBLE = 1e-4  # of the listed risk: so much may be left out, for a rigorous bound
_ENOUGH = 3e6  # samples for a margin of about 0.1%, if the rest weighs as much as the risk
_EVEN_SHARE = 0.05  # of the samples, goes by the strata's weights alone
_SAMPLES_AT_ONCE = 8192


class OutageTable:
    """Its weights are chances; or, for events with rates, yearly rates.

    It also serves as the ``SiteTerms`` of the promises.

    Attributes:
        stakes: For each part, what its fragment loses with it.
        is_sampled: Whether a bound from it holds only with 95% confidence.
    """

    def __init__(
        self, problem: Problem, good: Bools, seed: int, effort: Effort, watch: Watch
    ) -> None:
        assert isinstance(problem.model, Events)
        self._problem = problem
        self._model = problem.model
        self._watch = watch
        self._scene = _scene_of(problem)
        self._good = problem.measure.on(good)
        self._samples: list[tuple[float, Floats]] = []  # a weight, and the most that each loses
        seed = seeds.subseed(seed, _BRANCH)
        known, rests, listed_risk = self._listed(effort.most_listed_outages)
        unlisted = sum(rest.weight for rest in rests)
        at_stake = self._at_stake(listed_risk)
        self.is_sampled = unlisted > _NEGLIGIBLE * at_stake
        enough = _ENOUGH * unlisted / at_stake if at_stake else math.inf
        sampled = self._sampled(rests, enough, seed, effort) if self.is_sampled else []
        self.fragments = Fragments.joined([*known, *sampled])
        self.cuts = Cuts(self.fragments, problem.choices.leader)
        self.stakes = self._stakes()

    @property
    def is_all_or_nothing(self) -> bool:
        return self._scene.is_all_or_nothing

    @property
    def has_hazards(self) -> bool:
        """Whether the total is the hazard of the risk, and not the risk itself."""
        return self._model.rate is not None and self._scene.is_all_or_nothing

    def loss(self, problem: Problem, built: Bools) -> float:
        """A design's total."""
        return float(self.amounts_lost(built).sum())

    def amounts_lost(self, built: Bools) -> Floats:
        """What a design loses with each part."""
        return self._counted(self.cuts.lost(built), np.zeros(len(self.stakes))) * self.stakes

    def terms_at(self, x: Floats) -> tuple[Ints, OpenTerms]:
        """The parts that a point leaves open, and their terms."""
        is_open, signatures = self.cuts.at(x)
        covers = OpenTerms(self.stakes, signatures).cover(x)
        parts = np.flatnonzero(self._counted(is_open, covers) & (self.stakes > 0))
        return parts, OpenTerms(self.stakes[parts], signatures.take(parts))

    def margin(self, cutoff: float) -> float:
        """By how much the total of a design within the cutoff may be above its mean."""
        if not self.is_sampled:
            return 0.0
        most = np.sort(np.concatenate([weight * lost for weight, lost in self._samples]))[::-1]
        total = float(hazard_of(np.array(min(cutoff, 1.0)))) if self.has_hazards else cutoff
        # The variance is greatest if it loses all that it can in the heaviest samples.
        variance = np.square(most[: np.cumsum(most).searchsorted(total) + 1]).sum()
        return float(self._quantile(1) * math.sqrt(variance) + most[0])

    @cached_property
    def limits(self) -> Floats:
        promises = self._problem.promises
        assert promises is not None
        limits = promises.allowed if self._model.rate is None else hazard_of(promises.allowed)
        heaviest = max((weight for weight, _ in self._samples), default=0.0)
        return (
            limits
            + self._quantile(len(limits)) * np.sqrt(heaviest * limits)
            + heaviest * (limits > 0)
        )

    def learn(self, built: Bools, watch: Watch) -> None:
        """The table has all its terms from the start."""

    def at(self, x: Floats) -> tuple[Floats, Callable[[int], OpenTerms]]:
        assert self._problem.promises is not None
        sites = self._problem.promises.sites
        is_open, signatures = self.cuts.at(x)
        weights = self.fragments.weights[self.fragments.fragment_of] * is_open
        parts_of = self._parts_of_nodes
        totals = np.bincount(parts_of.owners, weights[parts_of.items], parts_of.size)

        def terms_of(site: int) -> OpenTerms:
            parts = parts_of.row(sites[site])
            parts = parts[is_open[parts]]
            return OpenTerms(weights[parts], signatures.take(parts))

        return totals[sites].astype(np.float64), terms_of

    @cached_property
    def _parts_of_nodes(self) -> Ragged:
        return self.fragments.members.transposed(self._problem.graph.n_nodes)

    def _quantile(self, n_claims: int) -> float:
        """The risk and the promises share the error rate."""
        from scipy.special import ndtri

        n_kinds = 1 if self._problem.promises is None else 2
        return float(-ndtri(_ERROR_RATE / n_kinds / n_claims))

    def _counted(self, is_open: Bools, covers: Floats) -> Bools:
        """If all is lost with any part, only the least covered one of each fragment counts."""
        if not self._scene.is_all_or_nothing:
            return is_open
        parts = np.flatnonzero(is_open)
        parts = parts[np.argsort(covers[parts], kind="stable")]
        _, first = np.unique(self.fragments.fragment_of[parts], return_index=True)
        return np.bincount(parts[first], minlength=len(is_open)) > 0

    def _stakes(self) -> Floats:
        members = self.fragments.members
        weights = self.fragments.weights[self.fragments.fragment_of]
        if self._scene.is_all_or_nothing:
            return weights * (members.sizes > 0)
        shares = self._problem.measure.node_weights()
        if self._model.rate is not None:
            # A site's chance in a year is concave in its rate, and so above the chord.
            most = np.bincount(members.items, weights[members.owners], len(shares))
            shares = shares * chance_per_hazard(most.astype(np.float64))
        return np.asarray(
            weights * np.bincount(members.owners, shares[members.items], members.size)
        )

    def _at_stake(self, listed_risk: float) -> float:
        promises = self._problem.promises
        return listed_risk if promises is None else min(listed_risk, promises.allowed.min())

    def _listed(self, most: int) -> tuple[list[Fragments], list[Rest], float]:
        """The outages that have their true weights, the rest, and what the good design loses."""
        matters = self._problem.useful | self._problem.choices.existing
        blocks, rests = listed(self._model, matters, most, self._watch)
        found = [Fragments.of(self._scene, *block) for block in self._watch.paced(blocks, 1)]
        return found, rests, sum(self._good.risk(*block) for block in blocks)

    def _sampled(
        self, rests: list[Rest], enough: float, seed: int, effort: Effort
    ) -> list[Fragments]:
        """As many as are enough or allowed, spread by a pilot that is not used otherwise."""
        weights = np.array([rest.weight for rest in rests])
        deviations, work = np.zeros((2, len(rests)))
        for k, rest in enumerate(self._watch.paced(rests, 1)):
            failed = rest.draw(_PILOT, seeds.stream(seed, 0, k))
            deviations[k] = np.linalg.norm(self._good.losses(failed)[:_PILOT])
            work[k] = 1 + self._scene.fragments(failed, np.ones(_PILOT)).work / _PILOT
        shares = _EVEN_SHARE * weights / weights.sum()
        if deviations.any():
            shares += weights * deviations / (weights @ deviations)
        shares /= shares.sum()
        most = effort.most_cells_of_outages / (len(self._problem.costs) + self._scene.graph.n_nodes)
        total = min(
            most, enough, effort.most_samples, effort.most_work_on_outages / (shares @ work)
        )
        sizes = np.ceil(total * shares).astype(np.int64)
        worst = self._problem.measure.on(self._problem.choices.existing)

        def block(task: tuple[int, int]) -> tuple[Fragments, tuple[float, Floats]]:
            self._watch.check()
            k, first = task
            size = min(_SAMPLES_AT_ONCE, sizes[k] - first)
            failed = rests[k].draw(int(size), seeds.stream(seed, 1, k, first))
            weight = weights[k] / sizes[k]
            found = Fragments.of(self._scene, failed, np.full(size, weight))
            return found, (weight, worst.losses(failed)[:size])

        tasks = [
            (k, first) for k, size in enumerate(sizes) for first in range(0, size, _SAMPLES_AT_ONCE)
        ]
        found, self._samples = map(list, zip(*thread_map(block, tasks), strict=True))
        return found


def _scene_of(problem: Problem) -> Scene:
    existing = problem.choices.existing
    counts = problem.measure.node_weights() > 0
    if problem.promises is not None:
        counts[problem.promises.sites] = True
    links = np.flatnonzero(existing), np.flatnonzero(problem.useful & ~existing)
    return Scene(problem.graph, *links, counts, problem.measure.is_all_or_nothing)
