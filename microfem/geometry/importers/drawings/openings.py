"""What the ports tell of a plate with a hole: the hole is a channel, or it is a dividing wall."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Mask, as_xy
from microfem.case.device import Device
from microfem.case.shapes.files import File
from microfem.diagnostics import Diagnostic
from microfem.geometry.importers.drawings.layers import LayerSet
from microfem.geometry.importers.drawings.measures import (
    ON_WALL,
    is_boxy,
    is_branched,
    polygons_of,
    shells_of,
    widths,
)
from microfem.geometry.importers.drawings.nesting import Pieces

_LONG = 25
"""The square of the perimeter over the area, for a rectangle four times as long as it is wide."""
_TAKEN = Diagnostic(
    "dark_field",
    "The ports lie on an opening in a plate, so the opening is taken for the fluid, as in a "
    "dark-field mask. If the plate is the fluid, give geometry.inside = [x, y], a point in it.",
)
_LEFT = Diagnostic(
    "ports_on_island",
    "The ports all lie on one island, and the area round it is taken for the fluid. If the island "
    "is the channel of a dark-field mask, give geometry.inside = [x, y], a point in it.",
)


@dataclass(frozen=True)
class PortPlaces:
    """Where a case puts its ports and its fluid, in the drawing's coordinates."""

    points: np.ndarray
    punched: Mask
    inside: shapely.Point | None

    @classmethod
    def of(cls, device: Device, file: File, unit: float | None) -> Self:
        ports = [port for port in device.ports.values() if port.at and unit]
        metres = (unit or 1) * file.scale
        spots = np.array([port.spot for port in ports], dtype=complex) / metres
        inside = shapely.Point(np.divide(file.inside[:2], metres)) if file.inside else None
        punched = np.array([bool(port.diameter) for port in ports], dtype=bool)
        return cls(shapely.points(as_xy(spots)), punched, inside)

    def applied(self, layer_sets: Sequence[LayerSet]) -> tuple[list[LayerSet], list[Diagnostic]]:
        """Take a hole with all the ports for a device, and a frame with all of them for one too."""
        if len(self.points) < (1 if self.inside else 2):
            return list(layer_sets), []
        devices = np.concatenate([np.zeros(0, dtype=object), *(e.devices for e in layer_sets)])
        found, warnings = [], []
        for each in layer_sets:
            opened = self._opened(each.pieces, devices)
            found.append(replace(each, pieces=opened or self._divided(each.pieces, devices)))
            warnings += [_TAKEN] if opened and not self.inside else []
        return found, warnings[:1]

    def ambiguities(self, fluid: shapely.Polygon) -> Iterator[Diagnostic]:
        if len(self.points) > 1 and not self.inside and self._hole_with_all(fluid):
            yield _LEFT

    def _hole_with_all(self, plate: shapely.Polygon) -> shapely.Polygon | None:
        """Find the hole that each punched port lies in, and whose wall is nearest to the others."""
        rings = shapely.get_rings(plate)
        nearest = {int(shapely.distance(rings, point).argmin()) for point in self.points}
        if len(nearest) > 1 or nearest == {0}:
            return None
        hole = shapely.Polygon(rings[nearest.pop()])
        reach = np.where(self.punched, 0, widths(hole))
        return hole if (shapely.distance(hole, self.points) <= reach).all() else None

    def _suit_another(self, wall: shapely.Geometry, own: object, devices: np.ndarray) -> bool:
        """Tell whether a port lies in another device, or is as near to one as to the `wall`."""
        others = devices[[each is not own for each in devices]] if len(devices) else devices
        reach = np.where(self.punched, 0, shapely.distance(wall, self.points) + 1e-6 * wall.length)
        return bool(shapely.STRtree(others).query(self.points, "dwithin", reach).size)

    def _opened(self, pieces: Pieces, devices: np.ndarray) -> Pieces | None:
        """Make a device of the hole that has the ports, with what it holds as its islands."""
        polygons = pieces.polygons
        for k in _holed(pieces, pieces.devices):
            hole, shell = self._hole_with_all(polygons[k]), shells_of(polygons[k])
            if not hole or self._suit_another(hole.exterior, polygons[k], devices):
                continue
            is_plate = is_boxy(shell) and hole.area < 0.5 * shapely.area(shell)
            if not (hole.contains(self.inside) if self.inside else is_plate):
                continue
            held = shapely.contains(hole, shapely.point_on_surface(polygons))
            drawn = held & (shapely.area(shells_of(polygons)) > 0.999 * hole.area)
            islands = shapely.union_all(shells_of(polygons[held & ~drawn]))
            openings = Pieces.apart(polygons_of(hole.difference(islands)))
            is_own = np.arange(len(polygons)) == k
            rest = Pieces(polygons, pieces.frames | is_own, pieces.devices & ~is_own & ~held)
            return Pieces.listed([openings, rest.select(~drawn)])
        return None

    def _divided(self, pieces: Pieces, devices: np.ndarray) -> Pieces:
        """Make a device of a seeming frame that has the ports, if it holds only dividing walls."""
        polygons = pieces.polygons
        for k in _holed(pieces, pieces.frames) if not self.punched.any() else ():
            shell, is_own = shapely.Polygon(polygons[k].exterior), np.arange(len(polygons)) == k
            reach = ON_WALL * widths(polygons[k])
            if not shapely.dwithin(shell.exterior, self.points, reach).all():
                continue
            if self._suit_another(shell.exterior, polygons[k], devices):
                continue
            shapely.prepare(polygons[k])
            walls = shapely.intersects(polygons[k], polygons) & shapely.covers(shell, polygons)
            walls &= ~is_own
            is_long = shell.length**2 > _LONG * shell.area
            if walls.any() and (is_long or not is_branched(shells_of(polygons[walls])).any()):
                return Pieces(polygons, pieces.frames & ~is_own, pieces.devices & ~walls | is_own)
        return pieces


def _holed(pieces: Pieces, among: Mask) -> list[int]:
    is_holed = shapely.get_num_interior_rings(pieces.polygons) > 0
    return list(np.flatnonzero(among & is_holed).tolist())
