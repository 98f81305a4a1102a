"""A loss model, or a network's demands, from tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mo_opt._util.types import Floats, Node
from mo_opt.errors import InputError
from mo_opt.io.cells.names import Names, split_names
from mo_opt.io.files.text import Readable
from mo_opt.io.tables import quantities, tabular, unused
from mo_opt.io.tables.account import Subject
from mo_opt.io.tables.header import Header
from mo_opt.io.tables.options import Options, Where
from mo_opt.io.tables.table import Table
from mo_opt.loss.model import LossModel
from mo_opt.network import Network

_LOADING_HEADERS = ("loading", "rho", "factor")
_ROUNDING = 1e-12  # squares that should sum to exactly 1 may sum to a little more


def read_loss_model(
    basins: Readable,
    subsystems: Readable,
    *,
    columns: Mapping[str, str] | None = None,
    where: Where = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LossModel:
    """Read a loss model from a table of basins and one of subsystems.

    The two tables may be sheets of one workbook.

    Args:
        basins: A file or a data frame with the columns loss and subsystems, and perhaps basin
            (its name) and at least (how many of its subsystems must fail).
        subsystems: A file or a data frame with the columns subsystem and p, and one for each
            factor, whose header starts with ``loading``, ``rho`` or ``factor``. An empty loading
            is 0.
        columns: As for ``read_network``. The roles are basin, loss, subsystems, ``at_least``,
            subsystem and p.
        where: As for ``read_network``: keeps only some rows.
        encoding: The encoding of files that are not Unicode, such as ``"cp1250"``.
        decimal: The decimal mark, ``"."`` or ``","``, where the numbers leave it open.

    Returns:
        The ``LossModel``, with basins and subsystems in the tables' order.

    Raises:
        InputError: If a table cannot be read, a basin names an unknown subsystem, or the squares
            of a subsystem's loadings sum to more than 1.

    Example:
        >>> from pathlib import Path
        >>> basins = ["basin,loss,subsystems", "TV,5,core edge", "voice,2,core"]
        >>> subsystems = ["subsystem,p,loading", "core,0.001,0.6", "edge,1%,0.3"]
        >>> _ = Path("basins.csv").write_text("\\n".join(basins))
        >>> _ = Path("subsystems.csv").write_text("\\n".join(subsystems))
        >>> model = mo.read_loss_model("basins.csv", "subsystems.csv")
        >>> model.p.tolist()
        [0.001, 0.01]
    """
    options = Options.of(columns, encoding, decimal, None, where)
    model = loss_model_in(basins, subsystems, options)
    unused.finish(options, ("basin", "loss", "subsystems", "at_least", "subsystem", "p"))
    return model


def loss_model_in(basins: Readable, subsystems: Readable, options: Options) -> LossModel:
    """As ``read_loss_model``, with options that other readers share."""
    table = tabular.read_table(subsystems, _lists_subsystems, "subsystem and p", options)
    name_column = table.use(table.header.matches("subsystem")[0], "subsystem")
    names = table.listed_names(name_column)
    loadings = _loadings(table)
    p = _probabilities(table)
    options.account.say(f"Read {table.path}: {len(names):,} subsystems; {table.describe_uses()}.")
    of_basins = read_basins(basins, names, options)
    try:
        return LossModel(p=p, loadings=loadings, subsystems=names, **of_basins)
    except InputError as error:
        raise InputError(f"{table.path} and its basins: {error}") from None


def _lists_subsystems(header: Header) -> bool:
    return header.has("subsystem") and header.has_any("p", "unavailability")


def _lists_basins(header: Header) -> bool:
    return header.has("loss", "subsystems")


def _lists_demands(header: Header) -> bool:
    return bool(header.end_pairs()) and header.has("loss")


def _loadings(table: Table) -> Floats:
    """A row for each subsystem, and a column for each factor."""
    factors = []
    for column, heading in enumerate(table.header.keys):
        if heading.key.startswith(_LOADING_HEADERS):
            table.use(column, "loading")
            factors.append(table.numbers(column, low=-1.0, high=1.0, blank_allowed=True))
    if not factors:
        raise InputError(
            f"{table.path} has no column of loadings, whose header starts with 'loading'"
        )
    loadings: Floats = np.nan_to_num(np.column_stack(factors))
    squares = np.square(loadings).sum(axis=1)
    table.refuse_rows(squares > 1 + _ROUNDING, "the squares of the loadings sum to more than 1")
    return loadings


def _probabilities(table: Table) -> Floats:
    role = "p" if table.header.has("p") else "unavailability"
    column = table.required(role)
    p = quantities.read(table, role, column, high=1.0)
    if p.unit.length:
        raise InputError(
            f"{table.path}: {table.header.names[column]!r} needs lengths, which subsystems lack"
        )
    for_its_period = p.values * (p.unit.time_span or 1.0) if p.unit.time else p.values
    return table.within(for_its_period, column, 0.0, 1.0, blank_allowed=False)


def read_basins(path: Readable, subsystems: list[str], options: Options) -> dict[str, Any]:
    """A table of basins, as keyword arguments of ``LossModel``."""
    table = tabular.read_table(path, _lists_basins, "loss and subsystems", options)
    known = Names(subsystems)
    name_column = table.column("basin", first=True)
    members = []
    for row, cell in enumerate(table.texts(table.required("subsystems"))):
        listed = split_names(cell, known)
        members.append([table.position(name, known, "subsystem", row) for name in listed])
    losses = table.numbers(table.required("loss")).tolist()
    at_least = np.ones(len(losses))
    if (column := table.column("at_least")) is not None:
        at_least = np.nan_to_num(table.numbers(column, blank_allowed=True), nan=1.0)
    options.account.say(f"Read {table.path}: {len(losses):,} basins; {table.describe_uses()}.")
    names = None if name_column is None else table.texts(name_column)
    return {"losses": losses, "basins": members, "at_least": at_least, "names": names}


def read_demands(
    path: Readable, network: Network, options: Options
) -> dict[tuple[Node, Node], float]:
    """The demand between each pair of nodes. Rows for the same pair add up."""
    table = tabular.read_table(path, _lists_demands, "source, target and value", options)
    nodes = Names(network.nodes)
    sources, targets = table.ends(nodes)
    values = table.numbers(table.required("loss"))
    demands: dict[tuple[Node, Node], float] = {}
    for row, value in enumerate(values.tolist()):
        u = network.nodes[table.position(sources[row], nodes, "node", row)]
        v = network.nodes[table.position(targets[row], nodes, "node", row)]
        demands[u, v] = demands.get((u, v), 0.0) + value
    added = "" if len(demands) == len(values) else f", added up from {len(values):,} rows"
    options.account.say(
        f"Read {table.path}: {len(demands):,} demands{added}; {table.describe_uses()}."
    )
    table.holds(Subject.FIGURES)
    return demands
