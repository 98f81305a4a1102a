"""The work of ``mo-opt reliability``: check the options, read the files, and evaluate."""

from dataclasses import replace
from typing import Any

import mo_opt as mo
from mo_opt._util import seeds
from mo_opt._util.types import Floats
from mo_opt.cli import arguments
from mo_opt.cli.failure_inputs import FailureInputs, at_mission_time
from mo_opt.cli.inputs import Inputs
from mo_opt.cli.options import FailureFiles, Reading, Results, Run, Service
from mo_opt.cli.outputs import Outputs
from mo_opt.cli.reliability_options import Question
from mo_opt.errors import InputError
from mo_opt.upgrades import placed_sources


def check_combinations(question: Question, results: Results, run: Run) -> None:
    """Refuse options that cannot be used together."""
    view = question.view
    service = question.service
    routes = question.routes
    estimator = question.estimator
    tables = {"pairs": view.pairs, "sites": view.sites, "importance": view.importance}
    over_time = {"times": view.times, "mttf": view.mttf}
    one_of = arguments.one_of

    one_of(**tables, bounds=view.bounds, **over_time)
    one_of(**tables, bounds=view.bounds, max_hops=routes.max_hops, paths=routes.paths != 1)
    one_of(**tables, **over_time, time_limit=run.time_limit)
    one_of(**tables, bounds=view.bounds, relative_error=estimator.relative_error)
    one_of(bounds=view.bounds, samples=estimator.samples)
    one_of(pairs=view.pairs, sites=view.sites, terminals=service.terminals or None)
    one_of(pairs=view.pairs, sources=service.sources or None)
    one_of(pairs=view.pairs, bounds=view.bounds, **over_time, weights=service.weights)
    one_of(
        p=question.p,
        failures=question.failure_files.failures or question.failure_files.correlations,
        events=question.failure_files.events or None,
        mean_rate=question.failure_scale.mean_rate,
    )
    if view.bounds:
        arguments.warn_if_unused("--bounds", method=estimator.method != "auto")
    if results.plot is not None and not view.pairs and view.times is None:
        raise InputError("--plot goes with --pairs or --times")
    one_of(bounds=view.bounds, events=question.failure_files.events or None)
    one_of(pairs=view.pairs, bounds=view.bounds, **over_time, traffic=service.traffic)


class ReliabilityRun:
    """One run of the command. Making it reads the files, and ``evaluate`` does the rest."""

    def __init__(
        self, network_name: str, question: Question, results: Results, run: Run, reading: Reading
    ) -> None:
        self._question = question
        self._run = run
        self._outputs = Outputs(results)
        self._seed = seeds.to_seed(run.seed)
        _check_inputs_are_kept(network_name, question, results, reading)

        service = question.service
        self._inputs = Inputs(reading, weights=service.weights)
        self._network = self._inputs.network(network_name, question.routes.existing)
        self._links = self._read_built_links()
        self._upgrades = self._read_upgrades()
        asked = self._read_service(service)
        self._terminals, self._sources = asked.get("terminals"), asked.get("sources")
        self._weights, self._traffic = asked.get("weights"), asked.get("traffic")
        if question.view.sites and not (service.sources or self._traffic):
            raise InputError("--sites goes with --sources or --traffic")

        failures = FailureInputs(self._inputs, progress=self._outputs.progress, seed=self._seed)
        self._model = self._read_model(failures)
        self._moments = None
        if question.view.bounds:
            correlations = question.failure_files.correlations
            self._moments = failures.moments(self._network, self._model, correlations)
        self._inputs.finish()

    def evaluate(self) -> None:
        """Compute and deliver the view that was chosen."""
        view = self._question.view
        deliver = self._outputs.deliver
        if self._moments is not None:
            deliver(self._bounds(*self._moments))
        elif view.pairs:
            deliver(self._pairs(), mo.plot_pairs)
        elif view.sites:
            deliver(self._sites())
        elif view.importance:
            deliver(self._importance())
        elif view.mttf:
            deliver(self._mean_time_to_failure())
        elif view.times is not None:
            deliver(self._curve(view.times), mo.plot_survival)
        else:
            deliver(self._reliability())

    def _read_service(self, service: Service) -> dict[str, Any]:
        """A saved design for traffic brings its modules, and by default that traffic."""
        asked = self._inputs.service(service, self._network, bool(placed_sources(self._upgrades)))
        design = self._inputs.saved_design(self._question.routes.links)
        view = self._question.view
        is_about_links = view.pairs or view.bounds or view.mttf or view.times is not None
        if design is None or design.traffic is None or is_about_links:
            return asked
        if all(each is None for each in asked.values()):
            asked["traffic"] = design.traffic
        if "traffic" in asked:
            self._links = replace(design, upgrades=())
        return asked

    def _read_built_links(self) -> Any:
        """Those of ``--links``; or else the existing ones; or else all."""
        given = self._inputs.built_links(self._question.routes.links, self._network, "--links")
        if given is not None:
            return given
        existing = self._inputs.existing_links
        if not existing:
            return self._network.links
        if len(existing) < len(self._network.links):
            self._inputs.note(
                f"Only the {len(existing)} existing links are built; --links all adds the rest."
            )
        return existing

    def _read_upgrades(self) -> tuple[mo.Upgrade, ...]:
        """Those of ``--upgrades``, and those that a saved design of ``--links`` buys."""
        routes, view = self._question.routes, self._question.view
        design = self._inputs.saved_design(routes.links)
        of_the_design = () if design is None else design.upgrades
        arguments.one_of(links=bool(of_the_design), upgrades=routes.upgrades)
        bought = of_the_design or self._inputs.upgrades(routes.upgrades, self._network)
        if bought and (view.pairs or view.bounds or view.mttf or view.times is not None):
            raise InputError("upgrades do not go with --pairs, --bounds, --mttf or --times")
        return bought

    def _read_model(self, failures: FailureInputs) -> mo.FailureModel:
        question = self._question
        if question.p is not None:
            failures.note_unused([])
            footing = self._inputs.reading.time_basis.footing
            model = mo.Independent(question.p, links=self._network.links, footing=footing)
            return at_mission_time(model, question.failure_scale)
        files = question.failure_files
        if question.view.bounds:
            # The bounds take the correlations as they are, so no model is fitted to them.
            files = FailureFiles(failures=files.failures)
        return failures.model(self._network, files, question.failure_scale)

    def _bounds(self, p: Floats, correlation: Floats) -> mo.ReliabilityBounds:
        bounds = mo.reliability_bounds(
            self._network,
            p,
            correlation,
            terminals=self._terminals,
            sources=self._sources,
            links=self._links,
            time_limit=self._run.time_limit,
            progress=self._outputs.progress,
        )
        return replace(bounds, footing=self._model.footing)

    def _pairs(self) -> mo.PairReliability:
        return mo.pair_reliability(method=self._question.estimator.method, **self._common())

    def _sites(self) -> mo.SiteReliability | mo.DemandReliability:
        if self._traffic is not None:
            return mo.demand_reliability(
                traffic=self._traffic,
                upgrades=self._upgrades,
                method=self._question.estimator.method,
                **self._common(),
            )
        assert self._sources is not None
        return mo.site_reliability(
            sources=self._sources,
            weights=self._weights,
            upgrades=self._upgrades,
            method=self._question.estimator.method,
            **self._common(),
        )

    def _importance(self) -> mo.Importance:
        return mo.importance(
            traffic=self._traffic,
            terminals=self._terminals,
            sources=self._sources,
            weights=self._weights,
            upgrades=self._upgrades,
            method=self._question.estimator.method,
            **self._common(),
        )

    def _mean_time_to_failure(self) -> mo.TimeToFailure:
        estimator = self._question.estimator
        arguments.one_of(mttf=True, method=estimator.method != "auto")
        return mo.mean_time_to_failure(
            relative_error=estimator.relative_error, **self._connectivity(), **self._common()
        )

    def _curve(self, times: str) -> mo.ReliabilityCurve:
        estimator = self._question.estimator
        return mo.reliability_curve(
            times=arguments.numbers(times, "--times"),
            method=estimator.method,
            relative_error=estimator.relative_error,
            **self._connectivity(),
            **self._common(),
        )

    def _reliability(self) -> mo.Reliability:
        estimator = self._question.estimator
        return mo.reliability(
            traffic=self._traffic,
            weights=self._weights,
            upgrades=self._upgrades,
            method=estimator.method,
            relative_error=estimator.relative_error,
            time_limit=self._run.time_limit,
            **self._connectivity(),
            **self._common(),
        )

    def _common(self) -> dict[str, Any]:
        """The keywords that every view but the bounds takes."""
        return {
            "network": self._network,
            "model": self._model,
            "links": self._links,
            "samples": self._question.estimator.samples,
            "progress": self._outputs.progress,
            "rng": self._seed,
        }

    def _connectivity(self) -> dict[str, Any]:
        """The keywords that say when the network counts as connected."""
        return {
            "terminals": self._terminals,
            "sources": self._sources,
            "max_hops": self._question.routes.max_hops,
            "paths": self._question.routes.paths,
        }


def _check_inputs_are_kept(
    network_name: str, question: Question, results: Results, reading: Reading
) -> None:
    read = [
        network_name,
        reading.tables.nodes,
        question.failure_files.correlations,
        question.service.weights,
        question.service.traffic,
        *(question.failure_files.failures or ()),
        *(question.failure_files.events or ()),
        question.routes.upgrades,
        *(question.routes.links or ()),
        *(question.routes.existing or ()),
    ]
    arguments.refuse_to_overwrite(read, [results.output])
