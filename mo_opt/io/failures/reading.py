"""Reading failure data: probabilities, rates, risk groups, outage logs and saved models."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo
from typing import Any

import numpy as np

from mo_opt import footing as footings
from mo_opt.errors import InputError, MoOptWarning
from mo_opt.failures.base import FailureModel
from mo_opt.failures.scenarios import Scenarios
from mo_opt.footing import Footing
from mo_opt.io import saving
from mo_opt.io.cells.names import Names
from mo_opt.io.failures import combining, figure_tables, psrlg, site_tables
from mo_opt.io.failures.events import outcomes
from mo_opt.io.failures.events import reading as events
from mo_opt.io.failures.evidence import Causes, Evidence, GivenModel
from mo_opt.io.failures.logs import outage_log, state_table
from mo_opt.io.failures.logs.log_times import LogOptions
from mo_opt.io.files import text
from mo_opt.io.files.source import Source
from mo_opt.io.files.text import Readable
from mo_opt.io.networks import reading as networks
from mo_opt.io.networks.draft import Draft
from mo_opt.io.tables import selection, tabular, unused
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.link_column import LinkNames
from mo_opt.io.tables.options import Options, Where
from mo_opt.io.tables.table import Table
from mo_opt.io.tables.vocabulary import MEASURES
from mo_opt.network import Network, as_network

_NEEDS = (
    "link and p (or availability, rate, or MTBF and MTTR); links and rate; node and p; "
    "link, start and end (or duration); or a column of 0 and 1 for each link"
)
# An XML file without any of these is no PSRLG file. Zero bytes mean UTF-16, which hides the tags.
_SIGNS_OF_PSRLG = (b"PSRLG", b"Failure_State", b"\0")


def read_failures(
    path: Readable | Sequence[Readable],
    network: Network | None = None,
    *,
    period: str | float | timedelta = "1d",
    footing: Footing = None,
    start: str | float | date | None = None,
    end: str | float | date | None = None,
    day_first: bool | None = None,
    timezone: str | tzinfo | None = None,
    skip_unknown: bool = False,
    columns: Mapping[str, str] | None = None,
    where: Where = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> FailureModel:
    """Read a failure model from tables, a network's file, PSRLG XML or a saved file.

    Args:
        path: A file, a data frame or a networkx graph; or a list of them, which are brought to
            one footing and added up. Each may cover only some of the links.
        network: The network whose links the data refers to. Several files, and data on sites,
            need it. Without it, a log does not know of the links that never failed.
        period: The periods that a log is cut into, such as ``"6h"``; a number if its times are
            numbers.
        footing: ``"unavailability"``, or a period such as ``"1y"``. The data is converted to it,
            and data that states no time is taken to be on it. Default: the data's own.
        start: When the observation began. Default: with the period of the first outage.
        end: When it ended. Default: with the last outage.
        day_first: Whether 01/02/2024 is in February, where no other date settles it.
        timezone: The zone of the times that state none, such as ``"Europe/Zurich"``.
        skip_unknown: Skip links that the network lacks, such as retired ones, with a warning.
        columns: As for ``read_network``. The roles are link, source, target, node, p,
            unavailability, availability, downtime, mtbf, mttr, rate, members, group, start, end,
            date, duration, timezone and ignore.
        where: As for ``read_network``: keeps only some rows, as ``{"cause": "fibre cut"}`` does.
        encoding: The encoding of files that are not Unicode, such as ``"cp1250"``.
        decimal: The decimal mark, ``"."`` or ``","``, where the numbers leave it open.
        sheet: The sheet of a workbook to read. Default: all that hold failure data.

    Returns:
        ``Independent`` from one row a link, and ``MarshallOlkin`` from shocks, risk groups or
        one row a site. A site that fails takes its links, so its own failure counts against it.
        An outage log or a table of 0 and 1 gives ``Scenarios``, which ``calibrate_log`` takes;
        it is calibrated here only if it must be combined, or brought to another period.
        A row for each event and link gives an ``EventSet``, as from ``read_events``.

    Raises:
        InputError: If the data cannot be read, leaves a link without a figure, or cannot be
            brought to one footing.

    Warns:
        DataWarning: If something is assumed or skipped, such as a missing unit, or a column that
            looks like failure data but is not used.

    Example:
        >>> from pathlib import Path
        >>> lines = ["link,MTBF (hours),MTTR (hours)", "north,990,10", "south,490,10"]
        >>> _ = Path("failures.csv").write_text("\\n".join(lines))
        >>> model = mo.read_failures("failures.csv")
        >>> model.marginals().round(6).tolist()
        [0.01, 0.02]
        >>> model.footing
        'unavailability'
    """
    network = None if network is None else as_network(network)
    options = Options.of(columns, encoding, decimal, sheet, where)
    log_options = LogOptions(period, start, end, day_first, timezone)
    reader = Reader(network, options, log_options, skip_unknown)
    listed = path if isinstance(path, list | tuple) else [path]
    if not listed:
        raise InputError("the list of files is empty")
    parts = [part for given in listed for part in reader.read(given)]
    unused.finish(options, _roles_of(parts))
    return combining.combined(
        parts, network, footings.checked(footing), _calibrated, keeps_a_lone_log=True
    )


@dataclass(frozen=True)
class Reader:
    """Reads files of failure data for one network, all with the same options."""

    network: Network | None
    options: Options
    log: LogOptions
    skip_unknown: bool = False

    def read(self, given: Any) -> list[Evidence]:
        """What a file, a data frame or a graph says of failures: one part for each table."""
        if hasattr(given, "is_directed"):  # a networkx graph
            return [self._of_graph(given)]
        source = Source.of(given)
        if source.structure is not None:
            return self._of_structured(source)
        found = tabular.search(source, describes_failures, self.options)
        if parts := self.of_sheets(found.tables()):
            return parts
        states = state_table.read(source, self.network, self.options)
        if states is None:
            raise found.no_header(_NEEDS)
        return [states]

    def of_sheets(self, tables: list[Table], own: Sequence[Evidence] = ()) -> list[Evidence]:
        """A part for each table, after those of the network's ``own`` list of links.

        Two sheets with figures for the same links are variants, and not to be added up.
        """
        parts = [*own, *map(self.of_table, tables)]
        lists = [part for part in parts if isinstance(part, Causes) and part.is_per_link]
        logs = [part for part in parts if part.is_observed]
        if len(lists) > 1:
            times_covered = np.sum([part.covered() for part in lists], axis=0)
            if times_covered.max() > 1:
                raise tabular.several_sheets([part.path for part in lists])
        if len(logs) > 1:
            raise tabular.several_sheets([part.path for part in logs])
        return parts

    def of_table(self, table: Table) -> Evidence:
        """Read a table as a log, as figures for sites, or as figures for links or groups."""
        if outage_log.is_log(table.header):
            return outage_log.read(table, self.network, self.log, self.skip_unknown)
        if _has_several_events(table):
            if self.network is None:
                raise InputError(f"{table.path} is a table of events, so it needs the network")
            return GivenModel(table.path, events.of_tables([table], self.network, None))
        column = site_tables.column_of_sites(table, self.network)
        if column is None:
            return figure_tables.read(table, self.network, self.skip_unknown)
        assert self.network is not None
        sites = site_tables.sites_of(table, column, self.network)
        return site_tables.read_failures(table, sites, self.network)

    def of_nodes(self, draft: Draft, own: Network) -> list[Evidence]:
        """The figures in a network's own table of nodes, if it has any."""
        if draft.node_table is None or not site_tables.has_figures(draft.node_table):
            return []
        table = replace(draft.node_table, uses={})
        sites = draft.nodes[: len(table.rows)]
        return [site_tables.read_failures(table, sites, self.network or own)]

    def of_links(self, draft: Draft, own: Network) -> Evidence:
        """The figures in a network's own list of links. ``own`` is the draft's network."""
        network = self.network or own
        positions = draft.link_of_row
        if own.links != network.links:
            in_network = self._positions(own.links, LinkNames(network), draft.links.path)
            positions = [-1 if link < 0 else in_network[link] for link in positions]
        table = replace(draft.links, uses={})
        return figure_tables.read(table, network, self.skip_unknown, positions, draft.lengths)

    def _positions(self, names: Sequence[str], known: Names, path: str) -> list[int]:
        """Each name's position among the known links, or -1 if it is to be skipped."""
        positions = []
        for name in names:
            link = known.find(name)
            if link is None and not self.skip_unknown:
                raise InputError(f"{path}: {known.unknown(name, 'link')}")
            positions.append(-1 if link is None else link)
        return positions

    def _of_graph(self, graph: Any) -> Evidence:
        # If there is a network, the user has heard of the graph's oddities already.
        action: Any = None if self.network is None else "ignore"
        with warnings.catch_warnings(action=action, category=MoOptWarning):
            own = as_network(graph)
        assert own.origin.edges is not None
        table = Table.of_records("the graph", own.origin.edges.attributes, "edge", self.options)
        rows = list(selection.kept_rows(table))
        draft = Draft([own.ends[row] for row in rows], table.take(rows), link_of_row=rows)
        return self._of_edges(draft, own)

    def _of_structured(self, source: Source) -> list[Evidence]:
        """Read PSRLG XML, a saved model, or the attributes in a graph file."""
        if source.structure == "xml" and any(sign in source.data for sign in _SIGNS_OF_PSRLG):
            root = text.parse_xml(source.decoded(self.options.encoding), source.name)
            if psrlg.is_psrlg(root):
                return [psrlg.read(root, source.name, self.network, self.options)]
        if source.structure == "json":
            document = text.parse_json(source.decoded(self.options.encoding), source.name)
            if saving.is_saved(document):
                return [self._of_saved(saving.decode(document, source.name), source.name)]
        # What is odd about the network is for its own reader to say.
        with warnings.catch_warnings(action="ignore", category=MoOptWarning):
            draft = networks.draft_of(source, None, self.options, None)
            assert isinstance(draft, Draft)
            own = draft.network(None, None)
        sites = self.of_nodes(draft, own)
        if sites and not draft.links.header.has_any(*MEASURES):
            return sites
        return [self._of_edges(draft, own), *sites]

    def _of_edges(self, draft: Draft, own: Network) -> Evidence:
        if not draft.links.header.has_any(*MEASURES):
            raise InputError(
                f"{draft.links.path}: "
                "the links have no attribute such as p, availability, rate or MTBF; "
                "another name can be given with the columns option, as p=NAME"
            )
        return self.of_links(draft, own)

    def _of_saved(self, saved: Any, path: str) -> Evidence:
        # A calibration or an instance holds a model.
        model = getattr(saved, "as_model", getattr(saved, "failures", saved))
        if not isinstance(model, FailureModel):
            raise InputError(f"{path} holds a {type(saved).__name__}, which is not a failure model")
        self.options.account.say(
            f"Read {path}: {model!r}, which gives {footings.in_words(model.footing)}."
        )
        return GivenModel(path, model)


def describes_failures(header: Header) -> bool:
    """Whether a header is that of a log, or of figures for links, groups or sites."""
    has_site_figures = site_tables.lists_sites(header) and header.has_any(*MEASURES)
    has_figures = figure_tables.has_figures(header) or has_site_figures
    return outage_log.is_log(header) or has_figures or outcomes.is_by_rows(header)


def _has_several_events(table: Table) -> bool:
    """A list of the links' own figures may have a column "event" too, with each link once."""
    header = table.header
    if not outcomes.is_by_rows(header):
        return False
    if not figure_tables.has_figures(header):
        return True
    naming = header.matches("link")[:1] or sorted(header.end_columns())
    links = list(zip(*(table.texts(k, blank_allowed=True) for k in naming), strict=True))
    has_one_figure = not header.has("rate") or not header.has_any("p", "intensity", "damage")
    return not has_one_figure or (header.has("link") and len(set(links)) < len(links))


def _roles_of(parts: list[Evidence]) -> list[str]:
    """One mapping may serve several calls, so only the roles of this kind of data are checked."""
    roles = []
    if any(isinstance(part, Causes) for part in parts):
        roles += [*MEASURES, "mttr"]
    if any(isinstance(part, outage_log.OutageLog) for part in parts):
        roles += ["start", "end", "date", "timezone"]
    return roles


def _calibrated(log: Scenarios, network: Network | None, path: str) -> FailureModel:
    from mo_opt.calibration.api import calibrate_log

    return calibrate_log(log, network=network, rng=0).as_model
