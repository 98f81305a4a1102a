"""The subsystems of a loss model, grouped into the units that the default sampler draws.

Subsystems that serve the same basins form a unit, which fails when any of them does. A subsystem
is a unit by itself if one of its basins needs several failures, since those must be counted.
"""

from typing import NamedTuple

import numpy as np

from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Floats, FloatTable, Ints
from mo_opt.loss.latent import Latent


class Units(NamedTuple):
    """A loss model by units, in the order in which they are drawn.

    Subsystems with the same threshold and loadings are of one *kind*.

    Attributes:
        kinds: For each unit, the kinds of its subsystems.
        basins: For each unit, the basins that it serves. An *entry* is a position in its items.
        loadings: Kinds x factors.
        own: Each kind's loading on its individual factor.
        thresholds: Each kind's threshold.
        values: The distinct losses, in rising order.
        value_of: For each basin, the position of its loss in ``values``.
        at_least: How many units must fail to disrupt each basin.
        n_shared: How many units serve several basins. They come first.
    """

    kinds: Ragged
    basins: Ragged
    loadings: FloatTable
    own: Floats
    thresholds: Floats
    values: Floats
    value_of: Ints
    at_least: Ints
    n_shared: int


def units_of(latent: Latent) -> Units:
    """Group the subsystems into units. Those that never fail, or serve no basin, are left out."""
    table = np.column_stack([latent.loadings, latent.own, latent.thresholds])
    kinds, kind_of = np.unique(table, axis=0, return_inverse=True)
    # A unit's key is its basins, and its subsystem if that has to stay alone.
    kinds_of_unit: dict[tuple[tuple[int, ...], int | None], list[int]] = {}
    for subsystem, basins in enumerate(latent.members.transposed(len(table)).tuples()):
        if basins and latent.thresholds[subsystem] < np.inf:
            is_counted = latent.at_least[list(basins)].max() > 1
            alone = subsystem if is_counted else None
            kinds_of_unit.setdefault((basins, alone), []).append(kind_of[subsystem])
    order = sorted(kinds_of_unit, key=lambda key: len(key[0]), reverse=True)
    values, value_of = np.unique(latent.losses, return_inverse=True)
    return Units(
        kinds=Ragged.of([kinds_of_unit[key] for key in order]),
        basins=Ragged.of([basins for basins, _ in order]),
        loadings=kinds[:, :-2].copy(),
        own=kinds[:, -2].copy(),
        thresholds=kinds[:, -1].copy(),
        values=values,
        value_of=value_of,
        at_least=latent.at_least,
        n_shared=sum(len(basins) > 1 for basins, _ in order),
    )
