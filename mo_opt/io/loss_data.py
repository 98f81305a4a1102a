"""A loss model, or a network's demands, from tables."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mo_opt._util.types import Floats, Node
from mo_opt.errors import InputError
from mo_opt.io import quantities, tabular
from mo_opt.io.names import Names, split_names
from mo_opt.io.options import Options
from mo_opt.io.table import Table
from mo_opt.io.text import Readable
from mo_opt.loss.model import LossModel
from mo_opt.network import Network


def read_loss_model(
    basins: Readable,
    subsystems: Readable,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LossModel:
    """From a table of basin, loss and subsystems, and one of subsystem, p and loadings.

    The loadings' headers start with ``loading``, ``rho`` or ``factor``; an empty cell is 0. The two
    tables may be sheets of one workbook. The options are those of ``read_network``.
    """
    options = Options.of(columns, encoding, decimal, None)
    model = loss_model_in(basins, subsystems, options)
    options.check_served(("basin", "loss", "subsystems", "at_least", "subsystem", "p"))
    return model


def loss_model_in(basins: Readable, subsystems: Readable, options: Options) -> LossModel:
    table = tabular.read_table(
        subsystems,
        lambda header: header.has("subsystem") and header.has_any("p", "unavailability"),
        "subsystem and p",
        options,
    )
    names = table.texts(table.use(table.header.matches("subsystem")[0], "subsystem"))
    factors = [
        k for k, (key, _) in enumerate(table.header.keys) if re.match("loading|rho|factor", key)
    ]
    if not factors:
        raise InputError(
            f"{table.path} has no column of loadings, whose header starts with 'loading'"
        )
    loadings = np.nan_to_num(
        np.column_stack([table.numbers(k, low=-1.0, high=1.0, blank_allowed=True) for k in factors])
    )
    for row in np.flatnonzero(np.square(loadings).sum(axis=1) > 1 + 1e-12):
        raise table.error(row, "the squares of the loadings sum to more than 1")
    p = _probabilities(table)
    for column in factors:
        table.use(column, "loading")
    options.account.say(f"Read {table.path}: {len(names):,} subsystems; {table.describe_uses()}.")
    found = read_basins(basins, names, options)
    try:
        return LossModel(p=p, loadings=loadings, subsystems=names, **found)
    except InputError as error:
        raise InputError(f"{table.path} and its basins: {error}") from None


def _probabilities(table: Table) -> Floats:
    role = "p" if table.header.has("p") else "unavailability"
    column = table.required(role)
    p = quantities.read(table, role, column, high=1.0)
    if p.unit.length:
        raise InputError(
            f"{table.path}: {table.header.names[column]!r} needs lengths, which subsystems lack"
        )
    for_its_period = p.values * (p.unit.time_word or 1.0) if p.unit.time else p.values
    return table.within(for_its_period, column, 0.0, 1.0, blank_allowed=False)


def read_basins(path: Readable, subsystems: list[str], options: Options) -> dict[str, Any]:
    """As arguments of ``LossModel``."""
    table = tabular.read_table(
        path, lambda header: header.has("loss", "subsystems"), "loss and subsystems", options
    )
    known, name_column = Names(subsystems), table.column("basin", first=True)
    members = [
        [table.position(name, known, "subsystem", row) for name in split_names(cell, known)]
        for row, cell in enumerate(table.texts(table.required("subsystems")))
    ]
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
    """Rows for the same pair add up."""
    table = tabular.read_table(
        path, lambda h: bool(h.end_pairs()) and h.has("loss"), "source, target and value", options
    )
    nodes, demands = Names(network.nodes), dict[tuple[Node, Node], float]()
    for row, (*ends, value) in enumerate(
        zip(*table.ends(), table.numbers(table.required("loss")).tolist(), strict=True)
    ):
        u, v = (network.nodes[table.position(end, nodes, "node", row)] for end in ends)
        demands[u, v] = demands.get((u, v), 0.0) + value
    options.account.say(f"Read {table.path}: {len(demands):,} demands; {table.describe_uses()}.")
    return demands
