"""From the command line's files and names to a network and a failure model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import mo_opt as mo
from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.types import Floats, Node
from mo_opt.calibration.results import PRIORS
from mo_opt.cli import arguments
from mo_opt.cli.own_failures import OwnFile, has_weights
from mo_opt.cli.terminal import tell
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, matched
from mo_opt.instances import recipe
from mo_opt.io import combining, link_names, networks, site_tables, tabular
from mo_opt.io.correlations import correlations_in
from mo_opt.io.evidence import Evidence, GivenModel
from mo_opt.io.failure_data import Reader
from mo_opt.io.log_times import LogOptions
from mo_opt.io.options import Options
from mo_opt.io.source import Source
from mo_opt.network import Network


@dataclass
class Inputs:
    """Reads a command's files. ``notes`` collects what the user should know of the data."""

    columns: list[str] | None = None
    encoding: str | None = None
    decimal: str | None = None
    nodes: Path | None = None
    sheet: str | None = None
    directed: bool | None = None
    geographic: bool | None = None
    period: str | None = None
    footing: str | None = None
    log_start: str | None = None
    log_end: str | None = None
    day_first: bool | None = None
    timezone: str | None = None
    skip_unknown: bool = False
    existing: list[str] | None = None
    weights: str | None = None
    progress: bool = False
    seed: int | None = None
    notes: list[str] = field(default_factory=list)
    instance: recipe.Instance | None = None
    _own: OwnFile | None = None
    existing_links: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, parameters: Mapping[str, Any], **resolved: Any) -> "Inputs":
        """From those of a command's parameters that are named like a field."""
        given = {f.name: parameters[f.name] for f in fields(cls) if f.name in parameters}
        return cls(**(given | resolved))

    @cached_property
    def options(self) -> Options:
        """What every reader takes. They share one account, whose lines become notes."""
        chosen = {}
        for entry in self.columns or ():
            key, equals, name = entry.partition("=")
            if not equals:
                raise InputError(f"--column takes ROLE=NAME, such as cost=CAPEX, not {entry!r}")
            file, colon, role = key.rpartition(":")
            chosen[file + colon + role.strip().lower()] = name
        if self.weights is not None and not arguments.is_a_file(self.weights):
            chosen["weight"] = self.weights
        options = Options.of(chosen, self.encoding, self.decimal, None)
        options.account.listener = self.note
        return options

    def note(self, message: str) -> None:
        self.notes.append(message)
        tell(f"note: {message}")

    def finish(self) -> None:
        """Call once all files are read, and before the work starts."""
        self.options.check_served()

    def network(self, name: str) -> Network:
        """Also sets ``existing_links``."""
        network = self._network(name)
        given = self.built_links(self.existing, network, "--existing")
        if given is not None:
            network.existing = network.names_of(network.link_index.mask(given, "--existing"))
        self.existing_links = list(network.existing)
        return network

    def _network(self, name: str) -> Network:
        path = Path(name)
        if not path.is_file() and not path.suffix:
            self.instance = mo.load_instance(name)
            return self.instance.network
        source = Source.of(path)
        options = replace(self.options, sheet=self.sheet)
        found = networks.draft_of(source, self.nodes, options, self.geographic)
        network = (
            found if isinstance(found, Network) else found.network(self.directed, self.geographic)
        )
        self._own = OwnFile(source, None if isinstance(found, Network) else found, network)
        return network

    def correlations(self, path: Path, links: tuple[str, ...]) -> Any:
        file, sheet = arguments.with_sheet(path)
        return correlations_in(file, links, replace(self.options, sheet=sheet))

    def note_costs(self, network: Network) -> None:
        if self.instance is not None or network.lacks_costs:
            return
        if network.lengths is not None and (network.costs == network.lengths).all():
            self.note("Each link costs its length. --column cost=NAME takes a column instead.")
        elif (network.costs == 1).all():
            self.note("Each link costs 1. --column cost=NAME takes a column instead.")

    def observations(self, path: Path, network: Network | None) -> FailureModel:
        """The data of one file, with a log left as it is."""
        parts = self._evidence(path, network)
        return combining.combined(
            parts,
            network,
            self._footing(parts),
            self._fitted,
            keeps_a_lone_log=True,
            existing=self.existing_links,
        )

    def model(
        self,
        network: Network,
        files: list[Path] | None,
        correlations: Path | None,
        mean_rate: float | None,
        mission_time: float | None,
    ) -> FailureModel:
        """From the given files; or else from the network's own; or else the synthetic one."""
        arguments.one_of(failures=files or None, mean_rate=mean_rate)
        parts = [part for path in files or () for part in self._evidence(path, network)]
        if self._own is not None and not files and mean_rate is None:
            parts = self._own.evidence(self._reader(network, self.sheet))
            if not parts:
                self._own.refuse_if_failures_were_meant()
        if correlations is not None:
            parts = [self._correlated(parts, correlations, network)]
        if self._own is not None and mean_rate is None:
            parts += self._site_evidence(self._own, network, parts)
        self.note_unused_failures([part.path for part in parts])
        if not parts:
            self.finish()
            return self.at_time(self._default_model(network, mean_rate), mission_time)
        model = combining.combined(
            parts,
            network,
            self._footing(parts),
            self._fitted,
            keeps_a_lone_log=False,
            existing=self.existing_links,
        )
        model = matched(network, model)
        if len(parts) > 1 or model.footing != parts[0].footing:
            self.note(f"The failure model gives {footings.in_words(model.footing)}.")
        perfect = [name for name, p in zip(network.links, model.marginals(), strict=True) if not p]
        if perfect:
            self.note(
                f"The failure data has no failure for {checks.some(perfect)}, "
                "which are taken as perfect."
            )
        return self.at_time(model, mission_time)

    def moments(
        self, network: Network, model: FailureModel, correlations: Path | None
    ) -> tuple[Floats, Floats]:
        """The probabilities, and the correlations with NaN where the data does not give them."""
        model = matched(network, model)
        p = model.marginals()
        if correlations is not None:
            if not isinstance(model, mo.Independent):
                raise InputError("--correlations goes with one file of failure probabilities")
            return p, self.correlations(correlations, network.links)
        if isinstance(model, mo.Independent):
            self.note("No --correlations were given, so the bounds allow for any.")
            return p, np.where(np.eye(len(p)), 1.0, np.nan)
        if model.doubts:
            self.note("The bounds take the log's estimates as exact.")
        return p, model.correlation()

    def note_unused_failures(self, used: list[str]) -> None:
        for line in [] if self._own is None else self._own.unused(used, self.options):
            self.note(line)

    @staticmethod
    def at_time(model: FailureModel, time: float | None) -> FailureModel:
        return model if time is None else model.at_time(checks.number(time, "--mission-time"))

    def built_links(
        self, values: list[str] | None, network: Network, what: str
    ) -> list[str] | None:
        """Names, ``all`` or ``none``; or a file that holds a saved design, or a list of links."""
        only = values[0] if values and len(values) == 1 else ""
        if only.lower() in ("all", "none") and only not in network.links:
            return list(network.links) if only.lower() == "all" else []
        if not arguments.is_a_file(only):
            return arguments.named(values, network.links, what)
        file, sheet = arguments.with_sheet(Path(only))
        source = Source.of(file)
        if source.structure == "json" and b'"$Design"' in source.data:
            return list(mo.load(file).links)
        listed = link_names.read(source, network, self.options, sheet)
        if isinstance(listed, list):
            return listed
        if what == "--existing" and listed.existing:
            return list(listed.existing)
        is_the_network = source.is_workbook or (self._own is not None and self._own.is_at(file))
        if what == "--existing" and is_the_network and set(listed.links) >= set(network.links):
            raise InputError(
                f"{only} lists every link, so --existing would leave nothing to choose. Give a "
                f"list of names, a sheet as {file}#SHEET, or a column 'status' in the list of links"
            )
        return list(listed.links)

    def site_weights(self, network: Network, has_sources: bool) -> dict[Node, float] | None:
        """From a column of the network's own table of sites, or from a file."""
        if self.weights is not None and arguments.is_a_file(self.weights):
            file, sheet = arguments.with_sheet(Path(self.weights))
            needs = "a site, and its weight (or customers, or load)"
            table = tabular.read_table(file, has_weights, needs, replace(self.options, sheet=sheet))
            column = site_tables.column_of_sites(table, network) or table.header.matches("node")[0]
            found = [(table, site_tables.sites_of(table, column, network))]
        elif self._own is not None and (has_sources or self.weights is not None):
            found = self._own.site_tables(self.options)
        else:
            found = []
        if self.weights is None:
            for table, _ in found:
                name = table.header.names[table.header.matches("weight")[0]]
                self.note(f'All sites count alike; --weights "{name}" would weigh them.')
            return None
        if not found:
            raise InputError(
                f"--weights is {self.weights!r}, which is neither a file nor a column of the sites"
            )
        table, sites = found[0]
        weights = site_tables.read_weights(table, sites)
        name = table.header.names[table.required("weight")]
        self.note(f"The sites are weighed by {name!r} in {table.path}.")
        if lacking := [node for node in network.nodes if node not in weights]:
            self.note(f"{checks.some(lacking)} are not in that table, so they weigh nothing.")
        return weights

    def _reader(self, network: Network | None, sheet: str | None) -> Reader:
        log = LogOptions(
            self.period or "1d", self.log_start, self.log_end, self.day_first, self.timezone
        )
        return Reader(network, replace(self.options, sheet=sheet), log, self.skip_unknown)

    def _evidence(self, path: Path, network: Network | None) -> list[Evidence]:
        file, sheet = arguments.with_sheet(path)
        if self._own is None or not self._own.is_at(file):
            return self._reader(network, sheet).read(file)
        reader = self._reader(network, sheet or self.sheet)
        return self._own.evidence(reader) or reader.read(file)

    def _footing(self, parts: list[Evidence]) -> str | None:
        """A period that is asked for stays that of the log, if the other data can take it."""
        if self.footing is not None:
            return footings.checked(self.footing)
        logs = [part.footing for part in parts if part.is_observed and self.period is not None]
        is_possible = logs and all(part.footing and part.can_give(logs[0]) for part in parts)
        return logs[0] if is_possible else None

    def observed(self, log: "mo.Scenarios") -> list[str] | None:
        """The links that a log covers: the existing ones, and any that failed in it."""
        names = log.links or ()
        has_failed = np.atleast_1d(log.failed.any(axis=0))
        silent = [name for name, failed in zip(names, has_failed, strict=False) if not failed]
        if not self.existing_links:
            if silent:
                self.note(
                    f"{checks.some(silent)} never failed in the log, and are taken to have been "
                    "watched all along. If they are candidates, name the others with --existing."
                )
            return None
        unseen = [name for name in silent if name not in self.existing_links]
        if unseen:
            self.note(
                f"{checks.some(unseen)} have no history, so they get the fleet's rate for their "
                "length, and common causes like those of their neighbours."
            )
        return [name for name in names if name not in unseen]

    def _fitted(self, log: "mo.Scenarios", network: Network | None, path: str) -> FailureModel:
        fit = mo.calibrate_log(
            log, network=network, observed=self.observed(log), progress=self.progress, rng=self.seed
        )
        self.note(f"The failure model was calibrated to {self.periods(log, path)}.")
        return fit.as_model

    def _site_evidence(
        self, own: OwnFile, network: Network, parts: list[Evidence]
    ) -> list[Evidence]:
        known = {part.path for part in parts if getattr(part, "is_per_site", False)}
        sites = [p for p in own.site_evidence(self._reader(network, None)) if p.path not in known]
        if sites and not parts:
            self.note("Only the sites have failure data, so no link fails by itself.")
        return sites

    def _correlated(self, parts: list[Evidence], path: Path, network: Network) -> Evidence:
        model = None
        if len(parts) == 1 and not parts[0].is_observed:
            footing = self._footing(parts)
            model = combining.combined(parts, network, footing, self._fitted, keeps_a_lone_log=True)
            model = matched(network, model)
        if not isinstance(model, mo.Independent):
            raise InputError("--correlations goes with one file of failure probabilities")
        matrix = self.correlations(path, network.links)
        fit = mo.calibrate(
            model.p,
            matrix,
            network=network,
            links=network.links,
            footing=model.footing,
            progress=self.progress,
            rng=self.seed,
        )
        prior = f" Its prior is {PRIORS[fit.prior]}." if fit.prior else ""
        self.note(
            f"The failure model was calibrated to the correlations in {path.name}, and matches "
            f"them to within {max(fit.max_correlation_error, 1e-6):.1g}.{prior}"
        )
        return GivenModel(parts[0].path, fit.model)

    @staticmethod
    def periods(log: "mo.Scenarios", path: str) -> str:
        name = Path(path).name
        if log.footing == footings.UNAVAILABILITY:
            return f"how long each outage of {name} lasted, so probabilities are unavailabilities"
        length = f" ({log.footing} each)" if log.footing else ""
        periods = f"the {len(log.failed):,} periods of {name}{length}"
        return f"{periods}, so probabilities are for one period"

    def _default_model(self, network: Network, mean_rate: float | None) -> FailureModel:
        if self.footing is not None:
            raise InputError("--footing goes with failure data, and there is none")
        if self.instance is not None:
            name = self.instance.name
            model = self.instance.failures
            if mean_rate is not None:
                model = mo.load_instance(name, mean_rate=mean_rate).failures
            kind = "seismic" if isinstance(model, mo.Seismic) else "standard"
            self.notes.append(
                f"The failure model of {name} is the synthetic {kind} one, not measured data."
            )
            return model
        network.warn_if_costs_are_unknown()
        self.note(
            "No failure data was given (--failures), so the synthetic standard recipe is used."
        )
        return mo.standard_failures(
            network, mean_rate=recipe.MEAN_RATE if mean_rate is None else mean_rate
        )
