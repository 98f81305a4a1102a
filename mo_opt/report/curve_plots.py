"""Plots of results along an axis."""

from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt.calibration.results import Calibration
from mo_opt.design.results import Design, Frontier, is_true_problem
from mo_opt.errors import InputError
from mo_opt.evaluation.results import ReliabilityCurve
from mo_opt.loss.results import LossCurve
from mo_opt.measures.asked import words_for
from mo_opt.report import style
from mo_opt.status import Status
from mo_opt.survival.results import Survival, SurvivalBounds

_LONGEST_CURVE_LABEL = 60
_LOWEST_BOUND = 100  # on a logarithmic axis, one that is more times below the design is cut off


def plot_frontier(frontier: Frontier, *, ax: Any = None) -> Any:
    """Draw each design's unreliability, with its interval, against its cost.

    With weights, it draws the unserved share. A design that is not proven optimal has a hollow dot.

    Args:
        frontier: A result of ``design_frontier``.
        ax: The matplotlib axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If ``frontier`` is not a ``Frontier``, or none of its budgets has a design.

    Example:
        >>> ring = mo.Network([("a", "b"), ("b", "c"), ("c", "a")])
        >>> ax = mo.plot_frontier(mo.design_frontier(ring, 0.01, [2, 3], rng=0))
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('Cost', 'Unreliability')
    """
    checks.instance(frontier, "frontier", Frontier)
    designs = [design for design in frontier.designs if not design.message]
    if not designs:
        raise InputError("no budget of the frontier has a design")
    designs.sort(key=lambda design: design.cost)
    cost = np.array([design.cost for design in designs])
    risk = np.array([design.risk() for design in designs])
    low, high = np.array([design.risk_interval() for design in designs]).T
    unproven = np.array([design.status != Status.OPTIMAL for design in designs])

    ax = style.axes(ax)
    ax.step(cost, risk, where="post", color=style.BLUE, linewidth=1.2)
    ax.errorbar(cost, risk, [risk - low, high - risk], fmt="o", color=style.BLUE, markersize=5)
    if unproven.any():
        ax.plot(
            cost[unproven],
            risk[unproven],
            "o",
            color=style.BLUE,
            markerfacecolor="white",
            zorder=3,
            label="not proven optimal",
        )
    ax.set_yscale("log" if style.needs_log_scale(risk.min(), risk.max()) else "linear")
    return style.finish(ax, "Cost", frontier.words().noun.capitalize())


def plot_convergence(design: Design, *, ax: Any = None) -> Any:
    """Draw the best design so far and the lower bound, over the time of the search.

    Both are risks, or with a target costs, as in ``risk_history``.

    Args:
        design: A result of ``design_network``.
        ax: The matplotlib axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If ``design`` is not a ``Design``, or its ``history`` is empty.

    Example:
        >>> ring = mo.Network([("a", "b"), ("b", "c"), ("c", "a")])
        >>> ax = mo.plot_convergence(mo.design_network(ring, 0.01, budget=2, rng=0))
        >>> [line.get_label() for line in ax.lines]
        ['best design', 'lower bound']
    """
    checks.instance(design, "design", Design)
    if not design.history:
        raise InputError("the design has no search to show")
    seconds, best, bound = np.array(design.risk_history or design.history).T
    y_label = "Cost"
    if design.budget is not None:
        y_label = words_for(design.weights is not None, bool(design.traffic)).noun.capitalize()
        y_label += "" if is_true_problem(design.formulation) else " on the scenarios"
        if not design.risk_history:  # an earlier release saved only reliabilities
            best, bound = 1 - best, 1 - bound

    ax = style.axes(ax)
    ax.step(seconds, best, where="post", color=style.BLUE, label="best design")
    ax.step(seconds, bound, where="post", color=style.RED, linestyle="--", label="lower bound")
    ax.fill_between(seconds, bound, best, step="post", color=style.BLUE, alpha=0.08, linewidth=0)
    ax.set_xlim(left=0)
    if style.needs_log_scale(best.min(), best.max()):
        ax.set_yscale("log")
        ax.set_ylim(
            bottom=max(bound[bound > 0].min(initial=best.min()), best.min() / _LOWEST_BOUND) / 2
        )
    return style.finish(ax, "Seconds", y_label)


def plot_calibration(calibration: Calibration, *, ax: Any = None) -> Any:
    """Draw the fitted against the given correlations, with one point for each pair of links.

    Args:
        calibration: A result of ``calibrate`` or ``calibrate_log``.
        ax: The matplotlib axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If ``calibration`` is not a ``Calibration``.

    Example:
        >>> fit = mo.calibrate([0.1, 0.1], [[1, 0.3], [0.3, 1]], rng=0)
        >>> mo.plot_calibration(fit).get_ylabel()
        'Fitted correlation'
    """
    checks.instance(calibration, "calibration", Calibration)
    pairs = np.triu_indices(len(calibration.p), 1)
    given = calibration.correlation[pairs]
    fitted = calibration.model.correlation()[pairs]
    # The axes grow to hold the point that defines the diagonal, so it lies among the data.
    middle = float(given.mean()) if len(given) else 0.0

    ax = style.axes(ax, (4.8, 4.6))
    ax.axline(
        (middle, middle), slope=1, color=style.GREY, linewidth=1, label="exact match", zorder=1
    )
    ax.scatter(
        given, fitted, s=14, color=style.BLUE, alpha=0.65, linewidth=0, label="pair of links"
    )
    ax.set_aspect("equal", "datalim")
    return style.finish(ax, "Given correlation", "Fitted correlation")


def plot_loss(curve: LossCurve, *, ax: Any = None, label: str | None = None) -> Any:
    """Draw the exceedance curve with its 95% band. Calls on the same axes add curves.

    The scale is logarithmic, so thresholds with a probability of zero are left out.

    Args:
        curve: A result of ``loss_curve``.
        ax: The matplotlib axes to draw on. Default: those of a new figure.
        label: The curve's name in the legend.

    Returns:
        The axes.

    Raises:
        InputError: If ``curve`` is not a ``LossCurve``.

    Example:
        >>> curve = mo.loss_curve(mo.LossModel.toy(), [10, 30], rng=0)
        >>> mo.plot_loss(curve, label="toy example").get_yscale()
        'log'
    """
    checks.instance(curve, "curve", LossCurve)
    shown = curve.probability > 0
    low, high = curve.interval
    ax = style.axes(ax)
    _line_with_band(
        ax, curve.thresholds[shown], curve.probability[shown], low[shown], high[shown], label
    )
    ax.set_yscale("log" if shown.any() else "linear")
    return style.finish(ax, "Loss threshold", "Probability of a greater loss")


def plot_survival(
    result: Survival | SurvivalBounds | ReliabilityCurve,
    *,
    ax: Any = None,
    label: str | None = None,
) -> Any:
    """Draw a survival function with its 95% band, or the bounds around the central one.

    Calls on the same axes add curves.

    Args:
        result: A result of ``survival_function``, ``survival_bounds`` or ``reliability_curve``.
        ax: The matplotlib axes to draw on. Default: those of a new figure.
        label: The curve's name in the legend.

    Returns:
        The axes.

    Raises:
        InputError: If ``result`` is of another kind.

    Example:
        >>> ring = mo.Network([("a", "b"), ("b", "c"), ("c", "a")])
        >>> ax = mo.plot_survival(mo.reliability_curve(ring, 0.1, [0, 1, 2]), label="ring")
        >>> ax.get_xlabel()
        'Time'
    """
    if not isinstance(result, Survival | SurvivalBounds | ReliabilityCurve):
        raise InputError(f"a {type(result).__name__} is not a survival function")
    ax = style.axes(ax)
    if isinstance(result, SurvivalBounds):
        _draw_bounds(ax, result, label)
    else:
        values = result.survival if isinstance(result, Survival) else result.reliability
        low, high = result.interval
        _line_with_band(ax, result.times, values, low, high, label)
    ax.margins(x=0)
    return style.finish(ax, "Time", "Probability that the system works")


def _draw_bounds(ax: Any, bounds: SurvivalBounds, label: str | None) -> None:
    times = bounds.times
    central_label = label or "middle of the box"
    colour = _line_with_band(ax, times, bounds.central, bounds.lower, bounds.upper, central_label)
    both = np.column_stack([bounds.lower, bounds.upper])
    lower_edge, _ = ax.plot(times, both, color=colour, linewidth=0.7)
    lower_edge.set_label(None if label else "lower and upper bound")


def _line_with_band(ax: Any, x: Any, y: Any, low: Any, high: Any, label: str | None) -> str:
    """Draw them in the next colour, which is returned."""
    n_earlier_bands = len(ax.collections)
    look = style.series(n_earlier_bands)
    if label:
        label = style.literal(label, _LONGEST_CURVE_LABEL)
    ax.plot(x, y, label=label, **look)
    ax.fill_between(x, low, high, color=look["color"], alpha=0.18, linewidth=0)
    return look["color"]
