"""From shapes to pieces that may be fluid: overlaps unite, and an inner shape is an island."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Ints, Mask, Points, as_xy, connected
from microfem.geometry.importers.drawings.copies import Copies, groups_of
from microfem.geometry.importers.drawings.islands import levels_of
from microfem.geometry.importers.drawings.measures import (
    is_boxy,
    is_like_a_device,
    polygons_of,
    shells_of,
    sizes,
)
from microfem.geometry.importers.drawings.paint import painted, with_openings
from microfem.geometry.importers.drawings.shapes import Findings, Shapes
from microfem.geometry.importers.drawings.slivers import Cracks, close_pairs
from microfem.geometry.importers.drawings.unions import union_of
from microfem.geometry.sketch import Fix


@dataclass(frozen=True)
class Pieces:
    """Every connected area of a drawing, with its islands as holes. The islands are pieces too."""

    polygons: np.ndarray
    frames: Mask
    """The pieces that seem to surround devices."""
    devices: Mask
    """The pieces that are no frame, and no island of anything else."""

    @classmethod
    def apart(cls, polygons: np.ndarray) -> Self:
        devices = np.ones(len(polygons), dtype=bool)
        return cls(polygons, ~devices, devices)

    @classmethod
    def listed(cls, every: Sequence["Pieces"]) -> Self:
        columns = zip(*(vars(each).values() for each in every), strict=True)
        return cls(*map(np.concatenate, columns))

    def select(self, chosen: Mask) -> "Pieces":
        return Pieces(self.polygons[chosen], self.frames[chosen], self.devices[chosen])

    def entered_by(self, others: np.ndarray) -> Self:
        """Take a seeming frame for a chamber if one of the `others` runs into it from outside."""
        shells, frames, devices = shells_of(self.polygons), self.frames.copy(), self.devices.copy()
        for k in np.flatnonzero(self.frames):
            near = others[shapely.intersects(shells[k], others)]
            if (shapely.area(shapely.difference(near, shells[k])) > 0.1 * shapely.area(near)).any():
                devices[shapely.covers(shells[k], self.polygons)] = False
                frames[k], devices[k] = False, True
        return replace(self, frames=frames, devices=devices)

    def without(self, cutters: np.ndarray) -> "Pieces":
        polygons = _differences(self.polygons, cutters)
        parts, owners = shapely.get_parts(polygons, return_index=True)
        owners, parts = owners[shapely.area(parts) > 0], parts[shapely.area(parts) > 0]
        return Pieces(parts, self.frames[owners], self.devices[owners])

    def around(self, others: np.ndarray) -> Self:
        """Take each piece that surrounds a device among the `others` for a frame."""
        others = others[is_like_a_device(others)]
        shells = shells_of(self.polygons)
        shell, inner = shapely.STRtree(others).query(shells, "intersects")
        large = (is_boxy(shells[shell])) & (sizes(others[inner]) > 0.05 * sizes(shells[shell]))
        shell, inner = shell[large], others[inner[large]]
        # A device may run out to the edge of its chip.
        within = shapely.area(shapely.intersection(shells[shell], inner)) / shapely.area(inner)
        roomy = shapely.area(shells[shell]) > 2 * shapely.area(inner)
        found = self.devices & np.isin(np.arange(len(shells)), shell[(within > 0.9) & roomy])
        return replace(self, frames=self.frames | found, devices=self.devices & ~found)


def pieces_of(
    shapes: Shapes, cracks: Cracks, findings: Findings, ports: Sequence[shapely.Point]
) -> Pieces:
    shapes = painted(shapes)
    levels = levels_of(shapes, findings, ports)
    wholes = [
        united(shapes.polygons[levels == k], cracks, findings)
        for k in range(levels.max(initial=0) + 1)
    ]
    wholes = with_openings(wholes[0]) if len(wholes) == 1 else wholes
    parts = [
        polygons_of(_differences(whole, inner))
        for whole, inner in zip(wholes, [*wholes[1:], wholes[0][:0]], strict=True)
    ]
    polygons = np.concatenate(parts)
    levels = np.repeat(np.arange(len(parts)), [len(each) for each in parts])
    holed = np.flatnonzero(shapely.get_num_interior_rings(polygons) > 0)
    shells = shells_of(polygons[holed])
    shell, inner = shapely.STRtree(_corners(polygons)).query(shells, "contains_properly")
    outer = holed[shell]
    is_child = levels[inner] == levels[outer] + 1
    frames = np.zeros(len(polygons), dtype=bool)
    thin = shapely.area(polygons[holed]) < 0.25 * shapely.area(shells)
    boxy = is_boxy(shells)
    frames[outer[boxy[shell] & thin[shell] & (levels[inner] == levels[outer])]] = True
    large = boxy[shell] & is_child & (sizes(polygons)[inner] > 0.05 * sizes(shells)[shell])
    frames[outer[large][is_like_a_device(polygons[inner[large]])]] = True
    frames[_cut_through(polygons, levels)] = True
    devices = ~frames
    devices[inner[is_child & ~frames[outer]]] = False
    for _ in parts:
        devices[inner[is_child & ~(devices | frames)[outer]]] = False
    # An island that a wall cuts lies in no hole.
    odd, even = (np.flatnonzero(devices & (levels == k)) for k in (1, 0))
    devices[odd[shapely.STRtree(polygons[odd]).query(polygons[even], "intersects")[1]]] = False
    return Pieces(polygons, frames, devices)


def joined(layers: Sequence[Pieces], cracks: Cracks, findings: Findings) -> Pieces:
    """Unite the devices of all the layers. Their frames and islands follow as they are."""
    fluid = np.concatenate([each.polygons[each.devices] for each in layers])
    whole = Pieces.apart(united(fluid, cracks, findings))
    return Pieces.listed([whole, *(each.select(~each.devices) for each in layers)])


def _corners(polygons: np.ndarray) -> np.ndarray:
    return np.asarray(shapely.get_point(shapely.get_exterior_ring(polygons), 0))


def _cut_through(polygons: np.ndarray, levels: Ints) -> Ints:
    """Find the pieces of a frame that a device parts by reaching its edges."""
    tops, inner = np.flatnonzero(levels == 0), np.flatnonzero(levels == 1)
    inner = inner[sizes(polygons[inner]) > 0.5 * sizes(polygons[tops]).max(initial=0)]
    inner = inner[is_like_a_device(polygons[inner])]
    child, top = shapely.STRtree(polygons[tops]).query(polygons[inner], "intersects")
    return np.asarray(tops[top[np.bincount(child)[child] > 1]]) if len(child) else child


def united(polygons: np.ndarray, cracks: Cracks, findings: Findings) -> np.ndarray:
    """Unite the polygons. Only groups that all but touch are overlaid, and copies of one once."""
    if not len(polygons):
        return polygons
    widest = cracks.widest(polygons)
    groups = connected(close_pairs(polygons, widest), len(polygons))
    counts = np.bincount(groups)
    alone, order = polygons[counts[groups] == 1], np.argsort(groups, kind="stable")
    members, counts = polygons[order[counts[groups[order]] > 1]], counts[counts > 1]
    firsts = np.cumsum(counts) - counts
    points = np.add.reduceat(shapely.get_num_coordinates(members), firsts)
    copies = Copies.of_geometries(members, points, float(widest.min()))
    wholes = np.empty(len(counts), dtype=object)
    for own in groups_of(copies.originals):
        first, count, mended = firsts[own[0]], int(counts[own[0]]), Findings()
        whole = cracks.closed(union_of(members[first : first + count]), mended)
        mended.note(Fix.UNITED_SHAPES, np.array([whole]), count)
        shifts = copies.centres[own] - copies.centres[own[0]]
        wholes[own] = _shifted(whole, shifts)
        findings.repairs += [r.shifted(shift) for shift in shifts.tolist() for r in mended.repairs]
    return polygons_of(np.append(alone, wholes))


def _shifted(geometry: shapely.Geometry, shifts: Points) -> np.ndarray:
    moves = np.repeat(as_xy(shifts), shapely.get_num_coordinates(geometry), axis=0)
    return np.asarray(shapely.transform(np.full(len(shifts), geometry), lambda xy: xy + moves))


def _differences(polygons: np.ndarray, cutters: np.ndarray) -> np.ndarray:
    """Subtract disjoint `cutters`. Those plainly within become holes without an overlay."""
    found = polygons.copy()
    if not len(cutters):
        return found
    outer, inner = shapely.STRtree(cutters).query(polygons, "intersects")
    numbers, firsts = np.unique(outer, return_index=True)
    for k, own in zip(numbers, np.split(inner, firsts[1:]), strict=False):
        shapely.prepare(polygons[k])
        plain = shapely.contains_properly(polygons[k], cutters[own])
        plain &= shapely.get_num_interior_rings(cutters[own]) == 0
        rings = shapely.get_rings(polygons[k])
        holes = np.append(rings[1:], shapely.get_exterior_ring(cutters[own][plain]))
        found[k] = shapely.polygons(rings[0], holes if len(holes) else None)
        if not plain.all():
            found[k] = found[k].difference(shapely.multipolygons(cutters[own][~plain]))
    return found
