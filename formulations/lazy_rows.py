"""The rows of the design models that are too many to write down, one function a family.

A solve adds only those that a point violates. Kernels find them, and hand them to the solver as
arrays; the tests hold each such row equal to one from these functions.

``side[v]`` and ``part[v]`` are labels of the nodes. A link crosses if its ends' labels differ, and
every label must be held by a terminal.
"""

from collections.abc import Collection, Sequence
from typing import Any

from .design_data import DesignData, capacity


def k_cut(model: Any, data: DesignData, s: int, side: Sequence[int]) -> Any:
    """Equation (3): in a connected scenario, a working link crosses every cut."""
    return sum(_works(model, data, s, e) for e in _crossing(data, side)) >= model.z[s]


def partition(
    model: Any, data: DesignData, s: int, part: Sequence[int], excused: Collection[int]
) -> Any:
    """It takes k - 1 links to join k parts. Where the scenario is lost, they need only be built.

    Each link counts for ``min(x[e], works + 1 - z[s])``. The ``excused`` links take the second
    term. The design must connect the terminals when nothing fails.
    """
    counts = [
        _works(model, data, s, e) + 1 - model.z[s] if e in excused else model.x[e]
        for e in _crossing(data, part)
    ]
    return sum(counts) >= len(set(part)) - 1


def bridge(model: Any, data: DesignData, side: Sequence[int], alone: dict[int, int]) -> Any:
    """A cut holds two built links, or else one whose failure alone disconnects the design.

    Each link counts for ``x[e] + min(x[e], 1 - z[s])``, where only e fails in s. The links in
    ``alone``, which maps e to s, take the second term.
    """
    counts = [
        model.x[e] + (1 - model.z[alone[e]] if e in alone else model.x[e])
        for e in _crossing(data, side)
    ]
    return sum(counts) >= 2


def dominance(model: Any, milder: int, harsher: int) -> Any:
    """All that fails in the ``milder`` scenario fails in the ``harsher`` one too."""
    return model.z[harsher] <= model.z[milder]


def _crossing(data: DesignData, label: Sequence[int]) -> list[int]:
    return [e for e, (tail, head) in enumerate(data.ends.tolist()) if label[tail] != label[head]]


def _works(model: Any, data: DesignData, s: int, e: int) -> Any:
    is_down = data.failed[s, e] and (s, e) not in getattr(model, "states", ())
    return 0 if is_down else capacity(model, s, e)
