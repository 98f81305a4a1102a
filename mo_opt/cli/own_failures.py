"""The failure data in a network's own file, which is used if no other is given."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.errors import InputError
from mo_opt.instances import Instance
from mo_opt.io import saving
from mo_opt.io.failures import site_tables
from mo_opt.io.failures.evidence import Evidence
from mo_opt.io.failures.reading import Reader, describes_failures
from mo_opt.io.files import text
from mo_opt.io.files.source import Source
from mo_opt.io.networks.draft import Draft
from mo_opt.io.tables import quantities, suspects, tabular
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.vocabulary import MEASURES
from mo_opt.network import Network


@dataclass(frozen=True)
class OwnFile:
    """The file that a network was read from.

    Attributes:
        source: Its content.
        draft: The tables that were read from it. None if it holds a saved object.
        network: The network that they describe.
    """

    source: Source
    draft: Draft | None
    network: Network

    def is_at(self, path: Path) -> bool:
        """Whether the path leads to this file."""
        return path.resolve() == Path(self.source.name).resolve()

    @property
    def _is_an_instance(self) -> bool:
        return self.draft is None and b'"$Instance"' in self.source.data

    def instance(self, encoding: str | None) -> Instance | None:
        """The saved instance that it holds, if any, with this file's own ``network``."""
        if not self._is_an_instance:
            return None
        name = self.source.name
        saved = saving.decode(text.parse_json(self.source.decoded(encoding), name), name)
        return replace(saved, network=self.network) if isinstance(saved, Instance) else None

    def evidence(self, reader: Reader) -> list[Evidence]:
        """The failure data of links: in the list of links, and in a workbook's other sheets."""
        if self.draft is None:
            return reader.read(self.source) if self._is_an_instance else []
        sheet = reader.options.sheet
        reads_the_links = sheet is None or self.draft.links.path.endswith(f", sheet {sheet!r}")
        of_links = []
        if reads_the_links and self._links_have_figures():
            of_links.append(reader.of_links(self.draft, self.network))
        sheets = self._failure_sheets(reader.options)
        sheets = [table for table in sheets if not self._is_of_sites(table)]
        return reader.of_sheets(sheets, of_links)

    def site_evidence(self, reader: Reader) -> list[Evidence]:
        """The failure data of sites. It adds to any data on links, which does not cover sites."""
        if self.draft is None:
            return []
        sheets = self._failure_sheets(reader.options)
        of_nodes = reader.of_nodes(self.draft, self.network)
        of_sheets = [reader.of_table(table) for table in sheets if self._is_of_sites(table)]
        return [*of_nodes, *of_sheets]

    def site_tables(self, role: str, options: Options) -> list[tuple[Table, list[Node]]]:
        """The tables of sites that have a column in this role, each with the site of each row."""
        if self.draft is None:
            return []
        table = self.draft.node_table
        if table is not None and table.header.has(role):
            return [(table, self.draft.nodes[: len(table.rows)])]
        found = []
        for sheet in self._sheets(partial(lists_sites_with, role), options):
            column = site_tables.column_of_sites(sheet, self.network)
            if column is not None:
                found.append((sheet, site_tables.sites_of(sheet, column, self.network)))
        return found

    def unused(self, used: list[str], options: Options, can_be_added: bool) -> list[str]:
        """A sentence for each table with failure data that is not among the used ones."""
        if self.draft is None:
            return []
        links = self.draft.links
        tables = [links] if self._links_have_figures() else []
        tables += self._failure_sheets(options)
        lines = [
            f"The failure data in {table.path} is not used"
            + (f"; --failures {_as_flag(table)} adds it." if can_be_added else ".")
            for table in tables
            if table.path not in used
        ]

        nodes = self.draft.node_table
        if nodes is not None and site_tables.has_figures(nodes) and nodes.path not in used:
            lines.append(f"The failure data of the sites in {nodes.path} is not used.")
        return lines

    def refuse_if_failures_were_meant(self) -> None:
        """Synthetic data must not stand in for columns or sheets that were not understood."""
        if self.draft is None:
            return
        for table in (self.draft.links, *self._sheets_that_look_like_failures()):
            others = (k for k in range(len(table.header.names)) if k not in table.uses)
            if columns := [k for k in others if suspects.likely_figures(table, k)]:
                raise InputError(
                    f"{table.path}: {_column_names(table, columns)} may be failure data, "
                    "but is not understood. "
                    f"Give the role and the true unit, as in {_suggested_flags(table, columns)}; "
                    f"the roles are {', '.join(MEASURES)} and mttr. "
                    "For synthetic data, give --mean-rate 0.03"
                )

    def _is_of_sites(self, table: Table) -> bool:
        return site_tables.column_of_sites(table, self.network) is not None

    def _links_have_figures(self) -> bool:
        """Whether the list of links has a column of failure data that is not empty."""
        assert self.draft is not None
        links = self.draft.links
        columns = (column for role in MEASURES for column in links.header.matches(role))
        return any(not links.is_empty(column) for column in columns)

    def _failure_sheets(self, options: Options) -> list[Table]:
        """The workbook's other sheets with failure data."""
        # A sheet with ends and costs is a variant of the network, and not data about this one.
        return [
            table
            for table in self._sheets(describes_failures, options)
            if not (table.header.end_pairs() and table.header.has("cost"))
        ]

    def _sheets_that_look_like_failures(self) -> list[Table]:
        def is_header(header: Header) -> bool:
            n_named = sum(1 for name in header.names if name)
            return n_named > 1 and bool(header.looking_like("failures"))

        try:
            return self._sheets(is_header, Options())
        except InputError:  # a sheet of notes is no table
            return []

    def _sheets(self, is_header: tabular.IsHeader, options: Options) -> list[Table]:
        """The workbook's sheets with such a header, other than those of the links and nodes."""
        if self.draft is None or not self.source.is_workbook:
            return []
        taken = {table.path for table in (self.draft.links, self.draft.node_table) if table}
        search = tabular.search(self.source, is_header, options)
        others = [(header, grid) for header, grid in search.found if grid.label not in taken]
        return replace(search, found=others).tables()


def lists_sites_with(role: str, header: Header) -> bool:
    """Whether the header is that of a table of sites, with a column in this role."""
    return site_tables.lists_sites(header) and header.has(role)


def _column_names(table: Table, columns: list[int]) -> str:
    return checks.some(table.header.names[column] for column in columns)


def _suggested_flags(table: Table, columns: list[int]) -> str:
    """Flags that take the first likely rate and the first likely repair time of these columns."""
    header = table.header
    repair_times = [
        column
        for column in columns
        if header.keys[column].key == "duration" or column in header.named_as("mttr")
    ]
    rates = [column for column in columns if column not in repair_times]
    flags = []
    for role, candidates in (("rate", rates), ("mttr", repair_times)):
        if candidates:
            flags.append(f"--column {quantities.advice(table, role, candidates[0])}")
    return " ".join(flags)


def _as_flag(table: Table) -> str:
    """The value of ``--failures`` that reads this table."""
    file, _, quoted_sheet = table.path.partition(", sheet ")
    return f'"{file}#{quoted_sheet[1:-1]}"' if quoted_sheet else file
