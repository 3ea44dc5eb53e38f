"""Sizes, places and widths of Shapely's geometries."""

from functools import cached_property

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, cross

ON_WALL = 0.02
"""The share of a piece's width within which a port is on its wall."""


def sizes(geometries: np.ndarray) -> Floats:
    """Measure the diagonal of each bounding box."""
    bounds = shapely.bounds(geometries)
    return np.asarray(np.hypot(*(bounds[..., 2:] - bounds[..., :2]).T))


def longer_sides(geometries: np.ndarray) -> Floats:
    """Measure the longer side of each bounding box."""
    bounds = shapely.bounds(geometries)
    return np.asarray((bounds[:, 2:] - bounds[:, :2]).max(axis=1))


def middles(geometries: np.ndarray) -> Points:
    """Find the centre of each bounding box."""
    return np.asarray(shapely.bounds(geometries) @ [0.5, 0.5j, 0.5, 0.5j])


def widths(polygons: np.ndarray) -> Floats:
    """Measure twice the area over the perimeter, which is a long channel's width."""
    return np.asarray(2 * shapely.area(polygons) / np.maximum(shapely.length(polygons), 1e-300))


def shells_of(polygons: np.ndarray) -> np.ndarray:
    """Fill the holes of each polygon."""
    return np.asarray(shapely.polygons(shapely.get_exterior_ring(polygons)))


def solidity(polygons: np.ndarray) -> Floats:
    return np.asarray(shapely.area(polygons) / shapely.area(shapely.convex_hull(polygons)))


def is_boxy(polygons: np.ndarray) -> Mask:
    """Mark the polygons that are all but convex, as a frame or a wafer is."""
    return solidity(polygons) > 0.95


def is_branched(polygons: np.ndarray) -> Mask:
    return solidity(polygons) < 0.85


def is_like_a_device(polygons: np.ndarray) -> Mask:
    """Mark the polygons that are slender or branched, unlike a compact and convex pillar."""
    shells = shells_of(polygons)
    slender = shapely.length(shells) ** 2 > 3 * 4 * np.pi * shapely.area(shells)
    return np.asarray(slender | is_branched(shells))


def enclosed(rings: np.ndarray) -> np.ndarray:
    """Find the area within each closed line, which may cross itself."""
    areas, rings = np.full(len(rings), shapely.Polygon()), shapely.remove_repeated_points(rings)
    if (real := shapely.get_num_coordinates(rings) > 3).any():
        xy, owners = shapely.get_coordinates(rings[real], return_index=True)
        areas[real] = shapely.polygons(shapely.linearrings(xy, indices=owners))
    faulty = ~shapely.is_valid(areas)
    areas[faulty] = shapely.make_valid(areas[faulty], method="structure", keep_collapsed=False)
    return areas


def polygons_of(geometries: np.ndarray | shapely.Geometry) -> np.ndarray:
    parts = shapely.get_parts(geometries)
    return np.asarray(parts[shapely.area(parts) > 0])


def segments_of(lines: np.ndarray) -> tuple[Points, Points, Ints]:
    """Split lines into segments, and return their starts, their ends and the line of each."""
    xy, owners = shapely.get_coordinates(lines, return_index=True)
    points, within = xy @ [1, 1j], np.flatnonzero(owners[1:] == owners[:-1])
    return points[within], points[within + 1], owners[within]


class WidthGauge:
    """A gauge of the distance across a polygon's fluid, from wall to wall."""

    def __init__(self, fluid: shapely.Geometry, typical: float | None = None) -> None:
        self.fluid, self.typical = fluid, typical or float(widths(fluid))

    @cached_property
    def walls(self) -> tuple[Points, Points]:
        """The starts and ends of the polygon's edges, with the fluid on their left."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.fluid)))
        return segments_of(rings)[:2]

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(as_xy(np.column_stack(self.walls))))

    def across(self, starts: Points, ends: Points, reach: Floats) -> tuple[Floats, Floats]:
        """Measure from the middle of each edge to the next wall on its left, up to `reach`.

        Also gives the cosine of the angle by which that wall misses facing it.
        """
        centres, normals = (starts + ends) / 2, 1j * (ends - starts) / abs(ends - starts)
        rays = shapely.linestrings(as_xy(np.column_stack([centres, centres + reach * normals])))
        ray, wall = self._tree.query(rays)
        first, last = ((side[wall] - centres[ray]) / normals[ray] for side in self.walls)
        hits = (first.imag <= 0) & (last.imag > 0)
        ray, first, chords = ray[hits], first[hits], (last - first)[hits]
        distances = cross(first, chords) / chords.imag
        found, facing = np.array(reach, dtype=float), np.zeros(len(centres))
        ahead = distances > 0
        np.minimum.at(found, ray[ahead], distances[ahead])
        nearest = distances == found[ray]
        facing[ray[nearest]] = (chords.imag / abs(chords))[nearest]
        return found, facing
