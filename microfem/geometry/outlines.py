"""The outer boundary of each built-in plan, in metres."""

import math
import re
from collections.abc import Sequence

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.case.boundary import WALL
from microfem.case.display import point_text
from microfem.case.kinds import Shape
from microfem.case.pillars import PillarArray
from microfem.case.shapes import Channel, Outline, SCell
from microfem.errors import InputError
from microfem.geometry.plan import Plan


def outline_of(shape: Shape) -> Plan:
    match shape:
        case Channel():
            return _channel(shape)
        case SCell():
            return _s_cell(shape)
        case PillarArray():
            return _straight(-shape.lead, shape.length + shape.lead, shape.width)
        case Outline():
            return polygon(shape.points, "geometry.points")
    raise TypeError(f"a {type(shape).__name__} has no plan")


def _channel(shape: Channel) -> Plan:
    if shape.gap:
        corners = [0, shape.length, complex(shape.length, shape.gap), 1j * shape.gap]
        return Plan.loop(corners, ["bottom", "outlet", "top", "inlet"])
    return _straight(0, shape.length, shape.width or 0)


def _straight(first: float, last: float, width: float) -> Plan:
    side = 0.5j * width
    corners = [first - side, last - side, last + side, first + side]
    return Plan.loop(corners, [WALL, "outlet", WALL, "inlet"])


def _s_cell(shape: SCell) -> Plan:
    angle = 2 * math.asin(math.sqrt(shape.climb / (2 * shape.radius)))
    arc = complex(shape.radius * math.sin(angle), shape.climb)
    foot = complex(shape.chamber_length, -shape.chamber_width) / 2
    end = foot + 2 * arc + shape.lead_length
    start = complex(-end.real, foot.imag)
    # The lower half: each edge's first vertex, length, name and sweep.
    lower = [
        (start, 1, WALL, 0.0),
        (foot, angle, WALL, angle),
        (foot + arc, angle, WALL, -angle),
        (foot + 2 * arc, shape.lead_length, WALL, 0.0),
        (end, 1, "outlet", 0.0),
    ]
    vertices, _, names, sweeps = zip(*(edge for edge in lower if edge[1]), strict=True)
    return Plan.loop(
        [*vertices, *(-v for v in vertices)], [*names, *names[:-1], "inlet"], sweeps * 2
    )


def polygon(given: Sequence[tuple[float, float]], key: str, *, merge: bool = True) -> Plan:
    """Anticlockwise, and with edges that lie in one line merged unless told not to."""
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
