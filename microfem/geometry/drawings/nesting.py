"""From shapes to pieces that may be fluid: overlaps unite, and an inner shape is an island."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Ints, Mask
from microfem.geometry.drawings.measures import polygons_of, sizes, widths
from microfem.geometry.drawings.shapes import Findings, Shapes
from microfem.geometry.drawings.slivers import Cracks
from microfem.geometry.pieces import connected


@dataclass(frozen=True)
class Pieces:
    """Every connected area of a drawing, with its islands as holes. The islands are pieces too."""

    polygons: np.ndarray
    frames: Mask
    """Those that seem to surround devices."""
    devices: Mask
    """Those that are no frame, and no island of anything else."""

    @classmethod
    def apart(cls, polygons: np.ndarray) -> Self:
        return cls(
            polygons, np.zeros(len(polygons), dtype=bool), np.ones(len(polygons), dtype=bool)
        )

    def without(self, cutters: np.ndarray) -> Self:
        polygons = _differences(self.polygons, cutters)
        parts, owners = shapely.get_parts(polygons, return_index=True)
        owners, parts = owners[shapely.area(parts) > 0], parts[shapely.area(parts) > 0]
        return replace(
            self, polygons=parts, frames=self.frames[owners], devices=self.devices[owners]
        )

    def around(self, others: np.ndarray) -> Self:
        """With those taken for frames that surround a device among the `others`."""
        others = others[_is_like_a_device(others)]
        shells = shapely.polygons(shapely.get_exterior_ring(self.polygons))
        shell, inner = shapely.STRtree(others).query(shells, "intersects")
        large = (_solidity(shells[shell]) > 0.95) & (
            sizes(others[inner]) > 0.05 * sizes(shells[shell])
        )
        shell, inner = shell[large], others[inner[large]]
        # A device may run out to the edge of its chip.
        within = shapely.area(shapely.intersection(shells[shell], inner)) / shapely.area(inner)
        roomy = shapely.area(shells[shell]) > 2 * shapely.area(inner)
        found = self.devices & np.isin(np.arange(len(shells)), shell[(within > 0.9) & roomy])
        return replace(self, frames=self.frames | found, devices=self.devices & ~found)


def pieces_of(shapes: Shapes, cracks: Cracks, findings: Findings) -> Pieces:
    levels = _levels(shapes, findings)
    wholes = [
        united(shapes.polygons[levels == k], cracks, findings)
        for k in range(levels.max(initial=0) + 1)
    ]
    parts = [
        polygons_of(_differences(whole, inner))
        for whole, inner in zip(wholes, [*wholes[1:], wholes[0][:0]], strict=True)
    ]
    polygons = np.concatenate(parts)
    levels = np.repeat(np.arange(len(parts)), [len(each) for each in parts])
    holed = np.flatnonzero(shapely.get_num_interior_rings(polygons) > 0)
    shells = shapely.polygons(shapely.get_exterior_ring(polygons[holed]))
    shell, inner = shapely.STRtree(_corners(polygons)).query(shells, "contains_properly")
    outer = holed[shell]
    is_child = levels[inner] == levels[outer] + 1
    frames = np.zeros(len(polygons), dtype=bool)
    thin = shapely.area(polygons[holed]) < 0.25 * shapely.area(shells)
    boxy = _solidity(shells) > 0.95
    frames[outer[boxy[shell] & thin[shell] & (levels[inner] == levels[outer])]] = True
    large = boxy[shell] & is_child & (sizes(polygons)[inner] > 0.05 * sizes(shells)[shell])
    frames[outer[large][_is_like_a_device(polygons[inner[large]])]] = True
    frames[_cut_through(polygons, levels)] = True
    devices = ~frames
    devices[inner[is_child & ~frames[outer]]] = False
    for _ in parts:
        devices[inner[is_child & ~(devices | frames)[outer]]] = False
    return Pieces(polygons, frames, devices)


def _corners(polygons: np.ndarray) -> np.ndarray:
    return np.asarray(shapely.get_point(shapely.get_exterior_ring(polygons), 0))


def _solidity(polygons: np.ndarray) -> np.ndarray:
    return np.asarray(shapely.area(polygons) / shapely.area(shapely.convex_hull(polygons)))


def _is_like_a_device(polygons: np.ndarray) -> Mask:
    """As against a pillar, which is compact and convex."""
    shells = shapely.polygons(shapely.get_exterior_ring(polygons))
    slender = shapely.length(shells) ** 2 > 3 * 4 * np.pi * shapely.area(shells)
    return np.asarray(slender | (_solidity(shells) < 0.85))


def _cut_through(polygons: np.ndarray, levels: Ints) -> Ints:
    """The pieces of a frame that a device parts by reaching its edges."""
    tops, inner = np.flatnonzero(levels == 0), np.flatnonzero(levels == 1)
    inner = inner[sizes(polygons[inner]) > 0.5 * sizes(polygons[tops]).max(initial=0)]
    inner = inner[_is_like_a_device(polygons[inner])]
    child, top = shapely.STRtree(polygons[tops]).query(polygons[inner], "intersects")
    return np.asarray(tops[top[np.bincount(child)[child] > 1]]) if len(child) else child


def _levels(shapes: Shapes, findings: Findings) -> Ints:
    """How many shapes lie round each, one within the other. Fills of one colour only unite."""
    polygons, levels = shapes.polygons, np.zeros(len(shapes.polygons), dtype=int)
    if shapes.filled.all() and len(np.unique(shapes.light)) < 2:
        return levels
    outer, inner = shapely.STRtree(polygons).query(polygons)
    areas, both = shapely.area(polygons), shapes.filled[outer] & shapes.filled[inner]
    kept = (areas[inner] < areas[outer]) & ~(both & (shapes.light[outer] == shapes.light[inner]))
    outer, inner, both = outer[kept], inner[kept], both[kept]
    shapely.prepare(polygons[np.unique(outer)])
    within = shapely.contains_properly(polygons[outer], polygons[inner])
    doubt = np.flatnonzero(~within)
    doubt = doubt[shapely.intersects(polygons[outer[doubt]], polygons[inner[doubt]])]
    a, b = polygons[outer[doubt]], polygons[inner[doubt]]
    shares = shapely.area(shapely.intersection(a, b)) / shapely.area(b)
    # A pillar that a wall cuts is known by its likes, and a device on its frame by its thinness.
    kinds = np.unique(
        np.round(np.log([areas, shapely.length(polygons)]), 2), axis=1, return_inverse=True
    )[1].ravel()
    known, counts = np.unique(
        outer[within] * len(polygons) + kinds[inner[within]], return_counts=True
    )
    alike = np.isin(outer[doubt] * len(polygons) + kinds[inner[doubt]], known[counts > 2])
    thin = widths(b) < 0.2 * widths(a)
    spans = (shares > 0.8) & (sizes(b) > 0.5 * sizes(a))
    cuts = (shares > 1e-6) & (alike | both[doubt] | (thin & ((shares > 0.999) | spans)))
    findings.note("took a shape that meets a wall for an island", b[cuts & ~spans & ~both[doubt]])
    within[doubt[cuts]] = True
    outer, inner = outer[within], inner[within]
    while (levels[inner] <= levels[outer]).any():
        np.maximum.at(levels, inner, levels[outer] + 1)
    return levels


def united(polygons: np.ndarray, cracks: Cracks, findings: Findings) -> np.ndarray:
    """Only shapes that all but touch go through a Boolean operation, to keep the time linear."""
    if not len(polygons):
        return polygons
    reach = cracks.widest(polygons)
    one, other = shapely.STRtree(polygons).query(
        shapely.box(*(shapely.bounds(polygons) + np.outer(reach, [-1, -1, 1, 1])).T)
    )
    one, other = one[one < other], other[one < other]
    shapely.prepare(polygons[np.unique(one)])
    near = shapely.dwithin(polygons[one], polygons[other], np.minimum(reach[one], reach[other]))
    groups = connected(np.column_stack([one, other])[near], len(polygons))
    counts = np.bincount(groups)
    found = [polygons[counts[groups] == 1]]
    order = np.argsort(groups, kind="stable")
    order = order[counts[groups[order]] > 1]
    for members in np.split(order, np.cumsum(counts[counts > 1])[:-1]) if len(order) else ():
        whole = cracks.closed(shapely.union_all(polygons[members]), findings)
        findings.note(f"united {len(members):,} shapes", np.array([whole]))
        found.append(np.array([whole]))
    return polygons_of(np.concatenate(found))


def _differences(polygons: np.ndarray, cutters: np.ndarray) -> np.ndarray:
    """The `cutters` lie apart. Those that are plainly within become holes without an overlay."""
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
