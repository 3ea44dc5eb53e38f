"""The coarse, curved triangulation from which every level of a chip's mesh is cut."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask, Points, as_xy
from microfem.case.case import MOST_UNKNOWNS
from microfem.errors import SolveError
from microfem.geometry.chip import Chip
from microfem.geometry.plan import Plan, along_arc
from microfem.mesh.runs import cut_runs
from microfem.mesh.sizing import cut_facets, cut_seams, is_crowded
from microfem.mesh.spacing import Spacing
from microfem.mesh.triangles import SIDES
from microfem.mesh.triangulation import in_runs, triangulate
from microfem.simplices.keys import find


@dataclass(frozen=True)
class BaseMesh:
    """Anticlockwise triangles whose boundary sides are the plan's exact arcs."""

    chip: Chip
    boundary: Plan
    """The facets. Its vertices are those of the whole mesh."""
    seams: Plan
    cells: Ints
    narrow_width: float
    spacing: Spacing

    @property
    def names(self) -> tuple[str, ...]:
        return self.boundary.names

    @property
    def tags(self) -> Ints:
        return self.boundary.tags

    @property
    def curvatures(self) -> Floats:
        return self.boundary.sweeps / self.boundary.lengths

    @cached_property
    def jumps(self) -> Mask:
        """For each pair of tags, whether their conditions jump where they meet."""
        return np.array([[self.chip.jumps(a, b) for b in self.names] for a in self.names])

    @cached_property
    def sweeps(self) -> Floats:
        """Of each side of each cell."""
        edges = np.concatenate([self.boundary.edges, self.seams.edges])
        sweeps = np.concatenate([self.boundary.sweeps, self.seams.sweeps])
        found = find(edges, self.cells[:, SIDES])
        signs = np.where(edges[found, 0] == self.cells[:, SIDES[:, 0]], 1, -1)
        return np.where(found < 0, 0, signs * sweeps[found])

    def points(self, cells: Ints, weights: Floats) -> Floats:
        """The points with barycentric `weights` (cell, point, 3), by a smooth blend of the arcs."""
        corners = self.boundary.vertices[self.cells[cells]]
        points: Points = np.einsum("cpk,ck->cp", weights, corners)
        for side, (a, b) in enumerate(SIDES):
            bent = np.flatnonzero(self.sweeps[cells, side])
            wa, wb = weights[bent, :, a], weights[bent, :, b]
            t = np.clip((1 + wb - wa) / 2, 1e-9, 1 - 1e-9)
            bulge = (along_arc(self.sweeps[cells[bent], side, None], t) - t) / (t * (1 - t))
            points[bent] += (corners[bent, b] - corners[bent, a])[:, None] * wa * wb * bulge
        return np.asarray(as_xy(points) * [self.chip.stretch, 1])

    def pinched_facets(self) -> Ints:
        """Arcs that bulge into their cell far enough to nearly fold it."""
        corners = self.boundary.vertices[self.cells]
        ahead, behind = (
            np.roll(corners, -1, axis=1) - corners,
            np.roll(corners, 1, axis=1) - corners,
        )
        angles = np.angle(behind / ahead)
        room = np.minimum(angles[:, SIDES[:, 0]], angles[:, SIDES[:, 1]])
        pinched = -self.sweeps / 2 > self.spacing.pinch * room
        return find(self.boundary.edges, self.cells[:, SIDES][pinched])


def base_mesh(chip: Chip, most_unknowns: int = MOST_UNKNOWNS) -> BaseMesh:
    seams, crowded = cut_seams(chip), is_crowded(chip)
    plan = replace(chip.plan, vertices=seams.vertices)
    plan, runs, spacing = cut_runs(
        plan,
        chip.closed(plan),
        seams if len(seams.edges) else None,
        [*chip.probes.values()],
        crowded=crowded,
    )
    facets = cut_facets(chip, plan, in_runs(plan, runs), spacing, most_unknowns)
    boundary, posts = facets.plan, np.zeros(0, dtype=complex)
    if crowded:
        # Each attempt takes many seconds, and would pinch other cells.
        bulging = np.flatnonzero(-boundary.sweeps > spacing.sweep * 0.6)
        posts, _ = _with_posts(boundary.join(seams), bulging, posts)
    for attempt in range(12):
        vertices, cells = triangulate(chip, boundary, seams, runs, posts, spacing.grading)
        whole = replace(boundary, vertices=vertices)
        mesh = BaseMesh(chip, whole, seams, cells, facets.narrow_width, spacing)
        pinched = mesh.pinched_facets()
        if not len(pinched):
            return mesh
        place = chip.frame.place(boundary.starts[pinched[0]])
        if crowded or attempt:
            posts, pinched = _with_posts(boundary.join(seams), np.unique(pinched), posts)
        boundary, _ = boundary.divide(pinched, np.full(len(pinched), 0.5))
    raise SolveError(f"The gap at {place} is too fine to mesh. Widen it, or close it.")


def _with_posts(walls: Plan, pinched: Ints, posts: Points) -> tuple[Points, Ints]:
    """Add a vertex in front of each pinched facet that has room. Also gives the other facets."""
    chords = walls.chords[pinched]
    wanted = walls.starts[pinched] + chords * (0.5 + 0.75j)
    spots, room = shapely.points(as_xy(wanted)), 0.5 * abs(chords)
    others = np.concatenate([spots, shapely.points(as_xy(posts)), walls.segments()])
    spot, other = shapely.STRtree(others).query(spots, "dwithin", room)
    cramped = np.isin(np.arange(len(spots)), spot[other >= len(spots)])
    waiting = np.isin(
        np.arange(len(spots)), spot[(other < spot) & ~np.isin(other, np.flatnonzero(cramped))]
    )
    return np.append(posts, wanted[~cramped & ~waiting]), pinched[cramped]
