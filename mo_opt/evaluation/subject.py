"""What is being evaluated: a measure of some built links, under the model that acts on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mo_opt._util.types import Bools, Link
from mo_opt.errors import InputError
from mo_opt.evaluation.exact.reduction import Core, reduced
from mo_opt.failures.base import FailureModel
from mo_opt.failures.matching import matched
from mo_opt.failures.shocks import ShockTable
from mo_opt.failures.upgrading import upgraded
from mo_opt.graph.connectivity import Graph
from mo_opt.measures.base import Measure
from mo_opt.network import Network
from mo_opt.upgrades import Upgrade


@dataclass(frozen=True, eq=False)
class Subject:
    """A checked problem, as the evaluators take it.

    Attributes:
        measure: What an outage loses.
        model: The model that acts on the built links, in the order of the graph's links.
    """

    measure: Measure
    model: FailureModel

    @classmethod
    def of(
        cls,
        network: Network,
        model: FailureModel,
        measure: Measure,
        links: Iterable[Link] | None,
        upgrades: Sequence[Upgrade] = (),
    ) -> "Subject":
        """Check a user's model and links. ``links=None`` means that all are built.

        A link between two sources is a loop, and counts as not built.
        """
        if links is None:
            network.warn_if_candidates_are_taken_as_built()
        model = upgraded(network, matched(network, model), upgrades)
        built = network.link_mask(links)
        is_a_loop = measure.graph.ends[:, 0] == measure.graph.ends[:, 1]
        return cls(measure.on(built & ~is_a_loop), model.given_links(built))

    @property
    def graph(self) -> Graph:
        return self.measure.graph

    @property
    def built(self) -> Bools:
        return self.measure.built

    def by(self, measure: Measure) -> "Subject":
        """The same links and model, by another measure."""
        return replace(self, measure=measure)

    @cached_property
    def core(self) -> Core:
        """What is left of the terminals' connection after the reductions. It needs shocks."""
        return reduced(self.graph, self.shocks("exact"), self.built)

    def shocks(self, method: str) -> ShockTable:
        """The model's table of shocks, for a method that cannot do without one."""
        table = self.model.shock_table()
        if table is None:
            raise self.no_shocks_error(method)
        return table

    def no_shocks_error(self, method: str) -> InputError:
        """The error for a method that needs a table of shocks, where the model has none."""
        return InputError(
            f"method {method!r} needs a model of independent shocks, "
            f"which this {type(self.model).__name__} is not; use 'monte_carlo'"
        )

    def built_part(self) -> tuple[Graph, ShockTable]:
        """For the exact method: the graph and the shocks of the built links alone, renumbered."""
        graph = self.graph._replace(ends=self.graph.ends[self.built])
        return graph, self.shocks("exact").restricted(self.built)
