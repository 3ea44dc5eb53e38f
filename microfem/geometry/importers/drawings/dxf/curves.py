"""Arcs, ellipses and splines, as DXF defines them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.geometry.importers.drawings.sheet import Curve

SAMPLES = 384
"""The number of chords in an ellipse, or in a spline that has few spans."""
SPAN_SAMPLES = 12
_ROUNDING = 1e-5
"""The share of a turn by which a whole turn may be off, as written with few digits."""


def arc_between(centre: complex, radius: float, start: float, end: float) -> Curve:
    """Make the arc that runs anticlockwise between two angles in degrees."""
    sweep = 2 * math.pi * _share((end - start) / 360)
    return Curve.arc(centre, radius, math.radians(start), sweep)


def _share(turns: float) -> float:
    """Find the share of a whole turn that an arc sweeps, whose angles differ by so many turns.

    A short arc across the angle 0 ends almost a whole turn before it starts.
    """
    slack = _ROUNDING if turns > 0 else 1e-12
    return 1 if round(turns) and abs(turns - round(turns)) < slack else turns % 1


def ellipse_points(centre: Any, major: Any, minor: Any, start: float, end: float) -> Floats:
    """Sample an ellipse between two parameters. It is whole if they are equal."""
    share = _share((end - start) / (2 * math.pi)) or 1
    angles = start + np.linspace(0, 2 * math.pi * share, SAMPLES + 1)
    angles[-1] = start if share == 1 else angles[-1]
    return np.asarray(centre + np.outer(np.cos(angles), major) + np.outer(np.sin(angles), minor))


def spline_points(
    controls: Floats, degree: int, knots: Sequence[float] | Floats, weights: Floats
) -> Floats:
    """Sample a NURBS curve. Raises ValueError if its numbers do not fit together."""
    # Few drawings have splines, and this takes as long to import as ezdxf.
    from scipy.interpolate import BSpline

    count = len(controls)
    weights = weights if len(weights) else np.ones(count)
    if degree < 1 or len(knots) != count + degree + 1 or len(weights) != count or min(weights) <= 0:
        raise ValueError("The knots or weights do not suit the control points.")
    # Knots that are meant to be equal may differ in their last digits.
    spread = np.round((np.array(knots) - knots[0]) / np.ptp(knots), 12)
    curve = BSpline(spread, np.column_stack([controls * weights[:, None], weights]), degree)
    places = _parameters(np.unique(spread[degree : count + 1]), degree)
    # The last span has no length if the last knot is repeated once too often.
    places[-1] = np.nextafter(places[-1], -1)
    weighted = curve(places)
    return np.asarray(weighted[:, :-1] / weighted[:, -1:])


def periodic_points(controls: Floats, degree: int, knots: Floats, weights: Floats) -> Floats:
    """Sample a closed spline that lists each control point once.

    It has the knots of one period, or those of the points once wrapped, or else even ones.
    """
    count = len(controls)
    if len(knots) != count + 2 * degree + 1:
        steps = np.diff(knots) if len(knots) == count + 1 else np.ones(count)
        knots = np.append(0, np.cumsum(steps[np.arange(-degree, count + degree) % count]))
    wrapped = np.arange(count + degree) % count
    weights = weights[wrapped] if len(weights) == count else weights
    return spline_points(controls[wrapped], degree, knots, weights)


def fitted_points(through: Floats, tangents: Sequence[Any], *, closed: bool) -> Floats:
    """Sample the cubic spline through some points, whose parameter is the length of the chords.

    An end without a tangent is straight, or runs smoothly into the other if the curve is closed.
    """
    from scipy.interpolate import CubicSpline

    if not (least := 1e-9 * np.ptp(through, axis=0).max()):
        return through[[0, 0]]
    through = np.vstack([through, through[:1]]) if closed else through
    chords = np.linalg.norm(np.diff(through, axis=0), axis=1)
    through, chords = through[np.append(True, chords > least)], chords[chords > least]
    through[-1] = through[0] if closed else through[-1]
    ends: Any = [
        (1, np.array(each.normalize())) if each and not each.is_null else "natural"
        for each in tangents
    ]
    if closed and all(each == "natural" for each in ends):
        ends = "periodic"
    knots = np.append(0, np.cumsum(chords))
    return np.asarray(CubicSpline(knots, through, bc_type=ends)(_parameters(knots, 3)))


def _parameters(knots: Floats, degree: int) -> Floats:
    """Spread parameters over the spans, with the knots, where a spline may have corners."""
    each = 1 if degree == 1 else max(SAMPLES // len(knots), SPAN_SAMPLES)
    spans = np.arange(len(knots))
    return np.asarray(np.interp(np.linspace(0, spans[-1], each * spans[-1] + 1), spans, knots))
