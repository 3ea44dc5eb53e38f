"""Developed turbulent flow in a smooth pipe or between plates, in wall units.

The Reynolds-averaged balance of momentum says that the shear stress falls linearly from the wall to
the centre. With Boussinesq's eddy viscosity, l^2 |du/dy|, it is a quadratic for du/dy. The mixing
length l is Nikuradse's, damped at the wall as van Driest proposed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from microfem.arrays import Floats

DAMPING = 26.0
"""Van Driest's A+."""


@dataclass(frozen=True)
class MixingLength:
    """The mixing-length profile of a pipe or a gap. Distances y are from the wall."""

    radius: float
    """The radius or half the gap in wall units: the Reynolds number on the friction velocity."""
    is_pipe: bool
    points: int
    """The number of points of the Gauss rule on each panel."""

    def stress(self, y: Floats) -> Floats:
        return np.clip(1 - y / self.radius, 0, 1)

    def slope(self, y: Floats) -> Floats:
        """Compute the velocity's slope du/dy, which is also the laminar part of the stress."""
        stress = self.stress(y)
        return np.asarray(2 * stress / (1 + np.sqrt(1 + 4 * self._length(y) ** 2 * stress)))

    def eddy_viscosity(self, y: Floats) -> Floats:
        """Compute the eddy viscosity over the fluid's own."""
        return self._length(y) ** 2 * self.slope(y)

    def velocity(self, y: Floats) -> Floats:
        edges, y = self._edges, np.clip(y, 0, self.radius)
        reached = np.cumsum(self._integral(edges[:-1], edges[1:]))
        panel = np.searchsorted(edges, y, side="right") - 1
        return np.asarray(np.append(0, reached)[panel] + self._integral(edges[panel], y))

    @property
    def mean_velocity(self) -> float:
        """The mean velocity, by parts: the slope times the share of the section further in."""
        return float(self._integral(self._edges[:-1], self._edges[1:], 1 + self.is_pipe).sum())

    def _length(self, y: Floats) -> Floats:
        inward = self.stress(y) ** 2
        undamped = self.radius * (0.14 - 0.08 * inward - 0.06 * inward**2)
        return np.asarray(-undamped * np.expm1(-np.maximum(y, 0) / DAMPING))

    @cached_property
    def _edges(self) -> Floats:
        """The panels' edges. They halve towards the wall, and the centre, where du/dy is a root."""
        shares = 0.5 ** np.arange(1, 34)
        return np.asarray(self.radius * np.concatenate([[0], shares[::-1], 1 - shares[1:], [1]]))

    def _integral(self, start: Floats, end: Floats, power: int = 0) -> Floats:
        t, weights = leggauss(self.points)
        half = (end - start) / 2
        y = start[..., None] + half[..., None] * (t + 1)
        return np.asarray(half * ((self.slope(y) * self.stress(y) ** power) @ weights))
