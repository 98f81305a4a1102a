"""Plots of a network: the design on its map, and the heat map of pairs."""

from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt.design.results import Design
from mo_opt.evaluation.results import PairReliability
from mo_opt.network import Network, as_network
from mo_opt.report import style
from mo_opt.report.design_map import Marks, draw_design

_MOST_NAMED_NODES = 70  # on the axes of a heat map
_LONGEST_NAME = 18
_LARGEST_FONT = 9.0
_AXIS_POINTS = 260  # the length that the names along an axis share


def plot_design(design: Design, network: Network, *, ax: Any = None) -> Any:
    """Draw the built links among the candidates. Without full positions the layout is schematic.

    Args:
        design: What to draw.
        network: The network that it was chosen from.
        ax: The matplotlib axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the design is not one of this network.

    Example:
        >>> ring = mo.Network([("a", "b"), ("b", "c"), ("c", "a")])
        >>> ax = mo.plot_design(mo.design_network(ring, 0.01, budget=2), ring)
    """
    checks.instance(design, "design", Design)
    ax = style.axes(ax, (7.5, 5.5))
    draw_design(ax, design, as_network(network), Marks(links={}, groups={}, sites=()))
    return ax


def plot_pairs(pairs: PairReliability, *, ax: Any = None) -> Any:
    """Draw the unreliability of every pair of nodes as a heat map.

    The colour scale is logarithmic if the values span more than a decade.

    Args:
        pairs: A result of ``pair_reliability``.
        ax: The matplotlib axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If ``pairs`` is not a ``PairReliability``.

    Example:
        >>> path = mo.Network([("a", "b"), ("b", "c")])
        >>> ax = mo.plot_pairs(mo.pair_reliability(path, 0.01))
        >>> [label.get_text() for label in ax.get_xticklabels()]
        ['a', 'b', 'c']
    """
    from matplotlib.colors import LogNorm

    checks.instance(pairs, "pairs", PairReliability)
    values = np.ma.masked_less_equal(pairs.unreliability, 0)
    ax = style.axes(ax, (6.4, 5.4))
    is_logarithmic = values.count() > 0 and style.needs_log_scale(values.min(), values.max())
    image = ax.imshow(values, cmap="YlOrRd", norm=LogNorm() if is_logarithmic else None)
    ax.figure.colorbar(image, ax=ax, label="Unreliability", shrink=0.8)

    n_nodes = len(pairs.nodes)
    if n_nodes <= _MOST_NAMED_NODES:
        names = [style.literal(node, _LONGEST_NAME) for node in pairs.nodes]
        font_size = min(_LARGEST_FONT, _AXIS_POINTS / n_nodes)
        ax.set_xticks(range(n_nodes), names, rotation=90, fontsize=font_size)
        ax.set_yticks(range(n_nodes), names, fontsize=font_size)
    return ax
