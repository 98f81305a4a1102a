"""Plots that compare the methods of a benchmark, as Dolan and Moré's performance profiles."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt.benchmark.results import Benchmark
from mo_opt.errors import InputError
from mo_opt.report import style

_LONGEST_METHOD_LABEL = 70
_LEAST_SECONDS = 1e-3  # a faster run counts as this, so that no time is divided by zero
_LEAST_RISK = 1e-300  # the same for a design that cannot fail
_PROFILE_MARGIN = 1.5  # the axis ends at this multiple of the largest ratio
_MOST_WITH_MINOR_LABELS = 100  # a longer axis has room only for the powers of ten

_Scores = Mapping[tuple[str, Hashable], float]
"""By method and problem. Lower is better, and a failure is infinite."""


def plot_profiles(benchmark: Benchmark, *, ax: Any = None) -> Any:
    """Draw Dolan and Moré's performance profiles, one for each formulation and solver.

    A profile is the share of problems solved within a multiple of the fastest time. A run that
    proved nothing, or whose bound another run refutes, never counts as solved. A run is ranked
    only among those that solved the same: one sample, or the true problem. To compare the two
    kinds, use ``plot_true_risks``.

    Args:
        benchmark: A result of ``run_benchmark``.
        ax: The matplotlib axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If ``benchmark`` is not a ``Benchmark``, or has no runs.

    Example:
        >>> result = mo.run_benchmark(["grid-2x2"], seeds=[0], scenarios=20)
        >>> [line.get_label() for line in mo.plot_profiles(result).lines]
        ['strong on scip', 'compact on scip']
    """
    _check(benchmark)
    seconds: dict[tuple[str, Hashable], float] = {}
    for run, is_solved in zip(benchmark.runs, benchmark.solved(), strict=True):
        label = f"{run.method}, among those on {run.kind}" if benchmark.is_mixed() else run.method
        problem = run.instance, run.seed, run.sample
        seconds[label, problem] = max(run.total_time, _LEAST_SECONDS) if is_solved else math.inf
    ax = _profiles(seconds, ax)
    return style.finish(ax, "Time as a multiple of the fastest", "Share of problems solved")


def plot_true_risks(benchmark: Benchmark, *, ax: Any = None) -> Any:
    """Compare the methods by the true risk of their designs, whatever each one solved.

    A method's line is the share of problems on which that risk is within a multiple of the least
    that any method reached. A sampled risk counts as its estimate.

    Args:
        benchmark: A result of ``run_benchmark``.
        ax: The matplotlib axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If ``benchmark`` is not a ``Benchmark``, or has no runs with a true risk.

    Example:
        >>> methods = ["true_risk", "strong"]
        >>> result = mo.run_benchmark(["grid-2x2"], formulations=methods, seeds=[0], scenarios=20)
        >>> [line.get_label() for line in mo.plot_true_risks(result).lines]
        ['true_risk on scip', 'strong on scip']
    """
    _check(benchmark)
    risks: dict[tuple[str, Hashable], float] = {
        (run.method, (run.instance, run.question, run.seed)): max(run.true_risk, _LEAST_RISK)
        for run in benchmark.runs
        if not math.isnan(run.true_risk)
    }
    if not risks:
        raise InputError("the benchmark's runs are of an earlier release, and have no true risk")
    ax = _profiles(risks, ax)
    return style.finish(ax, "True risk as a multiple of the least", "Share of problems")


def _check(benchmark: Benchmark) -> None:
    checks.instance(benchmark, "benchmark", Benchmark)
    if not benchmark.runs:
        raise InputError("the benchmark has no runs")


def _profiles(scores: _Scores, ax: Any) -> Any:
    """A line for each method, over the problems that it ran on."""
    best: dict[Hashable, float] = {}
    for (_, problem), score in scores.items():
        best[problem] = min(score, best.get(problem, math.inf))
    ratios: dict[str, list[float]] = {}
    for (method, problem), score in scores.items():
        ratios.setdefault(method, []).append(score if math.isinf(score) else score / best[problem])
    finite = [ratio for own in ratios.values() for ratio in own if math.isfinite(ratio)]
    right_end = _PROFILE_MARGIN * max([2.0, *finite])

    ax = style.axes(ax)
    for number, (method, own) in enumerate(ratios.items()):
        row = np.sort(own)
        steps = np.concatenate([[1.0], row[np.isfinite(row)], [right_end]])
        share = row.searchsorted(steps, side="right") / len(row)
        label = style.literal(method, _LONGEST_METHOD_LABEL)
        ax.step(steps, share, where="post", label=label, **style.series(number))

    def minor_label(ratio: float, _: int) -> str:
        """Label 2, 5, 20 and 50, if there is room."""
        text = f"{ratio:g}"
        has_room = right_end < _MOST_WITH_MINOR_LABELS
        return text if has_room and text.startswith(("2", "5")) else ""

    ax.set(xscale="log", xlim=(1, right_end), ylim=(-0.02, 1.02))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(minor_label)
    return ax
