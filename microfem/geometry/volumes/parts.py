"""What is read from a solid or a mesh, in the file's own unit."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from microfem.arrays import Floats, Ints
from microfem.simplices.keys import sides_of

FLAT_FACETS = (
    "The file's flat facets are taken as the true walls. If they stand for curved ones, the error "
    "bars leave that difference out: give the solid or its script, or a mesh of order 2."
)


@dataclass(frozen=True)
class Group:
    """A physical group of Gmsh's, or a named solid of an STL file."""

    number: int
    name: str

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else str(self.number)


@dataclass(frozen=True)
class Shell:
    """A surface whose faces are all level or upright, or a flat plan."""

    flats: dict[float, shapely.Geometry]
    """The level faces, by their z."""
    borders: dict[Group, Floats]
    """The edge of each group, indexed by segment, end and axis. In a plan, the group itself."""

    def scaled(self, factor: float) -> "Shell":
        flats = {
            z * factor: shapely.transform(flat, lambda xy: xy * factor)
            for z, flat in self.flats.items()
        }
        return Shell(flats, {group: border * factor for group, border in self.borders.items()})

    @property
    def levels(self) -> tuple[float, shapely.Geometry, dict[float, shapely.Geometry]]:
        """The floor's z, the floor, and the lids."""
        floor = min(self.flats)
        return floor, self.flats[floor], {z: flat for z, flat in self.flats.items() if z > floor}


@dataclass(frozen=True)
class Cells:
    """Tetrahedra."""

    vertices: Ints
    nodes: Floats
    """Indexed by cell, node and axis. The vertices come first."""
    order: int
    reference: Floats
    """The nodes of the reference cell."""
    groups: dict[Group, Ints] = field(default_factory=dict)
    """The vertices of each one's triangles."""
    volume: float | None = None
    """Of the shape that the cells stand for. None if they are the shape."""
    notes: tuple[str, ...] = ()


def lone_edges(triangles: Ints) -> Ints:
    """Those that are the side of only one."""
    sides = np.sort(sides_of(triangles))
    edges, counts = np.unique(sides, axis=0, return_counts=True)
    return np.asarray(edges[counts == 1])


def by_height(
    heights: Floats, faces: np.ndarray, tolerance: float
) -> dict[float, shapely.Geometry]:
    order = np.argsort(heights)
    levels = np.split(order, np.flatnonzero(np.diff(heights[order]) > tolerance) + 1)
    return {float(np.median(heights[level])): shapely.union_all(faces[level]) for level in levels}
