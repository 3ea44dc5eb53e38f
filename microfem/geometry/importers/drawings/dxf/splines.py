"""The SPLINE and the HELIX, and the ways in which programs state that one is closed."""

from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.geometry.importers.drawings.dxf.curves import (
    fitted_points,
    periodic_points,
    spline_points,
)
from microfem.geometry.importers.drawings.dxf.parts import Assumption, Parts, projected

_CLOSED, _PERIODIC = 1, 2
_ADVICE = "Programs draw it differently: check the shape, or convert it to a polyline."


def spline_parts(spline: Any, layer: str) -> Parts:
    if len(spline.control_points):
        xyz, how = _by_controls(spline)
    elif len(spline.fit_points):
        xyz, how = _by_fit_points(spline)
    elif spline.dxftype() == "HELIX":
        raise ValueError("The helix lacks its spline.")
    else:
        return
    if _gap(xyz) < 1e-9:
        xyz[-1] = xyz[0]
    if how:
        yield Assumption(how, _ADVICE)
    yield from projected(xyz, layer)


def _by_fit_points(spline: Any) -> tuple[Floats, str]:
    keys, through = spline.dxf, np.array(spline.fit_points, dtype=float)
    tangents = keys.get("start_tangent"), keys.get("end_tangent")
    xyz = fitted_points(through, tangents, closed=bool(keys.flags & (_CLOSED | _PERIODIC)))
    is_cubic = keys.degree == 3 or len(through) == 2
    return xyz, "" if is_cubic else f"of degree {keys.degree} by fit points, read as a cubic"


def _by_controls(spline: Any) -> tuple[Floats, str]:
    controls, degree = np.array(spline.control_points, dtype=float), spline.dxf.degree
    knots, weights = np.array(spline.knots, dtype=float), np.array(spline.weights, dtype=float)
    count, flags = len(controls), spline.dxf.flags
    if not 0 < degree <= count:
        raise ValueError("The degree does not suit the control points.")
    is_closed = bool(flags & (_CLOSED | _PERIODIC))
    if is_closed and len(knots) in (count + 1, count + 2 * degree + 1):
        return periodic_points(controls, degree, knots, weights), ""
    if not len(knots):
        return _without_knots(controls, degree, weights, is_closed), "without knots, read as even"
    xyz = spline_points(controls, degree, knots, weights)
    if flags & _PERIODIC and _gap(xyz) > 1e-2:
        how = "that is periodic but whose ends do not meet, read as a smooth loop"
        return periodic_points(controls, degree, knots[:0], weights), how
    return xyz, ""


def _without_knots(controls: Floats, degree: int, weights: Floats, is_closed: bool) -> Floats:
    count = len(controls)
    knots = np.arange(-degree, count + 1, dtype=float)
    if is_closed and np.array_equal(controls[:degree], controls[-degree:]):
        return spline_points(controls, degree, knots, weights)
    if is_closed and _gap(controls) > 1e-9:
        return periodic_points(controls, degree, knots[:0], weights)
    return spline_points(controls, degree, knots.clip(0, count - degree), weights)


def _gap(xyz: Floats) -> float:
    """Measure the distance between a curve's ends, as a share of its size."""
    return float(np.linalg.norm(xyz[-1] - xyz[0]) / (np.ptp(xyz, axis=0).max() or 1))
