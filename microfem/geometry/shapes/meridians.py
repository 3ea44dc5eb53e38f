"""A body of revolution about the x axis, drawn in x and r."""

import math

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.case.boundary import WALL
from microfem.case.device import Device
from microfem.case.shapes.drawn import Revolved, Stenosis
from microfem.case.shapes.kinds import Shape
from microfem.geometry.body import Body
from microfem.geometry.chip import AXIS, Chip
from microfem.geometry.names import check_duct_names
from microfem.geometry.openings import Opening, Parabolas, WallDistance
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.polygons import polygon


def meridian_body(device: Device) -> Body:
    plan = _meridian(device.geometry)
    check_duct_names(device, plan)
    around = Frame.around(plan)
    frame = Frame(around.origin.real, around.length)
    chip = Chip(device, frame, frame.scale(plan))
    openings = {
        name: _opening(plan.vertices[plan.edges[plan.named(name)][0]], sign)
        for name, sign in (("inlet", 1), ("outlet", -1))
    }
    diameter = 2 * float(plan.starts.imag.max())
    size = (chip.size.real * frame.length, diameter, diameter)
    return Body("meridian", chip, (), openings, _volume(plan), None, size)


def _meridian(shape: Shape) -> Plan:
    if tube := shape.section:
        inner, outer = 0.5j * (tube.inner_diameter or 0), 0.5j * (tube.diameter or 0)
        names = ["inner", "outlet", "outer", "inlet"] if inner else [AXIS, "outlet", WALL, "inlet"]
        return Plan.loop([inner, tube.length + inner, tube.length + outer, outer], names)
    if isinstance(shape, Stenosis):
        return _stenosis(shape)
    assert isinstance(shape, Revolved)
    first, last = shape.profile[0][0], shape.profile[-1][0]
    plan = polygon([(last, 0), (first, 0), *shape.profile], "geometry.profile", merge=False)
    axis = int(np.flatnonzero((plan.starts.imag == 0) & (plan.chords.imag == 0))[0])
    for offset, name in enumerate(("inlet", AXIS, "outlet"), -1):
        plan = plan.rename(np.array([(axis + offset) % len(plan.edges)]), name)
    return plan


def _stenosis(shape: Stenosis) -> Plan:
    radius, quarter = shape.diameter / 2, shape.throat_length / 4
    rise = (shape.diameter - shape.throat_diameter) / 4
    first, last = -2 * quarter - shape.inlet_length, 2 * quarter + shape.outlet_length
    throat = [complex(k * quarter, radius - (2 - abs(k)) * rise) for k in (2, 1, 0, -1, -2)]
    turn = 2 * math.atan(rise / quarter)
    return Plan.loop(
        [first, last, complex(last, radius), *throat, complex(first, radius)],
        [AXIS, "outlet", *[WALL] * 6, "inlet"],
        [0, 0, 0, turn, -turn, -turn, turn, 0, 0],
    )


def _opening(ends: np.ndarray, sign: int) -> Opening:
    inner, outer = np.sort(ends.imag).tolist()
    centre = np.array([ends[0].real, 0, 0])
    bubble: Parabolas | WallDistance = Parabolas(centre, np.eye(3)[1:] / outer, elliptic=True)
    if inner:
        circle = as_xy(np.exp(2j * np.pi * np.linspace(0, 1, 721)))
        bubble = WallDistance(shapely.MultiLineString([inner * circle, outer * circle]))
    area, wetted = math.pi * (outer**2 - inner**2), 2 * math.pi * (outer + inner)
    return Opening.across_x(area, wetted, centre, sign, bubble)


def _volume(plan: Plan) -> float:
    """Compute the volume as the integral of -pi r^2 dx round the boundary."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    slices = [
        weight / 2 * plan.points(t).imag ** 2 * plan.tangents(t).real @ plan.lengths
        for t, weight in zip((nodes + 1) / 2, weights, strict=True)
    ]
    return float(-math.pi * np.sum(slices))
