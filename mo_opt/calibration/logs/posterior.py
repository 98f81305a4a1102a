"""The shock models that a log allows, by Markov chain Monte Carlo.

Links fail by themselves (``fleet.py``), and by common causes of a few kinds (``causes.py``). A kind
may be absent. If it is present, its total rate is gamma distributed, and a Dirichlet process shares
that among its causes. ``attribution.py`` decides which coincidences were chance.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bools, Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.calibration.logs import attribution, fleet
from mo_opt.calibration.logs.attribution import Periods, Prior, State
from mo_opt.calibration.logs.causes import Causes, Kind
from mo_opt.calibration.logs.history import History
from mo_opt.calibration.logs.neighbours import Neighbours

POSTERIOR_STREAM = 2
"""The chain's random stream under a calibration's seed. ``stages.py`` has 0 and 1."""

_WARM_UP = 60  # sweeps that are discarded
_SWEEPS = 200
_DRAWS_PER_SWEEP = 5
_SWEEPS_PER_FLEET_DRAW = 4
_MOST_PERIODS = 30_000  # beyond this many, equal periods are explained together

# The prior of each kind of cause.
_PRESENT = 0.4  # the probability that the kind occurs at all
_SHAPE = 0.5  # of the gamma law of its total rate
_USUAL_SHARE = 0.3  # its mean share of all events, if it occurs
_CONCENTRATIONS = 4.0 ** np.arange(7)  # the grid for its Dirichlet process
_FIRST_CONCENTRATION = _CONCENTRATIONS[2]
# The concentration of a kind whose causes cannot be listed: future events are like past ones,
# except for the weight of this many events.
_NEW_EVENTS = 1.0

_RECURRING = 3  # a cause with this many events has recurred
_NEGLIGIBLE_EVENTS = 2e-5  # a shock with fewer in the log's length goes to its links' own rates
_LEAST_EXPOSURE = 0.5  # periods, for a link that was nearly always down
_TINY = 1e-100  # keeps a quotient or a logarithm finite where a gamma draw underflows


class _Sweep(NamedTuple):
    """What is kept of one state of the chain.

    Attributes:
        causes: Those that acted at all.
        counts: How often each of them acted.
        concentration: For each kind, that of its Dirichlet process.
        own_shape: For each link, the shape of the gamma posterior of its own rate.
        own_scale: The scale of that posterior.
    """

    causes: Ints
    counts: Floats
    concentration: Floats
    own_shape: Floats
    own_scale: Floats


class Posterior:
    """Runs the chain when it is constructed. A stopped watch ends it with the sweeps so far."""

    def __init__(
        self, history: History, neighbours: Neighbours, rng: np.random.Generator, watch: Watch
    ) -> None:
        self.history = history
        self.causes = Causes(neighbours, rng)
        self._rng = rng
        periods = _periods(history, self.causes)  # adds the causes that the log suggests
        self._kinds = np.array(self.causes.kinds, dtype=np.int64)
        self._unseen_share = np.array(self.causes.unseen_share)
        self._prior = self._first_prior()
        self._sweeps = self._run(periods, neighbours, watch)
        self.is_complete = len(self._sweeps) == _SWEEPS

    def mean(self) -> dict[tuple[int, ...], float]:
        """The shocks, with their mean rates."""
        own = np.mean([sweep.own_shape * sweep.own_scale for sweep in self._sweeps], axis=0)
        rates = self._mean_rates()
        is_kept = rates * self.history.periods > _NEGLIGIBLE_EVENTS
        if self.causes.neighbours.stars:
            # With a network, a random sample of scattered sets would only add noise to a design.
            is_scattered = np.isin(self._kinds, (Kind.OTHER_PAIR, Kind.OTHER_SET))
            is_kept &= self._has_acted() | ~is_scattered
        shocks: dict[tuple[int, ...], float] = {}
        for k in np.flatnonzero(rates).tolist():
            members = self.causes.members[k]
            if is_kept[k]:
                shocks[members] = shocks.get(members, 0.0) + float(rates[k])
            else:
                own[list(members)] += rates[k]
        return {(link,): rate for link, rate in enumerate(own.tolist())} | shocks

    def draws(self) -> tuple[Ragged, Floats]:
        """The shocks, and a table of draws x shocks of their rates."""
        rng = self._rng
        used = np.flatnonzero((self._unseen_share > 0) | self._has_acted())
        kinds = self._kinds[used]
        is_visible = self._prior.seen.sizes[used] > 1
        is_visible_of_kind = (kinds[:, None] == np.arange(len(Kind))) & is_visible[:, None]
        size = _DRAWS_PER_SWEEP
        blocks = []
        for sweep in self._sweeps:
            events, shapes, _ = self._dirichlet_shapes(sweep)
            is_present = (events > 0) | (rng.random((size, len(Kind))) < self._prior.present)
            if_present = rng.gamma(_SHAPE + events, 1 / self._prior.exposure, is_present.shape)
            kind_rates = is_present * if_present
            # Gamma draws over their sum are a Dirichlet draw of the shares within a kind.
            parts = rng.gamma(shapes[used], size=(size, len(used)))
            sums = np.maximum(parts @ is_visible_of_kind, _TINY)
            # A cause that the log cannot show is not in the sum, so its share needs a cap.
            common = kind_rates[:, kinds] * np.minimum(1.0, parts / sums[:, kinds])
            own = rng.gamma(sweep.own_shape, sweep.own_scale, (size, len(sweep.own_shape)))
            blocks.append(np.hstack([own, common]))
        singles = Ragged.singletons(np.arange(self.history.n_links))
        members = Ragged.of([self.causes.members[k] for k in used.tolist()])
        return Ragged.joined([singles, members]), np.vstack(blocks)

    def _has_acted(self) -> Bools:
        """For each cause, whether it acted in any sweep."""
        has_acted = np.zeros(len(self._kinds), dtype=np.bool_)
        for sweep in self._sweeps:
            has_acted[sweep.causes] = True
        return has_acted

    def _mean_rates(self) -> Floats:
        """Each cause's rate, averaged over the sweeps."""
        rates = np.zeros(len(self._kinds))
        for sweep in self._sweeps:
            events, shapes, totals = self._dirichlet_shapes(sweep)
            present = np.where(events > 0, 1.0, self._prior.present)
            kind_rates = present * (_SHAPE + events) / self._prior.exposure
            shapes *= self._unseen_discount(sweep)
            rates += (kind_rates / totals)[self._kinds] * shapes / len(self._sweeps)
        return rates

    def _unseen_discount(self, sweep: _Sweep) -> Floats:
        """A factor for each cause. It is below 1 only if the log could have shown it, but did not.

        Where a kind's causes have all recurred, new ones are most likely absent (Good and Turing).
        Their mean rate would then swamp a small risk, so the model leaves most of it to intervals.
        """
        is_rare = sweep.counts < _RECURRING
        n_rare = np.bincount(self._kinds[sweep.causes[is_rare]], minlength=len(Kind))
        events = np.bincount(self._kinds[sweep.causes], sweep.counts, len(Kind))
        factors = np.minimum(1.0, n_rare / _RECURRING + 1 / (1 + events))[self._kinds]
        factors[sweep.causes] = 1.0
        factors[self._prior.seen.sizes < 2] = 1.0
        return np.asarray(factors)

    def _dirichlet_shapes(self, sweep: _Sweep) -> tuple[Floats, Floats, Floats]:
        """Each kind's events; each cause's shape in its kind's Dirichlet law; and their sums."""
        events = np.bincount(self._kinds[sweep.causes], sweep.counts, len(Kind)).astype(np.float64)
        concentration = np.where(self.causes.is_listed, sweep.concentration, _NEW_EVENTS)
        shapes = concentration[self._kinds] * self._unseen_share
        shapes[sweep.causes] += sweep.counts
        return events, shapes, events + concentration

    def _first_prior(self) -> Prior:
        """The prior of the causes. The chain draws its concentrations anew as it runs."""
        history = self.history
        events = history.counts.sum() + 1
        prior_exposure = _SHAPE * history.periods / (_USUAL_SHARE * events)
        exposure = history.periods + prior_exposure
        # By Bayes' rule, the probability that a kind with no event in the log is present.
        no_event_if_present = (prior_exposure / exposure) ** _SHAPE
        present_with_no_event = _PRESENT * no_event_if_present
        present = present_with_no_event / (present_with_no_event + 1 - _PRESENT)
        return Prior(
            Ragged.of(self.causes.seen),
            self._kinds,
            np.array(self.causes.chance),
            np.full(len(Kind), _FIRST_CONCENTRATION),
            np.full(len(Kind), present),
            _SHAPE,
            float(exposure),
        )

    def _run(self, periods: Periods, neighbours: Neighbours, watch: Watch) -> list[_Sweep]:
        """Gibbs sampling: draw the links' own rates and the causes that acted, in turn."""
        history = self.history
        rng = self._rng
        state = self._first_state(periods)
        failures = history.failures
        # A link that was the only one to fail in a period certainly failed by itself.
        is_single = history.sets.sizes == 1
        single_failures = np.bincount(
            history.sets.where(is_single).items, history.counts[is_single], history.n_links
        )
        own_failures = single_failures.astype(np.float64)
        sweeps: list[_Sweep] = []
        for number in range(_WARM_UP + _SWEEPS):
            watch.show(f"explaining the log: sweep {number + 1} of {_WARM_UP + _SWEEPS}")
            # A link cannot be seen to fail by itself while it is down for another reason.
            # Its own failure comes, on average, halfway through the period.
            periods_up = history.periods - failures + own_failures / 2
            exposure = np.maximum(periods_up, _LEAST_EXPOSURE) * history.observed
            if number % _SWEEPS_PER_FLEET_DRAW == 0:
                own_prior = fleet.draw(
                    own_failures, exposure, neighbours.lengths, history.observed, rng
                )
                self._draw_concentrations(state)
            shape, scale = own_prior.posterior(own_failures, exposure)
            if number >= _WARM_UP or watch.stopped:
                acting = np.flatnonzero(state.of_cause)
                concentration = self._prior.concentration.copy()
                sweeps.append(_Sweep(acting, state.of_cause[acting], concentration, shape, scale))
            if watch.stopped:
                break
            own_p = -np.expm1(-rng.gamma(shape, scale))
            log_p = np.log(np.maximum(own_p, _TINY))
            coincidences = attribution.sweep(periods, self._prior, state, log_p, rng)
            own_failures = single_failures + coincidences
        return sweeps

    def _first_state(self, periods: Periods) -> State:
        """One cause explains each period in which more links failed than chance would fail."""
        mean_failures = self.history.failures.sum() / self.history.periods
        most_by_chance = 2 + mean_failures + 2 * np.sqrt(mean_failures)
        sizes = self._prior.seen.sizes[periods.causes.items]
        explains_all = sizes == periods.failed.sizes[periods.causes.owners]
        entries = np.flatnonzero(explains_all & (sizes > most_by_chance))
        explained, first_entry = np.unique(periods.causes.owners[entries], return_index=True)
        acts = np.zeros(len(sizes), dtype=np.bool_)
        acts[entries[first_entry]] = True
        causes = periods.causes.items[acts]
        of_cause = np.bincount(causes, periods.weights[explained], len(self._kinds))
        of_kind = np.bincount(self._kinds, of_cause, len(Kind))
        return State(acts, of_cause.astype(np.float64), of_kind.astype(np.float64))

    def _draw_concentrations(self, state: State) -> None:
        """Draw each kind's: low where a few causes recur, and high where every event is new."""
        from scipy.special import gammaln

        # The Dirichlet-multinomial likelihood, as grid points x kinds.
        acting = np.flatnonzero(state.of_cause)
        grid = _CONCENTRATIONS[:, None]
        shapes = grid * self._prior.chance[acting]
        by_cause = gammaln(shapes + state.of_cause[acting]) - gammaln(shapes)
        is_of_kind = self._kinds[acting, None] == np.arange(len(Kind))
        log_weight = by_cause @ is_of_kind
        log_weight += gammaln(grid) - gammaln(grid + state.of_kind)
        # The maximum after adding Gumbel noise is a draw in proportion to the weights.
        drawn = (log_weight + self._rng.gumbel(size=log_weight.shape)).argmax(axis=0)
        self._prior.concentration[:] = _CONCENTRATIONS[drawn]


def _periods(history: History, causes: Causes) -> Periods:
    """The periods in which several links failed. In a long log, each stands for several."""
    is_multiple = history.sets.sizes > 1
    failed = history.sets.where(is_multiple)
    spells = history.spells[is_multiple]
    kept_share = min(1.0, _MOST_PERIODS / max(1, spells.sum()))
    copies = np.ceil(spells * kept_share).astype(np.int64)
    rows = np.repeat(np.arange(failed.size), copies)
    weights = history.counts[is_multiple] / copies
    return Periods(failed.take(rows), causes.within(failed.tuples()).take(rows), weights[rows])
