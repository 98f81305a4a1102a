"""Quadrature points for a small disk, laid around the links.

Points that are spread over the whole region would nearly all be too far from a link to count.
"""

from collections.abc import Iterator

import numpy as np

from mo_opt._util.types import Floats

_POINTS = 2**18  # in all patches together
_LEAST_POINTS = 2**9  # in one patch
_BLOCK = 2**13
# Half the side of an end's square, in radii. Links that meet there fail together mostly inside it.
_AROUND_AN_END = 1.5


class Patches:
    """A rectangle around each link, and a square around each end.

    Points of the plane are complex numbers here, so that a product with a direction rotates them.
    """

    def __init__(self, segments: Floats, radius: float) -> None:
        ends = np.unique(segments.reshape(-1, 2), axis=0) @ [1, 1j]
        starts, stops = (segments @ [1, 1j]).T
        spans = stops - starts
        self._centres = np.append((starts + stops) / 2, ends)
        self._directions = np.append(np.exp(1j * np.angle(spans)), np.ones(len(ends)))
        squares = np.full(len(ends), _AROUND_AN_END * radius)
        self._half_lengths = np.append(np.abs(spans) / 2 + radius, squares)
        self._half_widths = np.append(np.full(len(spans), radius), squares)
        self._areas = 4 * self._half_lengths * self._half_widths
        self.area = float(self._areas.sum())

    def points(self, n_others: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Blocks of points, each with the area that it stands for and ``n_others`` uniforms."""
        from scipy.stats import qmc

        # Sobol points are balanced only in powers of two.
        size = max(_LEAST_POINTS, 2 ** int(np.log2(_POINTS / len(self._areas))))
        uniforms = qmc.Sobol(2 + n_others, rng=0).random(size)
        for patch in range(len(self._areas)):
            for first in range(0, size, _BLOCK):
                block = uniforms[first : first + _BLOCK]
                along = (2 * block[:, 0] - 1) * self._half_lengths[patch]
                across = (2 * block[:, 1] - 1) * self._half_widths[patch]
                points = self._centres[patch] + self._directions[patch] * (along + 1j * across)
                areas = 1 / (size * self._density(points, patch))
                yield np.column_stack([points.real, points.imag]), areas, block[:, 2:]

    def _density(self, points: "np.ndarray", own_patch: int) -> Floats:
        """The sum of the uniform densities of all patches that hold each point, as they overlap."""
        local = (points[:, None] - self._centres) / self._directions
        is_inside = np.abs(local.real) <= self._half_lengths
        is_inside &= np.abs(local.imag) <= self._half_widths
        is_inside[:, own_patch] = True  # whatever the rounding
        return np.asarray(is_inside @ (1 / self._areas))
