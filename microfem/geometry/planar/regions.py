"""The parts of a plan that have another floor or lid: steps, weirs, wells and grooves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microfem.arrays import Floats, Ints, Points
from microfem.geometry.planar.plan import Plan
from microfem.geometry.planar.windings import Chains


def points_beside(plan: Plan, side: int = 1) -> Points:
    """Find a point just left of each edge, or with `side` -1 just right of it."""
    return plan.points(0.5) + 1e-8j * side * plan.tangents(0.5)


@dataclass(frozen=True)
class Borders:
    """The outlines of all regions and their copies, which may overlap and share vertices."""

    lines: Plan
    loops: Ints
    """The loop of each edge."""
    owners: Ints
    """The region of each loop."""

    @cached_property
    def _chains(self) -> Chains:
        return self.lines.chains(self.loops)

    def holding(self, points: Points) -> tuple[Ints, Ints]:
        """List each point with each region that holds it."""
        point, loop, turns = self._chains.windings(points)
        count = self.owners.max(initial=0) + 1
        pairs, which = np.unique(point * count + self.owners[loop], return_inverse=True)
        return np.divmod(pairs[np.bincount(which, turns) > 0], count)


@dataclass(frozen=True)
class Regions:
    """The regions of a plan, in scaled units. Where they overlap, the later one holds."""

    outlines: Borders
    spans: Floats
    """The z of each region's floor and lid, and last of the rest of the plan. Copies share one."""
    seams: Plan
    """The edges in the fluid across which the span changes. They share the plan's vertices."""

    def holders(self, points: Points) -> Ints:
        """Find the region that holds at each point, or -1."""
        found = np.full(len(points), -1)
        np.maximum.at(found, *self.outlines.holding(points))
        return found

    def span(self, points: Points) -> Floats:
        return np.asarray(self.spans[self.holders(points)])

    def beside(self, plan: Plan, side: int = 1) -> Floats:
        """Find the span on the left of each edge, or with `side` -1 on its right."""
        return self.span(points_beside(plan, side))

    @cached_property
    def banks(self) -> tuple[Floats, Floats]:
        """The spans on the left and on the right of each seam."""
        return self.beside(self.seams), self.beside(self.seams, -1)

    def volume(self, plan: Plan) -> float:
        steps = np.diff(np.subtract(*self.banks))[:, 0]
        return float(plan.areas() @ np.diff(self.beside(plan))[:, 0] + self.seams.areas() @ steps)
