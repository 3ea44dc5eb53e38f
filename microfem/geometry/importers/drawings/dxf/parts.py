"""What an entity is turned into: graphics, with the repairs and the guesses that they took."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import Floats, Points, as_xy
from microfem.geometry.importers.drawings.measures import polygons_of
from microfem.geometry.importers.drawings.sheet import (
    FINE_STEP,
    Curve,
    Graphic,
    flattened,
    points_of,
)
from microfem.geometry.sketch import Fix, Repair


@dataclass(frozen=True)
class Assumption:
    """A way of reading an entity that may not be meant."""

    how: str
    """The words that follow the entity's name."""
    advice: str


type Parts = Iterator[Graphic | Repair | Assumption]


def projected(xyz: Floats, layer: str, *, filled: bool = False) -> Parts:
    """Give the curve through points in space as it is seen from above, or the area in it."""
    if not len(xyz):
        return
    points = from_above(xyz)
    if not is_level(xyz):
        yield Repair(Fix.FLATTENED_CURVE, float(np.ptp(xyz[:, 2])), points[0])
    yield Graphic(layer, (Curve.through(points, closed=filled),), "evenodd" if filled else None)


def from_above(rows: Floats) -> Points:
    return np.asarray(rows[:, 0] + 1j * rows[:, 1])


def is_level(xyz: Floats) -> bool:
    return not np.ptp(xyz[:, 2]) > 1e-9 * abs(xyz[:, :2] - xyz[0, :2]).max()


def fill_of(areas: Sequence[shapely.Geometry] | np.ndarray, layer: str) -> Graphic:
    """Unite areas that share edges, without the cracks that rounding leaves between them."""
    whole = shapely.union_all(areas)
    hair = 1e-9 * whole.length
    whole = whole.buffer(hair, join_style="mitre").buffer(-hair, join_style="mitre")
    rings = shapely.get_rings(polygons_of(whole))
    return Graphic(layer, tuple(Curve.through(points_of(ring)) for ring in rings), "evenodd")


def points_on(graphics: Iterable[Graphic]) -> Points:
    """Sample the graphics, or give no points if they have a number that is not finite."""
    curves = [curve for each in graphics for curve in each.curves if len(curve.points)]
    numbers = [each for curve in curves for each in (curve.points, curve.sweeps)]
    if not curves or not np.all(np.abs(np.concatenate(numbers)) < 1e15):
        return np.zeros(0, dtype=complex)
    return flattened(curves, 0, 5 * FINE_STEP)[0]


def hull_of(points: Points) -> Points:
    """Keep the corners of the points' convex hull, or none if one is not finite."""
    if not len(points) or not (abs(points) < 1e15).all():
        return points[:0]
    return points_of(shapely.linestrings(as_xy(np.append(points, points[0]))).convex_hull)
