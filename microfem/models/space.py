"""Places in the fluid at which to sample a flow: quadrature points, or points that a user gave."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from microfem.arrays import Floats, Ints, Mask, determinant, inverse
from microfem.geometry.body import Body
from microfem.mesh.curved import CurvedMesh, batches
from microfem.mesh.locating import Locator
from microfem.mesh.solids import Solid
from microfem.models.views import LayeredView, View
from microfem.simplices.piecewise import barycentric, corners, faces, quadrature


@dataclass(frozen=True)
class Sites:
    """Each s of each reference point of each cell. Points and s may be shared by the cells."""

    cells: Ints | slice
    points: Floats
    s: Floats
    weights: Floats | float = 0.0
    """In SI units."""
    normals: Floats = field(default_factory=lambda: np.zeros(3))
    """Out of the fluid, in the slice's axes."""

    def split(self, normal: Floats | None = None) -> Iterator["Sites"]:
        """Sites that were located one by one, a batch at a time."""
        assert not isinstance(self.cells, slice)
        for b in batches(len(self.cells), 10_000):
            normals = self.normals if normal is None else normal
            yield Sites(self.cells[b], self.points[b], self.s[b], 0.0, normals)


@dataclass(frozen=True)
class Space:
    body: Body
    mesh: CurvedMesh
    view: View
    solid: Solid | None = None
    """What a volume's mesh was cut from."""

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """For sites that are costly to find, and that each flow on this mesh asks for."""
        return {}

    def positions(self, sites: Sites) -> Floats:
        """In metres, indexed by cell, point and s."""
        x = self.mesh.geometry.values(sites.points, sites.cells)
        return self.metres(x[:, :, None], sites.s[..., None, :])

    def metres(self, x: Floats, s: Floats) -> Floats:
        return self.body.origin + self.body.length * self.view.position(x, s)

    def normals(self, sites: Sites) -> Floats:
        return self.view.turned(sites.normals, sites.s[..., None, :])

    def inside(self, *, even: bool = False) -> Iterator[Sites]:
        """`even` spares half the work for what is symmetric between floor and lid."""
        view = self.view
        s, ds = view.modes.rule(2, half=even) if isinstance(view, LayeredView) else view.rule()
        return self._cells(s, ds * self.body.length, np.zeros(3))

    def on(self, name: str) -> Iterator[Sites]:
        view, mesh = self.view, self.mesh
        if name in view.caps:
            end = view.caps[name]
            yield from self._cells(
                np.array([end]), np.array([view.breadth]), end * np.eye(3)[view.sweep_axis]
            )
            return
        facets = np.flatnonzero(mesh.facets_of(name))
        (t, dt), (s, ds) = quadrature(2 * mesh.degree + 2, mesh.dim - 1), view.rule()
        for batch in batches(len(facets)):
            sites = self.on_facets(facets[batch], t, s)
            yield Sites(
                sites.cells, sites.points, s, sites.weights * dt[:, None] * ds, sites.normals
            )

    def on_facets(self, facets: Ints, t: Floats, s: Floats) -> Sites:
        """At the points `t` of a reference facet, weighted by its stretch."""
        mesh = self.mesh
        cells, sides = mesh.facet_cells[facets], mesh.facet_sides[facets]
        points = barycentric(t) @ corners(mesh.dim)[faces(mesh.dim, mesh.dim - 1)[sides]]
        jacobians = mesh.geometry.derivatives(points, cells)
        slopes = np.vstack([-np.ones(mesh.dim), np.eye(mesh.dim)])[sides]
        outward = -slopes[:, None, None] @ inverse(jacobians)
        stretch = np.linalg.norm(outward, axis=-1)
        normals = np.zeros((*stretch.shape, 3))
        normals[..., self.view.axes] = outward / stretch[..., None]
        return Sites(cells, points, s, self._measure(cells, points, jacobians) * stretch, normals)

    def at(self, points: Floats) -> tuple[Mask, Sites]:
        """Which points, in metres, are in the fluid, and the sites of those."""
        if (key := points.tobytes()) not in self.memo:
            self.memo[key] = self.at_once(points)
        located: tuple[Mask, Sites] = self.memo[key]
        return located

    def at_once(self, points: Floats) -> tuple[Mask, Sites]:
        """As `at`, for points that no other flow will ask for."""
        x, s = self.view.unfold((points - self.body.origin) / self.body.length)
        if self.body.drawing == "section" and self.body.chip.case.is_plane:
            x = x * [1, 0]
        found, cells, local = self._locator(x)
        within = abs(s) < 1 + 1e-9
        kept = within[found]
        return found & within, Sites(cells[kept], local[kept], s[found & within, None])

    def point(self, place: tuple[float, ...]) -> Floats:
        """Without a z, a place is on the axis of a tube, and otherwise half way up."""
        if len(place) == 3:
            return np.array(place)
        body, chip = self.body, self.body.chip
        if body.drawing not in ("plan", "solid"):
            return np.array([*place, next(iter(body.openings.values())).centroid[2]])
        spot = np.array([chip.frame.inward(complex(*place))])
        span = chip.regions.span(spot)[0] if chip.regions else (0, chip.depth)
        return np.array(
            [*place, 0 if chip.case.is_plane else chip.floor + np.mean(span) * body.length]
        )

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)

    def _cells(self, s: Floats, ds: Floats, normal: Floats) -> Iterator[Sites]:
        points, weights = quadrature(2 * self.mesh.degree, self.mesh.dim)
        for batch in batches(len(self.mesh.cells), 200_000 // (len(points) * len(s))):
            areas = self._measure(batch, points, self.mesh.geometry.derivatives(points, batch))
            yield Sites(batch, points, s, areas * weights[:, None] * ds, normal)

    def _measure(self, cells: Ints | slice, points: Floats, jacobians: Floats) -> Floats:
        weight = self.view.weight([*np.moveaxis(self.mesh.geometry.values(points, cells), -1, 0)])
        return np.asarray(abs(determinant(jacobians)) * weight)[..., None] * self.body.length**2
