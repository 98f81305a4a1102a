"""The work of ``mo-opt design``: check the options, read the files, solve, and write."""

from pathlib import Path
from typing import Any

import mo_opt as mo
from mo_opt._util import files, seeds
from mo_opt.cli import arguments, terminal
from mo_opt.cli.design_options import Aim, Destinations, LinkRules, Question, Sample, Search
from mo_opt.cli.failure_inputs import FailureInputs
from mo_opt.cli.inputs import Inputs
from mo_opt.cli.options import Reading, Service
from mo_opt.cli.outputs import Outputs
from mo_opt.errors import InputError
from mo_opt.io.export import check_export
from mo_opt.upgrades import placed_sources

_SECONDS_TO_COMPARE = 60.0  # in a report, with the design for independent links


def check_combinations(question: Question, sample: Sample, destinations: Destinations) -> None:
    """Refuse options that cannot be used together."""
    aim = question.aim
    exports = destinations.export or None
    # A report can show a frontier beside the design for one budget or target.
    arguments.one_of(
        budget=aim.budget,
        budget_share=aim.budget_share,
        min_reliability=aim.min_reliability,
        max_downtime=aim.max_downtime,
        frontier=None if destinations.report else aim.frontier,
    )
    arguments.one_of(frontier=aim.frontier, replications=sample.replications not in (None, 1))
    if _is_only_a_frontier(aim):
        arguments.one_of(frontier=aim.frontier, export=exports)
    if not destinations.report:
        arguments.one_of(frontier=aim.frontier, loss_cost=aim.loss_cost)

    model_file = destinations.write_model
    arguments.one_of(write_model=model_file, frontier=aim.frontier or None)
    arguments.one_of(write_model=model_file, report=destinations.report)
    arguments.one_of(write_model=model_file, export=exports)
    arguments.one_of(write_model=model_file, weights=question.service.weights or None)
    arguments.one_of(write_model=model_file, upgrades=question.rules.upgrades)
    arguments.one_of(write_model=model_file, min_site_reliability=aim.min_site_reliability)
    arguments.one_of(write_model=model_file, loss_cost=aim.loss_cost)
    arguments.one_of(write_model=model_file, traffic=question.service.traffic)
    if question.rules.standard_modules and question.service.traffic is None:
        raise InputError("--standard-modules goes with --traffic")
    if model_file is not None:
        results = destinations.results
        arguments.warn_if_unused(
            "--write-model", output=results.output, plot=results.plot, json=results.as_json
        )


class DesignRun:
    """One run of the command. Making it reads the files, and ``solve`` does the rest."""

    def __init__(
        self,
        network_name: str,
        question: Question,
        sample: Sample,
        search: Search,
        destinations: Destinations,
        reading: Reading,
    ) -> None:
        self._network_name = network_name
        self._aim = question.aim
        self._sample = sample
        self._search = search
        self._destinations = destinations
        self._outputs = Outputs(destinations.results)
        self._seed = seeds.to_seed(search.run.seed)
        _check_inputs_are_kept(network_name, question, destinations, reading)

        rules = question.rules
        self._inputs = Inputs(
            reading, weights=question.service.weights, promises=self._aim.min_site_reliability
        )
        self._network = self._inputs.network(network_name, rules.existing, rules.standard_modules)
        self._inputs.note_costs(self._network)
        _check_destinations(self._network, destinations)

        self._problem_keywords = self._read_problem(question.service, question.rules)
        failures = FailureInputs(self._inputs, progress=self._outputs.progress, seed=self._seed)
        self._model = failures.model(self._network, question.failure_files, question.failure_scale)
        self._search_keywords = self._read_search()
        self._inputs.finish()

    def solve(self) -> None:
        """Find the frontier, the design or both, and write what was asked for."""
        try:
            self._solve()
        except mo.SolverError as error:
            if isinstance(error.so_far, mo.Design):
                self._deliver(error.so_far, None)
            elif error.so_far is not None:
                self._outputs.deliver(error.so_far, mo.plot_frontier)
            raise

    def _solve(self) -> None:
        frontier = None
        if self._aim.frontier is not None:
            frontier = self._find_frontier(self._aim.frontier)
            if _is_only_a_frontier(self._aim):
                self._outputs.deliver(frontier, mo.plot_frontier)
                self._write_report(frontier, frontier)
                return

        target = _target(self._aim)
        budget = self._budget() if target is None else None
        problem = self._problem_keywords | {
            "budget": budget,
            "min_reliability": target,
            "loss_cost": self._aim.loss_cost,
        }
        if self._destinations.write_model is not None:
            self._write_model(problem, self._destinations.write_model)
        else:
            self._deliver(self._find_design(problem), frontier)

    def _read_problem(self, service: Service, rules: LinkRules) -> dict[str, Any]:
        """The keywords that say what is solved, apart from the budget or the target."""
        network = self._network
        inputs = self._inputs
        sample = self._sample
        sampling = sample.sampling
        if self._aim.frontier is not None and sample.replications is not None:
            # A frontier takes no replications, but one replication still asks for a sample.
            sampling = sampling or "auto"
        upgrades = inputs.upgrades(rules.upgrades, network)
        return {
            **inputs.service(service, network, bool(placed_sources(upgrades))),
            "upgrades": upgrades,
            "min_site_reliability": inputs.promises(network),
            "alternatives": [_alternatives(text, network) for text in rules.alternatives or ()],
            "existing": inputs.existing_links,
            "forbidden": inputs.built_links(rules.forbidden, network, "--forbidden") or (),
            "scenarios": sample.scenarios,
            "sampling": sampling,
            "formulation": sample.formulation and arguments.formulation(sample.formulation),
            "max_degree": rules.max_degree,
            "rules": inputs.rules(rules.own_rules, network),
            "rng": self._seed,
        }

    def _read_search(self) -> dict[str, Any]:
        """The keywords that say how it is solved."""
        search = self._search
        return {
            "solver": search.solver,
            "gap": search.gap,
            "start": self._inputs.saved_design(search.start)
            or self._inputs.built_links(search.start, self._network, "--start"),
            "solver_options": arguments.solver_options(search.solver_settings.solver_options),
            "log": search.solver_settings.log,
            "time_limit": search.run.time_limit,
            "progress": self._outputs.progress,
        }

    def _budget(self) -> float | None:
        aim = self._aim
        if aim.budget is not None:
            return aim.budget
        buys_modules = "traffic" in self._problem_keywords and any(self._network.modules)
        if buys_modules and aim.budget_share is not None:
            raise InputError(
                "--budget-share knows only the links' costs; give a --budget for modules"
            )
        if aim.budget_share is not None:
            return mo.standard_budget(self._network, share=aim.budget_share)
        if aim.min_site_reliability is not None or aim.loss_cost is not None:
            return None
        if self._inputs.instance is not None:
            return self._inputs.instance.budget
        if buys_modules:
            raise InputError(
                "to buy modules, give a --budget, a --min-reliability or a --loss-cost"
            )
        budget = mo.standard_budget(self._network)
        self._inputs.note(
            f"No --budget was given, so it is {budget:,.10g}: a spanning tree and 40% of the rest."
        )
        return budget

    def _find_frontier(self, budgets_text: str) -> mo.Frontier:
        budgets = arguments.numbers(budgets_text, "--frontier")
        with arguments.executor(self._search.parallel) as executor:
            return mo.design_frontier(
                self._network,
                self._model,
                budgets,
                executor=executor,
                **self._problem_keywords,
                **self._search_keywords,
            )

    def _find_design(self, problem: dict[str, Any]) -> mo.Design:
        with arguments.executor(self._search.parallel) as executor:
            return mo.design_network(
                self._network,
                self._model,
                replications=self._sample.replications,
                executor=executor,
                **problem,
                **self._search_keywords,
            )

    def _write_model(self, problem: dict[str, Any], path: Path) -> None:
        # build_design has defaults of its own where design_network takes None.
        given = {name: value for name, value in problem.items() if value is not None}
        del given["upgrades"]
        mo.build_design(self._network, self._model, **given).write(path)

    def _deliver(self, design: mo.Design, frontier: mo.Frontier | None) -> None:
        self._outputs.deliver(
            design, lambda result, ax: mo.plot_design(result, self._network, ax=ax)
        )
        exports = self._destinations.export or []
        if not design.message:
            for path in exports:
                mo.export_design(design, self._network, path)
            self._write_report(design, frontier)
        elif design.nearest is not None:  # a missed target, on which there is still a report
            if exports:
                terminal.tell("note: Without a design, no export is written.")
            self._write_report(design, frontier)
        elif exports or self._destinations.report:
            terminal.tell("note: Without a design, no report or export is written.")

    def _write_report(self, result: mo.Design | mo.Frontier, frontier: mo.Frontier | None) -> None:
        if self._destinations.report is None:
            return
        if self._outputs.progress:
            terminal.tell(
                "note: Writing the report, which evaluates other designs to compare with."
            )
        mo.write_report(
            result,
            self._network,
            self._model,
            self._destinations.report,
            frontier=frontier,
            rules=self._problem_keywords["rules"],
            title=f"Network design: {Path(self._network_name).stem}",
            notes=terminal.as_notes(self._inputs.notes),
            time_limit=self._search.run.time_limit or _SECONDS_TO_COMPARE,
            progress=self._outputs.progress,
        )


def _is_only_a_frontier(aim: Aim) -> bool:
    others = (aim.budget, aim.budget_share, aim.min_reliability, aim.max_downtime, aim.loss_cost)
    return aim.frontier is not None and all(other is None for other in others)


def _target(aim: Aim) -> str | None:
    """The library's ``min_reliability``, which takes a downtime too."""
    if aim.max_downtime is None:
        return aim.min_reliability
    has_a_unit = aim.max_downtime.rstrip()[-1:].isalpha()
    return aim.max_downtime if has_a_unit else f"{aim.max_downtime} minutes"


def _alternatives(text: str, network: mo.Network) -> list[str]:
    links = arguments.named([text], network.links, "--alternatives") or []
    if len(set(links)) < 2:
        raise InputError(f"--alternatives is {text!r}; name two or more links, as A,B")
    return links


def _check_inputs_are_kept(
    network_name: str, question: Question, destinations: Destinations, reading: Reading
) -> None:
    read = [
        network_name,
        reading.tables.nodes,
        question.failure_files.correlations,
        question.service.weights,
        question.service.traffic,
        question.rules.own_rules,
        question.rules.upgrades,
        question.aim.min_site_reliability,
        *(question.failure_files.events or ()),
        *(question.failure_files.failures or ()),
    ]
    written = [
        destinations.results.output,
        destinations.results.plot,
        destinations.report,
        destinations.write_model,
        *(destinations.export or ()),
    ]
    arguments.refuse_to_overwrite(read, written)


def _check_destinations(network: mo.Network, destinations: Destinations) -> None:
    if destinations.report is not None:
        files.check_writable(destinations.report)
    for path in destinations.export or ():
        check_export(network, path)
