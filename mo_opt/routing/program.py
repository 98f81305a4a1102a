"""An outage as the program of ``formulations/outage_flow.py``, for a solver."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mo_opt._util.types import Bools, Floats
from mo_opt._util.watch import Watch
from mo_opt.routing.layout import CLOSED, Layout
from mo_opt.solvers import backend
from mo_opt.solvers.program import Program
from mo_opt.solvers.protocols import Backend
from mo_opt.solvers.pyomo_lock import pyomo_lock

if TYPE_CHECKING:
    from mo_opt.formulations.outage_flow import Arc, Demand

_SCALE = 1e3  # of the total volume, so that small demands lie above the solver's tolerance


class Solved(NamedTuple):
    """Each channel's length, and the share of the total volume that it carries."""

    lost: float
    lengths: Floats
    carried: Floats


def written(layout: Layout, is_down: Bools) -> "tuple[dict[int, Arc], list[Demand]]":
    """The working arcs and the demands, as the formulations take them."""
    from mo_opt.formulations.outage_flow import Arc, Demand

    arcs, demands = layout.arcs, layout.demands
    head, channel = arcs.head.tolist(), arcs.channel.tolist()
    working = np.flatnonzero((arcs.channel != CLOSED) & ~np.repeat(is_down, 2)).tolist()
    origins = np.repeat(demands.origins, np.diff(demands.starts))
    columns = (each.tolist() for each in (origins, demands.target, demands.volume, demands.worth))
    return (
        {arc: Arc(head[arc ^ 1], head[arc], channel[arc]) for arc in working},
        list(map(Demand, *columns)),
    )


def solved(
    layout: Layout,
    capacity: Floats,
    is_down: Bools,
    solver: Backend | None = None,
    per_hop: float = 0.0,
) -> Solved:
    """``capacity`` is that of the channels. The solver is HiGHS by default."""
    from mo_opt.formulations import outage_flow

    arcs, demands = written(layout, is_down)
    demands = [demand._replace(volume=_SCALE * demand.volume) for demand in demands]
    with pyomo_lock():
        capacities = dict(enumerate((_SCALE * capacity).tolist()))
        model = outage_flow.build(arcs, demands, capacities, per_hop)
    program = Program.of(model)
    result = (solver or backend("highs")).open_lp(program).solve(Watch())
    assert result is not None
    channels, rows = list(model.capacity), program.rows_of(model.capacity)
    lengths, carried = np.zeros((2, len(capacity)))
    lengths[channels] = np.maximum(-result.duals[rows], 0.0)
    carried[channels] = program.rows.activity(result.point)[rows] / _SCALE
    lost = layout.demands.worth @ result.point[program.columns_of(model.lost)] / _SCALE
    return Solved(float(lost), lengths, carried)
