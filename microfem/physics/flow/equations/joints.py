"""The joints between tiles, across which a few moments of the velocity are continuous.

The multiplier of each moment is a part of the traction on the joint. The first moment is the flow
out, and its multiplier is the joint's pressure.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.polynomial import legendre

from microfem.arrays import Floats, Ints, as_xy
from microfem.fem.discretisation import Discretisation
from microfem.fem.tiles import UP
from microfem.geometry.chip import JOINT
from microfem.geometry.planar.plan import Plan
from microfem.physics.flow.equations.slices import Slice
from microfem.solvers.blocks import Block, Sparse


@dataclass(frozen=True)
class Moments:
    """Legendre polynomials along a joint and through the depth, in a tile's own directions."""

    degree: int
    orders: Ints

    def __len__(self) -> int:
        return len(self.orders)

    @property
    def signs(self) -> Floats:
        """The factor between a moment, or its multiplier, on one side and on the other."""
        return np.asarray(np.where(self.orders[:, 0] == UP, -1.0, 1) * (-1) ** self.orders[:, 2])

    def blocks(
        self,
        plane: Slice,
        discretisation: Discretisation,
        outline: Plan,
        sides: Ints,
        spans: Floats,
    ) -> list[Block]:
        """Give the outflow moments on the joints of the `outline`, which this mesh fills.

        Each joint has its floor and lid in `spans`. Its row is half of its side, and it takes the
        `signs` if that is odd. Collective.
        """
        rows, blocks = self._rows(plane, outline), []
        kinds, of_joints = np.unique(np.column_stack([spans, sides % 2]), False, True, axis=0)
        for k, (floor, lid, is_turned) in enumerate(kinds.tolist()):
            own = of_joints.ravel()[rows.rows] == k
            sparse = Sparse.of_rows(sides[rows.rows[own]] // 2, rows.columns[own], rows.data[own])
            factors = self._factors(discretisation, floor, lid)
            factors *= self.signs[:, None] if is_turned else 1
            blocks.append(Block(0, 0, sparse, factors, is_small=True))
        return blocks

    def _factors(self, discretisation: Discretisation, floor: float, lid: float) -> Floats:
        """Give their dependence on the fields, indexed by `_rows`' matrices, moment and field."""
        (s, ds), (direction, through, along) = discretisation.layers(2), self.orders.T
        own = 2 * (discretisation.position(np.zeros(2), s)[:, 2] - floor) / (lid - floor) - 1
        depths = np.einsum(
            "q,qm,qcf->cmf",
            ds * (abs(own) < 1),
            legendre.legvander(own, through.max())[:, through],
            discretisation.shapes(s)[:, :3],
        )
        # Across is (nx, ny), and along is (-ny, nx).
        x, y, z = depths
        parts = np.array([[x, y, 0 * z], [y, -x, 0 * z], [0 * z, 0 * z, z]])
        chosen = parts[direction, :, np.arange(len(self))].swapaxes(0, 1)
        is_order = (along == np.arange(self.degree)[:, None])[:, None, :, None]
        return np.asarray(is_order * chosen).reshape(-1, *z.shape)

    def _rows(self, plane: Slice, outline: Plan) -> Sparse:
        """Integrate along each joint.

        For each order there is a matrix times the normal's x, one times its y, and a plain one.
        """
        joints = outline.select(outline.named(JOINT))
        nodes, places = plane.places_on(JOINT)
        owners = nearest(joints, places)
        along = 2 * ((places @ [1, 1j] - joints.starts[owners]) / joints.chords[owners]).real - 1
        normals = as_xy(-1j * joints.tangents(0))[owners]
        moments = plane.legendre_moments(JOINT, nodes, along, self.degree)
        data = moments[:, :, None] * np.column_stack([normals, np.ones(len(nodes))])[:, None]
        order = np.argsort(owners, kind="stable")
        starts = np.searchsorted(owners[order], np.arange(len(joints.edges) + 1))
        return Sparse(starts, nodes[order], data[order].reshape(-1, 3 * self.degree))


def nearest(joints: Plan, places: Floats) -> Ints:
    return np.asarray(shapely.STRtree(joints.segments()).nearest(shapely.points(places)))
