"""From the command line's failure data to a failure model."""

from pathlib import Path
from typing import Any

import numpy as np

import mo_opt as mo
from mo_opt import footing as footings
from mo_opt._util import checks
from mo_opt._util.notes import SyntheticNote
from mo_opt._util.types import Floats
from mo_opt.calibration.results import PRIORS
from mo_opt.cli import arguments
from mo_opt.cli.inputs import Inputs
from mo_opt.cli.options import FailureFiles, FailureScale
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel
from mo_opt.failures.matching import matched
from mo_opt.instances import recipe
from mo_opt.io.failures import combining
from mo_opt.io.failures.correlations import correlations_in
from mo_opt.io.failures.events import reading as events
from mo_opt.io.failures.evidence import Evidence, GivenModel
from mo_opt.io.failures.logs.log_times import LogOptions
from mo_opt.io.failures.reading import Reader
from mo_opt.network import Network

_DEFAULT_PERIOD = "1d"
_LEAST_ERROR_SHOWN = 1e-6  # so that a note does not present rounding noise as a fit's accuracy
_NEEDS_PROBABILITIES = "--correlations goes with one file of failure probabilities"


class FailureInputs:
    """Reads a command's failure data. ``progress`` and ``seed`` are for fitting a model to it."""

    def __init__(self, inputs: Inputs, *, progress: bool, seed: int | None) -> None:
        self.inputs = inputs
        self._reading = inputs.reading
        self._progress = progress
        self._seed = seed

    def model(self, network: Network, files: FailureFiles, scale: FailureScale) -> FailureModel:
        """From the given files; or else from the network's own; or else the synthetic one."""
        given = {"failures": files.failures or None, "events": files.events or None}
        arguments.one_of(**given, mean_rate=scale.mean_rate)
        arguments.one_of(events=given["events"], correlations=files.correlations)
        if files.years is not None and not files.events:
            raise InputError("--years goes with --events")
        parts = self._all_evidence(network, files, wants_synthetic=scale.mean_rate is not None)
        self.note_unused([part.path for part in parts], can_be_added=not files.events)
        if parts:
            model = self._model_from(parts, network)
        else:
            self.inputs.options.check_served()
            model = self._synthetic_model(network, scale.mean_rate)
        return at_mission_time(model, scale)

    def observations(self, path: Path, network: Network | None) -> FailureModel:
        """The data of one file, with a log left as it is."""
        return self._combined(self._evidence_in(path, network), network, keeps_a_lone_log=True)

    def correlations(self, path: Path, links: tuple[str, ...]) -> Any:
        """The matrix in a file, in the order of these links."""
        file, sheet = arguments.with_sheet(path)
        return correlations_in(file, links, self.inputs.options_for(sheet))

    def moments(
        self, network: Network, model: FailureModel, correlations: Path | None
    ) -> tuple[Floats, Floats]:
        """The probabilities, and the correlations with NaN where the data does not give them."""
        model = matched(network, model)
        p = model.marginals()
        if correlations is not None:
            if not isinstance(model, mo.Independent):
                raise InputError(_NEEDS_PROBABILITIES)
            return p, self.correlations(correlations, network.links)
        if isinstance(model, mo.Independent):
            self.inputs.note("No --correlations were given, so the bounds allow for any.")
            return p, np.where(np.eye(len(p)), 1.0, np.nan)
        if model.log_uncertainties:
            self.inputs.note("The bounds take the log's estimates as exact.")
        return p, model.correlation()

    def observed_links(self, log: mo.Scenarios) -> list[str] | None:
        """The links that a log covers: the existing ones, and any that failed. None means all."""
        names = log.links or ()
        has_failed = np.atleast_1d(log.failed.any(axis=0))
        never_failed = [name for name, failed in zip(names, has_failed, strict=False) if not failed]
        existing = self.inputs.existing_links
        if not existing:
            if never_failed:
                self.inputs.note(
                    f"{checks.some(never_failed)} never failed in the log, "
                    "and are taken to have been watched all along. "
                    "If they are candidates, name the others with --existing."
                )
            return None
        unobserved = [name for name in never_failed if name not in existing]
        if unobserved:
            self.inputs.note(
                f"{checks.some(unobserved)} have no history, "
                "so they get the fleet's rate for their length, "
                "and common causes like those of their neighbours."
            )
        return [name for name in names if name not in unobserved]

    def note_unused(self, used: list[str], can_be_added: bool = True) -> None:
        """Name the failure data in the network's file that is outside the used tables."""
        own_file = self.inputs.own_file
        if own_file is not None:
            for line in own_file.unused(used, self.inputs.options, can_be_added):
                self.inputs.note(line)

    def _all_evidence(
        self, network: Network, files: FailureFiles, wants_synthetic: bool
    ) -> list[Evidence]:
        """The data on links, with its correlations if they are given, and the data on sites."""
        if files.events:
            return [self._events(files.events, files.years, network)]
        own_file = None if wants_synthetic else self.inputs.own_file
        parts: list[Evidence] = []
        if files.failures:
            for path in files.failures:
                parts += self._evidence_in(path, network)
        elif own_file is not None:
            parts = own_file.evidence(self._reader(network, self._reading.network_file.sheet))
            if not parts:
                own_file.refuse_if_failures_were_meant()

        if files.correlations is not None:
            parts = [self._with_correlations(parts, files.correlations, network)]

        if own_file is not None:
            already_read = {part.path for part in parts if getattr(part, "is_per_site", False)}
            of_sites = own_file.site_evidence(self._reader(network, None))
            of_sites = [part for part in of_sites if part.path not in already_read]
            if of_sites and not parts:
                self.inputs.note("Only the sites have failure data, so no link fails by itself.")
            parts += of_sites
        return parts

    def _events(self, paths: list[Path], years: float | None, network: Network) -> Evidence:
        tables = []
        for file, sheet in map(arguments.with_sheet, paths):
            tables += events.tables_in(file, network, self.inputs.options_for(sheet))
        return GivenModel(tables[0].path, events.of_tables(tables, network, years))

    def _evidence_in(self, path: Path, network: Network | None) -> list[Evidence]:
        file, sheet = arguments.with_sheet(path)
        own_file = self.inputs.own_file
        if own_file is None or not own_file.is_at(file):
            return self._reader(network, sheet).read(file)
        reader = self._reader(network, sheet or self._reading.network_file.sheet)
        return own_file.evidence(reader) or reader.read(file)

    def _reader(self, network: Network | None, sheet: str | None) -> Reader:
        reading = self._reading
        log_options = LogOptions(
            reading.time_basis.period or _DEFAULT_PERIOD,
            reading.log_span.log_start,
            reading.log_span.log_end,
            reading.failure_rows.day_first,
            reading.failure_rows.timezone,
        )
        options = self.inputs.options_for(sheet)
        return Reader(network, options, log_options, reading.failure_rows.skip_unknown)

    def _model_from(self, parts: list[Evidence], network: Network) -> FailureModel:
        model = matched(network, self._combined(parts, network, keeps_a_lone_log=False))
        if len(parts) > 1 or model.footing != parts[0].footing:
            self.inputs.note(f"The failure model gives {footings.in_words(model.footing)}.")
        perfect = [name for name, p in zip(network.links, model.marginals(), strict=True) if not p]
        if perfect:
            self.inputs.note(
                f"The failure data has no failure for {checks.some(perfect)}, "
                "which are taken as perfect."
            )
        return model

    def _combined(
        self, parts: list[Evidence], network: Network | None, *, keeps_a_lone_log: bool
    ) -> FailureModel:
        return combining.combined(
            parts,
            network,
            self._footing(parts),
            self._fitted_to_log,
            keeps_a_lone_log=keeps_a_lone_log,
            existing=self.inputs.existing_links,
        )

    def _footing(self, parts: list[Evidence]) -> str | None:
        """That of ``--footing``; or else a log's ``--period``, if all the data can give that."""
        basis = self._reading.time_basis
        if basis.footing is not None:
            return footings.checked(basis.footing)
        logs = [part for part in parts if part.is_observed]
        if basis.period is None or not logs:
            return None
        of_the_log = logs[0].footing
        is_possible = all(part.footing and part.can_give(of_the_log) for part in parts)
        return of_the_log if is_possible else None

    def _fitted_to_log(self, log: mo.Scenarios, network: Network | None, path: str) -> FailureModel:
        fit = mo.calibrate_log(
            log,
            network=network,
            observed=self.observed_links(log),
            progress=self._progress,
            rng=self._seed,
        )
        self.inputs.note(f"The failure model was calibrated to {describe_log(log, path)}.")
        return fit.as_model

    def _with_correlations(self, parts: list[Evidence], path: Path, network: Network) -> Evidence:
        """A model that is calibrated to the one file of probabilities and to these correlations."""
        if len(parts) != 1 or parts[0].is_observed:
            raise InputError(_NEEDS_PROBABILITIES)
        footing = self._footing(parts)
        model = combining.combined(
            parts, network, footing, self._fitted_to_log, keeps_a_lone_log=True
        )
        model = matched(network, model)
        if not isinstance(model, mo.Independent):
            raise InputError(_NEEDS_PROBABILITIES)

        fit = mo.calibrate(
            model.p,
            self.correlations(path, network.links),
            network=network,
            links=network.links,
            footing=model.footing,
            progress=self._progress,
            rng=self._seed,
        )
        error = max(fit.max_correlation_error, _LEAST_ERROR_SHOWN)
        prior = f" Its prior is {PRIORS[fit.prior]}." if fit.prior else ""
        self.inputs.note(
            f"The failure model was calibrated to the correlations in {path.name}, "
            f"and matches them to within {error:.1g}.{prior}"
        )
        return GivenModel(parts[0].path, fit.model)

    def _synthetic_model(self, network: Network, mean_rate: float | None) -> FailureModel:
        if self._reading.time_basis.footing is not None:
            raise InputError("--footing goes with failure data, and there is none")
        if self.inputs.instance is not None and self.inputs.own_file is None:
            return self._model_of_instance(self.inputs.instance, mean_rate)
        network.warn_if_costs_are_unknown()
        self.inputs.note(
            SyntheticNote(
                "No failure data was given (--failures), so the synthetic standard recipe is used."
            )
        )
        if mean_rate is None:
            mean_rate = recipe.MEAN_RATE
        return mo.standard_failures(network, mean_rate=mean_rate)

    def _model_of_instance(self, instance: mo.Instance, mean_rate: float | None) -> FailureModel:
        model = instance.failures
        if mean_rate is not None:
            model = mo.load_instance(instance.name, mean_rate=mean_rate).failures
        kind = "seismic" if isinstance(model, mo.Seismic) else "standard"
        # This note is not printed. It is for the reader of a report, who did not pick the instance.
        note = f"The failure model of {instance.name} is the synthetic {kind} one"
        self.inputs.notes.append(SyntheticNote(f"{note}, not measured data."))
        return model


def at_mission_time(model: FailureModel, scale: FailureScale) -> FailureModel:
    """The model at ``--mission-time``, if that is given."""
    if scale.mission_time is None:
        return model
    return model.at_time(checks.number(scale.mission_time, "--mission-time"))


def describe_log(log: mo.Scenarios, path: str) -> str:
    """The end of a sentence that says what a model was fitted to."""
    name = Path(path).name
    if log.footing == footings.UNAVAILABILITY:
        return f"how long each outage of {name} lasted, so probabilities are unavailabilities"
    length = f" ({log.footing} each)" if log.footing else ""
    periods = f"the {len(log.failed):,} periods of {name}{length}"
    return f"{periods}, so probabilities are for one period"
