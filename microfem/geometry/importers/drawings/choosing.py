"""Choosing the piece of a drawing that is the fluid, by `inside` or by where the ports are."""

from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import Floats, Mask
from microfem.case.boundary import Boundary
from microfem.case.device import Device
from microfem.case.schema.values import Place
from microfem.errors import InputError
from microfem.geometry.importers.drawings.crowds import Crowds
from microfem.geometry.importers.drawings.measures import widths
from microfem.geometry.importers.drawings.nesting import Pieces
from microfem.geometry.importers.drawings.shapes import Findings
from microfem.geometry.importers.drawings.sheet import points_of
from microfem.geometry.scale import Scale
from microfem.geometry.sketch import Fix

_POINT_THERE = "Give geometry.inside = [x, y], a point in the fluid; microfem inspect suggests one."


def _point(place: complex) -> shapely.Point:
    return shapely.Point(place.real, place.imag)


def choose_piece(
    device: Device, inside: Place | None, pieces: Pieces, scale: Scale, crowds: Crowds | None = None
) -> int:
    typical = crowds.widths(pieces.polygons) if crowds else widths(pieces.polygons)
    ports = {name: port for name, port in device.ports.items() if port.at}
    chosen = np.ones(len(pieces.polygons), dtype=bool)
    if inside:
        point = complex(*inside[:2]) / scale.metres
        chosen = shapely.intersects(pieces.polygons, _point(point))
        if not chosen.any():
            raise InputError(f"geometry.inside: {_outside(pieces, point, scale)}")
    scores, first = 1.0 * pieces.devices, "geometry.inside"
    for k, (name, port) in enumerate(ports.items()):
        point = port.spot / scale.metres
        able, ranks = _served(pieces, typical, port, scale)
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


def without_punch_marks(device: Device, pieces: Pieces, scale: Scale, findings: Findings) -> Pieces:
    """Fill each round island that is centred on a smaller hole: it only shows where to punch."""
    polygons, kept = pieces.polygons.copy(), np.ones(len(pieces.polygons), dtype=bool)
    islands = np.flatnonzero(~pieces.devices & ~pieces.frames)
    for port in (port for port in device.ports.values() if port.diameter):
        spot = _point(port.spot / scale.metres)
        for k in islands[shapely.contains(polygons[islands], spot)]:
            radius = polygons[k].exterior.distance(spot)
            is_round = polygons[k].area < 1.1 * np.pi * radius**2
            around = np.flatnonzero(pieces.devices & shapely.intersects(polygons, polygons[k]))
            if is_round and len(around) == 1 and 2 * radius * scale.metres > (port.diameter or 0):
                findings.note(Fix.ASSUMED_PUNCH_MARK, polygons[[k]])
                polygons[around[0]], kept[k] = polygons[around[0]].union(polygons[k]), False
    return replace(pieces, polygons=polygons).select(kept)


def _served(pieces: Pieces, typical: Floats, port: Boundary, scale: Scale) -> tuple[Mask, Floats]:
    """Mark the pieces that a port could open, and score how well it suits each."""
    polygons, spot = pieces.polygons, port.spot / scale.metres
    able, ranks = np.zeros(len(polygons), dtype=bool), np.zeros(len(polygons))
    distances = shapely.distance(polygons, _point(spot))
    if port.diameter:
        radius = port.diameter / scale.metres / 2
        near = np.flatnonzero(distances < radius)
        # A mark for the punch, or a pillar in the pad, is no fluid.
        able[near] = ~shapely.covered_by(polygons[near], _point(spot).buffer(1.01 * radius))
        return able, 2.0 * (distances == 0)
    near = np.flatnonzero(distances <= 2 * typical * np.where(pieces.frames, 0.02, 1))
    if len(near):
        walls = shapely.distance(shapely.boundary(polygons[near]), _point(spot))
        rims = shapely.distance(shapely.get_exterior_ring(polygons[near]), _point(spot))
        nearest = walls <= walls.min() + 1e-6 * typical[near].min()
        able[near] = nearest | ((distances[near] == 0) & ~pieces.frames[near])
        on_rim = (rims <= walls) & (walls < 0.02 * typical[near])
        able[near] &= ~pieces.frames[near] | on_rim
        ranks[near] = 0.25 * (rims <= walls)
    return able, ranks


def _outside(pieces: Pieces, point: complex, scale: Scale) -> str:
    devices = pieces.polygons[pieces.devices] if pieces.devices.any() else pieces.polygons
    nearest = devices[shapely.distance(devices, _point(point)).argmin()]
    other = points_of(shapely.shortest_line(_point(point), nearest))[1]
    framed = shapely.intersects(pieces.polygons[pieces.frames], _point(point)).any()
    hint = f" It lies in what looks like a frame. If that is the fluid: {_POINT_THERE}"
    return (
        f"{scale.spot(point)} lies outside the fluid, which is {scale.length(abs(other - point))} "
        f"away at {scale.spot(other)}. Move it, and check its unit.{hint if framed else ''}"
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
        "layer that joins them." + (" Or set geometry.gap above that distance." if is_crack else "")
    )
