"""The outer boundary of each built-in plan, in metres."""

import math

from microfem.case.boundary import WALL
from microfem.case.shapes.drawn import Channel, Outline, SCell
from microfem.case.shapes.kinds import Shape
from microfem.case.shapes.pillars import PillarArray
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.polygons import polygon
from microfem.geometry.sketch import Sketch


def sketch_of_shape(shape: Shape) -> Sketch:
    match shape:
        case Channel():
            return Sketch(_channel(shape), shape.depth or math.inf)
        case SCell():
            return Sketch(_s_cell(shape), shape.depth)
        case PillarArray():
            plan = _straight(-shape.lead, shape.length + shape.lead, shape.width)
            return Sketch(plan, shape.depth)
        case Outline():
            return Sketch(polygon(shape.points, "geometry.points"), shape.depth, is_freeform=True)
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
