"""The options of ``mo-opt reliability``."""

from typing import Annotated

from mo_opt.cli import options as o
from mo_opt.cli.groups import option_group
from mo_opt.cli.options import option


@option_group
class Routes:
    """Which links are there, and which paths over them count."""

    links: o.BuiltLinks = None
    existing: o.Existing = None
    upgrades: Annotated[
        str | None, option("A table of upgrades, all of which are bought.", metavar="FILE")
    ] = None
    max_hops: Annotated[int | None, option("The most links on a path that counts.")] = None
    paths: Annotated[int, option("How many paths that share no link are needed.")] = 1


@option_group
class Estimator:
    """How the figures are computed."""

    method: Annotated[str, option("auto, exact, monte_carlo or rare_event.")] = "auto"
    samples: o.Samples = None
    relative_error: o.RelativeError = None


@option_group
class View:
    """What to give in place of the one reliability. At most one of these is chosen."""

    pairs: Annotated[bool, option("For every pair of nodes.", None, "--pairs")] = False
    sites: Annotated[
        bool, option("With --sources or --traffic: for every site or demand.", None, "--sites")
    ] = False
    importance: Annotated[
        bool, option("Rank the links and shocks by their part in the risk.", None, "--importance")
    ] = False
    bounds: Annotated[
        bool,
        option(
            "The least and the greatest unreliability "
            "that the probabilities and correlations allow, whatever the model.",
            None,
            "--bounds",
        ),
    ] = False
    mttf: Annotated[
        bool,
        option(
            "The mean time to failure, without repairs.", None, "--mttf", "--mean-time-to-failure"
        ),
    ] = False
    times: Annotated[str | None, option("R(t) at 1,2,5 or LOW:HIGH:COUNT.")] = None


@option_group
class Question:
    """What to compute, and under which failures."""

    failure_files: o.FailureFiles
    p: Annotated[
        float | None,
        option("Let every link fail independently with this probability.", None, "--p"),
    ] = None
    service: o.Service
    routes: Routes
    estimator: Estimator
    view: View
    failure_scale: o.FailureScale
