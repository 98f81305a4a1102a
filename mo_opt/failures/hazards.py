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
_DISASTERS = 8192  # in one block of lives, so many stand for all possible disasters
_SMALL_DISK = 0.5  # a disk is small if the patches around the links cover less of the region
_BELOW_ONE = 1 - 2.0**-53  # a uniform of exactly 1 could give an infinite magnitude
_LARGEST_EXPONENT = 600.0  # keeps exp from overflowing; a link fails for certain long before
_GREATEST_MAGNITUDE = 12.0
_GREATEST_DEPTH_KM = 1000.0


class _Hazard(FailureModel):
    """A disaster whose centre is uniform over ``region``. Subclasses say what it does to a link.

    A disaster is given as a row of uniforms: two for its centre, and ``_n_parameters`` more.
    """

    footing = EVENT
    _n_parameters: int
    _means: Floats | None = None

    def __init__(
        self, network: Network, region: Sequence[Sequence[float]] | None, margin: float
    ) -> None:
        network = as_network(network)
        self.network = network
        self.link_index = network.link_index
        segments = network.segments(f"a {type(self).__name__} model")
        if not len(segments):
            raise InputError("the network has no links")
        self.region = None if region is None else _checked_region(region, network.geographic)
        self._map_centre = geometry.centre_of(segments) if network.geographic else None
        self._segments = self._planar(segments)
        # The box is in the region's own units, which may be degrees. The default is in the plane.
        if self.region is None:
            points = self._segments.reshape(-1, 2)
            self._box = np.column_stack([points.min(axis=0) - margin, points.max(axis=0) + margin])
        else:
            self._box = np.array(self.region)

    @abstractmethod
    def _failure_probability(self, distance: Floats, uniforms: Floats) -> Floats:
        """Disasters x links, from the distances and the uniforms of the other parameters."""

    def marginals(self) -> Floats:
        if self._means is None:
            self._means = np.sum([weights @ p for p, weights in self._quadrature()], axis=0)
        return self._means.copy()

    def samples_for_marginals(self) -> int:
        return _QUADRATURE_BLOCKS * _QUADRATURE_BLOCK if self._means is None else 0

    def _planar(self, points: Floats) -> Floats:
        return points if self._map_centre is None else geometry.project(points, self._map_centre)

    def _centres(self, uniforms: Floats) -> Floats:
        """The disasters' centres in the plane."""
        low, high = self._box.T
        centres = low + uniforms[:, :2] * (high - low)
        return centres if self.region is None else self._planar(centres)

    def _conditional(self, uniforms: Floats) -> Floats:
        """Disasters x links: each link's failure probability, given the disaster."""
        distances = geometry.to_segments(self._centres(uniforms), self._segments)
        return self._failure_probability(distances, uniforms[:, 2:])

    def _worst_in(self, low: Floats, high: Floats) -> Floats:
        """Cells x links: about the greatest failure probability in each cell of uniforms.

        That is where the centre is nearest, and the other parameters are highest.
        """
        middle = self._centres((low + high) / 2)
        corners = np.array([self._centres(low), self._centres(high)])
        reach = np.linalg.norm(corners - middle, axis=-1).max(axis=0)
        nearest = np.maximum(0.0, geometry.to_segments(middle, self._segments) - reach[:, None])
        return self._failure_probability(nearest, np.minimum(high[:, 2:], _BELOW_ONE))

    def forcing(self, sets: Ragged) -> Forcing:
        return HazardForcing(self._conditional, self._worst_in, 2 + self._n_parameters, sets)

    @cached_property
    def _covariance(self) -> Floats:
        means = np.zeros(self.n_links)
        both_fail = np.zeros((self.n_links, self.n_links))
        for p, weights in self._quadrature():
            means += weights @ p
            reached = np.flatnonzero(p.any(axis=0))
            p_reached = p[:, reached]
            both_fail[np.ix_(reached, reached)] += p_reached.T @ (p_reached * weights[:, None])
        self._means = means
        return both_fail - np.outer(means, means)

    def _quadrature(self) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of fixed Sobol points: disasters x links of probabilities, and the weights."""
        from scipy.stats import qmc

        points = qmc.Sobol(2 + self._n_parameters, rng=0)
        weights = np.full(_QUADRATURE_BLOCK, 1 / (_QUADRATURE_BLOCKS * _QUADRATURE_BLOCK))
        for _ in range(_QUADRATURE_BLOCKS):
            yield self._conditional(points.random(_QUADRATURE_BLOCK)), weights

    def covariance(self) -> Floats:
        return self._covariance

    def draw(self, size: int, rng: np.random.Generator) -> Bits:
        p = self._conditional(rng.random((size, 2 + self._n_parameters)))
        return bits.pack(rng.random(p.shape) < p)

    def life_sampler(self) -> Lives:
        """A life is a number of disasters.

        Most disasters do no harm. So each call draws disasters that are forced to fail some link,
        and takes the sets of links that they fail as shocks, with their weights as rates.
        """
        forcing = self.forcing(Ragged.singletons(np.arange(self.n_links)))

        def draw(size: int, rng: np.random.Generator) -> Floats:
            harmful = weighted_block(forcing, np.ones(self.n_links), _DISASTERS, rng, PLAIN_SHARE)
            sets = Ragged.of_rows(bits.unpack(harmful.failed, _DISASTERS))
            representative = first_equal(keys_of(sets))  # equal sets add their weights up
            rates = np.bincount(representative, harmful.weights, _DISASTERS) / _DISASTERS
            shocks = ShockTable(self.n_links, rates[rates > 0], sets.where(rates > 0))
            return shocks.lives(size, rng)

        return draw

    def reordered(self, order: Ints) -> Self:
        arguments = self.arguments()
        arguments["network"] = self.network.with_links(order)
        return type(self)(**arguments)


class Seismic(_Hazard):
    """One earthquake, as in the appendix of Matus, Barrera, Moreno and Rubino (2019).

    The peak ground acceleration at a link's midpoint follows Crouse's attenuation law, in
    cm/s^2, and the link fails with probability ``1 - base ** -(acceleration ** exponent)``.
    The attributes and methods are those of ``FailureModel``; the footing is ``"event"``.

    Args:
        network: A network with positions in kilometres, or geographic ones.
        region: Where the epicentre falls, uniformly: ``((x low, x high), (y low, y high))`` in the
            units of the positions. Longitudes run eastwards, as in ``(170, -170)``. Default: the
            box around the network.
        magnitude_rate: The rate of the truncated exponential law of the magnitude.
        magnitudes: The least and the greatest magnitude, between 0 and 12.
        depth: The range of the depth, which is uniform, in kilometres up to 1000.
        base: The base of the fragility curve, 1 or more.
        exponent: The exponent of the fragility curve.

    Raises:
        InputError: If the network has no links, the end of a link has no position, or a parameter
            is out of its range.

    Example:
        An earthquake of a known place, magnitude and depth, 50 km from a link's midpoint:

        >>> link = mo.Network([("a", "b")], positions={"a": (50, -1), "b": (50, 1)})
        >>> quake = mo.Seismic(link, region=((0, 0), (0, 0)), magnitudes=(7, 7), depth=(40, 40))
        >>> quake.marginals().round(2).tolist()
        [0.79]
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
        # Only a link's midpoint counts, so each segment shrinks to that.
        midpoints = self._segments.mean(axis=1, keepdims=True)
        self._segments = np.repeat(midpoints, 2, axis=1)
        self.magnitude_rate = checks.positive(magnitude_rate, "magnitude_rate")
        self.magnitudes = checks.interval(
            magnitudes, "magnitudes", low=0.0, high=_GREATEST_MAGNITUDE
        )
        self.depth = checks.interval(depth, "depth", low=0.0, high=_GREATEST_DEPTH_KM)
        self.base = checks.number(base, "base", low=1.0)
        self.exponent = checks.positive(exponent, "exponent")

    def _failure_probability(self, distance: Floats, uniforms: Floats) -> Floats:
        least, greatest = self.magnitudes
        rate = self.magnitude_rate
        # The inverse of the truncated exponential distribution function.
        magnitude = least - np.log1p(uniforms[:, :1] * np.expm1(-rate * (greatest - least))) / rate
        shallowest, deepest = self.depth
        depth = shallowest + uniforms[:, 1:] * (deepest - shallowest)
        # One array serves every step, since new ones would take most of the time.
        values = _crouse_log_acceleration(magnitude, depth, distance)
        values *= self.exponent
        stress = np.exp(np.minimum(values, _LARGEST_EXPONENT, out=values), out=values)
        stress *= -np.log(self.base)
        return np.negative(np.expm1(stress, out=values), out=values)

    def arguments(self) -> dict[str, Any]:
        kept = ("network", "region", "magnitude_rate", "magnitudes", "depth", "base", "exponent")
        return {name: getattr(self, name) for name in kept}


class DiskHazard(_Hazard):
    """One disaster, which harms the links within a radius of its centre.

    A link at distance ``d`` fails with probability ``strength * (1 - d / radius)``. The attributes
    and methods are those of ``FailureModel``; the footing is ``"event"``.

    Args:
        network: A network with positions.
        radius: The distance beyond which nothing fails: in kilometres, or in the units of planar
            positions.
        region: Where the centre falls, as for ``Seismic``. Default: the box around the network,
            widened by the radius.
        strength: The range of the strength, which is uniform, between 0 and 1.

    Raises:
        InputError: If the network has no links, the end of a link has no position, or a parameter
            is out of its range.

    Example:
        >>> link = mo.Network([("a", "b")], positions={"a": (0, 0), "b": (4, 0)})
        >>> mo.DiskHazard(link, radius=1).marginals().round(2).tolist()
        [0.21]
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
        weakest, strongest = self.strength
        strength = weakest + uniforms * (strongest - weakest)
        return np.asarray(strength * np.maximum(0.0, 1 - distance / self.radius))

    def _quadrature(self) -> Iterator[tuple[Floats, Floats]]:
        """A small disk gets points around the links, and any other gets them all over."""
        patches = Patches(self._segments, self.radius)
        low, high = self._box.T
        has_area = (high - low).all()
        middle = self._centres(np.full((1, 2), 0.5))
        if not has_area or patches.area * self._density_at(middle)[0] > _SMALL_DISK:
            yield from super()._quadrature()
            return
        for centres, areas, uniforms in patches.points(self._n_parameters):
            distances = geometry.to_segments(centres, self._segments)
            yield self._failure_probability(distances, uniforms), areas * self._density_at(centres)

    def _density_at(self, centres: Floats) -> Floats:
        """The probability density of the disaster's centre, at points of the plane."""
        low, high = self._box.T
        stretch = np.ones(len(centres))
        if self.region is not None and self._map_centre is not None:  # the box is in degrees
            centres, stretch = geometry.unproject(centres, self._map_centre)
            centres[:, 0] = geometry.near(centres[:, 0], (low[0] + high[0]) / 2)
        is_inside = ((low <= centres) & (centres <= high)).all(axis=1)
        return np.asarray(is_inside / stretch / (high - low).prod())

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("network", "radius", "region", "strength")}


def _crouse_log_acceleration(magnitude: Floats, depth: Floats, distance: Floats) -> Floats:
    """Crouse's attenuation law: the logarithm of the peak ground acceleration in cm/s^2."""
    values = np.asarray(distance + 1.58 * np.exp(0.608 * magnitude))
    np.log(values, out=values)
    values *= -2.73
    values += 6.36 + 1.76 * magnitude + 0.00916 * depth
    return values


def _checked_region(region: Sequence[Sequence[float]], geographic: bool) -> Region:
    sides = checks.items(region, "region")
    if len(sides) != 2:
        raise InputError(f"region must be ((x low, x high), (y low, y high)), not {region!r}")
    x_range, y_range = sides
    if geographic:
        x_range = _eastwards(x_range)
    return checks.interval(x_range, "region's x"), checks.interval(y_range, "region's y")


def _eastwards(longitudes: Any) -> Floats:
    """Write a range across longitude 180 so that it increases: (170, -170) becomes (170, 190)."""
    ends = checks.floats(longitudes, "region's x")
    if ends.shape == (2,) and ends[0] > 0 > ends[1]:
        ends[1] += 360
    return ends
