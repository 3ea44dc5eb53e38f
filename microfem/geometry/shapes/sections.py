"""A straight channel, drawn as its section in y and z."""

import math

import numpy as np
import shapely

from microfem.arrays import Floats, as_xy
from microfem.case.boundary import FLOOR, LID, WALL
from microfem.case.device import Device
from microfem.case.shapes.drawn import Channel
from microfem.geometry.body import Body
from microfem.geometry.chip import SPAN, Chip
from microfem.geometry.names import check_duct_names
from microfem.geometry.openings import Opening, Parabolas, WallDistance
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.polygons import polygon


def section_body(device: Device, shape: Channel) -> Body:
    plan = _section(shape)
    check_duct_names(device, plan)
    frame = Frame.around(plan)
    stretch = (shape.width or 1) / (shape.depth or 1) if shape.shape == "ellipse" else 1.0
    chip = Chip(device, frame, frame.scale(plan), stretch=stretch)
    breadth = 1 / shape.gap if shape.gap else 1.0
    area = plan.area * stretch * breadth
    wetted = _perimeter(plan.select(chip.solid(plan)), stretch) * breadth
    centre, size = _centroid(shape, plan), chip.size * frame.length
    openings = {}
    for name, x, sign in (("inlet", 0, 1), ("outlet", shape.length, -1)):
        centroid = np.array([x, centre.real, centre.imag])
        bubble = _bubble(shape, chip, plan, centroid)
        openings[name] = Opening.across_x(area, wetted, centroid, sign, bubble)
    volume, plan_area = area * shape.length, size.real * shape.length
    extent = shape.length, size.real, size.imag
    return Body("section", chip, ("inlet", "outlet"), openings, volume, plan_area, extent)


def _bubble(shape: Channel, chip: Chip, plan: Plan, centre: Floats) -> Parabolas | WallDistance:
    halves = np.diag([0, chip.size.real, chip.size.imag])[1:] * chip.frame.length / 2
    if shape.shape in ("circle", "ellipse"):
        axes = halves / np.square(halves).sum(axis=1, keepdims=True)
        return Parabolas(centre, axes, elliptic=True)
    if shape.shape in ("rectangle", "plates"):
        sides = [("bottom", "top"), (SPAN, SPAN)] if shape.gap else [(WALL, WALL), (FLOOR, LID)]
        mirrors = [(chip.is_mirror(low), chip.is_mirror(high)) for low, high in sides]
        return Parabolas.on_rectangle(centre, halves, mirrors)
    walls, _ = plan.select(chip.solid(plan)).divide_arcs(math.radians(1))
    return WallDistance(shapely.multilinestrings(walls.segments()))


def _section(shape: Channel) -> Plan:
    width, depth = shape.width or 0, shape.depth or 0
    match shape.shape:
        case "circle":
            return Plan.circle(0, (shape.diameter or 0) / 2, WALL)
        case "annulus":
            outer = Plan.circle(0, (shape.diameter or 0) / 2, "outer")
            radius = (shape.inner_diameter or 0) / 2
            return outer.join(Plan.circle(shape.offset or 0, radius, "inner", island=True))
        case "ellipse":
            return Plan.circle(0.5j * depth, depth / 2, WALL)
        case "plates":
            square = (shape.gap or 0) * np.array([-0.5j, 1 - 0.5j, 1 + 0.5j, 0.5j])
            return Plan.loop(square.tolist(), [SPAN, "top", SPAN, "bottom"])
        case "triangle":
            side = shape.side or 0
            corners = [(-side / 2, 0.0), (side / 2, 0.0), (0.0, side * math.sqrt(3) / 2)]
        case "polygon":
            corners = list(shape.points or ())
        case _:
            foot = width / 2 - (depth / math.tan(shape.wall_angle) if shape.wall_angle else 0)
            foot = foot if foot > 1e-5 * width else 0
            corners = [(-foot, 0), (foot, 0), (width / 2, depth), (-width / 2, depth)]
    plan = polygon(corners, "geometry.points")
    heights = plan.starts.imag
    level = abs(plan.chords.imag) < 1e-12 * plan.lengths
    plan = plan.rename(level & (heights <= heights.min() + 1e-12 * np.ptp(heights)), FLOOR)
    return plan.rename(level & (heights >= heights.max() - 1e-12 * np.ptp(heights)), LID)


def _perimeter(walls: Plan, stretch: float) -> float:
    if stretch == 1:
        return float(walls.lengths.sum())
    from scipy.special import ellipe

    return float(walls.lengths.sum() * 2 / math.pi * ellipe(1 - stretch**2))


def _centroid(shape: Channel, plan: Plan) -> complex:
    if shape.diameter:
        inner = (shape.inner_diameter or 0) ** 2
        return -(shape.offset or 0) * inner / (shape.diameter**2 - inner)
    return complex(*shapely.Polygon(as_xy(plan.starts)).centroid.coords[0])
