"""Disasters with a place and a strength. Given the disaster, links fail independently."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from mo_opt import geometry
from mo_opt._util import checks
from mo_opt._util.hashing import first_equal, keys_of
from mo_opt._util.ragged import Ragged
from mo_opt._util.types import Bits, Floats, Ints
from mo_opt.errors import InputError
from mo_opt.failures.base import FailureModel, Lives
from mo_opt.failures.disk_quadrature import Patches
from mo_opt.failures.forcing import PLAIN_SHARE, Forcing, weighted_block
from mo_opt.failures.hazard_forcing import HazardForcing
from mo_opt.failures.shocks import ShockTable
from mo_opt.footing import EVENT
from mo_opt.graph import bits
from mo_opt.network import Network, as_network

Region = tuple[tuple[float, float], tuple[float, float]]

_QUADRATURE_BLOCKS = 32
_QUADRATURE_BLOCK = 2**13
_DISASTERS = 8192  # that stand for all, in one block of lives
_SMALL_DISK = 0.5  # the share of the region from which it can reach a link
_BELOW_ONE = 1 - 2.0**-53


class _Hazard(FailureModel):
    """The centre is uniform over ``region``; subclasses say what it does at a distance."""

    footing = EVENT
    _n_parameters: int

    def __init__(
        self, network: Network, region: Sequence[Sequence[float]] | None, margin: float
    ) -> None:
        self.network = network = as_network(network)
        self.link_index = network.link_index
        segments = network.segments(f"a {type(self).__name__} model")
        if not len(segments):
            raise InputError("the network has no links")
        self.region: Region | None = None
        if region is not None:
            if len(sides := checks.items(region, "region")) != 2:
                raise InputError(
                    f"region must be ((x low, x high), (y low, y high)), not {region!r}"
                )
            self.region = (
                checks.interval(
                    _eastwards(sides[0]) if network.geographic else sides[0], "region's x"
                ),
                checks.interval(sides[1], "region's y"),
            )
        self._centre = geometry.centre_of(segments) if network.geographic else None
        self._segments = self._planar(segments)
        points = self._segments.reshape(-1, 2)
        self._box = np.array(
            self.region or np.column_stack([points.min(0) - margin, points.max(0) + margin])
        )

    @abstractmethod
    def _failure_probability(self, distance: Floats, uniforms: Floats) -> Floats:
        """Disasters x links, from the distances and the uniforms of the other parameters."""

    def marginals(self) -> Floats:
        return self._moments[0].copy()

    def _planar(self, points: Floats) -> Floats:
        return points if self._centre is None else geometry.project(points, self._centre)

    def _centres(self, uniforms: Floats) -> Floats:
        centres = self._box[:, 0] + uniforms[:, :2] * (self._box[:, 1] - self._box[:, 0])
        return centres if self.region is None else self._planar(centres)

    def _conditional(self, uniforms: Floats) -> Floats:
        distances = geometry.to_segments(self._centres(uniforms), self._segments)
        return self._failure_probability(distances, uniforms[:, 2:])

    def _worst_in(self, low: Floats, high: Floats) -> Floats:
        """Cells x links. A link fails more often the nearer the centre, and the higher the rest."""
        middle = self._centres((low + high) / 2)
        corners = [self._centres(corner) for corner in (low, high)]
        reach = np.linalg.norm(np.array(corners) - middle, axis=-1).max(axis=0)
        nearest = np.maximum(0.0, geometry.to_segments(middle, self._segments) - reach[:, None])
        return self._failure_probability(nearest, np.minimum(high[:, 2:], _BELOW_ONE))

    def forcing(self, sets: Ragged) -> Forcing:
        return HazardForcing(self._conditional, self._worst_in, 2 + self._n_parameters, sets)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        first = np.zeros(self.n_links)
        second = np.zeros((self.n_links, self.n_links))
        for p, weights in self._quadrature():
            reached = np.flatnonzero(p.any(axis=0))
            first += weights @ p
            second[np.ix_(reached, reached)] += p[:, reached].T @ (p[:, reached] * weights[:, None])
        return first, second - np.outer(first, first)

    def _quadrature(self) -> Iterator[tuple[Floats, Floats]]:
        """In blocks: fixed Sobol points as disasters x links of chances, and their weights."""
        from scipy.stats import qmc

        points = qmc.Sobol(2 + self._n_parameters, rng=0)
        weights = np.full(_QUADRATURE_BLOCK, 1 / (_QUADRATURE_BLOCKS * _QUADRATURE_BLOCK))
        for _ in range(_QUADRATURE_BLOCKS):
            yield self._conditional(points.random(_QUADRATURE_BLOCK)), weights

    def covariance(self) -> Floats:
        return self._moments[1]

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        p = self._conditional(rng.random((size, 2 + self._n_parameters)))
        return bits.pack(rng.random(p.shape) < p)

    def life_sampler(self) -> Lives:
        """In disasters. Each call stands on fresh ones, which were forced to do some harm."""
        forcing = self.forcing(Ragged.singletons(np.arange(self.n_links)))

        def draw(size: int, rng: np.random.Generator) -> Floats:
            harmful = weighted_block(forcing, np.ones(self.n_links), _DISASTERS, rng, PLAIN_SHARE)
            sets = Ragged.of_rows(bits.unpack(harmful.failed, _DISASTERS))
            first = first_equal(keys_of(sets))
            rates = np.bincount(first, harmful.weights, _DISASTERS) / _DISASTERS
            return ShockTable(self.n_links, rates[rates > 0], sets.where(rates > 0)).lives(
                size, rng
            )

        return draw

    def reordered(self, order: Ints) -> Self:
        return type(self)(**{**self.arguments(), "network": self.network.with_links(order)})


class Seismic(_Hazard):
    """One earthquake, as in the appendix of Matus, Barrera, Moreno and Rubino (2019).

    The peak ground acceleration at a link's midpoint follows Crouse's attenuation law, in
    cm/s^2, and the link fails with probability ``1 - base ** -(acceleration ** exponent)``.

    Args:
        network: With positions in kilometres, or geographic ones.
        region: Of the epicentre, ``((x low, x high), (y low, y high))`` in the units of the
            positions. Longitudes run eastwards, as in ``(170, -170)``. Default: the box around
            the network.
        magnitude_rate: Of the truncated exponential law of the magnitude.
        magnitudes: The least and the greatest.
        depth: Its range in kilometres; it is uniform.
        base: Of the fragility curve.
        exponent: Of the fragility curve.
    """

    _n_parameters = 2

    def __init__(
        self,
        network: Network,
        *,
        region: Sequence[Sequence[float]] | None = None,
        magnitude_rate: float = 0.5,
        magnitudes: Sequence[float] = (0.0, 9.5),
        depth: Sequence[float] = (24.0, 59.0),
        base: float = 1.00005,
        exponent: float = 2.0,
    ) -> None:
        super().__init__(network, region, margin=0.0)
        self._segments = np.repeat(self._segments.mean(axis=1, keepdims=True), 2, axis=1)
        self.magnitude_rate = checks.positive(magnitude_rate, "magnitude_rate")
        self.magnitudes = checks.interval(magnitudes, "magnitudes", low=0.0, high=12.0)
        self.depth = checks.interval(depth, "depth", low=0.0, high=1000.0)
        self.base = checks.number(base, "base", low=1.0)
        self.exponent = checks.positive(exponent, "exponent")

    def _failure_probability(self, distance: Floats, uniforms: Floats) -> Floats:
        (least, greatest), rate = self.magnitudes, self.magnitude_rate
        magnitude = least - np.log1p(uniforms[:, :1] * np.expm1(-rate * (greatest - least))) / rate
        depth = self.depth[0] + uniforms[:, 1:] * (self.depth[1] - self.depth[0])
        attenuation = 2.73 * np.log(distance + 1.58 * np.exp(0.608 * magnitude))
        log_acceleration = 6.36 + 1.76 * magnitude + 0.00916 * depth - attenuation
        stress = np.exp(np.minimum(self.exponent * log_acceleration, 600.0))
        return np.asarray(-np.expm1(-np.log(self.base) * stress))

    def arguments(self) -> dict[str, Any]:
        kept = ("network", "region", "magnitude_rate", "magnitudes", "depth", "base", "exponent")
        return {name: getattr(self, name) for name in kept}


class DiskHazard(_Hazard):
    """One disaster; a link at distance d fails with probability ``strength * (1 - d / radius)``.

    Args:
        network: With positions.
        radius: Beyond which nothing fails: in kilometres, or in the units of planar positions.
        region: Of the centre, as for ``Seismic``. Default: the box around the network, widened by
            the radius.
        strength: Its range; it is uniform.
    """

    _n_parameters = 1

    def __init__(
        self,
        network: Network,
        radius: float,
        *,
        region: Sequence[Sequence[float]] | None = None,
        strength: Sequence[float] = (0.0, 1.0),
    ) -> None:
        self.radius = checks.positive(radius, "radius")
        super().__init__(network, region, margin=self.radius)
        self.strength = checks.interval(strength, "strength", low=0.0, high=1.0)

    def _failure_probability(self, distance: Floats, uniforms: Floats) -> Floats:
        strength = self.strength[0] + uniforms * (self.strength[1] - self.strength[0])
        return np.asarray(strength * np.maximum(0.0, 1 - distance / self.radius))

    def _quadrature(self) -> Iterator[tuple[Floats, Floats]]:
        patches = Patches(self._segments, self.radius)
        sides = self._box[:, 1] - self._box[:, 0]
        middle = self._centres(np.full((1, 2), 0.5))
        if not sides.all() or patches.area * self._density_at(middle)[0] > _SMALL_DISK:
            yield from super()._quadrature()
            return
        for centres, areas, uniforms in patches.points(self._n_parameters):
            distances = geometry.to_segments(centres, self._segments)
            yield self._failure_probability(distances, uniforms), areas * self._density_at(centres)

    def _density_at(self, centres: Floats) -> Floats:
        """Of the disaster's centre, at points of the plane."""
        low, high = self._box.T
        stretch = np.ones(len(centres))
        if self.region is not None and self._centre is not None:
            centres, stretch = geometry.unproject(centres, self._centre)
            centres[:, 0] = geometry.near(centres[:, 0], (low[0] + high[0]) / 2)
        is_inside = ((low <= centres) & (centres <= high)).all(axis=1)
        return np.asarray(is_inside / stretch / (high - low).prod())

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("network", "radius", "region", "strength")}


def _eastwards(longitudes: Any) -> Floats:
    """A range across longitude 180 ends beyond it."""
    ends = checks.floats(longitudes, "region's x")
    if ends.shape == (2,) and ends[0] > 0 > ends[1]:
        ends[1] += 360
    return ends
