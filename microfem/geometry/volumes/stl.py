"""Reading STL, and filling its surface with cells."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, determinant
from microfem.errors import InputError
from microfem.geometry.drawings.sheet import cut_short, read_bytes
from microfem.geometry.pieces import connected
from microfem.geometry.volumes.parts import FLAT_FACETS, Cells, Group, Shell, by_height, lone_edges
from microfem.simplices.keys import sides_of

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_ROUNDING = 3e-7
"""Of the largest coordinate, in a format of single precision."""


@dataclass(frozen=True)
class Surface:
    points: Floats
    triangles: Ints
    owners: Ints
    names: list[str]
    """Of the file's solids, which the `owners` number."""

    @classmethod
    def read(cls, path: Path) -> Self:
        from scipy.spatial import KDTree

        solids = _solids(path, read_bytes(path))
        corners = np.concatenate([each for _, each in solids]).reshape(-1, 3)
        if not len(corners) or not np.isfinite(corners).all():
            raise cut_short(path)
        points, numbers = np.unique(corners, axis=0, return_inverse=True)
        pairs = KDTree(points).query_pairs(_ROUNDING * np.ptp(points), output_type="ndarray")
        _, first, same = np.unique(connected(pairs, len(points)), True, True)
        triangles = same[numbers.ravel()].reshape(-1, 3)
        names = list(dict.fromkeys(name for name, _ in solids))
        owners = np.concatenate([np.full(len(each), names.index(name)) for name, each in solids])
        real = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        return cls(points[first], triangles[real], owners[real], names)

    @property
    def groups(self) -> list[Group]:
        return [Group(k, name) for k, name in enumerate(self.names, 1) if len(self.names) > 1]

    @property
    def areas(self) -> Floats:
        """As vectors."""
        a, b, c = np.moveaxis(self.points[self.triangles], 1, 0)
        return np.cross(b - a, c - a) / 2

    def shell(self) -> Shell | None:
        corners, noise = self.points[self.triangles], _ROUNDING * abs(self.points).max(axis=0)
        level = np.ptp(corners[..., 2], axis=1) <= 3 * noise[2]
        breadths = np.ptp(corners[..., :2], axis=1).max(axis=1)
        upright = abs(self.areas[:, 2]) <= 3 * noise[:2].max() * breadths
        if not (level.any() and (level | upright).all()):
            return None
        faces = shapely.polygons(corners[level, :, :2])
        flats = by_height(corners[level, 0, 2], faces, 3 * noise[2])
        borders = {
            group: self.points[lone_edges(self.triangles[self.owners == group.number - 1])]
            for group in self.groups
        }
        return Shell(flats, borders)

    @cached_property
    def _hinges(self) -> tuple[Ints, Ints, Mask]:
        """The two triangles at each edge of a closed surface, and whether they face apart."""
        sides = sides_of(self.triangles)
        order = np.lexsort(np.sort(sides).T)
        a, b = order[0::2], order[1::2]
        return a // 3, b // 3, sides[a, 0] == sides[b, 0]

    @cached_property
    def shells(self) -> Ints:
        """The closed surface that each triangle is part of."""
        return connected(np.column_stack(self._hinges[:2]), len(self.triangles))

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
        """Whether it has the gentle bends of a curved wall."""
        one, other, _ = self._hinges
        normals = self.areas / np.maximum(np.linalg.norm(self.areas, axis=1), 1e-300)[:, None]
        cosines = abs(np.sum(normals[one] * normals[other], axis=1))
        return bool(
            ((cosines > np.cos(np.radians(30.5))) & (cosines < np.cos(np.radians(3)))).any()
        )

    @property
    def is_even(self) -> bool:
        """Whether its triangles will do as they are for the faces of a first mesh."""
        corners, areas = self.points[self.triangles], np.linalg.norm(self.areas, axis=1)
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        width = 4 * self.volume() / areas.sum()
        return bool(len(areas) < 6000 and (longest**2 < 20 * areas).all() and longest.max() < width)

    def volume(self) -> float:
        """The file's own normals may point either way."""
        (one, other, turned), count = self._hinges, len(self.triangles)
        links = np.column_stack([one, other + count * turned])
        ways = connected(np.concatenate([links, (links + count) % (2 * count)]), 2 * count)
        signs = np.where(ways[:count] < ways[count:], 1, -1)
        parts = signs * determinant(self.points[self.triangles] - self.points.mean(axis=0)) / 6
        return float(abs(np.bincount(self.shells, parts)) @ (-1) ** self.nesting.sum(axis=1))


def _solids(path: Path, data: bytes) -> list[tuple[str, Floats]]:
    size = 84 + _RECORD.itemsize * int.from_bytes(data[80:84], "little")
    is_text = (
        data.lstrip(b"\xef\xbb\xbf \r\n\t")[:5].lower() == b"solid" and b"\0" not in data[:200]
    )
    if not is_text:
        if len(data) < size:
            raise cut_short(path)
        return [("", np.frombuffer(data[84:size], _RECORD)["corners"].astype(float))]
    *parts, rest = re.split(rb"(?i)end ?solid[^\r\n]*", data)
    if not parts or rest.strip(b" \r\n\t\0\x1a"):
        raise cut_short(path)
    found = []
    for part in parts:
        name = re.search(rb"(?i)solid([^\r\n]*)", part)
        rows = re.findall(rb"(?i)vertex\s+(\S+)\s+(\S+)\s+(\S+)", part.replace(b",", b"."))
        try:
            corners = np.array(rows, dtype=float).reshape(-1, 3, 3)
        except ValueError:
            raise cut_short(path) from None
        found.append((name[1].decode(errors="replace").strip() if name else "", corners))
    return found


def check_closed(path: Path, surface: Surface) -> None:
    sides = np.sort(sides_of(surface.triangles))
    edges, counts = np.unique(sides, axis=0, return_counts=True)
    for k in np.flatnonzero(counts != 2):
        place = ", ".join(f"{x:.6g}" for x in surface.points[edges[k]].mean(axis=0))
        fault = "is open" if counts[k] == 1 else "has faces that branch"
        raise InputError(
            f"{path}: {fault} at ({place}). The surface must close the fluid, ports included, and "
            "have no faces inside it."
        )


def stl_cells(path: Path, surface: Surface) -> Cells:
    """For an isolated process. Long thin triangles would make poor cells, so they are remeshed."""
    import gmsh

    from microfem.geometry.volumes.meshing import fill, forget_mesh, read_cells, set_options

    model, mesh = gmsh.model, gmsh.model.mesh
    forget_mesh()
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
    set_options(MinimumCurveNodes=3)
    volume = surface.volume()
    if is_kept:
        mesh.generate(3)
        return replace(read_cells(path), volume=volume)
    width = 3 * volume / float(np.linalg.norm(surface.areas, axis=1).sum())
    return replace(fill(path, width, volume, order=2), notes=(FLAT_FACETS,) * surface.is_facetted)
