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
    """The seismic model, which holds its network, for one of ``NAMES``."""
    builders = {"nsfnet": _nsfnet, "wheel": _wheel, "cross": _cross}
    return builders[name]()


def _nsfnet() -> Seismic:
    """SNDlib's nobel-us, shrunk to 46 x 29 km in the middle of the region."""
    original = topologies.from_topohub("sndlib/nobel-us")
    points = np.array([original.positions[node] for node in original.nodes])
    in_unit_square = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    size_km = [46, 29]
    centre = [40, 30]
    points = (in_unit_square - 0.5) * size_km + centre
    positions = dict(zip(original.nodes, points, strict=True))
    network = topologies.with_whole_costs(list(original.ends), positions)
    return Seismic(network, region=((0, 80), (5, 55)), magnitude_rate=0.5, base=1.00005)


def _wheel() -> Seismic:
    """A hub, twelve spokes of 20 km, and the rim."""
    rim = range(1, 13)
    ends: list[tuple[Node, Node]] = [(0, k) for k in rim]
    ends += [(k, k % 12 + 1) for k in rim]
    positions = {0: np.zeros(2), **topologies.ring(rim, radius=20.0)}
    network = topologies.with_whole_costs(ends, positions)
    return Seismic(network, region=((-30, 30), (-30, 30)), magnitude_rate=0.21, base=1.0001)


def _cross() -> Seismic:
    """Five squares with sides of 200 km, in the shape of a Greek cross."""
    # The nodes are the points of a 4 x 4 grid without its corners. Neighbours are joined.
    corners = set(product((0, 3), repeat=2))
    points = [np.array(point) for point in product(range(4), repeat=2) if point not in corners]
    ends: list[tuple[Node, Node]] = []
    for u, v in combinations(range(len(points)), 2):
        if np.abs(points[u] - points[v]).sum() == 1:
            ends.append((u, v))
    # The grid's middle, at 1.5, goes to the region's, at 5 km.
    positions = {k: 5 + 200 * (point - 1.5) for k, point in enumerate(points)}
    network = topologies.with_whole_costs(ends, positions)
    return Seismic(
        network, region=((0, 10), (0, 10)), magnitude_rate=0.39, base=1.001, exponent=2.5
    )
