"""The parts that are read from a solid or a mesh, in the file's own unit."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely

from microfem.arrays import Floats, Ints
from microfem.diagnostics import Diagnostic

FLAT_FACETS = Diagnostic(
    "flat_facets",
    "The file's flat facets are taken as the true walls. If they stand for curved ones, the error "
    "bars leave that difference out: give the solid or its script, or a mesh of order 2.",
)


@dataclass(frozen=True)
class Group:
    """A physical group of Gmsh's, or a named solid of an STL file."""

    number: int
    name: str

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else str(self.number)


class Coverage(NamedTuple):
    """The shares of the floor's faces, the lids' and the sides' that are in a group, by count."""

    floor: float
    lids: float
    sides: float
    has_strays: bool
    """Whether the group also has faces that are not on the fluid's boundary."""


def coverage_of(
    own: Collection[Hashable],
    floor: Collection[Hashable],
    lids: Collection[Hashable],
    sides: Collection[Hashable],
) -> Coverage:
    own = set(own)
    a, b, c = (len(own.intersection(each)) / max(len(each), 1) for each in (floor, lids, sides))
    return Coverage(a, b, c, bool(own.difference(floor, lids, sides)))


@dataclass(frozen=True)
class Shell:
    """A surface whose faces are all level or upright, or a flat plan."""

    flats: dict[float, shapely.Geometry]
    """The level faces, by their z."""
    borders: dict[Group, Floats]
    """The edge of each group, indexed by segment, end and axis. In a plan, the group itself."""
    coverage: dict[Group, Coverage]
    has_seams: bool = False
    """Whether it has walls within the fluid, which its plan leaves out."""

    def scaled(self, factor: float) -> "Shell":
        flats = {
            z * factor: shapely.transform(flat, lambda xy: xy * factor)
            for z, flat in self.flats.items()
        }
        borders = {group: border * factor for group, border in self.borders.items()}
        return replace(self, flats=flats, borders=borders)

    @property
    def levels(self) -> tuple[float, shapely.Geometry, dict[float, shapely.Geometry]]:
        """The floor's z, the floor, and the lids."""
        floor = min(self.flats)
        return floor, self.flats[floor], {z: flat for z, flat in self.flats.items() if z > floor}


@dataclass(frozen=True)
class Cells:
    """The tetrahedra that fill the fluid, which may be curved."""

    vertices: Ints
    nodes: Floats
    """The coordinates, indexed by cell, node and axis. The vertices come first."""
    order: int
    reference: Floats
    """The nodes of the reference cell."""
    groups: dict[Group, Ints] = field(default_factory=dict)
    """The vertices of each group's triangles."""
    volume: float | None = None
    """The volume of the shape that the cells stand for, or None if they are the shape."""
    warnings: tuple[Diagnostic, ...] = ()


def by_height(
    heights: Floats, faces: np.ndarray, tolerance: float
) -> dict[float, shapely.Geometry]:
    order = np.argsort(heights)
    levels = np.split(order, np.flatnonzero(np.diff(heights[order]) > tolerance) + 1)
    return {float(np.median(heights[level])): shapely.union_all(faces[level]) for level in levels}


def segments_along(lines: list[Floats]) -> Floats:
    """Split lines into segments, indexed by segment, end and axis."""
    pairs = [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
    return np.concatenate([np.zeros((0, 2, 3)), *pairs])
