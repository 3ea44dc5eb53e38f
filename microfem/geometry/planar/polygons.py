"""The plan of a polygon that a user listed."""

import re
from collections.abc import Sequence

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.case.boundary import WALL
from microfem.errors import InputError
from microfem.geometry.planar.plan import Plan
from microfem.units.display import point_text


def polygon(given: Sequence[tuple[float, float]], key: str, *, merge: bool = True) -> Plan:
    """Make an anticlockwise plan of the points. With `merge`, edges in one line become one."""
    points = np.array([complex(*point) for point in given])
    extent = abs(points - points[0]).max()
    points = points[abs(points - np.roll(points, 1)) > 1e-9 * extent]
    if len(points) < 3 or shapely.MultiPoint(as_xy(points)).convex_hull.area < 1e-12 * extent**2:
        raise InputError(f"{key}: enclose no area. Give three or more corners of it.")
    ring = shapely.Polygon(as_xy(points))
    if not ring.is_valid:
        x, y = re.findall(r"[-+.\de]+(?=[ \]])", shapely.is_valid_reason(ring).split("[")[1])
        raise InputError(
            f"{key}: the outline crosses or touches itself at "
            f"{point_text(complex(float(x), float(y)))}. List the corners in order around it."
        )
    if not ring.exterior.is_ccw:
        points = points[::-1]
    plan = Plan.loop(points.tolist(), [WALL] * len(points))
    corners = points[np.roll(abs(plan.turns) > 1e-10, 1) | (not merge)]
    return Plan.loop(corners.tolist(), [WALL] * len(corners))
