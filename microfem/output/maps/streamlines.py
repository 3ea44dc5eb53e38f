"""Streamlines, traced from side to side of a sheet's triangles by the flux across them.

A line so traced cannot step over a wall, however thin the channel.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.output.maps.sheets import Triangulation

_MOST_EDDIES = 12
_WEAKEST_EDDY = 1e-4
"""The least flux of an eddy, over the mean. Weaker ones may come from the discretisation."""


@dataclass(frozen=True)
class Tracer:
    sheet: Triangulation
    """The sheet, with its triangles running anticlockwise."""
    outflows: Floats
    """The flow out across each side. Those of each triangle add up to zero."""

    @classmethod
    def of(cls, sheet: Triangulation) -> Self:
        is_clockwise, corners = sheet.signed_areas[:, None] < 0, sheet.triangles
        sheet = replace(sheet, triangles=np.where(is_clockwise, corners[:, ::-1], corners))
        along = np.diff(sheet.points[sheet.sides], axis=1)[:, 0]
        flux = sheet.values["flux"][sheet.sides].mean(axis=1)
        across = flux[:, 0] * along[:, 1] - flux[:, 1] * along[:, 0]
        # Flow that slides along a wall, or is still but for round-off, does not cross it.
        speeds = np.linalg.norm(flux, axis=1)
        is_closed = abs(across) <= 0.2 * speeds * np.linalg.norm(along, axis=1)
        across[(sheet.twins < 0) & (is_closed | (speeds < 1e-4 * speeds.mean()))] = 0
        out, into = (np.maximum(sign * across.reshape(-1, 3), 0) for sign in (1, -1))
        totals = out.sum(axis=1, keepdims=True)
        balanced = out * into.sum(axis=1, keepdims=True) / np.where(totals, totals, 1) - into
        return cls(sheet, balanced.ravel())

    def through(self, ports: Floats, count: int) -> list[Floats]:
        """Trace lines from the inlets, with equal flow between neighbours."""
        sheet = self.sheet
        sides = np.flatnonzero((sheet.twins < 0) & (self.outflows < 0))
        if not len(sides) or not count:
            return []
        ends = sheet.points[sheet.sides[sides]] @ [1, 1j]
        middles, along = ends.mean(axis=1), ends[:, 1] - ends[:, 0]
        owners = abs(middles[:, None] - ports @ [1, 1j]).argmin(axis=1)
        # Ordered as seen from behind a flat port, or from the centre of a hole.
        angles = np.zeros(len(sides))
        for port in np.unique(owners):
            own = owners == port
            inward = 1j * along[own].sum()
            eye = np.average(middles[own], weights=abs(along[own])) - inward
            angles[own] = -np.angle((middles[own] - eye) / (inward or 1))
        sides = sides[np.lexsort((angles, owners))]
        passed = np.append(0, np.cumsum(-self.outflows[sides]))
        levels = (np.arange(count) + 0.5) / count * passed[-1]
        places = np.interp(levels, passed, range(len(passed)))
        return self._trace(sides[places.astype(int)], places % 1)[0]

    def eddies(self) -> list[Floats]:
        """Trace a few closed lines round each point that the flow circles."""
        sheet, count = self.sheet, len(self.sheet.points)
        starts, strength = sheet.sides[:, 0], np.linalg.norm(sheet.values["flux"], axis=1)
        degrees = np.bincount(starts, minlength=count)
        circled = abs(np.bincount(starts, np.sign(self.outflows), count)) == degrees
        circled[sheet.rim] = False
        near = np.bincount(starts, strength[sheet.sides[:, 1]], count) / np.maximum(degrees, 1)
        centres = np.flatnonzero(circled & (degrees > 0) & (near > _WEAKEST_EDDY * strength.mean()))
        places, inflows = sheet.points @ [1, 1j], np.flatnonzero(self.outflows < 0)
        walls, middles = places[sheet.rim[:, 0]], places[sheet.sides[inflows]].mean(axis=1)
        seeds = []
        for centre in places[centres[np.argsort(-near[centres])][:_MOST_EDDIES]]:
            reach = walls[abs(walls - centre).argmin()] - centre
            seeds += [
                inflows[abs(middles - centre - k * reach).argmin()] for k in (0.25, 0.5, 0.75)
            ]
        lines, closed = self._trace(np.unique(seeds).astype(int), 0.5)
        return [np.vstack([x, x[:1]]) for x, closes in zip(lines, closed, strict=True) if closes]

    def _trace(self, firsts: Ints, shares: Floats | float) -> tuple[list[Floats], list[bool]]:
        """Trace lines from a share of the way along sides with inflow, and tell which came back."""
        sheet, flows = self.sheet, self.outflows.reshape(-1, 3)
        levels = np.cumsum(flows, axis=1) - flows
        lines, sides, share = np.arange(len(firsts)), firsts, shares + np.zeros(len(firsts))
        steps, closed = [(lines, sides, share)], np.zeros(len(firsts), dtype=bool)
        # A line that is caught in a spiral ends where a later step meets a side it has marked.
        marks = firsts.copy()
        for step in range(1, len(flows) + 1):
            if not len(lines):
                break
            own = sides // 3
            level = levels.ravel()[sides] + share * self.outflows[sides]
            out = flows[own] > 0
            exits = (level[:, None] - levels[own]) / np.where(out, flows[own], 1)
            k = np.where(out, abs(exits - 0.5), np.inf).argmin(axis=1)
            goes = out.any(axis=1)
            share = np.clip(exits[np.arange(len(k)), k], 1e-3, 1 - 1e-3)[goes]
            lines, sides = lines[goes], (3 * own + k)[goes]
            steps.append((lines, sides, share))
            sides = sheet.twins[sides]
            closed[lines[sides == firsts[lines]]] = True
            goes = (sides >= 0) & ~closed[lines] & (sides != marks[lines])
            lines, sides, share = lines[goes], sides[goes], 1 - share[goes]
            if not step & (step - 1):
                marks[lines] = sides
        owners, sides, share = map(np.concatenate, zip(*steps, strict=True))
        first, last = np.moveaxis(sheet.points[sheet.sides[sides]], 1, 0)
        points = (first + share[:, None] * (last - first))[np.argsort(owners, kind="stable")]
        return np.split(points, np.cumsum(np.bincount(owners)))[:-1], closed.tolist()
