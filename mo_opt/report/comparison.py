"""What assuming independence would have cost."""

import warnings
from dataclasses import dataclass

from mo_opt.design.api import design_network
from mo_opt.design.results import Design
from mo_opt.errors import MoOptWarning
from mo_opt.evaluation.reliability import reliability
from mo_opt.evaluation.results import Reliability
from mo_opt.failures.base import FailureModel, matched
from mo_opt.failures.independent import Independent
from mo_opt.network import Network


@dataclass(frozen=True)
class Comparison:
    """``naive`` was designed for independent links with the same failure probabilities.

    Its own ``reliability`` is what it promises; ``naive_truth`` is what it gives.
    """

    naive: Design
    naive_truth: Reliability


def compare(
    design: Design, network: Network, model: FailureModel, time_limit: float | None, progress: bool
) -> Comparison:
    with warnings.catch_warnings(
        action="ignore", category=MoOptWarning
    ):  # the report shows the figures
        naive = design_network(
            network,
            Independent(matched(network, model).marginals()),
            design.budget,
            min_reliability=design.min_reliability,
            terminals=design.terminals,
            existing=design.existing,
            forbidden=design.forbidden,
            time_limit=time_limit,
            progress=progress,
            rng=design.seed,
        )
        if naive.links == design.links:
            return Comparison(naive, design.reliability)
        truth = reliability(
            network, model, terminals=design.terminals, links=naive.links, rng=design.seed
        )
    return Comparison(naive, truth)
