"""What a network remembers of the file or the graph that it was read from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mo_opt._util.types import Node
from mo_opt.graph.edge_lists import Edges


@dataclass(frozen=True)
class Origin:
    """What the file or graph of a network held besides the network. It is not compared or saved.

    Attributes:
        edges: The edges with their attributes, if it was a networkx graph.
        unused_costs: The attributes that may have been meant as the costs.
        node_ids: The node of each id, for a file whose nodes have both an id and a label.
        groups: The links of each risk group that the list of links names.
        left_out: The ends of the links that the file lists as retired or out of service, by name.
        length_doubt: Why the lengths may not be kilometres, if they may not.
        cost_unit: The money that the costs are in, if the file says so.
        capacity_fault: Why its capacities could not be read. It is an error only for traffic.
        capacity_doubts: Likewise, what to warn of.
        is_duplex: Whether it listed links once for each direction.
        has_own_costs: Whether it stated what building a link costs.
    """

    edges: Edges | None = None
    unused_costs: Sequence[str] = ()
    node_ids: Mapping[str, Node] = field(default_factory=dict)
    groups: Mapping[str, Sequence[int]] = field(default_factory=dict)
    left_out: Mapping[str, tuple[Node, Node]] = field(default_factory=dict)
    length_doubt: str = ""
    cost_unit: str = ""
    capacity_fault: str = ""
    capacity_doubts: Sequence[str] = ()
    is_duplex: bool = False
    has_own_costs: bool = True
