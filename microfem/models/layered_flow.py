"""A solution of the layered model, known whole to every rank and evaluated by NumPy."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from microfem.arrays import Floats, Ints
from microfem.geometry.chip import Chip
from microfem.geometry.plan import PILLARS
from microfem.mesh.clipping import CORNERS, clip
from microfem.mesh.curved import CurvedMesh, batches
from microfem.mesh.piecewise import Piecewise, barycentric, lattice, triangle_rule
from microfem.mesh.triangles import SIDES
from microfem.models.drives import Scales
from microfem.models.flow import PlanSamples, Port, Samples
from microfem.physics.ducts import rectangle_resistance
from microfem.physics.modes import DepthModes

_CAPS = {"floor": -1.0, "lid": 1.0}


def _determinant(m: Floats) -> Floats:
    return np.asarray(m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0])


def _inverse(m: Floats) -> Floats:
    adjugate = m[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]]
    return np.asarray(adjugate / _determinant(m)[..., None, None])


@dataclass(frozen=True)
class LayeredFlow:
    """A `Flow`. Its attributes are scaled, and what its methods give is in SI units."""

    chip: Chip
    scales: Scales
    density: float
    mesh: CurvedMesh
    modes: DepthModes
    velocity: Piecewise
    pressure: Piecewise
    port_pressures: dict[str, float]

    @property
    def viscosity(self) -> float:
        return self.scales.viscosity

    @property
    def momentum_density(self) -> float:
        return self.density * self.scales.pressure / self.scales.speed**2

    @property
    def datum(self) -> float:
        return self.scales.datum

    @cached_property
    def ports(self) -> dict[str, Port]:
        return {name: self._port(name) for name in self.chip.ports}

    @property
    def depth(self) -> float:
        return self.chip.depth * self.scales.length

    @property
    def wall_parts(self) -> tuple[str, ...]:
        return (*_CAPS, *([PILLARS] if self.chip.plan.named(PILLARS).any() else []))

    def evaluate(self, cells: Ints | slice, points: Floats, s: Floats) -> tuple[Floats, Floats]:
        """Velocity and pressure, indexed by cell, point and height."""
        velocity = np.tensordot(self.velocity.values(points, cells), self.modes.velocity(s), (2, 2))
        pressure = self.pressure.values(points, cells) @ self.modes.pressure(s).T
        return velocity * self.scales.speed, pressure * self.scales.pressure

    def gradient(self, cells: Ints | slice, points: Floats, s: Floats) -> Floats:
        """Of the velocity, indexed by cell, point, height, component and direction."""
        inverse = _inverse(self.mesh.geometry.derivatives(points, cells))
        in_plane = self.velocity.derivatives(points, cells) @ inverse
        shapes = self.modes.velocity(s)
        parts = [np.tensordot(in_plane[..., k], shapes, (2, 2)) for k in range(2)]
        parts.append(np.tensordot(self.velocity.values(points, cells), self.modes.slope(s), (2, 2)))
        return np.stack(parts, axis=-1) * (self.scales.speed / self.scales.length)

    def samples(
        self,
        cells: Ints | slice,
        points: Floats,
        s: Floats,
        normals: Floats,
        weights: Floats | float = 0,
    ) -> Samples:
        """At each height `s` of each of the reference `points` of the `cells`, in that order."""
        velocity, pressure = self.evaluate(cells, points, s)
        return Samples(
            np.broadcast_to(weights, pressure.shape).ravel(),
            velocity.reshape(-1, 3),
            self.gradient(cells, points, s).reshape(-1, 3, 3),
            pressure.ravel(),
            np.broadcast_to(normals, velocity.shape).reshape(-1, 3),
        )

    def facet_points(self, facets: Ints, t: Floats) -> tuple[Ints, Floats, Floats]:
        """At fractions `t` along facets: cells, reference points, and normals times length."""
        cells, sides = self.mesh.facet_cells[facets], self.mesh.facet_sides[facets]
        first, last = CORNERS[SIDES[sides, 0], None], CORNERS[SIDES[sides, 1], None]
        points = first + t[:, None] * (last - first)
        jacobian = self.mesh.geometry.derivatives(points, cells)
        along = (jacobian @ (last - first)[..., None])[..., 0]
        right = np.stack([along[..., 1], -along[..., 0], np.zeros(along.shape[:2])], axis=-1)
        return cells, points, right * np.sign(_determinant(jacobian))[..., None]

    def inside(self) -> Iterator[Samples]:
        s, dz = self.modes.rule(2, half=True)
        return self._layers(s, dz * self.scales.length, np.zeros(3))

    def on(self, name: str) -> Iterator[Samples]:
        if name in _CAPS:
            yield from self._layers(
                np.array([_CAPS[name]]), np.ones(1), np.array([0, 0, _CAPS[name]])
            )
            return
        facets = np.flatnonzero(self.mesh.facets_of(name))
        t, dt = legendre.leggauss(self.mesh.degree + 2)
        s, dz = self.modes.rule(2)
        for batch in batches(len(facets)):
            cells, points, normals = self.facet_points(facets[batch], (t + 1) / 2)
            lengths = np.linalg.norm(normals, axis=-1, keepdims=True)
            weights = lengths * dt[:, None] / 2 * dz * self.scales.length**2
            yield self.samples(cells, points, s, (normals / lengths)[:, :, None], weights)

    def over(self, probe: str) -> PlanSamples:
        cells, triangles = clip(self.mesh, self.chip.probes[probe])
        points, weights = triangle_rule(2 * self.mesh.degree + 2)
        extremes = lattice(2 * self.mesh.degree)
        weights = np.append(weights, np.zeros(len(extremes)))
        within = barycentric(np.concatenate([points, extremes]))
        shear = self.modes.slope(np.array([-1.0]))[0, :2] * self.scales.pressure
        field = self.velocity.combined(
            np.vstack([self.modes.mean_velocity[:2] * self.scales.speed, shear])
        )
        areas, values = [], []
        for batch in batches(len(cells)):
            local = within @ triangles[batch]
            share = _determinant(triangles[batch, 1:] - triangles[batch, :1])[:, None]
            jacobian = self.mesh.geometry.derivatives(local, cells[batch])
            areas.append((abs(share * _determinant(jacobian)) * weights).ravel())
            values.append(field.values(local, cells[batch]).reshape(-1, 4))
        mean, floor = np.hsplit(np.concatenate(values), 2)
        return PlanSamples(np.concatenate(areas) * self.scales.length**2, mean, floor)

    def minus(self, other: Self) -> Self:
        return replace(
            self,
            velocity=replace(self.velocity, nodal=self.velocity.nodal - other.velocity.nodal),
            pressure=replace(self.pressure, nodal=self.pressure.nodal - other.pressure.nodal),
            port_pressures={n: p - other.port_pressures[n] for n, p in self.port_pressures.items()},
        )

    def carried_to(self, mesh: CurvedMesh, modes: DepthModes) -> Self:
        """The same flow on a finer level."""
        both = np.concatenate([self.velocity.nodal, self.pressure.nodal], axis=2)
        carried = mesh.adopt(replace(self.velocity, nodal=both), self.mesh).nodal
        velocity, pressure = np.split(carried, [self.modes.fields], axis=2)
        return replace(
            self,
            mesh=mesh,
            modes=modes,
            velocity=Piecewise(mesh.degree, velocity).combined(modes.velocity_from(self.modes)),
            pressure=Piecewise(mesh.degree, pressure).combined(
                np.eye(modes.count, self.modes.count)
            ),
        )

    def _port(self, name: str) -> Port:
        opening, length = self.chip.opening(name), self.scales.length
        width = self.chip.port_width(name) * length
        return Port(
            self.port_pressures[name] * self.scales.pressure,
            width * self.depth,
            opening.hydraulic_diameter * length,
            rectangle_resistance(width, self.depth) if opening.flat else None,
        )

    def _layers(self, s: Floats, heights: Floats, normal: Floats) -> Iterator[Samples]:
        points, weights = triangle_rule(2 * self.mesh.degree)
        for batch in batches(len(self.mesh.cells)):
            areas = abs(_determinant(self.mesh.geometry.derivatives(points, batch))) * weights
            yield self.samples(
                batch, points, s, normal, areas[..., None] * self.scales.length**2 * heights
            )
