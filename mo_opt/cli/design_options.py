"""The options of ``mo-opt design``."""

from pathlib import Path
from typing import Annotated

from mo_opt.cli import options as o
from mo_opt.cli.groups import option_group
from mo_opt.cli.options import option

_SEARCH = "Search"
_SAMPLE = "Solve a sample in place of the true problem"


@option_group
class Aim:
    """A budget to spend, targets to reach, a price on loss, or a range of budgets."""

    budget: Annotated[
        float | None, option("The most that may be spent. Default: by --budget-share.")
    ] = None
    budget_share: Annotated[
        float | None,
        option("A spanning tree plus this share of the other links' cost. Default: 0.4."),
    ] = None
    min_reliability: Annotated[
        str | None,
        option(
            "Find the cheapest design that reaches this: 0.9999, 99.99% or '5 minutes a year'.",
            metavar="TARGET",
        ),
    ] = None
    max_downtime: Annotated[
        str | None, option("The same, in minutes a year unless it has a unit.", metavar="MINUTES")
    ] = None
    min_site_reliability: Annotated[
        str | None,
        option(
            "With --sources: a target that each site must reach by itself; "
            "or a column of the sites' table, or a file, with each one's own.",
            metavar="TARGET|COLUMN|FILE",
        ),
    ] = None
    loss_cost: Annotated[
        float | None, option("What a risk of 1 costs: minimise the cost plus the expected loss.")
    ] = None
    frontier: Annotated[
        str | None, option("Solve several budgets: 900,1200 or LOW:HIGH:COUNT.", metavar="BUDGETS")
    ] = None


@option_group
class LinkRules:
    """Which links must, may and may not be built."""

    existing: o.Existing = None
    alternatives: Annotated[
        list[str] | None,
        option("Links of which at most one is built. Repeat it for each group.", metavar="LINKS"),
    ] = None
    forbidden: Annotated[
        list[str] | None, option("Links that may not be built.", metavar="LINKS")
    ] = None
    upgrades: Annotated[
        str | None,
        option(
            "A table of upgrades that may be bought: "
            "name, cost, links, sites, groups, factor, strength and source.",
            metavar="FILE",
        ),
    ] = None
    standard_modules: Annotated[
        bool,
        option(
            "For an SNDlib instance: all links exist, and take modules of a standard size.",
            None,
            "--standard-modules",
        ),
    ] = False
    max_degree: Annotated[int | None, option("The most links at any node.")] = None
    own_rules: Annotated[
        str | None,
        option(
            "Rules of your own: a table of name, link, coefficient, sense and limit; "
            "or FILE.py:NAME, a function.",
            None,
            "--rules",
            metavar="FILE",
        ),
    ] = None


@option_group
class Question:
    """The problem to solve."""

    failure_files: o.FailureFiles
    aim: Aim
    service: o.Service
    rules: LinkRules
    failure_scale: o.FailureScale


@option_group
class Sample:
    """The sample to solve. If none of these is given, the true problem is solved."""

    scenarios: Annotated[int | None, option("How many to optimise on. Default: 3000.", _SAMPLE)] = (
        None
    )
    sampling: Annotated[str | None, option("auto, monte_carlo or enumerate.", _SAMPLE)] = None
    formulation: Annotated[
        str | None,
        option(
            "strong, compact, paper, flow, or FILE.py:NAME of your own; true_risk takes no sample.",
            _SAMPLE,
        ),
    ] = None
    replications: Annotated[
        int | None, option("Samples to solve, for a statistical certificate.", _SAMPLE)
    ] = None


@option_group
class Search:
    """How the search runs, and when it stops."""

    solver: Annotated[str, option("scip, highs, or any installed Pyomo solver.", _SEARCH)] = "scip"
    gap: Annotated[
        float | None, option("Stop at this relative gap. Default: 0.01, or 0 on a sample.", _SEARCH)
    ] = None
    start: Annotated[
        list[str] | None,
        option("The links of a known design: names, or a file.", _SEARCH, metavar="LINKS"),
    ] = None
    solver_settings: o.SolverSettings
    run: o.Run
    parallel: o.Parallel


@option_group
class Destinations:
    """What is written."""

    report: Annotated[
        Path | None, option("Write a report as one HTML page.", o.OUTPUT, metavar="FILE.html")
    ] = None
    export: Annotated[
        list[Path] | None,
        option("Write the links as .csv, .graphml or .geojson.", o.OUTPUT, metavar="FILE"),
    ] = None
    write_model: Annotated[
        Path | None,
        option("Write the model as .lp or .mps, and do not solve.", o.OUTPUT, metavar="FILE"),
    ] = None
    results: o.Results
