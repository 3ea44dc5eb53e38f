"""How each model makes a 3D flow of the fields on its mesh. This is all that models differ in.

A 2D mesh is swept through the fluid by a coordinate s from -1 to 1. At each s, the fields combine
into a slice's `slots`, from which `kinematics` gives the velocity and its gradient.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from microfem.arrays import Floats
from microfem.case.boundary import FLOOR, LID
from microfem.physics.modes import DepthModes

type Scalars = Sequence[Any]
"""Of NumPy arrays or UFL expressions."""


@dataclass(frozen=True)
class View:
    """The volume model, whose mesh fills the fluid. All lengths are scaled."""

    slots: int = 3
    extent: float = 1.0
    """The length of the sweep."""
    breadth: float = 1.0
    """How many times the mesh counts, to make a plane flow one metre deep."""

    axes: ClassVar[tuple[int, ...]] = (0, 1, 2)
    """The 3D axes that the mesh's own lie along."""
    caps: ClassVar[Mapping[str, float]] = {}
    """The boundaries at the ends of the sweep, and their s."""

    @property
    def fields(self) -> int:
        return self.slots

    @property
    def pressures(self) -> int:
        return 1

    @property
    def sweep_axis(self) -> int:
        return 3 - sum(self.axes)

    def shapes(self, s: Floats) -> Floats:
        """The slots from the fields, indexed by s, slot and field."""
        return np.broadcast_to(np.eye(self.slots), (len(s), self.slots, self.slots))

    def pressure_shapes(self, s: Floats) -> Floats:
        return np.ones((len(s), self.pressures))

    def ramp(self, ports: Mapping[str, float], s: Floats) -> Floats | float:
        """The part of the pressure that its fields leave out."""
        return 0.0

    def layers(self, factors: int) -> tuple[Floats, Floats]:
        """The s and weights that integrate a weak form with so many factors of velocity."""
        return np.zeros(1), np.array([self.extent * self.breadth])

    def rule(self) -> tuple[Floats, Floats]:
        """The s and weights that integrate any result."""
        return self.layers(2)

    def weight(self, x: Scalars) -> Any:
        return 1

    def kinematics(
        self, u: Scalars, du: Sequence[Scalars], x: Scalars
    ) -> tuple[list[Any], list[list[Any]]]:
        """Velocity and gradient, from the slots, their derivatives on the mesh, and the place."""
        value: list[Any] = [0, 0, 0]
        gradient: list[list[Any]] = [[0, 0, 0] for _ in range(3)]
        for i in range(min(self.slots, 3)):
            value[i] = u[i]
            for k, axis in enumerate(self.axes):
                gradient[i][axis] = du[i][k]
        return value, gradient

    def swirl(self, x: Scalars) -> list[Any]:
        """The direction round the x axis."""
        radius = (x[1] ** 2 + x[2] ** 2 + 1e-30) ** 0.5
        return [0, -x[2] / radius, x[1] / radius]

    def turned(self, vectors: Floats, s: Floats) -> Floats:
        """From the slice's axes to x, y and z."""
        return vectors

    def position(self, x: Floats, s: Floats) -> Floats:
        points = np.zeros((*np.broadcast_shapes(x.shape[:-1], s.shape), 3))
        points[..., self.axes] = x
        if self.caps:
            points[..., self.sweep_axis] = (s + 1) / 2 * self.extent
        return points

    def unfold(self, points: Floats) -> tuple[Floats, Floats]:
        """The inverse of `position`."""
        s = 2 * points[:, self.sweep_axis] / self.extent - 1 if self.caps else 0 * points[:, 0]
        return points[:, self.axes], s


class PlanarView(View):
    axes = (0, 1)


class AxisymmetricView(View):
    """The slots are the axial, radial and, if a wall turns, swirling velocity."""

    axes = (0, 1)

    def rule(self) -> tuple[Floats, Floats]:
        return np.array([-2 / 3, 0, 2 / 3]), np.full(3, self.extent / 3)

    def weight(self, x: Scalars) -> Any:
        return x[1]

    def kinematics(
        self, u: Scalars, du: Sequence[Scalars], x: Scalars
    ) -> tuple[list[Any], list[list[Any]]]:
        value, gradient = super().kinematics(u, du, x)
        radius = x[1] + 1e-13
        gradient[1][2], gradient[2][2] = -value[2] / radius, value[1] / radius
        return value, gradient

    def swirl(self, x: Scalars) -> list[Any]:
        return [0, 0, 1]

    def turned(self, vectors: Floats, s: Floats) -> Floats:
        across = (vectors[..., 1] + 1j * vectors[..., 2]) * np.exp(1j * np.pi * s)
        return np.stack(np.broadcast_arrays(vectors[..., 0], across.real, across.imag), axis=-1)

    def position(self, x: Floats, s: Floats) -> Floats:
        return self.turned(super().position(x, s), s)

    def unfold(self, points: Floats) -> tuple[Floats, Floats]:
        across = points[:, 1] + 1j * points[:, 2]
        return np.column_stack([points[:, 0], abs(across)]), np.angle(across) / np.pi


class SectionView(View):
    """Flow that is the same at every x. One slot is the axial velocity; three let it turn too."""

    axes = (1, 2)
    caps: ClassVar[Mapping[str, float]] = {"inlet": -1.0, "outlet": 1.0}

    @property
    def pressures(self) -> int:
        return int(self.slots > 1)

    def ramp(self, ports: Mapping[str, float], s: Floats) -> Floats | float:
        return (ports["inlet"] * (1 - s) + ports["outlet"] * (1 + s)) / 2


@dataclass(frozen=True, kw_only=True)
class LayeredView(View):
    """The slots are the three components of velocity, and their slopes along z."""

    modes: DepthModes
    axes: ClassVar[tuple[int, ...]] = (0, 1)
    caps: ClassVar[Mapping[str, float]] = {FLOOR: -1.0, LID: 1.0}

    @property
    def fields(self) -> int:
        return self.modes.fields

    @property
    def pressures(self) -> int:
        return self.modes.count

    def shapes(self, s: Floats) -> Floats:
        return np.concatenate([self.modes.velocity(s), self.modes.slope(s)], axis=1)

    def pressure_shapes(self, s: Floats) -> Floats:
        return self.modes.pressure(s)

    def layers(self, factors: int) -> tuple[Floats, Floats]:
        """Half the depth will do for a product of three or more, which is only ever even."""
        return self.modes.rule(factors, half=factors > 2)

    def kinematics(
        self, u: Scalars, du: Sequence[Scalars], x: Scalars
    ) -> tuple[list[Any], list[list[Any]]]:
        value, gradient = super().kinematics(u, du, x)
        for i in range(3):
            gradient[i][2] = u[3 + i]
        return value, gradient
