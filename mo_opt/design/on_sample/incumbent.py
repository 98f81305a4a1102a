"""The best design so far, with its value from the scenarios themselves and not from a solver."""

import math

from mo_opt._util.types import Bools, Floats
from mo_opt.design.on_sample.build import SampleModel
from mo_opt.design.on_sample.loaded import Loaded
from mo_opt.design.question.problem import Problem


class Incumbent:
    """The best design that the model allows, among those that were offered.

    Without a ``loaded`` model the user's rows cannot be checked, so designs are then accepted only
    if the model is unamended.

    Attributes:
        built: The design, or None so far.
        value: Its loss or its cost.
        point: The design in the model's variables. In an unamended model it may be unknown.
    """

    def __init__(self, problem: Problem, model: SampleModel, loaded: Loaded | None) -> None:
        self._problem = problem
        self._model = model
        self._loaded = loaded
        self.built: Bools | None = None
        self.value = math.inf
        self.point: Floats | None = None

    def value_of(self, built: Bools) -> float:
        """The loss or the cost; infinite for a design that misses its budget or its target."""
        problem = self._problem
        scenarios = self._model.scenarios
        loss = scenarios.loss(problem, built)
        cost = problem.cost(built)
        is_within = cost <= problem.aim.spending_limit and loss <= scenarios.allowed_loss(problem)
        return problem.aim.value(cost, loss) if is_within else math.inf

    def offer(self, built: Bools | None, solver_point: Floats | None = None) -> bool:
        """Keep a design if it is no worse and the model allows it. Returns whether it was kept."""
        if built is None or not self._problem.allows(built):
            return False
        value = self.value_of(built)
        if value > self.value or math.isinf(value):
            return False
        point = None
        if self._loaded is not None:
            near = self.point if solver_point is None else solver_point
            point = self._loaded.point_of(built, near, self._loaded.program)
        if point is None:
            point = solver_point
        if point is None and not self._model.is_unamended:
            return False
        self.built = built
        self.value = value
        self.point = point
        return True
