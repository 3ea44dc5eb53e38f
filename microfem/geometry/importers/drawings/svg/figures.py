"""The outlines of an SVG's basic shapes and paths, in their own coordinates."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import svgelements

from microfem.arrays import Points
from microfem.geometry.importers.drawings.sheet import Curve
from microfem.geometry.importers.drawings.svg.document import SAMPLES
from microfem.geometry.importers.drawings.svg.scope import SvgScope
from microfem.geometry.importers.drawings.svg.values import NUMBER, UnappliedError, numbers

FIGURES = ("path", "rect", "circle", "ellipse", "line", "polyline", "polygon")
_ALONG = np.linspace(0, 1, SAMPLES + 1)
_QUARTER = math.pi / 2
_FAULT = re.compile(r"(?i)[^mzlhvcsqta#\s,]|[mlhvcsqta](?![\s,]*#)")
"""A stray character, or a command without its numbers, in a path with # in place of each number."""


@dataclass(frozen=True, slots=True)
class Subpath:
    curve: Curve
    is_closed: bool
    """Whether its ends are joined. Ends that only meet have caps."""


def subpaths(tag: str, scope: SvgScope) -> list[Subpath]:
    """Outline a figure. One of no size has no outline."""
    style = scope.style
    match tag:
        case "path":
            return list(_path(style.get("d", "")))
        case "rect":
            return _rectangle(scope)
        case "circle" | "ellipse":
            radii = (
                (1 + 1j) * scope.ruler(style.get("r", "0")) if tag == "circle" else _radii(scope)
            )
            curve = _arc(scope.point("cx", "cy"), radii, 0, 4 * _QUARTER)
            return [Subpath(curve, True)] if _has_area(radii) else []
        case "line":
            return [
                Subpath(Curve.through([scope.point("x1", "y1"), scope.point("x2", "y2")]), False)
            ]
    given = numbers(style.get("points", ""))
    curve = Curve.through(np.reshape(given, (-1, 2)) @ [1, 1j], closed=tag == "polygon")
    return [Subpath(curve, tag == "polygon")] if len(given) > 2 else []


def _has_area(size: complex) -> bool:
    return min(size.real, size.imag) > 0


def _radii(scope: SvgScope) -> complex:
    """Read `rx` and `ry`, either of which stands for the other."""
    radii = scope.point("rx", "ry")
    x, y = scope.has("rx"), scope.has("ry")
    return complex(radii.real if x else radii.imag, radii.imag if y else radii.real)


def _arc(centre: complex, radii: complex, start: float, sweep: float) -> Curve:
    if radii.real == radii.imag:
        return Curve.arc(centre, radii.real, start, sweep)
    angles = np.linspace(start, start + sweep, SAMPLES * round(sweep / _QUARTER) + 1) % math.tau
    return Curve.through(centre + radii.real * np.cos(angles) + 1j * radii.imag * np.sin(angles))


def _rectangle(scope: SvgScope) -> list[Subpath]:
    corner, size, radii = scope.point("x", "y"), scope.point("width", "height"), _radii(scope)
    if not _has_area(size):
        return []
    if not _has_area(radii):
        corners = corner + np.array([0, size.real, size, 1j * size.imag])
        return [Subpath(Curve.through(corners, closed=True), True)]
    radii = complex(min(radii.real, size.real / 2), min(radii.imag, size.imag / 2))
    inner = size - 2 * radii
    centres = corner + radii + np.array([inner.real, inner, 1j * inner.imag, 0])
    arcs = [_arc(at, radii, (k - 1) * _QUARTER, _QUARTER) for k, at in enumerate(centres)]
    return [Subpath(Curve.joined([Curve.through(arcs[-1].points[-1:]), *arcs]), True)]


def _segments(data: str) -> list[Any]:
    """Parse a path's data. svgelements would stop without a word at "1." or at a stray letter."""
    if within := re.fullmatch(r"(?s)path\(\s*(['\"])(.*)\1\s*\)", data):
        data = within[2]
    if data in ("", "none"):
        return []
    fault = UnappliedError(f"faulty path data ('{data:.30}...')")
    if data.lstrip()[:1] not in "Mm" or "#" in data or _FAULT.search(NUMBER.sub("#", data)):
        raise fault
    try:
        return list(svgelements.Path(re.sub(r"(?<=\d)\.(?!\d)", ".0", data)))
    except (ValueError, TypeError, IndexError, AttributeError, ArithmeticError):
        raise fault from None


def _path(data: str) -> Iterator[Subpath]:
    points: list[complex] = []
    sweeps: list[float] = []
    controls: list[complex] = []
    for segment in (*_segments(data), svgelements.Move()):
        controls = _controls(segment, controls)
        if not isinstance(segment, svgelements.Move):
            points = points or [_at(segment.start)]
            ends, sweep = (_bezier(controls), 0) if controls else _line_or_arc(segment)
            points += ends
            sweeps += [sweep] * len(ends)
        if points and isinstance(segment, svgelements.Move | svgelements.Close):
            curve = Curve(_snapped(np.array(points)), np.array(sweeps, dtype=float))
            yield Subpath(curve, isinstance(segment, svgelements.Close))
            points, sweeps = [], []


def _snapped(points: Points) -> Points:
    """Close the rounding by which relative steps miss the start when they return to it."""
    points[abs(points - points[0]) < 1e-13 * abs(points).max()] = points[0]
    return points


def _at(point: Any) -> complex:
    return complex(point.x, point.y)


def _controls(segment: Any, before: list[complex]) -> list[complex]:
    """List a Bezier curve's points. A smooth one mirrors only a curve of its own degree."""
    if not isinstance(segment, svgelements.QuadraticBezier | svgelements.CubicBezier):
        return []
    points = list(map(_at, segment))
    if segment.smooth:
        points[1] = 2 * points[0] - before[-2] if len(before) == len(points) else points[0]
    return points


_WEIGHTS = {
    n + 1: np.array([math.comb(n, k) * _ALONG**k * (1 - _ALONG) ** (n - k) for k in range(n + 1)])
    for n in (2, 3)
}
"""Bernstein's polynomials along a curve, by its number of control points."""


def _bezier(controls: list[complex]) -> list[complex]:
    """List the ends of the chords along a Bezier curve."""
    return list((np.array(controls) @ _WEIGHTS[len(controls)])[1:].tolist())


def _line_or_arc(segment: Any) -> tuple[list[complex], float]:
    """List the ends of the edges along a segment, and give the sweep of each."""
    if isinstance(segment, svgelements.Linear) or not segment.sweep:
        return [_at(segment.end)], 0
    if math.isclose(segment.rx, segment.ry, rel_tol=1e-9):
        return [_at(segment.point(0.5)), _at(segment.end)], segment.sweep / 2
    along = np.linspace(0, 1, SAMPLES * math.ceil(abs(segment.sweep) / _QUARTER) + 1)
    return [*(np.asarray(segment.npoint(along)) @ [1, 1j])[1:-1], _at(segment.end)], 0
