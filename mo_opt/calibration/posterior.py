"""The shock models that a log allows, by Markov chain Monte Carlo.

Links fail by themselves (``fleet.py``), and by common causes of a few kinds (``causes.py``). A kind
may be absent. If it is present, its total rate is gamma distributed, and a Dirichlet process shares
that among its causes. ``attribution.py`` decides which coincidences were chance.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, Ints
from mo_opt._util.watch import Watch
from mo_opt.calibration import attribution, fleet
from mo_opt.calibration.attribution import Periods, Prior, State
from mo_opt.calibration.causes import Causes, Kind
from mo_opt.calibration.history import History
from mo_opt.calibration.neighbours import Neighbours

_WARM_UP = 60
_SWEEPS = 200
_DRAWS_A_SWEEP = 5
_SWEEPS_A_FLEET = 4
_MOST_PERIODS = 30_000  # beyond which equal periods are explained together

_PRESENT = 0.4  # before the log is seen, for each kind
_SHAPE = 0.5
_USUAL_SHARE = 0.3  # of all events, for a kind that is present
_CONCENTRATIONS = 4.0 ** np.arange(7)
# Where a kind's causes cannot be listed, its future events are taken to be like its past ones,
# but for this many.
_NEW_EVENTS = 1.0
_RECURRING = 3  # events of one cause
_NEGLIGIBLE_EVENTS = 2e-5  # in the log's length: such a shock is left to its links' own rates


class _Sweep(NamedTuple):
    causes: Ints
    counts: Floats
    concentration: Floats
    own_shape: Floats
    own_scale: Floats


class Posterior:
    """A stopped watch ends the chain early, with the sweeps so far."""

    def __init__(
        self, history: History, neighbours: Neighbours, rng: np.random.Generator, watch: Watch
    ) -> None:
        self.history = history
        self.causes = causes = Causes(neighbours, rng)
        self._rng = rng
        periods = _periods(history, causes)
        self._kinds = np.array(causes.kinds, dtype=np.int64)
        self._unseen_share = np.array(causes.unseen_share)
        events = history.counts.sum() + 1
        prior_exposure = _SHAPE * history.periods / (_USUAL_SHARE * events)
        exposure = history.periods + prior_exposure
        # The chance of a kind that is present showing no event at all.
        silent = (prior_exposure / exposure) ** _SHAPE
        self._prior = Prior(
            Ragged.of(causes.seen),
            self._kinds,
            np.array(causes.chance),
            np.full(len(Kind), _CONCENTRATIONS[2]),
            np.full(len(Kind), _PRESENT * silent / (_PRESENT * silent + 1 - _PRESENT)),
            _SHAPE,
            float(exposure),
        )
        self._sweeps = self._run(periods, neighbours, watch)
        self.is_complete = len(self._sweeps) == _SWEEPS

    def mean(self) -> dict[tuple[int, ...], float]:
        """Shocks and their rates."""
        own = np.mean([sweep.own_shape * sweep.own_scale for sweep in self._sweeps], axis=0)
        rates = np.zeros(len(self._kinds))
        is_seen = np.zeros(len(self._kinds), dtype=np.bool_)
        for sweep in self._sweeps:
            events, shapes, totals = self._shapes(sweep)
            present = np.where(events > 0, 1.0, self._prior.present)
            of_kind = present * (_SHAPE + events) / self._prior.exposure
            shapes *= self._trust_in_the_unseen(sweep)
            rates += (of_kind / totals)[self._kinds] * shapes / len(self._sweeps)
            is_seen[sweep.causes] = True
        # Beside a map, a random sample of scattered sets would only add noise to a design.
        is_scattered = np.isin(self._kinds, (Kind.OTHER_PAIR, Kind.OTHER_SET)) & ~is_seen
        is_kept = rates * self.history.periods > _NEGLIGIBLE_EVENTS
        is_kept &= ~is_scattered | (not self.causes.neighbours.stars)
        shocks: dict[tuple[int, ...], float] = {}
        for k in np.flatnonzero(rates).tolist():
            members = self.causes.members[k]
            if is_kept[k]:
                shocks[members] = shocks.get(members, 0.0) + float(rates[k])
            else:
                own[list(members)] += rates[k]
        return {(link,): rate for link, rate in enumerate(own.tolist())} | shocks

    def draws(self) -> tuple[Ragged, Floats]:
        """Shocks, and draws x shocks of their rates."""
        rng = self._rng
        is_used = self._unseen_share > 0
        for sweep in self._sweeps:
            is_used[sweep.causes] = True
        used = np.flatnonzero(is_used)
        kinds = self._kinds[used]
        is_visible = self._prior.seen.sizes[used] > 1
        counts_towards = (kinds[:, None] == np.arange(len(Kind))) & is_visible[:, None]
        size = _DRAWS_A_SWEEP
        blocks = []
        for sweep in self._sweeps:
            events, shapes, _ = self._shapes(sweep)
            is_present = (events > 0) | (rng.random((size, len(Kind))) < self._prior.present)
            of_kind = is_present * rng.gamma(
                _SHAPE + events, 1 / self._prior.exposure, is_present.shape
            )
            parts = rng.gamma(shapes[used], size=(size, len(used)))
            wholes = np.maximum(parts @ counts_towards, 1e-100)
            # A cause that the log cannot show gets no more than its whole kind.
            common = of_kind[:, kinds] * np.minimum(1.0, parts / wholes[:, kinds])
            own = rng.gamma(sweep.own_shape, sweep.own_scale, (size, len(sweep.own_shape)))
            blocks.append(np.hstack([own, common]))
        singles = Ragged.singletons(np.arange(self.history.n_links))
        members = Ragged.of([self.causes.members[k] for k in used.tolist()])
        return Ragged.joined([singles, members]), np.vstack(blocks)

    def _trust_in_the_unseen(self, sweep: _Sweep) -> Floats:
        """A factor for each cause that the log could have shown, but did not.

        Where a kind's causes have all recurred, new ones are most likely absent (Good and Turing).
        Their mean rate would then swamp a small risk, so the model leaves most of it to intervals.
        """
        is_rare = sweep.counts < _RECURRING
        rare = np.bincount(self._kinds[sweep.causes[is_rare]], minlength=len(Kind))
        events = np.bincount(self._kinds[sweep.causes], sweep.counts, len(Kind))
        trust = np.minimum(1.0, rare / _RECURRING + 1 / (1 + events))[self._kinds]
        trust[sweep.causes] = 1.0
        trust[self._prior.seen.sizes < 2] = 1.0
        return np.asarray(trust)

    def _shapes(self, sweep: _Sweep) -> tuple[Floats, Floats, Floats]:
        """Each kind's events; each cause's shape in its kind's Dirichlet law; and their sums."""
        events = np.bincount(self._kinds[sweep.causes], sweep.counts, len(Kind)).astype(np.float64)
        new = np.where(self.causes.is_listed, sweep.concentration, _NEW_EVENTS)
        shapes = new[self._kinds] * self._unseen_share
        shapes[sweep.causes] += sweep.counts
        return events, shapes, events + new

    def _run(self, periods: Periods, neighbours: Neighbours, watch: Watch) -> list[_Sweep]:
        history = self.history
        rng = self._rng
        state = self._first_state(periods)
        failures = history.failures
        is_single = history.sets.sizes == 1
        by_itself = np.bincount(
            history.sets.where(is_single).items, history.counts[is_single], history.n_links
        )
        alone = by_itself.astype(np.float64)
        sweeps: list[_Sweep] = []
        for number in range(_WARM_UP + _SWEEPS):
            watch.show(f"explaining the log: sweep {number + 1} of {_WARM_UP + _SWEEPS}")
            # A link cannot be seen to fail by itself while it is down for another reason.
            exposure = np.maximum(history.periods - failures + alone / 2, 0.5) * history.observed
            if number % _SWEEPS_A_FLEET == 0:
                prior = fleet.drawn(alone, exposure, neighbours.lengths, history.observed, rng)
                self._draw_concentrations(state)
            shape, scale = prior.posterior(alone, exposure)
            acting = np.flatnonzero(state.of_cause)
            if number >= _WARM_UP or watch.stopped:
                concentration = self._prior.concentration.copy()
                sweeps.append(_Sweep(acting, state.of_cause[acting], concentration, shape, scale))
            if watch.stopped:
                break
            log_p = np.log(np.maximum(-np.expm1(-rng.gamma(shape, scale)), 1e-100))
            alone = by_itself + attribution.sweep(periods, self._prior, state, log_p, rng)
        return sweeps

    def _first_state(self, periods: Periods) -> State:
        """Each period's largest cause acts if chance seldom fails so many links."""
        usual = self.history.failures.sum() / self.history.periods
        sizes = self._prior.seen.sizes[periods.causes.items]
        is_whole = sizes == periods.failed.sizes[periods.causes.owners]
        entries = np.flatnonzero(is_whole & (sizes > 2 + usual + 2 * np.sqrt(usual)))
        owners, first = np.unique(periods.causes.owners[entries], return_index=True)
        acts = np.zeros(len(sizes), dtype=np.bool_)
        acts[entries[first]] = True
        causes = periods.causes.items[acts]
        of_cause = np.bincount(causes, periods.weights[owners], len(self._kinds)).astype(np.float64)
        return State(
            acts, of_cause, np.bincount(self._kinds, of_cause, len(Kind)).astype(np.float64)
        )

    def _draw_concentrations(self, state: State) -> None:
        """Low where a few causes recur, and high where each event is of another."""
        from scipy.special import gammaln

        acting = np.flatnonzero(state.of_cause)
        grid = _CONCENTRATIONS[:, None]
        shapes = grid * self._prior.chance[acting]
        by_cause = gammaln(shapes + state.of_cause[acting]) - gammaln(shapes)
        log_weight = by_cause @ (self._kinds[acting, None] == np.arange(len(Kind)))
        log_weight += gammaln(grid) - gammaln(grid + state.of_kind)
        chosen = (log_weight + self._rng.gumbel(size=log_weight.shape)).argmax(axis=0)
        self._prior.concentration[:] = _CONCENTRATIONS[chosen]


def _periods(history: History, causes: Causes) -> Periods:
    """Those in which several links failed."""
    is_multiple = history.sets.sizes > 1
    failed = history.sets.where(is_multiple)
    spells = history.spells[is_multiple]
    copies = np.ceil(spells * min(1.0, _MOST_PERIODS / max(1, spells.sum()))).astype(np.int64)
    rows = np.repeat(np.arange(failed.size), copies)
    weights = history.counts[is_multiple] / copies
    return Periods(failed.take(rows), causes.within(failed.tuples()).take(rows), weights[rows])
