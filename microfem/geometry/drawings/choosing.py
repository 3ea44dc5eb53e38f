"""Which piece of a drawing is the fluid, by `inside` or by where the ports are."""

from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import Floats, Mask
from microfem.case.boundary import Boundary
from microfem.case.case import Case
from microfem.errors import InputError
from microfem.geometry.drawings.measures import Gauge, widths
from microfem.geometry.drawings.nesting import Pieces
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.drawings.shapes import Findings
from microfem.geometry.drawings.sheet import points_of

_POINT_THERE = "Give geometry.inside = [x, y], a point in the fluid; microfem inspect suggests one."


def _point(place: complex) -> shapely.Point:
    return shapely.Point(place.real, place.imag)


def choose_piece(case: Case, pieces: Pieces, scale: Scale) -> int:
    inside = getattr(case.geometry, "inside", None)
    ports = {name: port for name, port in case.ports.items() if port.at}
    chosen = np.ones(len(pieces.polygons), dtype=bool)
    if inside:
        point = complex(*inside[:2]) / scale.metres
        chosen = shapely.intersects(pieces.polygons, _point(point))
        if not chosen.any():
            raise InputError(f"geometry.inside: {_outside(pieces, point, scale)}")
    scores, first = 1.0 * pieces.devices, "geometry.inside"
    for k, (name, port) in enumerate(ports.items()):
        point = port.spot / scale.metres
        able, ranks = _served(pieces, port, scale)
        if not inside and port.diameter:
            able &= ~pieces.frames
        if not able.any():
            raise InputError(f"boundary.{name}.at: {_outside(pieces, point, scale)}")
        if not (chosen & able).any():
            raise _apart(pieces, name, first, chosen, able, scale)
        first = f"port '{name}'" if not (k or inside) else first
        chosen, scores = chosen & able, scores + ranks
    if not (inside or ports) and (chosen := pieces.devices).sum() != 1:
        raise InputError(
            f"geometry.inside: is missing, and {chosen.sum()} pieces could be the fluid. "
            f"{_POINT_THERE}"
        )
    return int(np.where(chosen, scores - 0.5 * pieces.frames, -np.inf).argmax())


def without_punch_marks(case: Case, pieces: Pieces, scale: Scale, findings: Findings) -> Pieces:
    """A round island that is centred on a smaller hole only shows where to punch."""
    polygons, kept = pieces.polygons.copy(), np.ones(len(pieces.polygons), dtype=bool)
    islands = np.flatnonzero(~pieces.devices & ~pieces.frames)
    for port in (port for port in case.ports.values() if port.diameter):
        spot = _point(port.spot / scale.metres)
        for k in islands[shapely.contains(polygons[islands], spot)]:
            radius = polygons[k].exterior.distance(spot)
            is_round = polygons[k].area < 1.1 * np.pi * radius**2
            around = np.flatnonzero(pieces.devices & shapely.intersects(polygons, polygons[k]))
            if is_round and len(around) == 1 and 2 * radius * scale.metres > (port.diameter or 0):
                findings.note("took a circle round a port for the mark of a punch", polygons[[k]])
                polygons[around[0]], kept[k] = polygons[around[0]].union(polygons[k]), False
    return replace(pieces, polygons=polygons).select(kept)


def _served(pieces: Pieces, port: Boundary, scale: Scale) -> tuple[Mask, Floats]:
    """The pieces that a port could open, and how well it suits each."""
    polygons, spot = pieces.polygons, port.spot / scale.metres
    able, ranks = np.zeros(len(polygons), dtype=bool), np.zeros(len(polygons))
    distances = shapely.distance(polygons, _point(spot))
    if port.diameter:
        radius = port.diameter / scale.metres / 2
        near = np.flatnonzero(distances < radius)
        # A mark for the punch, or a pillar in the pad, is no fluid.
        able[near] = ~shapely.covered_by(polygons[near], _point(spot).buffer(1.01 * radius))
        return able, 2.0 * (distances == 0)
    near = np.flatnonzero(distances <= 2 * widths(polygons) * np.where(pieces.frames, 0.02, 1))
    if len(near):
        walls = shapely.distance(shapely.boundary(polygons[near]), _point(spot))
        rims = shapely.distance(shapely.get_exterior_ring(polygons[near]), _point(spot))
        nearest = walls <= walls.min() + 1e-6 * widths(polygons[near]).min()
        able[near] = nearest | ((distances[near] == 0) & ~pieces.frames[near])
        able[near] &= ~pieces.frames[near] | (
            (rims <= walls) & (walls < 0.02 * widths(polygons[near]))
        )
        ranks[near] = 0.25 * (rims <= walls)
    return able, ranks


def _outside(pieces: Pieces, point: complex, scale: Scale) -> str:
    devices = pieces.polygons[pieces.devices] if pieces.devices.any() else pieces.polygons
    nearest = devices[shapely.distance(devices, _point(point)).argmin()]
    other = points_of(shapely.shortest_line(_point(point), nearest))[1]
    framed = shapely.intersects(pieces.polygons[pieces.frames], _point(point)).any()
    return (
        f"{scale.spot(point)} lies outside the fluid, which is {scale.length(abs(other - point))} "
        f"away at {scale.spot(other)}. Move it, and check its unit."
        + f" It lies in what looks like a frame. If that is the fluid: {_POINT_THERE}"
        * bool(framed)
    )


def _apart(
    pieces: Pieces, name: str, first: str, chosen: Mask, able: Mask, scale: Scale
) -> InputError:
    one, other = (
        pieces.polygons[np.where(mask, 1 + pieces.devices, 0).argmax()] for mask in (chosen, able)
    )
    a, b = points_of(shapely.shortest_line(one, other))
    is_crack = abs(b - a) < min(widths(one), widths(other)) / 4
    return InputError(
        f"boundary.{name}.at: is on a separate piece of fluid from {first}. The two come within "
        f"{scale.length(abs(b - a))} at {scale.spot((a + b) / 2)}. Move the port, or add the "
        "layer that joins them." + " Or set geometry.gap above that distance." * bool(is_crack)
    )


def point_inside(fluid: shapely.Geometry) -> complex:
    """Well clear of its walls."""
    gauge = Gauge(fluid)
    starts, ends = gauge.walls
    longest = np.argsort(-abs(ends - starts))[:20]
    starts, ends = starts[longest], ends[longest]
    across, _ = gauge.across(starts, ends, np.full(len(starts), 2 * gauge.typical))
    centres = (starts + ends) / 2 + 0.5j * across * (ends - starts) / abs(ends - starts)
    return complex(
        centres[
            shapely.distance(fluid.boundary, shapely.points(centres.real, centres.imag)).argmax()
        ]
    )
