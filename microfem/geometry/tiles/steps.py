"""The steps of a plan as its tiles need them: what tells two apart, and what a joint must avoid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy, connected
from microfem.geometry.chip import Chip
from microfem.geometry.planar.plan import REGION_SWEEP, Plan

_OF_DEPTH, _OF_OPENING, _OF_LENGTH = 0.5, 8.0, 1.5
"""A joint keeps the least of these multiples of a step's sizes away from it. Any nearer, the
traction on the joint would have a peak that a few moments cannot show."""


@dataclass(frozen=True)
class Seams:
    """The seams, each with the lower span on its left. A plan of one depth has none."""

    seams: Plan
    banks: Floats
    """The spans beside them, indexed by seam, side and end."""
    levels: Floats
    """Every height that a floor or a lid has, in rising order."""

    @classmethod
    def of(cls, chip: Chip) -> Self:
        if not (regions := chip.regions):
            none = chip.plan.select(np.zeros(0, dtype=int))
            return cls(none, np.zeros((0, 2, 2)), np.array([0, chip.depth]))
        seams, (left, right) = regions.seams, regions.banks
        turned = np.where(left[:, 0] == right[:, 0], left[:, 1] > right[:, 1], (left > right)[:, 0])
        edges = np.where(turned[:, None], seams.edges[:, ::-1], seams.edges)
        seams = replace(seams, edges=edges, sweeps=np.where(turned, -1, 1) * seams.sweeps)
        banks = np.stack([left, right], axis=1)
        banks[turned] = banks[turned, ::-1]
        return cls(seams, banks, np.unique(regions.spans))

    @cached_property
    def openings(self) -> Floats:
        """The height of the way over each, or of its shallower side where there is no way."""
        shared = self.banks[..., 1].min(axis=1) - self.banks[..., 0].max(axis=1)
        return np.where(shared > 0, shared, np.ptp(self.banks, axis=2).min(axis=1))

    @cached_property
    def sizes(self) -> Floats:
        """The length against which a shift of each is judged."""
        return np.minimum(self.openings, self.seams.lengths)

    def shapes(self, chosen: Ints, origins: Points) -> Floats:
        """Describe rows of seams by their ends, each row's from its own origin, and by bulges."""
        ends = as_xy(self.seams.vertices[self.seams.edges[chosen]] - origins[..., None])
        bulges = (self.seams.sweeps * self.seams.lengths)[chosen] / 8
        return np.hstack([ends.reshape(len(chosen), -1), bulges])

    def clear_of(self, ends: Points) -> Mask:
        """Mark the segments that are far enough from every step to be joints."""
        clear, seams = np.ones(len(ends), dtype=bool), self.seams
        if len(seams.edges) and len(ends):
            chains = connected(seams.edges, len(seams.vertices))[seams.edges[:, 0]]
            lengths = np.bincount(chains, seams.lengths)[chains]
            depths = np.ptp(self.banks, axis=2).max(axis=1)
            reach = np.min(
                [_OF_DEPTH * depths, _OF_OPENING * self.openings, _OF_LENGTH * lengths], 0
            )
            chords, parents = seams.divide_arcs(REGION_SWEEP)
            tree = shapely.STRtree(shapely.linestrings(as_xy(ends)))
            reach = reach[parents] + chords.lengths * abs(chords.sweeps) / 7
            clear[tree.query(chords.segments(), "dwithin", reach)[1]] = False
        return clear
