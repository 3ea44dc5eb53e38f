"""What every field model offers to the metrics: its flow at quadrature points, in SI units."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from microfem.arrays import Floats


@dataclass(frozen=True)
class Samples:
    """A flow at the points of a quadrature rule, over a volume or a surface."""

    weights: Floats
    velocity: Floats
    gradient: Floats
    """Indexed by point, component and direction."""
    pressure: Floats
    """Above the flow's `datum`."""
    normals: Floats
    """Out of the fluid. Zero in a volume."""

    def integral(self, values: Floats) -> Floats:
        return np.asarray(self.weights @ values)

    @property
    def outward_speed(self) -> Floats:
        return np.asarray(np.einsum("pi,pi->p", self.velocity, self.normals))

    @property
    def normal_derivative(self) -> Floats:
        return np.asarray(np.einsum("pij,pj->pi", self.gradient, self.normals))

    @property
    def wall_shear_rate(self) -> Floats:
        """On a wall: the fluid's drag along it, over the viscosity."""
        slope = self.normal_derivative
        return np.asarray(
            np.einsum("pi,pi->p", slope, self.normals)[:, None] * self.normals - slope
        )


@dataclass(frozen=True)
class PlanSamples:
    """A flow over a region of the plan. Points of no weight are there to catch the extremes."""

    weights: Floats
    mean_velocity: Floats
    """Averaged over the depth."""
    floor_shear: Floats

    def mean(self, values: Floats) -> float:
        return float(self.weights @ values / self.weights.sum())

    def deviation(self, values: Floats) -> float:
        return float(np.sqrt(self.mean((values - self.mean(values)) ** 2)))


@dataclass(frozen=True)
class Port:
    pressure: float
    """Above the flow's `datum`."""
    area: float
    hydraulic_diameter: float
    developed_resistance: float | None
    """Of a duct with this section, per unit of length and viscosity. None on a curved port."""


class Flow(Protocol):
    @property
    def viscosity(self) -> float: ...

    @property
    def momentum_density(self) -> float:
        """The density in the equations that were solved: zero for Stokes flow."""

    @property
    def datum(self) -> float: ...

    @property
    def ports(self) -> dict[str, Port]: ...

    @property
    def depth(self) -> float: ...

    @property
    def wall_parts(self) -> tuple[str, ...]:
        """Named walls besides `wall`. All but `pillars` are parts of it."""

    def inside(self) -> Iterator[Samples]:
        """The whole fluid, a batch at a time."""

    def on(self, name: str) -> Iterator[Samples]:
        """A port or one of `wall_parts`, a batch at a time."""

    def over(self, probe: str) -> PlanSamples: ...

    def minus(self, other: Self) -> Self:
        """The difference from a flow with the same points."""
