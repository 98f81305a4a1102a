"""The survival function of a system."""

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.evaluation.exact.connection import DEFAULT_MEMORY
from mo_opt.graph import frontier
from mo_opt.graph.frontier import TooLarge
from mo_opt.intervals import wilson
from mo_opt.survival import simulation
from mo_opt.survival.lifetimes import Lifetimes
from mo_opt.survival.marginals import CENTRAL, quantile
from mo_opt.survival.results import Signature, Survival
from mo_opt.survival.signature import diagram, signature_of
from mo_opt.survival.system import System

_QUICK_STEPS = 5e8  # states times points in time: a second or two
_BYTES_PER_KEPT_STATE = 16  # all layers are kept, for the many times
_DEFAULT_TIMES = 101
_LIFE_QUANTILE = 0.95  # the default times end where a typical component has failed with this chance
_SAME_PROBABILITY = 1e-9  # marginals whose relative difference is smaller differ only by rounding


def survival_function(
    system: System,
    lifetimes: Lifetimes,
    times: ArrayLike | None = None,
    *,
    method: str = "auto",
    signature: Signature | None = None,
    samples: int = 100_000,
    progress: bool = False,
    rng: Rng = None,
) -> Survival:
    """The probability that the system works at each time, with a confidence band.

    Args:
        system: The network and its components.
        lifetimes: Those of the components, and of any others that they are coupled to.
        times: In rising order. Default: 101, over the life of a typical component.
        method: ``closed_form``, for independent components; ``signature``, the paper's Algorithm 1,
            which is biased unless the components of each type are exchangeable; ``simulation`` of
            the network itself; or ``auto``: the closed form where it applies, else simulation.
        signature: One that is already known, for ``closed_form`` and ``signature``.
        samples: How many to draw.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.

    Returns:
        The survival at each time, with its 95% band.

    Raises:
        InputError: If a component has no lifetime, the lifetimes hold intervals, ``times`` do not
            rise, or the signature is not this system's. Also if the method does not apply to the
            system or cannot handle its size, or an argument is of the wrong kind.

    Warns:
        AccuracyWarning: If the method is ``signature`` and a type is not exchangeable.

    Example:
        >>> from scipy import stats
        >>> network = mo.Network([("s", "t")])
        >>> system = mo.System(network, {"s": "pump", "t": "pump"}, sources=["s"], targets=["t"])
        >>> lifetimes = mo.Lifetimes({"s": stats.expon(), "t": stats.expon()})
        >>> mo.survival_function(system, lifetimes, [0, 0.5]).survival.round(4).tolist()
        [1.0, 0.3679]
    """
    grid = checked_times(system, lifetimes, times)
    lifetimes.check_precise()
    checks.choice(method, "method", ("auto", "closed_form", "signature", "simulation"))
    count = checks.count(samples, "samples")
    seed = seeds.to_seed(rng)
    if signature is not None:
        _check_signature(signature, system)
    if method in ("closed_form", "signature") and system.hazard is not None:
        raise InputError(f"method {method!r} knows nothing of a hazard; use method 'simulation'")
    if method == "closed_form" and not are_independent(system, lifetimes):
        raise InputError("the closed form needs independent components; use method 'simulation'")
    with Watch(progress=progress) as watch:
        if method in ("auto", "closed_form") and are_independent(system, lifetimes):
            quick = method == "auto"
            result = _closed_form(system, lifetimes, grid, quick, signature, seed, watch)
            if result is not None:
                return result
        if method != "signature":
            return _simulated(system, lifetimes, grid, None, count, seed, watch)
        unlike = _unlike_types(system, lifetimes, grid)
        if unlike:
            checks.warn(
                f"the components of type {checks.some(unlike)} are not exchangeable, "
                "so Algorithm 1 is biased; method 'simulation' is right",
                AccuracyWarning,
            )
        signature = signature or signature_of(system, "auto", seeds.subseed(seed, 0), watch)
        return _simulated(system, lifetimes, grid, signature, count, seed, watch)


def _check_signature(signature: Signature, system: System) -> None:
    checks.instance(signature, "signature", Signature)
    shape = tuple(count + 1 for count in system.type_counts)
    if signature.types != system.type_names or signature.values.shape != shape:
        raise InputError("the signature does not have this system's types and counts")


def checked_times(system: System, lifetimes: Lifetimes, times: ArrayLike | None) -> Floats:
    """The times as an array, once the system and the lifetimes are found to fit each other."""
    checks.instance(system, "system", System)
    checks.instance(lifetimes, "lifetimes", Lifetimes).check_known(system.components)
    if times is None:
        laws = [lifetimes.marginals[c] for c in system.components or lifetimes.components]
        long_lives = [quantile(law, np.array([_LIFE_QUANTILE]), CENTRAL) for law in laws]
        return np.linspace(0, np.median(long_lives), _DEFAULT_TIMES)
    grid = checks.within(checks.floats(times, "times").reshape(-1), "times")
    if not 0 < len(grid) <= simulation.MOST_TIMES or (np.diff(grid) < 0).any():
        raise InputError(f"times must be 1 to {simulation.MOST_TIMES:,} values in rising order")
    return grid


def are_independent(system: System, lifetimes: Lifetimes) -> bool:
    """Whether neither a copula nor a hazard ties the system's components together."""
    among = set(system.components)
    roles = (lifetimes.copula.role(component, among) for component in among)
    return system.hazard is None and all(role is None for role in roles)


def failure_probabilities(
    system: System, lifetimes: Lifetimes, times: Floats, side: str = CENTRAL
) -> Floats:
    """Components x times: the chance of a failure by then, on one side of the boxes."""
    rows = [lifetimes.failed_by(c, times, side, lifetimes.copula) for c in system.components]
    return np.array(rows).reshape(len(rows), len(times))


def exact_survival(system: System, failed: Floats, quick: bool) -> Floats:
    """The survival of independent components, which need not be alike, on the decision diagram.

    It raises ``TooLarge`` if the diagram does not fit, or if ``quick`` and it would take long.
    """
    n_times = failed.shape[1]
    most_states = DEFAULT_MEMORY / 2 / frontier.BYTES_PER_STATE
    most_work = DEFAULT_MEMORY / _BYTES_PER_KEPT_STATE
    if quick:
        most_work = min(most_work, _QUICK_STEPS / n_times)
    layers = list(diagram(system, most_states, most_work))
    # A layer that decides no component has shock -1, which picks the added row.
    failed = np.vstack([failed, np.zeros(n_times)])
    survival = np.zeros(n_times)
    for k, p in enumerate(failed.T):
        mass = np.ones(1)
        for layer in layers:
            mass, working, _ = frontier.push(layer, mass, 1 - p[layer.shock], p[layer.shock])
            survival[k] += working
    return np.minimum(survival, 1.0)


def _closed_form(
    system: System,
    lifetimes: Lifetimes,
    times: Floats,
    quick: bool,
    signature: Signature | None,
    seed: int,
    watch: Watch,
) -> Survival | None:
    """The survival of independent components; None if ``quick`` and the system is too large."""
    failed = failure_probabilities(system, lifetimes, times)
    unlike = _unlike_types(system, lifetimes, times)
    if signature is None or unlike:
        try:
            survival = exact_survival(system, failed, quick)
            return Survival(times, survival, (survival, survival), "closed_form")
        except TooLarge as reason:
            if quick:
                return None
            if unlike:
                raise InputError(f"the system is too large for a closed form: {reason}") from None
        signature = signature_of(system, "monte_carlo", seeds.subseed(seed, 0), watch)

    survival = _mean_signature(signature.values, system, failed)
    low, high = (_mean_signature(end, system, failed) for end in signature.interval)
    used_seed = seed if signature.samples else None
    return Survival(times, survival, (low, high), "closed_form", signature.samples, used_seed)


def _mean_signature(table: Floats, system: System, failed: Floats) -> Floats:
    """At each time, the table's mean over a binomial count of each type; equation (14)."""
    from scipy.stats import binom

    n_times = failed.shape[1]
    result = np.broadcast_to(table, (n_times, *table.shape))
    for kind, count in enumerate(system.type_counts):
        first_of_type = np.argmax(system.type_of == kind)
        works = 1 - failed[first_of_type]
        chance_of_count = binom.pmf(np.arange(count + 1), count, works[:, None])
        result = np.einsum("tl...,tl->t...", result, chance_of_count)
    return np.asarray(result).clip(0, 1)


def _unlike_types(system: System, lifetimes: Lifetimes, times: Floats) -> list[object]:
    """The types whose components differ in their marginals, or in their place in the copula."""
    failed = failure_probabilities(system, lifetimes, times)
    among = set(system.components)
    unlike: list[object] = []
    for kind, name in enumerate(system.type_names):
        members = np.flatnonzero(system.type_of == kind)
        roles = {lifetimes.copula.role(system.components[k], among) for k in members}
        same_law = np.allclose(failed[members], failed[members[0]], rtol=_SAME_PROBABILITY, atol=0)
        if len(roles) > 1 or not same_law:
            unlike.append(name)
    return unlike


def _simulated(
    system: System,
    lifetimes: Lifetimes,
    times: Floats,
    signature: Signature | None,
    samples: int,
    seed: int,
    watch: Watch,
) -> Survival:
    """Sample the lives, and judge them by the signature if there is one, or else the network."""
    # A sampled signature is followed by the ends of its intervals, which widen the band.
    tables = []
    if signature is not None:
        tables.append(signature.values)
        if signature.samples:
            tables += signature.interval
    sums = np.zeros((max(1, len(tables)), len(times)))
    drawn = 0
    for k, size in enumerate(simulation.batches(system, samples)):
        simulator = simulation.Simulator(system, lifetimes, times, size, seeds.subseed(seed, 1, k))
        if signature is None:
            sums += simulator.survivors((), CENTRAL)
        for row, table in enumerate(tables):
            sums[row] += simulator.signature_sums(table)
        drawn += size
        watch.show(f"{drawn:,} of {samples:,} samples")
        if watch.stopped:
            break
    sums = sums.clip(0, drawn)
    # No variable between 0 and 1 varies more than a coin with its mean, so Wilson's band holds.
    low, high = wilson(sums, drawn)
    band = low.min(axis=0), high.max(axis=0)
    method = "simulation" if signature is None else "signature"
    return Survival(times, sums[0] / drawn, band, method, drawn, seed)
