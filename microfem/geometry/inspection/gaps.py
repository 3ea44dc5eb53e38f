"""Finding the narrowest gap that is a passage for the flow."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from microfem.arrays import Floats, Ints, Mask, as_xy, cross, dot
from microfem.geometry.importers.drawings.measures import middles, sizes
from microfem.geometry.importers.drawings.sheet import points_of
from microfem.geometry.inspection.skeleton import Skeleton

BESIDE_A_PILLAR, BESIDE_AN_ISLAND = 1 / 8, 1 / 50
"""The shares of the room round an island below which it all but touches its neighbour."""
_REPEATS = 8
"""The number of equal gaps between islands that shows them to be meant."""


def narrowest_gap(skeleton: Skeleton, ports: Sequence[complex]) -> tuple[float, complex] | None:
    """Find the width and the middle of the narrowest gap between ports, or round an island.

    A dead end is neither, and so a cusp or a sliver never counts.
    """
    gaps = _round_islands(skeleton)
    if discs := [skeleton.disc_at(port) for port in ports]:
        between = skeleton.bottlenecks(discs[0])[discs]
        gaps = np.append(gaps, between[between >= 0])
    return _measured(skeleton, gaps[skeleton.widths[gaps].argmin()]) if len(gaps) else None


def _round_islands(skeleton: Skeleton) -> Ints:
    """Pick the gaps that have a wider way round them, and are passages all the same."""
    gaps, room = np.flatnonzero(~skeleton.is_on_widest_way), _room(skeleton)
    widths, sides = skeleton.widths[gaps], skeleton.walls.rings[skeleton.banks[gaps]]
    own, areas = sizes(skeleton.rings), shapely.area(shapely.polygons(skeleton.rings))
    is_pillar = (own < 5 * room) | (shapely.length(skeleton.rings) ** 2 < 1.1 * 4 * np.pi * areas)
    smaller = np.where(own[sides[:, 0]] < own[sides[:, 1]], *sides.T)
    shares, are_peers = widths / room[sides].min(axis=1), _are_peers(sides, own)
    least = np.where(is_pillar[smaller], BESIDE_A_PILLAR, BESIDE_AN_ISLAND)
    is_open = shares > np.where(_repeats(widths, are_peers), BESIDE_AN_ISLAND / 10, least)
    # A wall cuts an array anywhere, and leaves gaps of every width up to the array's own.
    is_cut = is_pillar[smaller] & ~are_peers & (widths < _array_gaps(skeleton, own)[smaller])
    return np.asarray(gaps[is_open & ~is_cut])


def _room(skeleton: Skeleton) -> Floats:
    """Measure the largest disc that touches each wall."""
    room, sides = np.full(len(skeleton.rings), 1e-300), skeleton.walls.rings[skeleton.banks]
    np.maximum.at(room, sides.ravel(), 2 * skeleton.radii[skeleton.links].max(axis=1).repeat(2))
    return room


def _are_peers(sides: Ints, own: Floats) -> Mask:
    """Mark the pairs of walls that are two islands of much the same size."""
    are_two = (sides > 0).all(axis=1) & (sides[:, 0] != sides[:, 1])
    return np.asarray(are_two & (own[sides].max(axis=1) < 3 * own[sides].min(axis=1)))


def _array_gaps(skeleton: Skeleton, own: Floats) -> Floats:
    """Measure each island's gap to its nearest peer, or give zero if it stands alone."""
    sides, found = skeleton.walls.rings[skeleton.banks], np.full(len(own), np.inf)
    are_peers = _are_peers(sides, own)
    np.minimum.at(found, sides[are_peers].ravel(), skeleton.widths[are_peers].repeat(2))
    if len(others := skeleton.unmeasured):
        apart, nearest = KDTree(as_xy(middles(others))).query(as_xy(middles(skeleton.rings)))
        apart -= (shapely.length(skeleton.rings) + shapely.length(others[nearest])) / (2 * np.pi)
        found = np.minimum(found, np.where(apart > 0, apart, np.inf))
    return np.where(found < 4 * own, found, 0)


def _repeats(widths: Floats, among: Mask) -> Mask:
    ordered = np.sort(widths[among])
    alike = np.searchsorted(ordered, 1.03 * widths) - np.searchsorted(ordered, widths / 1.03)
    return np.asarray(among & (alike >= max(_REPEATS, len(ordered) / 10)))


def _measured(skeleton: Skeleton, gap: int) -> tuple[float, complex]:
    """Measure a gap again, between the walls as they are drawn."""
    banks, width = skeleton.banks[gap], float(skeleton.widths[gap])
    start, end = skeleton.walls.points[banks]
    one, other = points_of(shapely.shortest_line(*map(skeleton.walls.drawn_near, banks)))
    chord, shortest = np.array(end - start), np.array(other - one)
    if dot(chord, shortest) > abs(cross(chord, shortest)) and abs(shortest) > width / 2:
        return float(abs(shortest)), complex(one + other) / 2
    return width, complex(start + end) / 2
