"""The three networks of Matus, Barrera, Moreno and Rubino (2019), under earthquakes.

The regions and fragility curves are those of the paper's Table IV. The layouts, and the magnitude
rates of the wheel and the cross, are reconstructed so as to come near its Table I.
"""

from itertools import combinations, product

import numpy as np

from mo_opt._util.types import Node
from mo_opt.failures.hazards import Seismic
from mo_opt.instances import topologies

NAMES = ("nsfnet", "wheel", "cross")


def load(name: str) -> Seismic:
    return {"nsfnet": _nsfnet, "wheel": _wheel, "cross": _cross}[name]()


def _nsfnet() -> Seismic:
    """SNDlib's nobel-us, shrunk to 46 x 29 km in the middle of the region."""
    original = topologies.from_topohub("sndlib/nobel-us")
    points = np.array([original.positions[node] for node in original.nodes])
    points = ((points - points.min(axis=0)) / np.ptp(points, axis=0) - 0.5) * [46, 29] + [40, 30]
    positions = dict(zip(original.nodes, points, strict=True))
    network = topologies.with_whole_costs(list(original.ends), positions)
    return Seismic(network, region=((0, 80), (5, 55)), magnitude_rate=0.5, base=1.00005)


def _wheel() -> Seismic:
    """A hub, twelve spokes of 20 km, and the rim."""
    rim = range(1, 13)
    ends: list[tuple[Node, Node]] = [(0, k) for k in rim]
    ends += [(k, k % 12 + 1) for k in rim]
    network = topologies.with_whole_costs(ends, {0: np.zeros(2), **topologies.ring(rim, 20.0)})
    return Seismic(network, region=((-30, 30), (-30, 30)), magnitude_rate=0.21, base=1.0001)


def _cross() -> Seismic:
    """Five squares with sides of 200 km, in the shape of a Greek cross."""
    cells = [np.array(cell) for cell in product(range(4), repeat=2) if not {*cell} <= {0, 3}]
    ends: list[tuple[Node, Node]] = [
        (a, b) for a, b in combinations(range(12), 2) if np.abs(cells[a] - cells[b]).sum() == 1
    ]
    positions = {k: 5 + 200 * (cell - 1.5) for k, cell in enumerate(cells)}
    network = topologies.with_whole_costs(ends, positions)
    return Seismic(
        network, region=((0, 10), (0, 10)), magnitude_rate=0.39, base=1.001, exponent=2.5
    )
