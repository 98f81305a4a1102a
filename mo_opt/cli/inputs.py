"""From the command line's files and names to a network and a failure model."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import mo_opt as mo
from mo_opt._util import checks
from mo_opt.cli import arguments
from mo_opt.cli.terminal import tell
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, matched
from mo_opt.instances import recipe
from mo_opt.io import tabular, text
from mo_opt.io.failure_data import describes_failures
from mo_opt.io.table import Options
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
    period: str = "1d"
    log_start: str | None = None
    log_end: str | None = None
    day_first: bool | None = None
    progress: bool = False
    seed: int | None = None
    notes: list[str] = field(default_factory=list)
    instance: recipe.Instance | None = None
    _network_file: Path | None = None

    @classmethod
    def of(cls, parameters: Mapping[str, Any], **resolved: Any) -> "Inputs":
        """From those of a command's parameters that are named like a field."""
        given = {f.name: parameters[f.name] for f in fields(cls) if f.name in parameters}
        return cls(**(given | resolved))

    @property
    def reading(self) -> dict[str, Any]:
        """The options that every reader takes."""
        roles = {}
        for entry in self.columns or ():
            role, equals, name = entry.partition("=")
            if not equals:
                raise InputError(f"--column takes ROLE=NAME, such as cost=CAPEX, not {entry!r}")
            roles[role.strip().lower()] = name
        return {"columns": roles, "encoding": self.encoding, "decimal": self.decimal}

    @property
    def table_options(self) -> Options:
        return Options.of(**self.reading, sheet=None)

    def note(self, message: str) -> None:
        self.notes.append(message)
        tell(f"note: {message}")

    def network(self, name: str) -> Network:
        path = Path(name)
        if not path.is_file() and not path.suffix:
            self.instance = mo.load_instance(name)
            return self.instance.network
        self._network_file = path
        layout: dict[str, Any] = {
            "directed": self.directed,
            "geographic": self.geographic,
            "sheet": self.sheet,
        }
        return mo.read_network(path, nodes=self.nodes, **layout, **self.reading)

    def failure_file(self, path: Path, network: Network | None) -> FailureModel:
        window: dict[str, Any] = {
            "start": self.log_start,
            "end": self.log_end,
            "day_first": self.day_first,
        }
        file, sheet = arguments.with_sheet(path)
        sheet = sheet or (self.sheet if file == self._network_file else None)
        return mo.read_failures(
            file, network, period=self.period, sheet=sheet, **window, **self.reading
        )

    def correlations(self, path: Path, links: tuple[str, ...]) -> Any:
        file, sheet = arguments.with_sheet(path)
        return mo.read_correlations(file, links, sheet=sheet, **self.reading)

    def note_costs(self, network: Network) -> None:
        if self.instance is not None or network._lacks_costs:
            return
        if network.lengths is not None and (network.costs == network.lengths).all():
            self.note("Each link costs its length. --column cost=NAME takes a column instead.")
        elif (network.costs == 1).all():
            self.note("Each link costs 1. --column cost=NAME takes a column instead.")

    def model(
        self,
        network: Network,
        files: list[Path] | None,
        correlations: Path | None,
        mean_rate: float | None,
        mission_time: float | None,
    ) -> FailureModel:
        arguments.one_of(failures=files or None, mean_rate=mean_rate)
        own = self._network_file
        if (
            own is not None
            and own not in (arguments.with_sheet(path)[0] for path in files or ())
            and self._has_own_failures()
        ):
            if files or mean_rate is not None:
                self.note(f"The failure data in {own.name} is not used; --failures {own} adds it.")
            else:
                files = [own]
        models = [self._as_model(path, network) for path in files or ()]
        if correlations is not None:
            if len(models) != 1 or not isinstance(models[0], mo.Independent):
                raise InputError("--correlations goes with one file of failure probabilities")
            matrix = self.correlations(correlations, network.links)
            fit = mo.calibrate(
                models[0].p, matrix, links=network.links, progress=self.progress, rng=self.seed
            )
            models = [self._calibrated(fit, f"the correlations in {correlations.name}")]
        model = _combined(models, network) if models else self._default_model(network, mean_rate)
        perfect = (
            [name for name, p in zip(network.links, model.marginals(), strict=True) if not p]
            if models
            else []
        )
        if perfect:
            self.note(
                f"The failure data has no failure for {checks.some(perfect)}, which are taken as "
                "perfect."
            )
        return self.at_time(model, mission_time)

    @staticmethod
    def at_time(model: FailureModel, time: float | None) -> FailureModel:
        return model if time is None else model._at(checks.number(time, "--mission-time"))

    def built_links(
        self, values: list[str] | None, network: Network, what: str
    ) -> list[str] | None:
        """Names; or a file that holds a saved design, or a list of links."""
        if values and len(values) == 1 and Path(values[0]).suffix and Path(values[0]).is_file():
            data = text.read_bytes(values[0])
            if text.structure_of(data) == "json" and b'"$Design"' in data:
                return list(mo.load(values[0]).links)
            return list(mo.read_network(values[0], **self.reading).links)
        return arguments.named(values, network.links, what)

    def _has_own_failures(self) -> bool:
        if self._network_file is None:
            return False
        data = text.read_bytes(self._network_file)
        if not tabular.is_binary(data) and text.structure_of(data):
            return b'"$Instance"' in data
        options = Options.of(**self.reading, sheet=self.sheet)
        with warnings.catch_warnings(action="ignore"):  # the network's reader gave them already
            return tabular.holds_table(data, self._network_file, describes_failures, options)

    def _as_model(self, path: Path, network: Network) -> FailureModel:
        model = matched(network, self.failure_file(path, network))
        if not isinstance(model, mo.Scenarios) or path.suffix.lower() == ".json":
            return model
        fit = mo.calibrate_log(model, progress=self.progress, rng=self.seed)
        return self._calibrated(fit, self.periods(model, path))

    def periods(self, log: "mo.Scenarios", path: Path) -> str:
        return (
            f"the {len(log.failed):,} periods of {path.name} (--period {self.period}), so "
            "probabilities are for one period"
        )

    def _calibrated(self, fit: Any, source: str) -> FailureModel:
        model: FailureModel = fit.model
        self.note(
            f"The failure model was calibrated to {source}. It has {len(fit.model.shocks):,} "
            "shocks, "
            f"and matches the correlations to within {max(fit.max_correlation_error, 1e-6):.1g}."
        )
        return model

    def _default_model(self, network: Network, mean_rate: float | None) -> FailureModel:
        if self.instance is not None:
            name = self.instance.name
            model = (
                self.instance.failures
                if mean_rate is None
                else mo.load_instance(name, mean_rate=mean_rate).failures
            )
            kind = "seismic" if isinstance(model, mo.Seismic) else "standard"
            self.notes.append(
                f"The failure model of {name} is the synthetic {kind} one, not measured data."
            )
            return model
        network._warn_if_costs_are_unknown()
        self.note(
            "No failure data was given (--failures), so the synthetic standard recipe is used."
        )
        return mo.standard_failures(
            network, mean_rate=recipe.MEAN_RATE if mean_rate is None else mean_rate
        )


def _combined(models: list[FailureModel], network: Network) -> FailureModel:
    """Independent sources of failure together: their shocks add up."""
    if len(models) == 1:
        return models[0]
    shocks: dict[tuple[int, ...], float] = {}
    for model in models:
        table = model._shock_table()
        if table is None or model._conditions().size:
            raise InputError(f"{model!r} cannot be combined with other --failures")
        for links, hazard in zip(table.members.tuples(), table.hazard.tolist(), strict=True):
            shocks[links] = shocks.get(links, 0.0) + hazard
    return mo.MarshallOlkin(shocks, network.links)
