"""Polynomial modes through the depth of a channel, symmetric about its mid-plane."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from microfem.arrays import Floats


@dataclass(frozen=True)
class DepthModes:
    """The modes are, with s = 2z/depth - 1, Legendre polynomials P and k below `count`:

    - u and v: P(2k) - P(2k+2);
    - w: P(2k+1) - P(2k+3), one mode fewer;
    - pressure: P(2k).

    Where floor and lid slip, the second term of u and v is scaled to meet Navier's condition.
    Each velocity family is rotated to be orthogonal in both value and slope, so that viscosity
    couples no two modes. A velocity's fields are the modes of u, then of v, then of w.
    """

    count: int
    depth: float
    slip_length: float = 0.0

    @property
    def fields(self) -> int:
        return 3 * self.count - 1

    @cached_property
    def _series(self) -> Floats:
        """The Legendre coefficients, indexed by order, component and field."""
        n, slip = self.count, 2 * self.slip_length / self.depth
        series = np.zeros((2 * n + 1, 3, self.fields))
        series[:, 0, :n] = series[:, 1, n : 2 * n] = _family(0, n, 2 * n + 1, slip)
        series[:, 2, 2 * n :] = _family(1, n - 1, 2 * n + 1)
        return series

    @cached_property
    def _slope_series(self) -> Floats:
        return np.asarray(legendre.legder(self._series, scl=2 / self.depth))

    def velocity(self, s: Floats) -> Floats:
        """Evaluate the velocity modes at `s`, indexed by height, component and field."""
        return _summed(self._series, s)

    def slope(self, s: Floats) -> Floats:
        """Evaluate the derivative of `velocity` along z."""
        return _summed(self._slope_series, s)

    def pressure(self, s: Floats) -> Floats:
        """Evaluate the pressure modes at `s`, indexed by height and mode."""
        return legendre.legvander(s, 2 * self.count - 2)[:, ::2]

    def rule(self, factors: int, *, half: bool = False) -> tuple[Floats, Floats]:
        """Return Gauss heights s and weights dz, exact for a product of `factors` velocities.

        The `half` rule is for integrands that are even about the mid-plane.
        """
        points = factors * self.count + 1
        s, weights = _gauss(points)
        weights = weights * self.depth / 2
        if half:
            s, weights = s[points // 2 :], weights[points // 2 :]
            weights = np.where(abs(s) < 1e-12, 1, 2) * weights
        return s, weights


_gauss = cache(legendre.leggauss)


def _summed(series: Floats, s: Floats) -> Floats:
    return np.tensordot(legendre.legvander(s, len(series) - 1), series, 1)


def _family(parity: int, count: int, orders: int, slip: float = 0) -> Floats:
    """Return Legendre columns of the modes of mean square one with f + slip f' = 0 at s = 1."""
    if not count:
        return np.zeros((orders, 0))
    k = 2 * np.arange(count) + parity
    ratios = (2 + slip * k * (k + 1)) / (2 + slip * (k + 2) * (k + 3))
    series = np.eye(orders)[:, k] - ratios * np.eye(orders)[:, k + 2]
    mass = series.T / (2 * np.arange(orders) + 1)
    stiffness = -mass[:, :-2] @ legendre.legder(series, 2)
    whiten = np.linalg.inv(np.linalg.cholesky(mass @ series))
    _, rotation = np.linalg.eigh(whiten @ stiffness @ whiten.T)
    modes = series @ whiten.T @ rotation
    return np.asarray(modes * np.where(modes[parity] < 0, -1, 1))
