"""Build, amend, solve: the Pyomo model in an expert's hands."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mo_opt._util import checks, seeds
from mo_opt._util.files import replacing
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.combinations import refuse_clashes
from mo_opt.design.evaluate import evaluated, finished, no_design
from mo_opt.design.formulation import Formulation
from mo_opt.design.on_sample.build import SampleModel, as_amended, build_model
from mo_opt.design.on_sample.sample_warnings import warn_of_a_weak_sample
from mo_opt.design.on_sample.sampling import draw_for
from mo_opt.design.on_sample.solve import relaxation_bound, solve
from mo_opt.design.on_sample.verify import rigorous_bound
from mo_opt.design.outcome import Obstacle, Outcome
from mo_opt.design.question.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.rules.model import LinkModel, RuleFunction
from mo_opt.design.settings import DEFAULT_SCENARIOS, Sample, Settings
from mo_opt.design.start import checked_start, find_start
from mo_opt.errors import MoOptWarning
from mo_opt.failures.base import FailureModel
from mo_opt.failures.events import yearly_rate
from mo_opt.network import Network
from mo_opt.solvers.pyomo_lock import pyomo_lock

_WRITERS = {".lp": "cpxlp", ".mps": "mps"}  # Pyomo warns if it gets another name for them


class DesignModel(LinkModel):
    """A design problem on fixed scenarios, as ``build_design`` returns it.

    Attributes:
        model: The Pyomo model. ``model.x[position]`` is 1 where a link is built. Add linear
            constraints and variables of your own, or fix variables; leave the objective as it is.

    Methods:
        x: The variable of a link.
        degree: The number of built links at a node, as a Pyomo expression.
        add_lazy: Add a family of rows that are too many to write down.
        solve: Solve the model as it now stands.
        relax: The bound of the linear relaxation.
        write: Export the model to an LP or MPS file.

    Example:
        >>> import pyomo.environ as pyo
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("C", "A")])
        >>> problem = mo.build_design(network, mo.Independent([0.1, 0.2, 0.3]), budget=2, rng=0)
        >>> problem.solve().links
        ('A-B', 'B-C')
        >>> problem.model.one_at_b = pyo.Constraint(expr=problem.degree("B") <= 1)
        >>> problem.solve().links
        ('A-B', 'C-A')
    """

    def __init__(self, problem: Problem, built: SampleModel, sample: Sample, seed: int) -> None:
        super().__init__(built.pyomo, problem.network)
        self._problem = problem
        self._built = built
        self._sample = sample
        self._seed = seed

    def solve(
        self,
        *,
        solver: Any = "scip",
        gap: float | None = None,
        start: Iterable[Link] | Design | None = None,
        solver_options: Mapping[str, Any] | None = None,
        log: bool = False,
        time_limit: float | None = None,
        progress: bool = False,
    ) -> Design:
        """Solve the model as it now stands, with the lazy rows in force.

        Args:
            solver: ``scip``, ``highs``, the name of any other installed Pyomo solver, or a
                configured object from ``pyomo.environ.SolverFactory``.
            gap: Stop at this relative gap. Default: 0.
            start: The links of a known design, or a ``Design``.
            solver_options: Options for the solver, under its own names.
            log: Show the solver's own log on standard error.
            time_limit: Seconds, after which the best design so far is returned.
            progress: Show the incumbent, the bound and the gap on standard error.

        Returns:
            The best ``Design`` on the scenarios that meets all rows. ``model.x`` and your own
            variables then hold its values; without a design they hold none.

        Raises:
            InputError: If an argument cannot be used, the objective was changed, or a row is not
                linear.
            SolverError: If the solver fails.

        Warns:
            AccuracyWarning: As for ``design_network``.
            DataWarning: If ``start`` breaks a row or misses the target, and so is not used.
        """
        problem = self._problem
        with Watch(time_limit, progress) as watch:
            settings = Settings.of(solver, solver_options, log, gap, self._seed)
            seed = self._sample.seed(settings.seed)
            model = as_amended(self._built, self.lazy, watch)
            given = checked_start(problem, start)
            first = find_start(problem, given, settings, watch)
            if isinstance(first, Obstacle):
                self._leave_values(model, Outcome(first.status))
                return no_design(problem, first, model.formulation.name, settings, watch)
            outcome = solve(problem, model, first, settings, seed, watch)
            true_bound = rigorous_bound(problem, model, first, outcome, settings, seed, watch)
            design = evaluated(problem, model, outcome, true_bound, settings, watch)
            design = replace(design, values={**design.values, **self._leave_values(model, outcome)})
        warn_of_a_weak_sample(problem, [design], self._sample.size, watch)
        return finished(problem, design, watch)

    def relax(
        self,
        *,
        solver: Any = "highs",
        solver_options: Mapping[str, Any] | None = None,
        log: bool = False,
    ) -> float:
        """The bound of the linear relaxation, once no lazy row is found to be violated.

        Args:
            solver: As for ``solve``.
            solver_options: Options for the solver, under its own names.
            log: Show the solver's own log on standard error.

        Returns:
            A value on the scale of ``Design.bound``, which is a share of the scenarios, or with
            ``min_reliability`` a cost. If even the relaxation has no solution, 0 or infinity.

        Raises:
            InputError: If an argument cannot be used, the objective was changed, or a row is not
                linear.
            SolverError: If the solver fails.
        """
        settings = Settings.of(solver, solver_options, log, gap=None, rng=self._seed)
        model = as_amended(self._built, self.lazy, Watch())
        bound = relaxation_bound(self._problem, model, settings)
        return model.scenarios.in_user_terms(self._problem, bound, bound).bound

    def write(self, path: str | os.PathLike[str]) -> None:
        """Export the model. Only ``flow`` is complete without lazy rows.

        Args:
            path: A file name that ends in ``.lp`` or ``.mps``.

        Raises:
            InputError: If the name ends otherwise, or the file cannot be written.

        Warns:
            MoOptWarning: If the model has lazy rows, which the file lacks.
        """
        import pyomo.environ  # noqa: F401 (registers the writers)

        suffix = checks.choice(Path(path).suffix.lower(), "model format", tuple(_WRITERS))
        formulation = self._built.formulation
        if formulation.cuts != "none":
            checks.warn(
                f"the file lacks the lazy cuts of {formulation.name!r}, "
                "so its optimum need not be a connected design; "
                "formulation 'flow' exports whole",
                MoOptWarning,
            )
        rules = self._problem.choices.rules
        if self.lazy or formulation.lazy or (rules is not None and rules.lazy is not None):
            checks.warn("the file lacks your own lazy rows", MoOptWarning)
        with replacing(path) as temporary, pyomo_lock(), self._whole_objective():
            options = {"symbolic_solver_labels": True}
            self.model.write(str(temporary), format=_WRITERS[suffix], io_options=options)

    @contextmanager
    def _whole_objective(self) -> Iterator[None]:
        """Under a target, a formulation's own objective lacks what the rules add to the cost."""
        import pyomo.core as pyo

        problem = self._problem
        (objective, *_) = self.model.component_data_objects(pyo.Objective, active=True)
        usual = objective.expr, objective.sense
        if problem.aim.has_target and problem.choices.rules is not None:
            of_links = pyo.quicksum(
                c * self.model.x[e] for e, c in enumerate(problem.costs.tolist())
            )
            objective.expr, objective.sense = of_links + self.model.rules.cost, pyo.minimize
        try:
            yield
        finally:
            objective.expr, objective.sense = usual

    def _leave_values(self, model: SampleModel, outcome: Outcome) -> dict[str, float]:
        """Leave the answer in the model's variables, or no values. Gives the user's own."""
        import pyomo.core as pyo

        assert self._built.program is not None
        variables = list(self.model.component_data_objects(pyo.Var))
        for variable in variables:
            if not variable.fixed:
                variable.set_value(None)
        if model.program is not None and outcome.point is not None:
            model.program.set_variables(outcome.point)
        elif outcome.built is not None:
            self.model.x.set_values(dict(enumerate(outcome.built.astype(float).tolist())))
        ours = set(map(id, self._built.program.variables))
        own = [each for each in variables if id(each) not in ours and each.value is not None]
        return {variable.name: float(variable.value) for variable in own}


def build_design(
    network: Network,
    model: FailureModel,
    budget: float | None = None,
    *,
    min_reliability: float | str | None = None,
    terminals: Iterable[Node] | None = None,
    existing: Iterable[Link] = (),
    forbidden: Iterable[Link] = (),
    max_degree: int | None = None,
    sources: Iterable[Node] | None = None,
    alternatives: Iterable[Iterable[Link]] = (),
    rules: RuleFunction | None = None,
    scenarios: int = DEFAULT_SCENARIOS,
    sampling: str = "auto",
    formulation: str | Formulation = "strong",
    rng: Rng = None,
) -> DesignModel:
    """The model that ``design_network`` solves on a sample, given the same arguments.

    Args:
        network: The candidate links and their costs.
        model: How the links fail. A ``Scenarios`` table is used as it is.
        budget: The most that may be spent.
        min_reliability: In place of a budget: ask for the cheapest design that reaches this.
        terminals: The nodes that must stay connected. Default: all.
        existing: Links that are kept, and cost nothing. Default: the network's own.
        forbidden: Links that may not be built.
        max_degree: The most links at any node.
        sources: A terminal is served if it reaches any of these nodes. The terminals then default
            to all the others.
        alternatives: Groups of links, of which at most one is built.
        rules: A function that writes your own variables, linear rows, lazy rows and costs on the
            ``RuleModel`` that it gets. What is proven then holds among the designs that obey them.
        scenarios: How many scenarios to optimise on.
        sampling: ``monte_carlo``, ``enumerate`` or ``auto``, as for ``design_network``.
        formulation: ``strong``, ``compact``, ``paper``, ``flow``, or a ``Formulation``.
        rng: A seed or a generator.

    Returns:
        A ``DesignModel``, to amend and then ``solve``, ``relax`` or ``write``.

    Raises:
        InputError: If an argument cannot be used.

    Example:
        >>> network = mo.Network([("A", "B"), ("B", "C"), ("C", "A")])
        >>> problem = mo.build_design(network, mo.Independent([0.1, 0.2, 0.3]), budget=2, rng=0)
        >>> problem.x("C-A").fix(1)
        >>> problem.solve().links
        ('A-B', 'C-A')
    """
    problem = Problem.of(
        network,
        model,
        budget,
        min_reliability=min_reliability,
        terminals=terminals,
        sources=sources,
        existing=existing,
        forbidden=forbidden,
        max_degree=max_degree,
        alternatives=alternatives,
        rules=rules,
    )
    sample = Sample.of(scenarios, sampling, formulation)
    refuse_clashes(rates=yearly_rate(problem.model), scenarios=sample.size)
    seed = seeds.to_seed(rng)
    drawn = draw_for(problem, sample.sampling, sample.size, sample.seed(seed), Watch())
    built = build_model(problem, drawn, sample.formulation, Watch())
    return DesignModel(problem, built, sample, seed)
