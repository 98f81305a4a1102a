"""The failure data in a network's own file, which is used if no other is given."""

from dataclasses import dataclass, replace
from pathlib import Path

from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import InputError
from mo_opt.io import figure_tables, quantities, site_tables, tabular
from mo_opt.io.draft import Draft
from mo_opt.io.evidence import Evidence
from mo_opt.io.failure_data import Reader, describes_failures
from mo_opt.io.header import Header
from mo_opt.io.options import Options
from mo_opt.io.source import Source
from mo_opt.io.table import Table
from mo_opt.io.vocabulary import MEASURES
from mo_opt.network import Network


@dataclass(frozen=True)
class OwnFile:
    """``draft`` is None if the file is a saved one."""

    source: Source
    draft: Draft | None
    network: Network

    def is_at(self, path: Path) -> bool:
        return path.resolve() == Path(self.source.name).resolve()

    def evidence(self, reader: Reader) -> list[Evidence]:
        """In the list of links, and in a workbook's other sheets."""
        if self.draft is None:
            return reader.read(self.source) if b'"$Instance"' in self.source.data else []
        sheet = reader.options.sheet
        is_wanted = sheet is None or self.draft.links.path.endswith(f", sheet {sheet!r}")
        own = (
            [reader.of_links(self.draft, self.network)] if is_wanted and self._has_figures() else []
        )
        sheets = [t for t in self._other_sheets(reader.options) if not self._is_of_sites(t)]
        return reader.of_sheets(sheets, own)

    def site_evidence(self, reader: Reader) -> list[Evidence]:
        """Data on links does not tell of sites that fail, so this goes with any of it."""
        if self.draft is None:
            return []
        sheets = filter(self._is_of_sites, self._other_sheets(reader.options))
        return [*reader.of_nodes(self.draft, self.network), *map(reader.of_table, sheets)]

    def site_tables(self, options: Options) -> list[tuple[Table, list[Node]]]:
        """Those with a column of weights, each with the site of each row."""
        if self.draft is None:
            return []
        table = self.draft.node_table
        if table is not None and table.header.has("weight"):
            return [(table, self.draft.nodes[: len(table.rows)])]
        return [
            (sheet, site_tables.sites_of(sheet, column, self.network))
            for sheet in self._sheets(has_weights, options)
            if (column := site_tables.column_of_sites(sheet, self.network)) is not None
        ]

    def _is_of_sites(self, table: Table) -> bool:
        return site_tables.column_of_sites(table, self.network) is not None

    def unused(self, used: list[str], options: Options) -> list[str]:
        """A sentence for each table with failure data that is not among the used ones."""
        if self.draft is None:
            return []
        links = self.draft.links
        tables = [links] * self._has_figures() + self._other_sheets(options)
        lines = [
            f"The failure data in {table.path} is not used; --failures {_as_flag(table)} adds it."
            for table in tables
            if table.path not in used
        ]
        columns = figure_tables.unused_columns(links)
        if links.path in used or self._has_figures():
            columns = [k for k in columns if figure_tables.is_another_quantity(links.header, k)]
        nodes = self.draft.node_table
        if nodes is not None and not site_tables.has_figures(nodes):
            figure_tables.warn_of_unused(nodes)
        elif nodes is not None and nodes.path not in used:
            lines.append(f"The failure data of the sites in {nodes.path} is not used.")
        if columns:
            names = checks.some(links.header.names[k] for k in columns)
            lines.append(f"{names} in {links.path} is not taken as failure data.")
        return lines

    def refuse_if_failures_were_meant(self) -> None:
        """Synthetic data must not stand in for columns or sheets that were not understood."""
        if self.draft is None:
            return
        for table in (self.draft.links, *self._sheets_that_look_like_failures()):
            header = table.header
            unused = figure_tables.unused_columns(table)
            meant = [k for k in unused if not figure_tables.is_another_quantity(header, k)]
            if not meant:
                continue
            repairs = [
                k for k in meant if header.keys[k].key == "duration" or k in header.named_as("mttr")
            ]
            choices = [("rate", k) for k in meant if k not in repairs][:1] + [
                ("mttr", k) for k in repairs
            ][:1]
            flags = " ".join(f"--column {quantities.advice(table, role, k)}" for role, k in choices)
            raise InputError(
                f"{table.path}: {checks.some(header.names[k] for k in meant)} may be failure data, "
                f"but is not understood. Give the role and the true unit, as in {flags}; the roles "
                f"are {', '.join(MEASURES)} and mttr. For synthetic data, give --mean-rate 0.03"
            )

    def _has_figures(self) -> bool:
        assert self.draft is not None
        links = self.draft.links
        return any(not links.is_empty(k) for role in MEASURES for k in links.header.matches(role))

    def _other_sheets(self, options: Options) -> list[Table]:
        """Another list of links is a variant of the network, and not data about this one."""
        return [
            table
            for table in self._sheets(describes_failures, options)
            if not (table.header.end_pairs() and table.header.has("cost"))
        ]

    def _sheets_that_look_like_failures(self) -> list[Table]:
        def is_header(header: Header) -> bool:
            return sum(map(bool, header.names)) > 1 and bool(header.looking_like("failures"))

        try:
            return self._sheets(is_header, Options())
        except InputError:  # a sheet of notes is no table
            return []

    def _sheets(self, is_header: tabular.IsHeader, options: Options) -> list[Table]:
        if self.draft is None or not self.source.is_workbook:
            return []
        taken = {table.path for table in (self.draft.links, self.draft.node_table) if table}
        found = tabular.search(self.source, is_header, options)
        others = [each for each in found.found if each[1].label not in taken]
        return replace(found, found=others).tables()


def has_weights(header: Header) -> bool:
    return site_tables.lists_sites(header) and header.has("weight")


def _as_flag(table: Table) -> str:
    file, _, sheet = table.path.partition(", sheet ")
    return f'"{file}#{sheet[1:-1]}"' if sheet else file
