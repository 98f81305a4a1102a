"""From the tables that any network file comes down to, to a network."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.types import Floats, Node
from mo_opt.errors import DataWarning, InputError
from mo_opt.io.table import Options, Table, as_text
from mo_opt.io.text import clean
from mo_opt.io.vocabulary import KILOMETRES
from mo_opt.network import Network, default_names, undirected_links

MOST_LINKS = 1_000_000

_HINTS = {"cost": "cost|price|capex|opex|[€$£]", "length": r"length|distance|\bkm\b"}


@dataclass
class Draft:
    """Row k of ``links`` describes ``ends[k]``, and row k of ``node_table`` describes ``nodes[k]``.

    ``geographic`` is what the file says of its x and y, if it says anything.
    """

    ends: list[tuple[Node, Node]]
    links: Table
    nodes: list[Node] = field(default_factory=list)
    node_table: Table | None = None
    directed: bool = False
    geographic: bool | None = None

    @classmethod
    def of_graph(
        cls,
        path: str,
        nodes: Sequence[tuple[Any, Mapping[str, Any]]],
        edges: Sequence[tuple[Any, Any, Mapping[str, Any]]],
        options: Options,
        directed: bool = False,
        geographic: bool | None = None,
    ) -> "Draft":
        """Nodes go by their labels. Those that share one stay apart, with their ids appended."""
        node_table = Table.of_records(path, [data for _, data in nodes], "node", options)
        ids: list[Node] = [node for node, _ in nodes]
        for node, times in Counter(ids).items():
            if times > 1:
                raise InputError(f"{path}: node {node!r} is defined {times} times")
        labels = ids.copy()
        if (column := node_table.column("label", first=True)) is not None:
            texts = [clean(text) for text in node_table.texts(column, blank_allowed=True)]
            uses = Counter(texts)
            labels = [
                node if not text else text if uses[text] == 1 else f"{text} ({node})"
                for node, text in zip(ids, texts, strict=True)
            ]
        label = dict(zip(ids, labels if len(set(labels)) == len(ids) else ids, strict=True))
        links = Table.of_records(path, [data for *_, data in edges], "edge", options)
        for k, (*pair, _) in enumerate(edges):
            for node in pair:
                if node not in label:
                    raise links.error(k, f"unknown node {node!r}{checks.suggestion(node, ids)}")
        ends = [(label[u], label[v]) for u, v, _ in edges]
        return cls(ends, links, list(label.values()), node_table, directed, geographic)

    def network(self, directed: bool | None, geographic: bool | None) -> Network:
        path = self.links.path
        if not 0 < len(self.ends) <= MOST_LINKS:
            raise InputError(
                f"{path} has {len(self.ends):,} links; a network has 1 to {MOST_LINKS:,}"
            )
        numbered = [(u, v, k) for k, (u, v) in enumerate(self.ends)]
        rows = [
            k
            for *_, k in undirected_links(numbered, self.directed if directed is None else directed)
        ]
        ends = [self.ends[k] for k in rows]
        costs, lengths = self._values("cost", rows), self._values("length", rows)
        if (
            directed is None
            and not self.directed
            and Counter(ends) == Counter((v, u) for u, v in ends)
        ):
            checks.warn(
                f"{path} lists every link in both directions, which were read as parallel links; "
                "the directed option makes one link of each pair",
                DataWarning,
            )
        positions, on_globe = self._positions(geographic)
        nodes = list(dict.fromkeys([*self.nodes, *(node for pair in self.ends for node in pair)]))
        try:
            return Network(
                ends, costs, lengths, self._names(rows), positions, nodes, geographic=on_globe
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _values(self, role: str, rows: list[int]) -> Floats | None:
        table = self.links
        column = (
            table.required(role) if role in table.header.options.columns else table.column(role)
        )
        if column is None:
            alike = [
                name for name in table.header.names if re.search(_HINTS[role], name, re.IGNORECASE)
            ]
            if alike:
                checks.warn(
                    f"{table.path}: column {alike[0]!r} is not used; if it is the {role}, say so "
                    f"with the columns option, as {role}=NAME",
                    DataWarning,
                )
            return None
        values = table.numbers(column, blank_allowed=True)
        if np.isnan(values).all() and role not in table.header.options.columns:
            return None
        for k in np.array(rows, dtype=np.int64)[np.isnan(values[rows])]:
            raise table.error(k, f"{table.header.names[column]!r} has no value")
        kept = {(self.ends[k], values[k]) for k in rows}
        for k in sorted(set(range(len(values))) - set(rows)):
            u, v = self.ends[k]
            if u != v and not np.isnan(values[k]) and ((v, u), values[k]) not in kept:
                message = f"the two directions of {u}-{v} differ in {role}; the first one is kept"
                checks.warn(str(table.error(k, message)), DataWarning)
                break
        if role == "length" and table.unit(column) not in KILOMETRES:
            raise InputError(
                f"{table.path}: {table.header.names[column]!r} is not in km, m or miles"
            )
        return values[rows] * (KILOMETRES[table.unit(column)] if role == "length" else 1)

    def _names(self, rows: list[int]) -> list[str]:
        """A link without a name of its own is named after its ends."""
        names, table = default_names(self.ends[k] for k in rows), self.links
        stated = "link" in table.header.options.columns
        column = table.required("link") if stated else table.column("link", first=True)
        if column is None:
            return names
        given = [as_text(table.rows[k][column]) for k in rows]
        first_row: dict[str, int] = {}
        for name, k in zip(given, rows, strict=True):
            if name and first_row.setdefault(name, k) != k:
                cause = f"the link name {name!r} is also that of {table.places[first_row[name]]}"
                if stated:
                    raise table.error(k, cause)
                checks.warn(
                    f"{table.error(k, cause)}, so links are named after their ends", DataWarning
                )
                return names
        return [own or default for own, default in zip(given, names, strict=True)]

    def _positions(self, geographic: bool | None) -> tuple[dict[Node, Any], bool]:
        table = self.node_table
        if table is None:
            return {}, False
        if table.header.has("longitude", "latitude"):
            roles, limits, on_globe = (
                ("longitude", "latitude"),
                (360.0, 90.0),
                geographic is not False,
            )
        elif table.header.has("x", "y"):
            roles, limits = ("x", "y"), (np.inf, np.inf)
            on_globe = bool(self.geographic if geographic is None else geographic)
        else:
            return {}, False
        points = np.column_stack(
            [
                table.numbers(table.required(role), low=-most, high=most, blank_allowed=True)
                for role, limit in zip(roles, limits, strict=True)
                for most in [limit if on_globe else np.inf]
            ]
        )
        known = ~np.isnan(points).any(axis=1)
        if geographic is None and (np.abs(points[known]) > [360, 90]).any():
            on_globe = False  # a drawing's coordinates, whatever the file calls them
        return {self.nodes[k]: points[k] for k in np.flatnonzero(known)}, on_globe
