"""Polynomial modes through the depth of a channel, symmetric about its mid-plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from microfem.arrays import Floats


@dataclass(frozen=True)
class DepthModes:
    """With s = 2z/depth - 1 and Legendre polynomials P, for k below `count`:

    - u and v: P(2k) - P(2k+2);
    - w: P(2k+1) - P(2k+3), one mode fewer;
    - pressure: P(2k).

    Each velocity family is rotated to be orthogonal in both value and slope, so that viscosity
    couples no two modes. A velocity's fields are the modes of u, then of v, then of w.
    """

    count: int
    depth: float

    @property
    def fields(self) -> int:
        return 3 * self.count - 1

    @cached_property
    def _series(self) -> Floats:
        """Legendre coefficients, indexed by order, component and field."""
        n = self.count
        series = np.zeros((2 * n + 1, 3, self.fields))
        series[:, 0, :n] = series[:, 1, n : 2 * n] = _family(0, n, 2 * n + 1)
        series[:, 2, 2 * n :] = _family(1, n - 1, 2 * n + 1)
        return series

    def velocity(self, s: Floats) -> Floats:
        """Indexed by height, component and field."""
        return np.moveaxis(legendre.legval(s, self._series), -1, 0)

    def slope(self, s: Floats) -> Floats:
        """The derivative of `velocity` along z."""
        series = legendre.legder(self._series, scl=2 / self.depth)
        return np.moveaxis(legendre.legval(s, series), -1, 0)

    def pressure(self, s: Floats) -> Floats:
        """Indexed by height and mode."""
        return legendre.legvander(s, 2 * self.count - 2)[:, ::2]

    @property
    def mean_velocity(self) -> Floats:
        """Averaged over the depth, indexed by component and field."""
        return np.asarray(self._series[0])

    def rule(self, factors: int, *, half: bool = False) -> tuple[Floats, Floats]:
        """Heights s and weights dz, exact for a product of so many velocities.

        The `half` rule is for integrands that are even about the mid-plane.
        """
        points = factors * self.count + 1
        s, weights = legendre.leggauss(points)
        weights = weights * self.depth / 2
        if half:
            s, weights = s[points // 2 :], weights[points // 2 :]
            weights = np.where(abs(s) < 1e-12, 1, 2) * weights
        return s, weights

    def velocity_from(self, fewer: "DepthModes") -> Floats:
        """The matrix that gives these fields from those of a smaller set."""
        s, weights = self.rule(2)
        overlap = np.einsum("q,qcf,qcg->fg", weights, self.velocity(s), fewer.velocity(s))
        return np.asarray(overlap / self.depth)


def _family(parity: int, count: int, orders: int) -> Floats:
    """Columns of Legendre coefficients: modes that vanish at s = +-1, with a mean square of one."""
    k = 2 * np.arange(count) + parity
    # These combinations have orthonormal slopes, so the mass matrix's eigenvectors suffice.
    series = (np.eye(orders)[:, k] - np.eye(orders)[:, k + 2]) / np.sqrt(2 * k + 3)
    masses, rotation = np.linalg.eigh(series.T / (2 * np.arange(orders) + 1) @ series)
    modes = (series @ rotation / np.sqrt(masses))[:, ::-1]
    return np.asarray(modes * np.sign(modes[parity]))
