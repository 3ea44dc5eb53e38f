"""Finding the cell that holds a point, and the point's place in it."""

import numpy as np
import shapely

from microfem.arrays import Floats, Ints, Mask
from microfem.mesh.curved import CurvedMesh, batches
from microfem.simplices.piecewise import barycentric, lagrange

REACH = 0.02
"""The share of a cell's size by which a point on a curved wall may lie outside it."""


class Locator:
    def __init__(self, mesh: CurvedMesh) -> None:
        self._mesh, nodes = mesh, mesh.geometry.nodal
        margin = 2 * REACH * np.ptp(nodes, axis=1)
        self._low, self._high = nodes.min(axis=1) - margin, nodes.max(axis=1) + margin
        self._tree = shapely.STRtree(shapely.box(*self._low[:, :2].T, *self._high[:, :2].T))
        self._origins = nodes[:, 0]
        self._inverses = np.linalg.inv(nodes[:, 1 : mesh.dim + 1] - nodes[:, :1])
        straight = (nodes - nodes[:, :1]) @ self._inverses
        self._bulges = abs(straight - lagrange(mesh.degree, mesh.dim).points).max(axis=(1, 2))

    def __call__(self, points: Floats) -> tuple[Mask, Ints, Floats]:
        """Mark the points that are in the mesh, and find the cell and reference point of each."""
        parts = [self._locate(points[batch]) for batch in batches(len(points), 5000)]
        found, cells, local = (np.concatenate(column) for column in zip(*parts, strict=True))
        return found, cells, local

    def _locate(self, points: Floats) -> tuple[Mask, Ints, Floats]:
        rows, cells = self._tree.query(shapely.points(points[:, :2]))
        within = (points[rows] >= self._low[cells]) & (points[rows] <= self._high[cells])
        near = within.all(axis=1)
        rows, cells = rows[near], cells[near]
        local = (points[rows] - self._origins[cells])[:, None] @ self._inverses[cells]
        near = barycentric(local).min(axis=(1, 2)) > -REACH - 4 * self._bulges[cells]
        rows, cells, local = rows[near], cells[near], local[near]
        misses = np.zeros(len(rows))
        if len(bent := np.flatnonzero(self._bulges[cells] > 1e-11)):
            local[bent], misses[bent] = self._invert(points[rows[bent]], cells[bent], local[bent])
        depths = np.where(misses < 1e-7, barycentric(local).min(axis=(1, 2)), -np.inf)
        order = np.lexsort((-depths, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[depths[best] > -np.where(self._bulges[cells[best]] > 1e-11, REACH, 1e-6)]
        # A polynomial would go on beyond the wall, and turn the flow round there.
        weights = np.maximum(barycentric(local[best]), 0)
        within = weights[..., 1:] / weights.sum(axis=2, keepdims=True)
        return np.isin(np.arange(len(points)), rows[best]), cells[best], within

    def _invert(self, points: Floats, cells: Ints, local: Floats) -> tuple[Floats, Floats]:
        """Find the reference points by Newton's method, and the size of its last step."""
        geometry, local = self._mesh.geometry, np.clip(local, 0, 1)
        for _ in range(8):
            gaps = points[:, None] - geometry.values(local, cells)
            steps = np.linalg.solve(geometry.derivatives(local, cells), gaps[..., None])[..., 0]
            local = np.clip(local + steps, -0.2, 1.2)
            if abs(steps).max() < 1e-9:
                break
        return local, abs(steps).max(axis=(1, 2))
