"""The surface in an STL file, and filling it with cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, connected, determinant
from microfem.errors import InputError
from microfem.geometry.importers.volumes.facets import read_solids
from microfem.geometry.importers.volumes.parts import (
    FLAT_FACETS,
    Cells,
    Group,
    Shell,
    by_height,
    coverage_of,
)
from microfem.simplices.keys import edge_counts, sides_of

_ROUNDING = 3e-7
"""The round-off of single precision, as a share of the largest coordinate."""
_MOST_TWINS = 100
"""The most points that may be within that round-off of each, on average."""


@dataclass(frozen=True)
class Surface:
    points: Floats
    triangles: Ints
    owners: Ints
    names: list[str]
    """The names of the file's solids, which the `owners` index."""

    @classmethod
    def read(cls, path: Path) -> Self:
        from scipy.spatial import KDTree

        solids = read_solids(path)
        corners = np.concatenate([each for _, each in solids]).reshape(-1, 3)
        points, numbers = np.unique(corners, axis=0, return_inverse=True)
        tree, reach = KDTree(points), _ROUNDING * np.ptp(points)
        if tree.count_neighbors(tree, reach) > _MOST_TWINS * len(points):
            raise _collapsed(path)
        pairs = tree.query_pairs(reach, output_type="ndarray")
        _, first, same = np.unique(connected(pairs, len(points)), True, True)
        triangles = same[numbers.ravel()].reshape(-1, 3)
        names = {name: k for k, name in enumerate(dict.fromkeys(name for name, _ in solids))}
        owners = np.concatenate([np.full(len(each), names[name]) for name, each in solids])
        real = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        if not real.any():
            raise _collapsed(path)
        return cls(points[first], triangles[real], owners[real], list(names))

    @property
    def groups(self) -> list[Group]:
        return [Group(k, name) for k, name in enumerate(self.names, 1) if len(self.names) > 1]

    @property
    def areas(self) -> Floats:
        """The area of each triangle, as a vector along its normal."""
        a, b, c = np.moveaxis(self.points[self.triangles], 1, 0)
        return np.cross(b - a, c - a) / 2

    def shell(self) -> Shell | None:
        corners, noise = self.points[self.triangles], _ROUNDING * abs(self.points).max(axis=0)
        level = np.ptp(corners[..., 2], axis=1) <= 3 * noise[2]
        breadths = np.ptp(corners[..., :2], axis=1).max(axis=1)
        upright = abs(self.areas[:, 2]) <= 3 * noise[:2].max() * breadths
        if not (level.any() and (level | upright).all()):
            return None
        faces, heights = shapely.polygons(corners[level, :, :2]), corners[:, 0, 2]
        if not (shapely.is_valid(faces) & (shapely.area(faces) > 0)).any():
            return None
        faces = shapely.make_valid(faces, method="structure", keep_collapsed=False)
        flats = by_height(heights[level], faces, 3 * noise[2])
        floor = level & (heights <= min(flats) + 3 * noise[2])
        parts = [{*np.flatnonzero(each).tolist()} for each in (floor, level & ~floor, ~level)]
        borders, coverage = {}, {}
        for group in self.groups:
            own = np.flatnonzero(self.owners == group.number - 1)
            edges, counts = edge_counts(self.triangles[own])
            borders[group] = self.points[edges[counts == 1]]
            coverage[group] = coverage_of(own.tolist(), *parts)
        walls = shapely.points(corners[~level, :, :2].mean(axis=1))
        rims = shapely.get_rings(shapely.get_parts(list(flats.values())))
        shapely.prepare(rim := shapely.multilinestrings(rims))
        has_seams = not shapely.dwithin(rim, walls, 30 * noise[:2].max()).all()
        return Shell(flats, borders, coverage, has_seams)

    @cached_property
    def _adjacency(self) -> tuple[Ints, Ints, Mask]:
        """The two triangles at each edge of a closed surface, and whether they face apart."""
        sides = sides_of(self.triangles)
        order = np.lexsort(np.sort(sides).T)
        a, b = order[0::2], order[1::2]
        return a // 3, b // 3, sides[a, 0] == sides[b, 0]

    @cached_property
    def shells(self) -> Ints:
        """The closed surface that each triangle is part of."""
        return connected(np.column_stack(self._adjacency[:2]), len(self.triangles))

    @cached_property
    def nesting(self) -> Mask:
        """Whether each shell lies within each other one, by the crossings of a ray."""
        a, b, c = np.moveaxis(self.points[self.triangles], 1, 0)
        firsts, ray = np.unique(self.shells, return_index=True)[1], np.sqrt([2, 3, 5])
        inside = np.zeros((len(firsts),) * 2, dtype=bool)
        for k, start in enumerate((a + b + c)[firsts] / 3 if len(firsts) > 1 else ()):
            turns = np.sign(
                [np.cross(p - start, q - start) @ ray for p, q in ((a, b), (b, c), (c, a))]
            )
            ahead = np.sign(np.sum((a - start) * np.cross(b - a, c - a), axis=1))
            hits = (turns == ahead).all(axis=0) & (ahead != 0) & (self.shells != k)
            inside[k] = np.bincount(self.shells, hits) % 2
        return inside

    @property
    def is_facetted(self) -> bool:
        """Whether the surface has the gentle bends of a curved wall."""
        one, other, _ = self._adjacency
        normals = self.areas / np.maximum(np.linalg.norm(self.areas, axis=1), 1e-300)[:, None]
        cosines = abs(np.sum(normals[one] * normals[other], axis=1))
        gentle = (cosines > np.cos(np.radians(30.5))) & (cosines < np.cos(np.radians(3)))
        return bool(gentle.any())

    @property
    def is_even(self) -> bool:
        """Whether the triangles will do as they are for the faces of a first mesh."""
        corners, areas = self.points[self.triangles], np.linalg.norm(self.areas, axis=1)
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        width = 4 * self.volume() / areas.sum()
        return bool(len(areas) < 6000 and (longest**2 < 20 * areas).all() and longest.max() < width)

    def volume(self) -> float:
        """Compute the enclosed volume, whichever way the file's own normals point."""
        (one, other, turned), count = self._adjacency, len(self.triangles)
        links = np.column_stack([one, other + count * turned])
        ways = connected(np.concatenate([links, (links + count) % (2 * count)]), 2 * count)
        signs = np.where(ways[:count] < ways[count:], 1, -1)
        parts = signs * determinant(self.points[self.triangles] - self.points.mean(axis=0)) / 6
        return float(abs(np.bincount(self.shells, parts)) @ (-1) ** self.nesting.sum(axis=1))


def _collapsed(path: Path) -> InputError:
    return InputError(f"{path}: has facets that are mere points beside its size. Export it again.")


def check_closed(path: Path, surface: Surface) -> None:
    edges, counts = edge_counts(surface.triangles)
    for k in np.flatnonzero(counts != 2):
        place = ", ".join(f"{x:.6g}" for x in surface.points[edges[k]].mean(axis=0))
        fault = "is open" if counts[k] == 1 else "has faces that branch"
        raise InputError(
            f"{path}: {fault} at ({place}). The surface must close the fluid, ports included, and "
            "have no faces inside it."
        )


def stl_cells(path: Path, surface: Surface) -> Cells:
    """Fill the surface, in an isolated process. Thin triangles make poor cells, so are remeshed."""
    import gmsh

    from microfem.geometry.importers.volumes import meshing

    model, mesh = gmsh.model, gmsh.model.mesh
    meshing.forget_mesh()
    for k in range(len(surface.names)):
        model.addDiscreteEntity(2, k + 1)
    mesh.addNodes(2, 1, 1 + np.arange(len(surface.points)), surface.points.ravel())
    for k in range(len(surface.names)):
        own = np.flatnonzero(surface.owners == k)
        mesh.addElementsByType(k + 1, 2, own + 1, surface.triangles[own].ravel() + 1)
    is_kept = surface.is_facetted and surface.is_even
    mesh.classifySurfaces(np.radians(30), True, not is_kept, np.radians(30))
    faces = [tag for _, tag in model.getEntities(2)]
    firsts = np.array([mesh.getElementsByType(2, tag)[0][0] for tag in faces], dtype=int) - 1
    if not is_kept:
        mesh.createGeometry()
    shells, depths = surface.shells[firsts], surface.nesting.sum(axis=1)
    loops = [
        model.geo.addSurfaceLoop(np.array(faces)[shells == k].tolist()) for k in range(len(depths))
    ]
    for k in np.flatnonzero(depths % 2 == 0).tolist():
        cavities = np.flatnonzero(surface.nesting[:, k] & (depths == depths[k] + 1))
        model.geo.addVolume([loops[each] for each in (k, *cavities)])
    model.geo.synchronize()
    for group in surface.groups:
        members = np.array(faces)[surface.owners[firsts] == group.number - 1]
        model.addPhysicalGroup(2, members.tolist(), group.number, group.name)
    meshing.set_options(MinimumCurveNodes=3)
    volume = surface.volume()
    if is_kept:
        mesh.generate(3)
        return replace(meshing.read_cells(path), volume=volume)
    width = 3 * volume / float(np.linalg.norm(surface.areas, axis=1).sum())
    cells = meshing.fill(path, width, volume, order=2)
    return replace(cells, warnings=(FLAT_FACETS,) if surface.is_facetted else ())
