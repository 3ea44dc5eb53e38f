"""What stands near each copy of a ring, so that every gap is measured, but few of them twice."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints
from microfem.geometry.importers.drawings.copies import Copies
from microfem.geometry.importers.drawings.measures import longer_sides
from microfem.geometry.planar.boxes import grown

_STEP = 1e-3
"""The share of the reach to which a neighbour's place is rounded."""
_MOST_TIGHT = 3000
"""The most gaps that count as unusually tight, or a tenth of all. Their pillars are read slowly."""


@dataclass(frozen=True)
class Surroundings:
    """For each of some copies, the first that has the same neighbours, and its least gap."""

    firsts: Ints
    gaps: Floats

    @classmethod
    def of(cls, own: Ints, rings: shapely.STRtree, copies: Copies, reach: float) -> Self:
        """Compare what lies within `reach` of the rings that have these numbers."""
        lines = rings.geometries
        copy, other = _neighbours(own, rings, reach)
        offsets = np.round((copies.centres[other] - copies.centres[own[copy]]) / (_STEP * reach))
        places = np.unique(offsets, return_inverse=True)[1]
        kinds = np.unique(places * len(lines) + copies.originals[other], return_inverse=True)[1]
        # A sum of random marks tells sets apart, whatever their order.
        marks = np.random.default_rng(0).integers(1 << 44, size=len(kinds))[kinds]
        sums = np.bincount(copy, marks, len(own))
        _, heads, sets = np.unique(sums, return_index=True, return_inverse=True)
        gaps, is_head = np.full(len(own), reach), np.isin(copy, heads)
        copy, other = copy[is_head], other[is_head]
        shapely.prepare(lines[np.unique(other)])
        bridges = shapely.shortest_line(lines[other], lines[own[copy]])
        np.minimum.at(gaps, copy, shapely.length(bridges))
        return cls(own[heads[sets]], gaps[heads[sets]])


def tight_limit(gaps: Floats) -> float:
    """Find the gap below which one is unusually tight among these."""
    return 0.8 * float(np.quantile(gaps, np.clip(_MOST_TIGHT / len(gaps), 0.1, 0.5)))


def _neighbours(own: Ints, rings: shapely.STRtree, reach: float) -> tuple[Ints, Ints]:
    """Pair places in `own` with the other rings that may lie within `reach`."""
    lines = rings.geometries
    boxes = grown(shapely.bounds(lines[own]), np.full(len(own), reach))
    copy, other = rings.query(shapely.box(*boxes.T))
    is_near = other != own[copy]
    # A wall's box holds pillars that are far from the wall.
    is_wall = longer_sides(lines[other]) > 3 * longer_sides(lines[own[:1]])
    walls = lines[other[is_wall]]
    shapely.prepare(walls)
    is_near[is_wall] = shapely.dwithin(walls, lines[own[copy[is_wall]]], reach)
    return copy[is_near], other[is_near]
