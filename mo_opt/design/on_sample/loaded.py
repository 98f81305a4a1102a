"""A built model as a solver gets it: the program, its lazy rows, and designs as its points."""

from collections.abc import Callable

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.design.mip.cut_rows import CutRows
from mo_opt.design.mip.encoding import Encoding
from mo_opt.design.mip.separation import Families, compile_before_solving
from mo_opt.design.on_sample.build import SampleModel
from mo_opt.design.question.problem import Problem
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Separator
from mo_opt.solvers.separators import PyomoRows, all_of


class Loaded:
    """A model whose building has finished.

    Attributes:
        own_rows: The user's lazy rows, if there are any.
    """

    def __init__(self, problem: Problem, model: SampleModel) -> None:
        assert model.program is not None
        self.formulation = model.formulation
        self.program = model.program
        self.encoding = Encoding(problem, model.scenarios, model.pyomo, model.program)
        if model.formulation.merge:  # a design must connect when nothing fails, in scenario 0
            self.program = self.program.with_fixed(self.encoding.z[:1], np.ones(1))
        of_the_model = PyomoRows(model.pyomo, model.program, model.lazy) if model.lazy else None
        self.own_rows = all_of(of_the_model, self.encoding.lazy_rules)

    def separator(
        self, repair: Callable[[Floats], Floats | None] = lambda point: None, thorough: bool = False
    ) -> Separator | None:
        """The built-in lazy rows and the user's, as one. The arguments are those of ``CutRows``."""
        if self.formulation.cuts == "none":
            return all_of(self.own_rows)
        return all_of(CutRows(self.encoding, self._families(), repair, thorough), self.own_rows)

    def compile_separator(self, watch: Watch) -> None:
        """Before a solve; see ``compile_before_solving``."""
        if self.formulation.cuts != "none":
            compile_before_solving(watch, self._families())

    def _families(self) -> Families | None:
        is_fractional = self.formulation.cuts == "fractional"
        return Families.without(self.formulation.without) if is_fractional else None

    def point_of(self, built: Bools, near: Floats | None, program: Program) -> Floats | None:
        """The design as a point, if that meets every row of the program and the user's lazy ones.

        Variables other than x, z and u take their values from ``near``.
        """
        others = np.zeros(len(program.cost))
        if near is not None:
            others = np.where(program.integer, near.round(), near)
        point = self.encoding.point(built, np.clip(others, program.lower, program.upper))
        if program.admits(point) and (self.own_rows is None or self.own_rows.accepts(point)):
            return point
        return None
