"""The rows of the design models that are too many to write down, one function for each family.

Each function returns one inequality, and leaves the model as it is. A solve adds only the rows that
a point violates. Kernels find them, and hand them to the solver as arrays; the tests check that
each such row equals one from these functions.

``side[v]`` and ``part[v]`` are labels of the nodes. A link crosses if its ends' labels differ.
A row is valid only if each label is that of some terminal.

Example:
    Two parallel links, of which the cheaper fails in scenario 1.

    >>> import numpy as np
    >>> from mo_opt.formulations.design_data import DesignData
    >>> data = DesignData(
    ...     n_nodes=2, ends=np.array([[0, 1], [0, 1]]), terminals=np.array([0, 1]),
    ...     costs=np.array([1.0, 2.0]), existing=np.zeros(2, bool), forbidden=np.zeros(2, bool),
    ...     failed=np.array([[False, False], [True, False]]), weights=np.array([0.9, 0.1]),
    ...     covers=[], budget=2.0, allowed_loss=None,
    ... )
    >>> from mo_opt.formulations import lazy_rows, strong
    >>> model = strong.build(data)
    >>> print(lazy_rows.k_cut(model, data, s=0, side=[0, 1]))
    z[0] <= x[0] + x[1]
    >>> print(lazy_rows.dominance(model, milder=0, harsher=1))
    z[1] <= z[0]
"""

from collections.abc import Collection, Sequence
from typing import Any

from .design_data import DesignData, capacity


def k_cut(model: Any, data: DesignData, s: int, side: Sequence[int]) -> Any:
    """Equation (3): in a connected scenario, a working link crosses every cut.

    Args:
        model: A design model of ``data``.
        data: The design problem.
        s: The scenario.
        side: For each node, its side of the cut. Both sides must hold a terminal.

    Returns:
        The inequality that the working links across the cut sum to at least ``z[s]``.

    Raises:
        IndexError: If ``side`` has no label for the end of some link.
    """
    return sum(works(model, data, s, e) for e in crossing(data, side)) >= model.z[s]


def partition(
    model: Any, data: DesignData, s: int, part: Sequence[int], excused: Collection[int]
) -> Any:
    """It takes k - 1 links to join k parts. In a disconnected scenario, they need only be built.

    Each crossing link counts for ``min(x[e], works + 1 - z[s])``, where ``works`` says that it
    works in s. A linear row takes one of the two terms for each link. The row is valid only if the
    design must connect the terminals when nothing fails.

    Args:
        model: A design model of ``data``.
        data: The design problem.
        s: The scenario.
        part: For each node, its part. Every part must hold a terminal.
        excused: The links that take the second term. The others take ``x[e]``.

    Returns:
        The inequality that the crossing links count for at least k - 1.

    Raises:
        IndexError: If ``part`` has no label for the end of some link.
    """
    counts = [
        works(model, data, s, e) + 1 - model.z[s] if e in excused else model.x[e]
        for e in crossing(data, part)
    ]
    return sum(counts) >= len(set(part)) - 1


def bridge(model: Any, data: DesignData, side: Sequence[int], alone: dict[int, int]) -> Any:
    """A cut holds two built links, or else one whose failure alone disconnects the design.

    Each crossing link counts for ``x[e] + min(x[e], 1 - z[s])``, where only e fails in s. A linear
    row takes one of the two terms of the minimum for each link. The row is valid only if the design
    must connect the terminals when nothing fails.

    Args:
        model: A design model of ``data``.
        data: The design problem.
        side: For each node, its side of the cut. Both sides must hold a terminal.
        alone: ``{e: s}`` for the links that take the second term. The others take ``x[e]``.

    Returns:
        The inequality that the crossing links count for at least 2.

    Raises:
        IndexError: If ``side`` has no label for the end of some link.
    """
    counts = [
        model.x[e] + (1 - model.z[alone[e]] if e in alone else model.x[e])
        for e in crossing(data, side)
    ]
    return sum(counts) >= 2


def dominance(model: Any, milder: int, harsher: int) -> Any:
    """A design that survives a scenario also survives one in which only some of those links fail.

    Args:
        model: A model with ``z``.
        milder: A scenario.
        harsher: A scenario in which all fails that fails in ``milder``.

    Returns:
        The inequality ``z[harsher] <= z[milder]``.

    Raises:
        KeyError: If a scenario is not in the model.
    """
    return model.z[harsher] <= model.z[milder]


def crossing(data: DesignData, label: Sequence[int]) -> list[int]:
    """The links of a cut or a partition.

    Args:
        data: The design problem.
        label: For each node, its side or its part.

    Returns:
        The links whose ends have different labels.

    Raises:
        IndexError: If the end of some link has no label.
    """
    return [e for e, (tail, head) in enumerate(data.ends.tolist()) if label[tail] != label[head]]


def works(model: Any, data: DesignData, s: int, e: int) -> Any:
    """Whether a link works in a scenario.

    Args:
        model: A design model of ``data``.
        data: The design problem.
        s: The scenario.
        e: The link.

    Returns:
        A variable, or 0 if the link is known to be down.

    Raises:
        IndexError: If ``data`` has no such scenario or link.
    """
    is_down = data.failed[s, e] and (s, e) not in getattr(model, "states", ())
    return 0 if is_down else capacity(model, s, e)
