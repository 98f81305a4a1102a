"""A promise to each of some sites: its own chance of being cut off stays within a limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mo_opt._util.types import Floats, Ints, Node
from mo_opt.demand import ROOT, Demand
from mo_opt.design.question.aim import Aim
from mo_opt.design.question.targets import checked_target
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.events import Events
from mo_opt.network import Network

_NAME = "min_site_reliability"
_ROUNDING = 1e-9  # relative, of an exact figure


@dataclass(frozen=True, eq=False)
class Promises:
    """Those to the sites that are no sources.

    Attributes:
        asked: One probability, or one for each node that was named.
        names: The sites' labels.
        sites: Their nodes in the graph.
        allowed: The most that each one's chance of being cut off may be.
    """

    asked: float | dict[Node, float]
    names: tuple[Node, ...]
    sites: Ints
    allowed: Floats

    @classmethod
    def of(cls, given: Any, network: Network, demand: Demand, model: FailureModel) -> "Promises":
        """Check the option of a call. A node whose target is None has no promise."""
        _check_that_promises_apply(demand, model)
        footing = model.footing
        targets: dict[int, float] = {}
        if hasattr(given, "items"):
            for node, target in given.items():
                position = network.node_position(node, _NAME)
                if target is not None:
                    targets[position] = checked_target(target, footing, f"{_NAME}[{node!r}]")
            asked: Any = {network.nodes[position]: each for position, each in targets.items()}
        else:
            asked = checked_target(given, footing, _NAME)
            targets = dict.fromkeys(demand.terminals.tolist(), asked)
        positions = np.array([k for k in targets if demand.place[k] != ROOT], dtype=np.int64)
        if len(others := np.setdiff1d(positions, demand.terminals)):
            raise InputError(f"{_NAME} names {network.nodes[others[0]]!r}, which is no terminal")
        if not len(positions):
            raise InputError(f"{_NAME} has no target for any site that is not a source")
        allowed = np.array([Aim.reaching(targets[k]).allowed_risk for k in positions.tolist()])
        names = tuple(network.nodes[k] for k in positions)
        return cls(asked, names, demand.place[positions], allowed)

    @property
    def allowed_with_rounding(self) -> Floats:
        return self.allowed * (1 + _ROUNDING)

    def shares(self, n_nodes: int) -> Floats:
        """For a measure in which these sites count alike, and no others."""
        return np.bincount(self.sites, minlength=n_nodes) / len(self.sites)


def _check_that_promises_apply(demand: Demand, model: FailureModel) -> None:
    if not demand.has_a_root:
        raise InputError(f"{_NAME} needs sources: say what a site is cut off from")
    if model.conditions().size:
        raise InputError(f"{_NAME} needs shocks that act in every design, and not only_if_built")
    if model.shock_table() is None and not isinstance(model, Events):
        raise InputError(
            f"{_NAME} needs shocks or events, which a {type(model).__name__} model does not have; "
            "Scenarios(model.sample(n)) is a table of its events"
        )
