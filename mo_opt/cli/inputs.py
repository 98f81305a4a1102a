"""From the command line's files and names to a network, lists of links, and sites' weights."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import mo_opt as mo
from mo_opt._util import checks
from mo_opt._util.types import Node
from mo_opt.cli import arguments
from mo_opt.cli.options import Reading, Service
from mo_opt.cli.own_failures import OwnFile, lists_sites_with
from mo_opt.cli.terminal import tell
from mo_opt.design.question.targets import is_a_target
from mo_opt.design.rules.model import RuleFunction
from mo_opt.errors import InputError
from mo_opt.io import rule_table, traffic_table, upgrade_table
from mo_opt.io.cells.names import Names
from mo_opt.io.export import MODULES_BOUGHT
from mo_opt.io.failures import site_tables
from mo_opt.io.files.source import Source
from mo_opt.io.networks import link_names
from mo_opt.io.networks import reading as networks
from mo_opt.io.tables import tabular, unused
from mo_opt.io.tables.options import Options
from mo_opt.io.tables.table import Table
from mo_opt.network import Network

_OWN = "own"
_NEEDS = {
    "weight": "a site, and its weight (or customers, or load)",
    "promise": "a site, and its promise (or max downtime, or min reliability)",
}


class Inputs:
    """Reads a command's files, apart from the failure data.

    Attributes:
        reading: The options on how to read them.
        notes: What the user should know of the data.
        instance: The standard or the saved instance, if the network is one.
        own_file: The network's file, if it has one.
        existing_links: The names of the network's links that are built already.
    """

    def __init__(
        self, reading: Reading, *, weights: str | None, promises: str | None = None
    ) -> None:
        self.reading = reading
        self._promises = promises
        self._weights = weights
        self._with_modules: tuple[str, str] | None = None  # an exported design, and its flag
        self.notes: list[str] = []
        self.instance: mo.Instance | None = None
        self.own_file: OwnFile | None = None
        self.existing_links: list[str] = []

    @cached_property
    def options(self) -> Options:
        """What every reader takes. Whatever a reader says of a table becomes a note."""
        tables = self.reading.tables
        columns = arguments.columns(tables.columns)
        if self._weights is not None and not arguments.is_a_file(self._weights):
            columns["weight"] = self._weights
        promises = self._promises
        if promises is not None and not (arguments.is_a_file(promises) or is_a_target(promises)):
            columns["promise"] = promises
        options = Options.of(columns, tables.encoding, tables.decimal, None)
        options = replace(options, where=arguments.conditions(tables.where))
        options.account.listener = self.note
        return options

    def options_for(self, sheet: str | None) -> Options:
        """The same, for one sheet of a workbook."""
        return replace(self.options, sheet=sheet)

    def note(self, message: str) -> None:
        """Tell the user now, and keep the message for a report."""
        self.notes.append(message)
        tell(f"note: {message}")

    def finish(self) -> None:
        """Check every ``--column``, and name what is unused. Call it just before the work."""
        unused.finish(self.options)

    def network(self, name: str, existing: list[str] | None, modules: bool = False) -> Network:
        """An instance's or a file's. Also sets ``instance``, ``own_file``, ``existing_links``."""
        path = Path(name)
        if path.is_file() or path.suffix:
            if modules:
                raise InputError("--standard-modules is for an instance; a file has its own")
            self.own_file = self._read_network_file(path)
            self.instance = self.own_file.instance(self.options.encoding)
            network = self.own_file.network
        else:
            self.instance = mo.load_instance(name, modules=modules)
            network = self.instance.network
        given = self.built_links(existing, network, "--existing")
        if given is not None:
            network.existing = network.names_of(network.link_index.mask(given, "--existing"))
        self.existing_links = list(network.existing)
        return network

    def _read_network_file(self, path: Path) -> OwnFile:
        how = self.reading.network_file
        source = Source.of(path)
        options = self.options_for(how.sheet)
        found = networks.draft_of(source, self.reading.tables.nodes, options, how.geographic)
        if isinstance(found, Network):
            return OwnFile(source, None, found)
        return OwnFile(source, found, found.network(how.directed, how.geographic))

    def note_costs(self, network: Network) -> None:
        """Say so if a file's costs look like a default."""
        if self.instance is not None or network.lacks_costs:
            return
        if network.lengths is not None and (network.costs == network.lengths).all():
            self.note("Each link costs its length. --column cost=NAME takes a column instead.")
        elif (network.costs == 1).all():
            self.note("Each link costs 1. --column cost=NAME takes a column instead.")

    def built_links(
        self, values: list[str] | None, network: Network, flag: str
    ) -> list[str] | None:
        """Names, ``all`` or ``none``; or a file that holds a saved design, or a list of links."""
        if values and len(values) == 1:
            (value,) = values
            is_a_link = value in network.links
            if value.lower() == "all" and not is_a_link:
                return list(network.links)
            if value.lower() == "none" and not is_a_link:
                return []
            if arguments.is_a_file(value):
                return self._links_in_file(value, network, flag)
        return arguments.named(values, network.links, flag, network.link_index.aliases)

    def _links_in_file(self, name: str, network: Network, flag: str) -> list[str]:
        file, sheet = arguments.with_sheet(Path(name))
        source = Source.of(file)
        if (design := _design_in(source)) is not None:
            if (design.upgrades or design.modules) and flag not in ("--links", "--start"):
                more = "upgrades" if design.upgrades else "modules"
                raise InputError(f"{name} has {more} too, which {flag} cannot take")
            return list(design.links)
        if MODULES_BOUGHT.encode() in source.data:
            self._with_modules = name, flag
        listed = link_names.read(source, network, self.options, sheet)
        if isinstance(listed, list):
            return listed

        # The file describes a network, which may be the one that is being designed.
        if flag == "--existing":
            if listed.existing:
                return list(listed.existing)
            may_be_the_network = source.is_workbook or self.is_own_file(file)
            if may_be_the_network and set(listed.links) >= set(network.links):
                raise InputError(
                    f"{name} lists every link, so --existing would leave nothing to choose. "
                    f"Give a list of names, a sheet as {file}#SHEET, "
                    "or a column 'status' in the list of links"
                )
        return list(listed.links)

    def is_own_file(self, path: Path) -> bool:
        """Whether the network was read from this file."""
        return self.own_file is not None and self.own_file.is_at(path)

    def rules(self, name: str | None, network: Network) -> RuleFunction | None:
        """From a table, or from ``FILE.py:NAME``."""
        if name is None:
            return None
        if name.endswith(".py") or ".py:" in name:
            found: RuleFunction = arguments.imported(name if ".py:" in name else f"{name}:rules")
            if not callable(found):
                raise InputError(f"--rules is {name!r}; name a function, as FILE.py:NAME")
            return found
        file, sheet = arguments.with_sheet(Path(name))
        return rule_table.read(file, network, self.options_for(sheet))

    def upgrades(self, name: str | None, network: Network) -> tuple[mo.Upgrade, ...]:
        if name is None:
            return ()
        file, sheet = arguments.with_sheet(Path(name))
        return upgrade_table.read(file, network, self.options_for(sheet))

    def service(self, asked: Service, network: Network, may_get_sources: bool) -> dict[str, Any]:
        """The keywords that say who is served. With loads, ``--sources`` give without limit."""
        if asked.traffic is None:
            if asked.duplex is not None:
                raise InputError("--duplex and --shared go with --traffic")
            sources = self.sources(asked.sources, network)
            return {
                "terminals": self.terminals(asked.terminals, network),
                "sources": sources,
                "weights": self.site_weights(network, sources, may_get_sources),
            }
        arguments.one_of(traffic=asked.traffic, terminals=asked.terminals or None)
        arguments.one_of(traffic=asked.traffic, weights=asked.weights)
        if self._with_modules is not None:
            raise InputError(
                "{} has modules too, which {} cannot take from an export; give that file as the "
                "network, or save the design with --output".format(*self._with_modules)
            )
        traffic = self._traffic(asked.traffic, asked.duplex, network)
        if asked.sources:
            if traffic.demands or traffic.supplies:
                raise InputError("--sources goes only with traffic of loads that has no supplies")
            traffic = traffic.with_sources(self.sources(asked.sources, network) or ())
        if network.capacities is None and not network.origin.capacity_fault:
            self.note("The links have no capacities, so traffic is lost only when it is cut off.")
        return {"traffic": traffic}

    def _traffic(self, name: str, duplex: bool | None, network: Network) -> mo.Traffic:
        if name != _OWN:
            file, sheet = arguments.with_sheet(Path(name))
            return traffic_table.read(Source.of(file), network, self.options_for(sheet), duplex)
        if self.instance is not None and self.instance.traffic is not None:
            return self.instance.traffic.with_duplex(duplex)
        if self.own_file is None:
            raise InputError("this instance has no traffic of its own; the SNDlib ones do")
        for table, _ in self._own_tables_with("load"):
            return traffic_table.of_sites(table, network)
        return traffic_table.read(self.own_file.source, network, self.options, duplex)

    def saved_design(self, values: list[str] | None) -> mo.Design | None:
        """The one in a file that a flag for links names, if it is such a file."""
        if not values or len(values) > 1 or not arguments.is_a_file(values[0]):
            return None
        return _design_in(Source.of(arguments.with_sheet(Path(values[0]))[0]))

    def promises(self, network: Network) -> str | dict[Node, float | str] | None:
        """One target for all; or a column of the network's own table of sites, or a file."""
        given = self._promises
        if given is None or (is_a_target(given) and not arguments.is_a_file(given)):
            return given
        table, sites = self._table_of_sites(given, "promise", "--min-site-reliability", network)
        found = site_tables.read_promises(table, sites)
        column = table.header.names[table.required("promise")]
        self.note(f"{len(found):,} site(s) have a promise, by {column!r} in {table.path}.")
        return found

    def terminals(self, values: list[str] | None, network: Network) -> list[Node] | None:
        """Names. An instance may have its own."""
        if not values and self.instance is not None and self.instance.terminals:
            return list(self.instance.terminals)
        return arguments.named(values, network.nodes, "--terminals")

    def sources(self, values: list[str] | None, network: Network) -> list[Node] | None:
        """Names, or a column of the sites that marks them. An instance may have its own."""
        if not values and self.instance is not None and self.instance.sources:
            return list(self.instance.sources)
        draft = None if self.own_file is None else self.own_file.draft
        if values and len(values) == 1 and draft is not None and draft.node_table is not None:
            is_a_node = Names(network.nodes).find(values[0]) is not None
            if not is_a_node and values[0] in draft.node_table.header.names:
                return site_tables.read_marked(draft.node_table, values[0], draft.nodes)
        return arguments.named(values, network.nodes, "--sources")

    def site_weights(
        self, network: Network, sources: list[Any] | None, may_get_sources: bool = False
    ) -> dict[Node, float] | None:
        """From a column of the network's own table of sites, or from a file."""
        if self._weights is None:
            if sources and self.instance is not None and self.instance.weights:
                return self.instance.weights
            if sources:
                self._suggest_weights()
            return None
        if not sources and not may_get_sources:
            raise InputError("--weights needs --sources, which say what a site is cut off from")
        table, sites = self._table_of_sites(self._weights, "weight", "--weights", network)
        weights = site_tables.read_weights(table, sites, sources or ())
        column = table.header.names[table.required("weight")]
        self.note(f"The sites are weighed by {column!r} in {table.path}.")
        covered = {*weights, *(sources or ())}
        lacking = [node for node in network.nodes if node not in covered]
        if lacking:
            self.note(f"{checks.some(lacking)} are not in that table, so they weigh nothing.")
        return weights

    def _suggest_weights(self) -> None:
        for table, _ in self._own_tables_with("weight"):
            column = table.header.names[table.header.matches("weight")[0]]
            self.note(f'All sites count alike; --weights "{column}" would weigh them.')

    def _table_of_sites(
        self, value: str, role: str, flag: str, network: Network
    ) -> tuple[Table, list[Node]]:
        """The table that a flag's value refers to, and the site of each of its rows."""
        if arguments.is_a_file(value):
            file, sheet = arguments.with_sheet(Path(value))
            is_header = partial(lists_sites_with, role)
            table = tabular.read_table(file, is_header, _NEEDS[role], self.options_for(sheet))
            column = site_tables.column_of_sites(table, network)
            if column is None:
                column = table.header.matches("node")[0]
            return table, site_tables.sites_of(table, column, network)
        found = self._own_tables_with(role)
        if not found:
            raise InputError(
                f"{flag} is {value!r}, which is neither a file nor a column of the sites"
            )
        return found[0]

    def _own_tables_with(self, role: str) -> list[tuple[Table, list[Node]]]:
        return [] if self.own_file is None else self.own_file.site_tables(role, self.options)


def _design_in(source: Source) -> mo.Design | None:
    if source.structure != "json" or b'"$Design"' not in source.data:
        return None
    saved = mo.load(source.name)
    if not isinstance(saved, mo.Design):
        raise InputError(f"{source.name} holds a {type(saved).__name__}, and not one design")
    return saved
