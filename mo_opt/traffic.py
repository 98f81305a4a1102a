"""What a network must carry."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from mo_opt._util import checks
from mo_opt._util.records import Result, summary
from mo_opt._util.tables import Columns
from mo_opt._util.types import Node
from mo_opt.errors import InputError


class Traffic(Result):
    """Demands between pairs of nodes; or one commodity, which any supply may send to any load.

    Volumes are in the unit of the network's capacities. After a failure, traffic takes any routes
    that have room, and may be split.

    Args:
        demands: ``{(origin, destination): volume}``.
        loads: In place of demands: ``{node: volume}``.
        supplies: With loads: ``{node: the most that it gives}``, or the nodes that give without
            limit.
        duplex: Whether a link has its whole capacity in each direction. By default the two
            directions share it.

    Raises:
        InputError: If there are both demands and loads, or neither; if a volume is negative or not
            a number; or if a demand ends where it starts.

    Attributes:
        demands: The volume of each pair; empty with loads.
        loads: The volume of each node; empty with demands.
        supplies: The most that each node gives.
        duplex: Whether each direction has the whole capacity.
        total: The sum of the demands, or of the loads.

    Methods:
        to_frame: A table with a row for each demand, or for each node.

    Example:
        >>> mo.Traffic({("a", "b"): 3, ("b", "c"): 4}).total
        7.0
        >>> mo.Traffic(loads={"town": 5}, supplies=["well"]).supplies
        {'well': inf}
    """

    def __init__(
        self,
        demands: Mapping[Any, float] | None = None,
        *,
        loads: Mapping[Any, float] | None = None,
        supplies: Mapping[Any, float] | Iterable[Node] | None = None,
        duplex: bool = False,
    ) -> None:
        if (demands is None) == (loads is None):
            raise InputError("traffic needs either demands, or loads with supplies; and not both")
        if demands is not None and supplies is not None:
            raise InputError("supplies go with loads; a demand names its own origin")
        self.demands = {
            _checked_pair(pair): volume for pair, volume in _volumes(demands, "demand").items()
        }
        self.loads = _volumes(loads, "load")
        if supplies is not None and not hasattr(supplies, "items"):
            supplies = dict.fromkeys(checks.items(supplies, "supplies"), math.inf)
        self.supplies = _volumes(supplies, "supply", may_be_infinite=True)
        self.duplex = checks.instance(duplex, "duplex", bool)
        if not self.total:
            raise InputError("the traffic has no volume above 0")

    @property
    def volumes(self) -> dict[Any, float]:
        """The demands, or else the loads."""
        return self.demands or self.loads

    @property
    def total(self) -> float:
        return math.fsum(self.volumes.values())

    def with_sources(self, nodes: Iterable[Node]) -> "Traffic":
        """With these nodes giving without limit."""
        unlimited = dict.fromkeys(nodes, math.inf)
        if not unlimited:
            return self
        if self.demands:
            raise InputError(
                "an upgrade that places a source needs traffic of loads and supplies; "
                "a demand names its own origin"
            )
        return Traffic(loads=self.loads, supplies=self.supplies | unlimited, duplex=self.duplex)

    def with_duplex(self, duplex: bool | None) -> "Traffic":
        """None leaves it as it is."""
        if duplex is None or not self.demands:
            return self
        return Traffic(self.demands, duplex=duplex)

    def arguments(self) -> dict[str, Any]:
        if self.demands:
            return {"demands": self.demands, "duplex": self.duplex}
        return {"loads": self.loads, "supplies": self.supplies, "duplex": self.duplex}

    def table_columns(self) -> Columns:
        if self.demands:
            origins, destinations = zip(*self.demands, strict=True)
            return {"source": origins, "target": destinations, "demand": [*self.demands.values()]}
        nodes = list(self.loads | self.supplies)
        return {
            "node": nodes,
            "load": [self.loads.get(node, 0.0) for node in nodes],
            "supply": [self.supplies.get(node, 0.0) for node in nodes],
        }

    def __str__(self) -> str:
        kind = "demands" if self.demands else "loads"
        rows = {kind: f"{len(self.volumes):,}, of {self.total:,.10g} in all"}
        if self.loads:
            most = math.fsum(self.supplies.values())
            in_all = "without limit" if math.isinf(most) else f"of {most:,.10g} in all"
            rows["supplies"] = f"{len(self.supplies):,}, {in_all}"
        rows["capacity"] = "counts in each direction" if self.duplex else "is shared by both ways"
        return summary("Traffic", rows)


def as_traffic(traffic: Any) -> Traffic | None:
    """A user's ``traffic`` argument, which may be plain demands."""
    return traffic if traffic is None or isinstance(traffic, Traffic) else Traffic(traffic)


def _volumes(given: Any, what: str, may_be_infinite: bool = False) -> dict[Any, float]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        keys = "(origin, destination)" if what == "demand" else "node"
        raise InputError(
            f"each {what} is written as {{{keys}: volume}}, but got a {type(given).__name__}; "
            "read_traffic reads a file"
        )
    check = checks.limit if may_be_infinite else checks.number
    volumes = {}
    for key, volume in given.items():
        if key in volumes:  # a pandas series may repeat one
            raise InputError(f"the {what} {key!r} is listed twice")
        volumes[key] = check(volume, f"the {what} {key!r}")
    return volumes


def _checked_pair(pair: Any) -> tuple[Node, Node]:
    if not isinstance(pair, tuple) or len(pair) != 2:
        raise InputError(
            f"a demand is for a pair (origin, destination), not for {pair!r}; "
            "for a volume at each node, use Traffic(loads=..., supplies=...)"
        )
    if pair[0] == pair[1]:
        raise InputError(f"the demand {pair!r} ends where it starts; leave it out")
    return pair
