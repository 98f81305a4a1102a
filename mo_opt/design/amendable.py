"""Build, amend, solve: the Pyomo model in an expert's hands."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mo_opt._util import checks
from mo_opt._util.files import replacing
from mo_opt._util.types import Link, Node, Rng
from mo_opt._util.watch import Watch
from mo_opt.design.feasibility import Obstacle, with_affordable_tree
from mo_opt.design.formulation import Formulation
from mo_opt.design.problem import Problem
from mo_opt.design.request import Request, warn_if_short
from mo_opt.design.results import Design
from mo_opt.errors import InputError, MoOptWarning
from mo_opt.failures.base import FailureModel
from mo_opt.network import Network
from mo_opt.solvers import backend
from mo_opt.solvers.program import Program


class DesignModel:
    """A design problem on fixed scenarios, as ``build_design`` returns it.

    Attributes:
        model: The Pyomo model. ``model.x[position]`` is 1 where a link is built. Add linear
            constraints and variables of your own, or fix variables; leave the objective as it is.
    """

    def __init__(self, request: Request) -> None:
        self._request, self._built = request, request.build()
        self.model: Any = self._built.pyomo
        self._objective = self._built.program.goal

    def x(self, link: Link) -> Any:
        """The variable of a link, given by name or by position."""
        return self.model.x[self._request.problem.network._index.position(link, "x")]

    def degree(self, node: Node) -> Any:
        """The number of built links at a node, as a Pyomo expression."""
        network = self._request.problem.network
        links = np.flatnonzero((network._ends == network._node(node, "degree")).any(axis=1))
        return sum(self.model.x[link] for link in links.tolist())

    def solve(
        self, *, solver: str = "scip", time_limit: float | None = None, progress: bool = False
    ) -> Design:
        """Solve the model as it now stands, with the lazy cuts in force."""
        backend(solver)
        request, built = replace(self._request, solver=solver), self._built
        with Watch(time_limit, progress) as watch:
            built.program = Program.of(self.model)
            if built.program.goal != self._objective:
                raise InputError("the objective was changed; only constraints and variables may be")
            feasible = with_affordable_tree(request.problem, solver, watch)
            if isinstance(feasible, Obstacle):
                return request.without_design(feasible, watch)
            built.problem = feasible
            design = request.result(
                built.certified(built.solve(solver, watch), solver, watch), watch
            )
        warn_if_short(design)
        return design

    def write(self, path: str | os.PathLike[str]) -> None:
        """Export to an ``.lp`` or ``.mps`` file. Only ``flow`` is complete without lazy rows."""
        import pyomo.environ  # noqa: F401 (registers the writers)

        kind = checks.choice(Path(path).suffix.lower(), "model format", (".lp", ".mps"))
        if self._request.formulation.cuts != "none":
            checks.warn(
                f"the file lacks the lazy cuts of {self._request.formulation.name!r}, so its "
                "optimum "
                "need not be a connected design; formulation 'flow' exports whole",
                MoOptWarning,
            )
        with replacing(path) as temporary:
            options = {"symbolic_solver_labels": True}
            self.model.write(str(temporary), format=kind[1:], io_options=options)


def build_design(
    network: Network,
    model: FailureModel,
    budget: float | None = None,
    *,
    min_reliability: float | None = None,
    terminals: Iterable[Node] | None = None,
    existing: Iterable[Link] = (),
    forbidden: Iterable[Link] = (),
    scenarios: int = 3000,
    sampling: str = "auto",
    formulation: str | Formulation = "strong",
    rng: Rng = None,
) -> DesignModel:
    """The model that ``design_network`` would solve with the same arguments."""
    problem = Problem.of(network, model, budget, min_reliability, terminals, existing, forbidden)
    return DesignModel(Request.of(problem, scenarios, sampling, formulation, "scip", rng))
