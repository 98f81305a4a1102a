"""The nodes of a map: its points, and the ends that its lines state or reach."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mo_opt._util.types import Floats
from mo_opt.io.cells import marks
from mo_opt.io.cells.names import as_text, as_whole_number
from mo_opt.io.files import text
from mo_opt.io.networks import lines
from mo_opt.io.networks.features import Feature
from mo_opt.io.tables.header import Header

_NAME_AND_POSITION_ROLES = ("node", "label", "x", "y", "longitude", "latitude")
_ANY_NETWORK = "*"


@dataclass
class Nodes:
    """The nodes so far, by name and by place.

    Attributes:
        aliases: The node of each id or other name, within the network that it belongs to.
    """

    geographic: bool
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)
    at: dict[lines.Place, str] = field(default_factory=dict)
    aliases: dict[tuple[str, str], str] = field(default_factory=dict)

    def add(self, point: Floats | None, name: str = "") -> str:
        """Add a node, and return its name. An unnamed one is named after its place."""
        if point is None:
            self.attributes.setdefault(name, {})
            return name
        place = self._place(point)
        name = name or self.at.get(place) or " ".join(f"{value:.10g}" for value in place)
        self.at.setdefault(place, name)
        if not self.attributes.get(name):
            self.attributes[name] = {"x": float(point[0]), "y": float(point[1])}
        return name

    def add_points(self, points: list[Feature], headers: list[Header], *, by_name: bool) -> None:
        """``headers`` are those of their properties. ``by_name`` prefers a name to an id."""
        roles = ("label", "node") if by_name else ("node",)
        given = []
        for feature, header in zip(points, headers, strict=True):
            values = list(feature.properties.values())
            given.append([_name_in(values[column]) for column in header.matches_of(*roles)])
        times = Counter(name for names in given for name in set(names))
        for feature, header, names in zip(points, headers, given, strict=True):
            # A word such as NA names a point, unless it stands for no value on several.
            real = [name for name in names if not marks.is_mark(name) or _is_alone(name, times)]
            self._add_point(feature, header, real)

    def _add_point(self, feature: Feature, header: Header, names: list[str]) -> None:
        point = feature.parts[0][0]
        name = names[0] if names else feature.name
        is_shared = feature.network and self.at.get(self._place(point)) == name
        if name in self.attributes and not is_shared:
            name = f"{name} ({feature.number})"
        name = self.add(point, name)
        used = header.matches_of(*_NAME_AND_POSITION_ROLES)
        for column, (key, value) in enumerate(feature.properties.items()):
            if column not in used:
                self.attributes[name][key] = value
        for alias in filter(None, [*names, as_text(feature.id)]):
            for network in (feature.network, _ANY_NETWORK):
                self.aliases.setdefault((network, as_whole_number(alias)), name)

    def position_of(self, name: str) -> list[float]:
        return [self.attributes[name].get(axis, np.nan) for axis in "xy"]

    def is_a_name(self, stated: Any) -> bool:
        """Whether what a line states as its end is more than a mark for no value."""
        if isinstance(stated, dict):
            return not all(marks.is_mark(stated.get(key)) for key in ("id", "name"))
        return not marks.is_mark(stated) or _name_in(stated) in self.attributes

    def add_end(self, stated: Any, point: Floats | None, network: str) -> str:
        """Add the node that a line states as its end, and return its name."""
        if not self.is_a_name(stated):
            return self.add(point)
        if isinstance(stated, dict):
            return self._add_end_of_span(stated, point, network)
        name = _name_in(stated)
        if name not in self.attributes:
            name = self.aliases.setdefault((_ANY_NETWORK, as_whole_number(name)), name)
        self.aliases.setdefault((_ANY_NETWORK, as_whole_number(name)), name)
        return self.add(point, name)

    def _add_end_of_span(self, end: dict[str, Any], point: Floats | None, network: str) -> str:
        """In the Open Fibre Data Standard an end has an id, a name, and perhaps a location."""
        node_id = as_whole_number(_name_in(end.get("id")))
        name = _name_in(end.get("name"))
        location = end.get("location")
        if isinstance(location, dict) and location.get("type") == "Point":
            point = np.array(location["coordinates"][:2], dtype=np.float64)
        key = network, node_id
        if node_id and key not in self.aliases:
            # A point that names no network belongs to the first one that refers to it.
            of_a_point = self.aliases.pop(("", node_id), None)
            if not network:
                of_a_point = self.aliases.get((_ANY_NETWORK, node_id))
            self.aliases[key] = of_a_point or self._new_name(name, node_id, network, point)
        return self.add(point, self.aliases.get(key, name))

    def _new_name(self, name: str, node_id: str, network: str, point: Floats | None) -> str:
        """A name that no other node has. Two networks share a node of one name and place."""
        if network and name and point is not None and self.at.get(self._place(point)) == name:
            return name
        choices = [name, f"{name} ({node_id})"] if name else [node_id]
        free = (choice for choice in choices if choice not in self.attributes)
        return next(free, f"{choices[-1]} ({network})")

    def _place(self, point: Floats) -> lines.Place:
        return lines.place_of(point.tolist(), self.geographic)


def _name_in(value: Any) -> str:
    return text.clean(as_text(value))


def _is_alone(mark: str, times: Counter[str]) -> bool:
    return marks.could_be_a_name(mark) and times[mark] == 1
