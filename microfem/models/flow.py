"""A solution of any field model, known whole to every rank and evaluated by NumPy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from microfem.arrays import Floats, inverse
from microfem.case.rheology import Thinning
from microfem.models.drives import Drives
from microfem.models.space import Sites, Space
from microfem.simplices.piecewise import Piecewise


@dataclass(frozen=True)
class Samples:
    """A flow at a list of points, in SI units."""

    positions: Floats
    weights: Floats
    velocity: Floats
    gradient: Floats
    """Indexed by point, component and direction."""
    pressure: Floats
    """Above the hydrostatic pressure."""
    viscosity: Floats
    normals: Floats
    """Out of the fluid. Zero in a volume."""

    def integral(self, values: Floats) -> Floats:
        return np.asarray(self.weights @ values)

    def along_normal(self, vectors: Floats) -> Floats:
        return np.asarray(np.einsum("pi,pi->p", vectors, self.normals))

    @property
    def outward_speed(self) -> Floats:
        return self.along_normal(self.velocity)

    @property
    def traction(self) -> Floats:
        """The viscous stress that the boundary puts on the fluid."""
        strain = self.gradient + self.gradient.swapaxes(1, 2)
        return np.asarray(self.viscosity[:, None] * np.einsum("pij,pj->pi", strain, self.normals))

    @property
    def wall_shear(self) -> Floats:
        """The fluid's drag along the boundary."""
        traction = self.traction
        return self.along_normal(traction)[:, None] * self.normals - traction


def shear_rate_squared(gradient: Floats) -> Floats:
    return np.asarray(np.einsum("pij,pij->p", gradient + gradient.swapaxes(1, 2), gradient))


@dataclass(frozen=True)
class Flow:
    """Its attributes are scaled, and what its methods give is in SI units."""

    space: Space
    drives: Drives
    inertia: bool
    thinning: Thinning | None
    velocity: Piecewise
    pressure: Piecewise
    held_pressures: dict[str, float]
    """Of the ports that have no profile."""
    acceleration: Piecewise | None = None
    warming: Piecewise | None = None
    """In kelvin, above the hottest wall."""
    eddies: Callable[[Floats], Floats] | None = None
    """The eddy viscosity at places in metres."""

    def hydrostatic(self, positions: Floats) -> Floats:
        """What to add to a sample's pressure for the gauge pressure."""
        weight = self.drives.fluid.density * np.array(self.drives.case.gravity_vector)
        return np.asarray(self.drives.scales.datum + positions @ weight)

    @cached_property
    def port_pressures(self) -> dict[str, float]:
        """Above the hydrostatic pressure. Across a profile, a mean that fades out at the walls.

        Where a flat profile meets a wall, the pressure is singular and has no plain mean.
        """
        pressures = {n: p * self.drives.scales.pressure for n, p in self.held_pressures.items()}
        for name, port in self.space.body.openings.items():
            if name not in pressures and port.bubble:
                parts = [
                    (at.weights * port.bubble(at.positions), at.pressure) for at in self.on(name)
                ]
                weights, values = map(np.concatenate, zip(*parts, strict=True))
                pressures[name] = float(np.average(values, weights=weights))
        return {name: pressures[name] for name in self.space.body.openings}

    def inside(self, *, even: bool = False) -> Iterator[Samples]:
        return map(self.samples, self.space.inside(even=even))

    def on(self, name: str) -> Iterator[Samples]:
        return map(self.samples, self.space.on(name))

    def values(self, sites: Sites) -> tuple[Floats, Floats]:
        """Velocity and pressure, indexed by cell, point and s."""
        view, scales, s = self.space.view, self.drives.scales, sites.s[..., None, :]
        slots = self._slots(self.velocity.values(sites.points, sites.cells), sites.s)
        velocity = np.zeros((*slots.shape[1:], 3))
        velocity[..., : len(slots)] = np.moveaxis(slots[:3], 0, -1)
        shapes = view.pressure_shapes(sites.s.ravel()).reshape(*sites.s.shape, view.pressures)
        pressure = self.pressure.values(sites.points, sites.cells) @ shapes.swapaxes(-1, -2)
        pressure += view.ramp(self.held_pressures, s)
        return view.turned(velocity, s) * scales.speed, pressure * scales.pressure

    def samples(self, sites: Sites) -> Samples:
        scales = self.drives.scales
        velocity, pressure = self.values(sites)
        gradient = self._gradient(sites).reshape(-1, 3, 3)
        positions = self.space.positions(sites).reshape(-1, 3)
        viscosity: Floats = np.ones(len(gradient)) + (self.eddies(positions) if self.eddies else 0)
        if self.thinning:
            viscosity = self.thinning.viscosity(shear_rate_squared(gradient))
        return Samples(
            positions,
            np.broadcast_to(sites.weights, pressure.shape).ravel(),
            velocity.reshape(-1, 3),
            gradient / scales.time,
            pressure.ravel(),
            viscosity * scales.viscosity,
            np.broadcast_to(self.space.normals(sites), velocity.shape).reshape(-1, 3),
        )

    def minus(self, other: Self) -> Self:
        """The difference from a flow in the same space."""
        return replace(
            self,
            thinning=None,
            velocity=self.velocity - other.velocity,
            pressure=self.pressure - other.pressure,
            warming=self.warming and other.warming and self.warming - other.warming,
            held_pressures={n: p - other.held_pressures[n] for n, p in self.held_pressures.items()},
        )

    def carried_to(self, space: Space) -> Self:
        """The same flow on a finer level."""
        old, new = self.space.view, space.view
        both = np.concatenate([self.velocity.nodal, self.pressure.nodal], axis=2)
        carried = space.mesh.adopt(replace(self.velocity, nodal=both), self.space.mesh)
        velocity, pressure = (
            replace(carried, nodal=n) for n in np.split(carried.nodal, [old.fields], 2)
        )
        s, weights = new.layers(2)
        overlap = np.einsum("q,qcf,qcg->fg", weights, new.shapes(s)[:, :3], old.shapes(s)[:, :3])
        return replace(
            self,
            space=space,
            velocity=velocity.combined(overlap / weights.sum()),
            pressure=pressure.combined(np.eye(new.pressures, old.pressures)),
            acceleration=None,
            warming=self.warming and space.mesh.adopt(self.warming, self.space.mesh),
        )

    def _slots(self, fields: Floats, s: Floats, count: int | None = None) -> Floats:
        """Indexed by slot, cell, point and s."""
        shapes = self.space.view.shapes(s.ravel())[:, :count]
        slots = fields @ shapes.reshape(*s.shape[:-1], -1, shapes.shape[2]).swapaxes(-1, -2)
        return np.moveaxis(slots.reshape(*fields.shape[:2], s.shape[-1], shapes.shape[1]), -1, 0)

    def _gradient(self, sites: Sites) -> Floats:
        view, geometry, where = (
            self.space.view,
            self.space.mesh.geometry,
            (sites.points, sites.cells),
        )
        slopes = self.velocity.derivatives(*where) @ inverse(geometry.derivatives(*where))
        slots = self._slots(self.velocity.values(*where), sites.s)
        along = [self._slots(slopes[..., k], sites.s, 3) for k in range(len(view.axes))]
        x = np.moveaxis(geometry.values(*where), -1, 0)[..., None]
        _, rows = view.kinematics(list(slots), list(zip(*along, strict=True)), list(x))
        gradient = np.empty((3, *slots.shape[1:], 3))
        for i, j in np.ndindex(3, 3):
            gradient[i, ..., j] = rows[i][j]
        s = sites.s[..., None, :]
        turned = view.turned(view.turned(gradient, s).swapaxes(0, -1), s)
        return np.moveaxis(turned, 0, -1)
