"""Plots of results along an axis."""

from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt.benchmark.results import Benchmark
from mo_opt.calibration.results import Calibration
from mo_opt.design.results import Design, Frontier
from mo_opt.errors import InputError
from mo_opt.evaluation.results import ReliabilityCurve
from mo_opt.loss.results import LossCurve
from mo_opt.report import style
from mo_opt.status import Status
from mo_opt.survival.results import Survival, SurvivalBounds

_DASHES = ("-", "--", "-.", ":")


def plot_frontier(frontier: Frontier, *, ax: Any = None) -> Any:
    """Each design's unreliability, with its interval, against its cost."""
    designs = [d for d in checks.instance(frontier, "frontier", Frontier).designs if not d.message]
    if not designs:
        raise InputError("no budget of the frontier has a design")
    ax, designs = style.axes(ax), sorted(designs, key=lambda design: design.cost)
    cost, risk = np.array([(d.cost, d.risk()) for d in designs]).T
    low, high = np.array([d.risk_interval() for d in designs]).T
    ax.step(cost, risk, where="post", color=style.BLUE, linewidth=1.2)
    ax.errorbar(cost, risk, [risk - low, high - risk], fmt="o", color=style.BLUE, markersize=5)
    unproven = np.array([d.status != Status.OPTIMAL for d in designs])
    if unproven.any():
        ax.plot(
            cost[unproven],
            risk[unproven],
            "o",
            color=style.BLUE,
            mfc="white",
            zorder=3,
            label="not proven optimal",
        )
    ax.set_yscale("log" if risk.max() > 10 * risk.min() > 0 else "linear")
    return style.finish(ax, "Cost", "Unserved share" if frontier.has_weights() else "Unreliability")


def plot_convergence(design: Design, *, ax: Any = None) -> Any:
    """The incumbent and the bound over the time of the search."""
    if not checks.instance(design, "design", Design).history:
        raise InputError("the design has no search to show")
    ax, (seconds, best, bound) = style.axes(ax), np.array(design.history).T
    if design.budget is not None:
        best, bound = 1 - best, 1 - bound
    ax.step(seconds, best, where="post", color=style.BLUE, label="best design")
    ax.step(seconds, bound, where="post", color=style.RED, linestyle="--", label="lower bound")
    ax.fill_between(seconds, bound, best, step="post", color=style.BLUE, alpha=0.08, linewidth=0)
    ax.set_xlim(left=0)
    return style.finish(
        ax, "Seconds", "Cost" if design.budget is None else "Unreliability on the scenarios"
    )


def plot_calibration(calibration: Calibration, *, ax: Any = None) -> Any:
    """Fitted against given correlations, one point for each pair of links."""
    checks.instance(calibration, "calibration", Calibration)
    ax, pairs = style.axes(ax, (4.8, 4.6)), np.triu_indices(len(calibration.p), 1)
    given, fitted = calibration.correlation[pairs], calibration.model.correlation()[pairs]
    middle = float(given.mean()) if len(given) else 0.0
    ax.axline(
        (middle, middle), slope=1, color=style.GREY, linewidth=1, label="exact match", zorder=1
    )
    ax.scatter(
        given, fitted, s=14, color=style.BLUE, alpha=0.65, linewidth=0, label="pair of links"
    )
    ax.set_aspect("equal", "datalim")
    return style.finish(ax, "Given correlation", "Fitted correlation")


def plot_loss(curve: LossCurve, *, ax: Any = None, label: str | None = None) -> Any:
    """The exceedance curve with its 95% band. Calls on the same axes add curves."""
    seen = checks.instance(curve, "curve", LossCurve).probability > 0
    ax, (low, high) = style.axes(ax), curve.interval
    _line_with_band(
        ax, curve.thresholds[seen], curve.probability[seen], low[seen], high[seen], label
    )
    ax.set_yscale("log" if seen.any() else "linear")
    return style.finish(ax, "Loss threshold", "Probability of a greater loss")


def plot_survival(
    result: Survival | SurvivalBounds | ReliabilityCurve,
    *,
    ax: Any = None,
    label: str | None = None,
) -> Any:
    """A survival function with its 95% band, or the bounds around the central one."""
    if not isinstance(result, Survival | SurvivalBounds | ReliabilityCurve):
        raise InputError(f"a {type(result).__name__} is not a survival function")
    ax = style.axes(ax)
    if isinstance(result, SurvivalBounds):
        colour = _line_with_band(
            ax,
            result.times,
            result.central,
            result.lower,
            result.upper,
            label or "middle of the box",
        )
        edges = ax.plot(
            result.times, np.column_stack([result.lower, result.upper]), color=colour, linewidth=0.7
        )
        edges[0].set_label(None if label else "lower and upper bound")
    else:
        values = result.survival if isinstance(result, Survival) else result.reliability
        _line_with_band(ax, result.times, values, *result.interval, label)
    ax.margins(x=0)
    return style.finish(ax, "Time", "Probability that the system works")


def plot_profiles(benchmark: Benchmark, *, ax: Any = None) -> Any:
    """Dolan and Moré's performance profiles. A run that proved nothing never counts as solved."""
    times: dict[str, dict[tuple[str, int], float]] = {}
    refuted = checks.instance(benchmark, "benchmark", Benchmark).refuted()
    for position, run in enumerate(benchmark.runs):
        proven = run.status in (Status.OPTIMAL, Status.INFEASIBLE) and position not in refuted
        own = times.setdefault(f"{run.formulation} on {run.solver}", {})
        own[run.instance, run.seed] = max(run.total_time, 1e-3) if proven else np.inf
    if not times:
        raise InputError("the benchmark has no runs")
    problems = list({problem: None for own in times.values() for problem in own})
    table = np.array([[own.get(problem, np.inf) for problem in problems] for own in times.values()])
    ratios = np.sort(table / np.nan_to_num(table.min(axis=0), posinf=1.0), axis=1)
    ax, right = style.axes(ax), 1.5 * ratios[np.isfinite(ratios)].max(initial=2.0)
    for k, (name, row) in enumerate(zip(times, ratios, strict=True)):
        steps = np.concatenate([[1.0], row[np.isfinite(row)], [right]])
        look = {
            "color": style.SERIES[k % len(style.SERIES)],
            "linestyle": _DASHES[k % len(_DASHES)],
        }
        ax.step(
            steps,
            row.searchsorted(steps, side="right") / len(row),
            where="post",
            label=style.literal(name, 40),
            **look,
        )
    ax.set(xscale="log", xlim=(1, right), ylim=(-0.02, 1.02))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(
        lambda x, _: f"{x:g}" if right < 100 and f"{x:g}"[0] in "25" else ""
    )
    return style.finish(ax, "Time as a multiple of the fastest", "Share of problems solved")


def _line_with_band(ax: Any, x: Any, y: Any, low: Any, high: Any, label: str | None) -> str:
    earlier = len(ax.collections)
    colour = style.SERIES[earlier % len(style.SERIES)]
    ax.plot(
        x,
        y,
        color=colour,
        linestyle=_DASHES[earlier % len(_DASHES)],
        label=label and style.literal(label, 60),
    )
    ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    return colour
