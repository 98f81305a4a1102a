"""The survival function of a system."""

import numpy as np
from numpy.typing import ArrayLike

from mo_opt._util import checks, seeds
from mo_opt._util.types import Floats, Rng
from mo_opt._util.watch import Watch
from mo_opt.errors import AccuracyWarning, InputError
from mo_opt.evaluation.exact import DEFAULT_MEMORY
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
        lifetimes: Of those components, and of any others that they are coupled to.
        times: Rising. Default: 101, over the life of a typical component.
        method: ``closed_form``, for independent components; ``signature``, the paper's Algorithm 1,
            which is biased unless the components of each type are exchangeable; ``simulation`` of
            the network itself; or ``auto``: the closed form where it applies, else simulation.
        signature: One that is already known, for ``closed_form`` and ``signature``.
        samples: How many to draw.
        progress: Show a progress line on standard error.
        rng: A seed or a generator.
    """
    grid = checked_times(system, lifetimes, times)
    lifetimes.check_precise()
    checks.choice(method, "method", ("auto", "closed_form", "signature", "simulation"))
    count, seed = checks.count(samples, "samples"), seeds.to_seed(rng)
    if signature is not None:
        shape = tuple(n + 1 for n in system.type_counts)
        table = checks.instance(signature, "signature", Signature)
        if (table.types, table.values.shape) != (system.type_names, shape):
            raise InputError("the signature does not have this system's types and counts")
    if method in ("closed_form", "signature") and system.hazard is not None:
        raise InputError(f"method {method!r} knows nothing of a hazard; use method 'simulation'")
    if method == "closed_form" and not are_independent(system, lifetimes):
        raise InputError("the closed form needs independent components; use method 'simulation'")
    with Watch(progress=progress) as watch:
        if method in ("auto", "closed_form") and are_independent(system, lifetimes):
            result = _closed_form(system, lifetimes, grid, method == "auto", signature, seed, watch)
            if result is not None:
                return result
        if method != "signature":
            return _simulated(system, lifetimes, grid, None, count, seed, watch)
        if unlike := _unlike_types(system, lifetimes, grid):
            checks.warn(
                f"the components of type {checks.some(unlike)} are not exchangeable, "
                "so Algorithm 1 is biased; method 'simulation' is right",
                AccuracyWarning,
            )
        signature = signature or signature_of(system, "auto", seeds.subseed(seed, 0), watch)
        return _simulated(system, lifetimes, grid, signature, count, seed, watch)


def checked_times(system: System, lifetimes: Lifetimes, times: ArrayLike | None) -> Floats:
    checks.instance(system, "system", System)
    checks.instance(lifetimes, "lifetimes", Lifetimes).check_known(system.components)
    if times is None:
        laws = [lifetimes.marginals[c] for c in system.components or lifetimes.components]
        return np.linspace(
            0, np.median([quantile(law, np.array([0.95]), CENTRAL) for law in laws]), 101
        )
    grid = checks.within(checks.floats(times, "times").reshape(-1), "times")
    if not 0 < len(grid) <= simulation.MOST_TIMES or (np.diff(grid) < 0).any():
        raise InputError(f"times must be 1 to {simulation.MOST_TIMES:,} values in rising order")
    return grid


def are_independent(system: System, lifetimes: Lifetimes) -> bool:
    among = set(system.components)
    roles = (lifetimes.copula.role(component, among) for component in among)
    return system.hazard is None and all(role is None for role in roles)


def failure_probabilities(
    system: System, lifetimes: Lifetimes, times: Floats, side: str = CENTRAL
) -> Floats:
    """Components x times."""
    rows = [lifetimes.failed_by(c, times, side, lifetimes.copula) for c in system.components]
    return np.array(rows).reshape(len(rows), len(times))


def exact_survival(system: System, failed: Floats, quick: bool) -> Floats:
    """For independent components, which need not be alike, on the system's decision diagram."""
    n_times = failed.shape[1]
    most_work = min(DEFAULT_MEMORY / 16, _QUICK_STEPS / n_times if quick else np.inf)
    layers = list(diagram(system, DEFAULT_MEMORY / 2 / frontier.BYTES_PER_STATE, most_work))
    survival = np.zeros(n_times)
    for k, p in enumerate(np.vstack([failed, np.zeros(n_times)]).T):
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
    """None if ``quick``, and simulation would serve better."""
    failed, unlike = (
        failure_probabilities(system, lifetimes, times),
        _unlike_types(system, lifetimes, times),
    )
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
    from scipy.stats import binom

    def weighted(table: Floats) -> Floats:
        """Equation (14), with a binomial count of each type."""
        result = np.broadcast_to(table, (len(times), *table.shape))
        for kind, n in enumerate(system.type_counts):
            p = failed[np.argmax(system.type_of == kind)]
            result = np.einsum(
                "tl...,tl->t...", result, binom.pmf(np.arange(n + 1), n, 1 - p[:, None])
            )
        return np.asarray(result).clip(0, 1)

    low, high = map(weighted, signature.interval)
    used_seed = seed if signature.samples else None
    return Survival(
        times, weighted(signature.values), (low, high), "closed_form", signature.samples, used_seed
    )


def _unlike_types(system: System, lifetimes: Lifetimes, times: Floats) -> list[object]:
    """The types whose components differ in their marginals, or in their place in the copula."""
    failed, among, unlike = (
        failure_probabilities(system, lifetimes, times),
        set(system.components),
        [],
    )
    for kind, name in enumerate(system.type_names):
        members = np.flatnonzero(system.type_of == kind)
        roles = {lifetimes.copula.role(system.components[k], among) for k in members}
        if len(roles) > 1 or not np.allclose(
            failed[members], failed[members[0]], rtol=1e-9, atol=0
        ):
            unlike.append(name)
    return list(unlike)


def _simulated(
    system: System,
    lifetimes: Lifetimes,
    times: Floats,
    signature: Signature | None,
    samples: int,
    seed: int,
    watch: Watch,
) -> Survival:
    tables = (
        []
        if signature is None
        else [signature.values, *(signature.interval if signature.samples else ())]
    )
    sums, drawn = np.zeros((max(1, len(tables)), len(times))), 0
    for k, size in enumerate(simulation.batches(system, samples)):
        simulator = simulation.Simulator(system, lifetimes, times, size, seeds.subseed(seed, 1, k))
        if signature is None:
            sums += simulator.survivors((), CENTRAL)
        for row, table in enumerate(map(np.ascontiguousarray, tables)):
            strides = np.array(table.strides, dtype=np.int64)[system.type_of] // table.itemsize
            lives = simulator.component_lives((), CENTRAL)
            sums[row] += simulation.signature_sums(table.reshape(-1), strides, lives, len(times))
        drawn += size
        watch.show(f"{drawn:,} of {samples:,} samples")
        if watch.stopped:
            break
    # No variable between 0 and 1 varies more than a coin with its mean, so Wilson's band holds.
    low, high = wilson(sums := sums.clip(0, drawn), drawn)
    method = "simulation" if signature is None else "signature"
    return Survival(
        times, sums[0] / drawn, (low.min(axis=0), high.max(axis=0)), method, drawn, seed
    )
