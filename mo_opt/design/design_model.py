"""Build, amend, solve: the Pyomo model in an expert's hands."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mo_opt._util import checks, seeds
from mo_opt._util.files import replacing
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.design.build import SampleModel, as_amended, build_model
from mo_opt.design.evaluate import evaluated, no_design, with_log_uncertainty
from mo_opt.design.formulation import Formulation, checked_family
from mo_opt.design.outcome import Obstacle
from mo_opt.design.problem import Problem
from mo_opt.design.results import Design
from mo_opt.design.sample_warnings import warn_of_a_weak_sample
from mo_opt.design.sampling import draw, method_for
from mo_opt.design.settings import DEFAULT_SCENARIOS, Sample, Settings
from mo_opt.design.solve import relaxation_bound, solve
from mo_opt.design.start import checked_start, find_start
from mo_opt.design.verify import rigorous_bound
from mo_opt.errors import MoOptWarning
from mo_opt.failures.base import FailureModel
from mo_opt.network import Network
from mo_opt.solvers.pyomo_lock import pyomo_lock
from mo_opt.solvers.separators import LazyFamily


class DesignModel:
    """A design problem on fixed scenarios, as ``build_design`` returns it.

    Attributes:
        model: The Pyomo model. ``model.x[position]`` is 1 where a link is built. Add linear
            constraints and variables of your own, or fix variables; leave the objective as it is.
    """

    def __init__(self, problem: Problem, built: SampleModel, sample: Sample, seed: int) -> None:
        self.model: Any = built.pyomo
        self._problem = problem
        self._built = built
        self._sample = sample
        self._seed = seed
        self._lazy: list[LazyFamily] = []

    def x(self, link: Link) -> Any:
        """The variable of a link, given by name or by position."""
        return self.model.x[self._problem.network.link_index.position(link, "x")]

    def degree(self, node: Node) -> Any:
        """The number of built links at a node, as a Pyomo expression."""
        network = self._problem.network
        links = np.flatnonzero(
            (network.end_positions == network.node_position(node, "degree")).any(axis=1)
        )
        return sum(self.model.x[link] for link in links.tolist())

    def add_lazy(self, rows: LazyFamily) -> None:
        """Add a family of rows that are too many to write down.

        Args:
            rows: A function of the Pyomo model. It reads the variables' ``value``, and yields
                linear inequalities that those values violate; others are passed over. Each must
                hold for every design that you allow. Under ``strong``, and in ``relax``, the
                values may be fractional.
        """
        self._lazy.append(checked_family(rows))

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

        The options are those of ``design_network``.

        Raises:
            InputError: If the objective was changed, or a row is not linear.
        """
        problem = self._problem
        with Watch(time_limit, progress) as watch:
            settings = Settings.of(solver, solver_options, log, gap, self._seed)
            seed = self._sample.seed(settings.seed)
            model = as_amended(self._built, self._lazy, watch)
            first = find_start(problem, checked_start(problem, start), settings, watch)
            if isinstance(first, Obstacle):
                return no_design(problem, first, model.formulation.name, settings, watch)
            outcome = solve(problem, model, first, settings, seed, watch)
            true_bound = rigorous_bound(problem, model, first, outcome, settings, seed, watch)
            design = evaluated(problem, model, outcome, true_bound, settings, watch)
        warn_of_a_weak_sample(problem, [design], self._sample.size)
        return with_log_uncertainty(problem, design)

    def relax(
        self,
        *,
        solver: Any = "highs",
        solver_options: Mapping[str, Any] | None = None,
        log: bool = False,
    ) -> float:
        """The bound of the linear relaxation, once no lazy row is found to be violated.

        Returns:
            A value on the scale of ``Design.bound``: a share of the scenarios, or with
            ``min_reliability`` a cost. If even the relaxation has no solution, 0 or infinity.
        """
        settings = Settings.of(solver, solver_options, log, None, self._seed)
        model = as_amended(self._built, self._lazy, Watch())
        bound = relaxation_bound(self._problem, model, settings)
        return model.scenarios.in_user_terms(self._problem, bound, bound)[1]

    def write(self, path: str | os.PathLike[str]) -> None:
        """Export to an ``.lp`` or ``.mps`` file. Only ``flow`` is complete without lazy rows."""
        import pyomo.environ  # noqa: F401 (registers the writers)

        kind = checks.choice(Path(path).suffix.lower(), "model format", (".lp", ".mps"))
        formulation = self._built.formulation
        if formulation.cuts != "none":
            checks.warn(
                f"the file lacks the lazy cuts of {formulation.name!r}, so its optimum need not "
                "be a connected design; formulation 'flow' exports whole",
                MoOptWarning,
            )
        if self._lazy or formulation.lazy:
            checks.warn("the file lacks your own lazy rows", MoOptWarning)
        with replacing(path) as temporary, pyomo_lock():
            options = {"symbolic_solver_labels": True}
            self.model.write(str(temporary), format=kind[1:], io_options=options)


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
    scenarios: int = DEFAULT_SCENARIOS,
    sampling: str = "auto",
    formulation: str | Formulation = "strong",
    rng: Rng = None,
) -> DesignModel:
    """The model that ``design_network`` solves on a sample, given the same arguments.

    Returns:
        A ``DesignModel``, to amend and then ``solve``, ``relax`` or ``write``.
    """
    problem = Problem.of(
        network,
        model,
        budget,
        min_reliability,
        terminals,
        existing,
        forbidden,
        max_degree,
        sources,
        None,
        alternatives,
    )
    sample = Sample.of(scenarios, sampling, formulation)
    seed = seeds.to_seed(rng)
    method = method_for(problem, sample.sampling, sample.size, Watch())
    drawn = draw(problem, sample.size, method, sample.seed(seed))
    built = build_model(problem, drawn, sample.formulation, Watch())
    return DesignModel(problem, built, sample, seed)
