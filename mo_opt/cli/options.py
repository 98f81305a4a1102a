"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

READING, OUTPUT, RUNNING = "Reading files", "Output", "Running"


def option(text: str, panel: str | None = None, *flags: str, metavar: str | None = None) -> Any:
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
Correlations = Annotated[
    Path | None, option("A matrix or a list of pairs, to go with probabilities.", metavar="FILE")
]
MeanRate = Annotated[
    float | None, option("The mean failure rate in the standard recipe. Default: 0.03.")
]
MissionTime = Annotated[
    float | None, option("The time at which the links are looked at, in the unit of the rates.")
]
Terminals = Annotated[
    list[str] | None,
    option("Nodes to keep connected, separated by commas. Default: all.", metavar="NODES"),
]
BuiltLinks = Annotated[
    list[str] | None,
    option(
        "The built links, separated by commas; or a file, such as a saved design. "
        "Default: the existing ones if any are marked, and else all.",
        metavar="LINKS",
    ),
]
Sources = Annotated[
    list[str] | None,
    option("A site is served if it reaches any of these nodes.", metavar="NODES"),
]
Weights = Annotated[
    str | None,
    option(
        "With --sources: how much each site counts, as a column of the sites' table, or a file.",
        metavar="COLUMN|FILE",
    ),
]
Existing = Annotated[
    list[str] | None,
    option(
        "The links that are built already: names, a file, or none. They are kept and free in a "
        "design, and they are what an outage log covers. Default: by a column 'status'.",
        metavar="LINKS",
    ),
]
Samples = Annotated[float | None, option("How many to draw.", metavar="N")]
RelativeError = Annotated[
    float | None, option("Sample until the standard error is this share of the estimate.")
]

Nodes = Annotated[
    Path | None,
    option("A table of nodes and positions, for a list of links.", READING, metavar="FILE"),
]
Columns = Annotated[
    list[str] | None,
    option(
        "Name a column, as in cost=CAPEX or cost=#3, and its unit, as in 'rate=Faults (per year)'. "
        "Repeat it for several.",
        READING,
        "--column",
        metavar="ROLE=NAME",
    ),
]
Encoding = Annotated[str | None, option("Of files that are not Unicode, such as cp1250.", READING)]
Decimal = Annotated[
    str | None, option("The decimal mark, where numbers leave it open.", READING, metavar=".|,")
]
Sheet = Annotated[
    str | None,
    option("The sheet of the network's workbook. Failure data takes FILE#SHEET.", READING),
]
Directed = Annotated[
    bool | None,
    option("Whether two opposite entries are one link.", READING, "--directed/--undirected"),
]
Geographic = Annotated[
    bool | None, option("Whether positions are degrees.", READING, "--geographic/--planar")
]
Period = Annotated[
    str | None, option("That an outage log is cut into, such as 6h or 1w. Default: 1d.", READING)
]
Footing = Annotated[
    str | None,
    option(
        "What the figures should be: unavailability, or the chance of failing within a period "
        "such as 1y. Default: what the data gives.",
        READING,
    ),
]
Timezone = Annotated[
    str | None,
    option("Of a log's times that state none, such as Europe/Zurich.", READING, metavar="ZONE"),
]
SkipUnknown = Annotated[
    bool,
    option(
        "Pass over links that the network lacks, such as retired ones.", READING, "--skip-unknown"
    ),
]
LogStart = Annotated[
    str | None, option("When the log's observation began.", READING, metavar="DATE")
]
LogEnd = Annotated[str | None, option("When it ended.", READING, metavar="DATE")]
DayFirst = Annotated[
    bool | None, option("How to read 01/02/2024.", READING, "--day-first/--month-first")
]

Json = Annotated[
    bool, option("Print the result's fields as JSON, and nothing else.", OUTPUT, "--json")
]
Output = Annotated[
    Path | None, option("Save the result as JSON.", OUTPUT, "--output", "-o", metavar="FILE")
]
Plot = Annotated[
    Path | None, option("Draw the result, as PNG, PDF or SVG.", OUTPUT, metavar="FILE")
]
Progress = Annotated[
    bool | None,
    option("A progress line. Default: on a terminal.", OUTPUT, "--progress/--no-progress"),
]

Seed = Annotated[
    int | None,
    option("Repeats a run. Default: a new one, shown in the result.", RUNNING, "--seed", "--rng"),
]
TimeLimit = Annotated[
    float | None, option("Seconds. Like Ctrl-C, it gives the best answer so far.", RUNNING)
]
SolverOptions = Annotated[
    list[str] | None,
    option(
        "An option under the solver's own name, as in limits/nodes=100. Repeat it for several.",
        RUNNING,
        "--solver-option",
        "--solver-options",
        metavar="NAME=VALUE",
    ),
]
Log = Annotated[bool, option("Show the solver's own log on standard error.", RUNNING, "--log")]
Workers = Annotated[int | None, option("Run on this many local processes.", RUNNING, metavar="N")]
Scheduler = Annotated[
    str | None, option("Run on the Dask cluster at this address.", RUNNING, metavar="ADDRESS")
]
