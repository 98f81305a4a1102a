"""The options, and the groups of options, that several commands share."""

from dataclasses import field
from pathlib import Path
from typing import Annotated, Any

import typer

from mo_opt.cli.groups import option_group

# The headings of the help's panels.
READING = "Reading files"
OUTPUT = "Output"
RUNNING = "Running"


def option(text: str, panel: str | None = None, *flags: str, metavar: str | None = None) -> Any:
    """An option with this help text. Without ``flags``, its name gives the flag."""
    return typer.Option(*flags, help=text, rich_help_panel=panel, metavar=metavar)


NetworkArgument = Annotated[
    str,
    typer.Argument(
        help="An instance's name (see 'mo-opt instances'), or a network file.", metavar="NETWORK"
    ),
]
Failures = Annotated[
    list[Path] | None,
    option(
        "An outage log, probabilities or rates, risk groups, or a saved model. "
        "Repeat it to add up several, each of which may cover some of the links. "
        "Default: the network's own data, or else the synthetic standard recipe.",
        metavar="FILE",
    ),
]
MeanRate = Annotated[
    float | None, option("The mean failure rate in the standard recipe. Default: 0.03.")
]
BuiltLinks = Annotated[
    list[str] | None,
    option(
        "The built links, separated by commas; or a file, such as a saved design. "
        "Default: the existing ones if any are marked, and else all.",
        metavar="LINKS",
    ),
]
Existing = Annotated[
    list[str] | None,
    option(
        "The links that are built already: names, a file, or none. "
        "They are kept and free in a design, and they are what an outage log covers. "
        "Default: by a column 'status'.",
        metavar="LINKS",
    ),
]
Samples = Annotated[float | None, option("How many to draw.", metavar="N")]
RelativeError = Annotated[
    float | None, option("Sample until the standard error is this share of the estimate.")
]
Encoding = Annotated[str | None, option("Of files that are not Unicode, such as cp1250.", READING)]
Json = Annotated[
    bool, option("Print the result's fields as JSON, and nothing else.", OUTPUT, "--json")
]
Progress = Annotated[
    bool | None,
    option("A progress line. Default: on a terminal.", OUTPUT, "--progress/--no-progress"),
]
Seed = Annotated[
    int | None,
    option("Repeats a run. Default: a new one, shown in the result.", RUNNING, "--seed", "--rng"),
]


@option_group
class FailureFiles:
    """Where the failure data is."""

    failures: Failures = None
    correlations: Annotated[
        Path | None,
        option("A matrix or a list of pairs, to go with probabilities.", metavar="FILE"),
    ] = None
    events: Annotated[
        list[Path] | None,
        option(
            "A table of events, or an OpenQuake file. "
            "Repeat it for their rates, the sites' mesh and the fragility curves.",
            metavar="FILE",
        ),
    ] = None
    years: Annotated[
        float | None, option("With --events: how many years their catalogue spans.")
    ] = None


@option_group
class FailureScale:
    """What makes all links more or less likely to fail."""

    mean_rate: MeanRate = None
    mission_time: Annotated[
        float | None,
        option("The time at which the links are looked at, in the unit of the rates."),
    ] = None


@option_group
class Service:
    """Which nodes must be served, and how much each counts."""

    terminals: Annotated[
        list[str] | None,
        option("Nodes to keep connected, separated by commas. Default: all.", metavar="NODES"),
    ] = None
    sources: Annotated[
        list[str] | None,
        option(
            "A site is served if it reaches any of these nodes, "
            "which a column of the sites may mark.",
            metavar="NODES|COLUMN",
        ),
    ] = None
    weights: Annotated[
        str | None,
        option(
            "With --sources: how much each site counts, "
            "as a column of the sites' table, or a file.",
            metavar="COLUMN|FILE",
        ),
    ] = None
    traffic: Annotated[
        str | None,
        option(
            "What must be carried: demands as a list or a matrix, or sites with loads and "
            "supplies; or 'own', for those of the instance or of the network's files.",
            metavar="FILE|own",
        ),
    ] = None
    duplex: Annotated[
        bool | None,
        option(
            "With --traffic: whether each direction has a link's whole capacity.",
            None,
            "--duplex/--shared",
        ),
    ] = None


@option_group
class Tables:
    """How to read any table."""

    nodes: Annotated[
        Path | None,
        option("A table of nodes and positions, for a list of links.", READING, metavar="FILE"),
    ] = None
    columns: Annotated[
        list[str] | None,
        option(
            "Name a column, as in cost=CAPEX or cost=#3, "
            "and its unit, as in 'rate=Faults (per year)'. "
            "Repeat it for several.",
            READING,
            "--column",
            metavar="ROLE=NAME",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        option(
            "Keep only the rows with a value, as in 'cause=cut;storm', "
            "or without it, as in 'status!=test'. Repeat it for several.",
            READING,
            "--where",
            metavar="COLUMN=VALUE",
        ),
    ] = None
    encoding: Encoding = None
    decimal: Annotated[
        str | None,
        option("The decimal mark, where numbers leave it open.", READING, metavar=".|,"),
    ] = None


@option_group
class NetworkFile:
    """How to read the network's file."""

    sheet: Annotated[
        str | None,
        option("The sheet of the network's workbook. Failure data takes FILE#SHEET.", READING),
    ] = None
    directed: Annotated[
        bool | None,
        option("Whether two opposite entries are one link.", READING, "--directed/--undirected"),
    ] = None
    geographic: Annotated[
        bool | None, option("Whether positions are degrees.", READING, "--geographic/--planar")
    ] = None


@option_group
class TimeBasis:
    """The span of time that failure probabilities refer to."""

    period: Annotated[
        str | None,
        option("That an outage log is cut into, such as 6h or 1w. Default: 1d.", READING),
    ] = None
    footing: Annotated[
        str | None,
        option(
            "What the figures should be: unavailability, "
            "or the chance of failing within a period such as 1y. "
            "Default: what the data gives.",
            READING,
        ),
    ] = None


@option_group
class LogSpan:
    """When an outage log was kept."""

    log_start: Annotated[
        str | None, option("When the log's observation began.", READING, metavar="DATE")
    ] = None
    log_end: Annotated[str | None, option("When it ended.", READING, metavar="DATE")] = None


@option_group
class FailureRows:
    """How to read the dates and the link names in failure data."""

    day_first: Annotated[
        bool | None, option("How to read 01/02/2024.", READING, "--day-first/--month-first")
    ] = None
    timezone: Annotated[
        str | None,
        option("Of a log's times that state none, such as Europe/Zurich.", READING, metavar="ZONE"),
    ] = None
    skip_unknown: Annotated[
        bool,
        option(
            "Pass over links that the network lacks, such as retired ones.",
            READING,
            "--skip-unknown",
        ),
    ] = False


@option_group
class Reading:
    """All options on reading files."""

    tables: Tables = field(default_factory=Tables)
    network_file: NetworkFile = field(default_factory=NetworkFile)
    time_basis: TimeBasis = field(default_factory=TimeBasis)
    log_span: LogSpan = field(default_factory=LogSpan)
    failure_rows: FailureRows = field(default_factory=FailureRows)


@option_group
class Results:
    """Where the result goes, and whether progress is shown until then."""

    output: Annotated[
        Path | None, option("Save the result as JSON.", OUTPUT, "--output", "-o", metavar="FILE")
    ] = None
    plot: Annotated[
        Path | None, option("Draw the result, as PNG, PDF or SVG.", OUTPUT, metavar="FILE")
    ] = None
    as_json: Json = False
    progress: Progress = None


@option_group
class Run:
    """The seed and the time limit."""

    seed: Seed = None
    time_limit: Annotated[
        float | None, option("Seconds. Like Ctrl-C, it gives the best answer so far.", RUNNING)
    ] = None


@option_group
class SolverSettings:
    """What is passed on to the solver."""

    solver_options: Annotated[
        list[str] | None,
        option(
            "An option under the solver's own name, as in limits/nodes=100. Repeat it for several.",
            RUNNING,
            "--solver-option",
            "--solver-options",
            metavar="NAME=VALUE",
        ),
    ] = None
    log: Annotated[
        bool, option("Show the solver's own log on standard error.", RUNNING, "--log")
    ] = False


@option_group
class Parallel:
    """Where tasks run, if not in this process."""

    workers: Annotated[
        int | None, option("Run on this many local processes.", RUNNING, metavar="N")
    ] = None
    scheduler: Annotated[
        str | None, option("Run on the Dask cluster at this address.", RUNNING, metavar="ADDRESS")
    ] = None
