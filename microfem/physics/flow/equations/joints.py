"""The joints between tiles, across which a few moments of the velocity are continuous.

The multiplier of each moment is a part of the traction on the joint. The first moment is the flow
out, and its multiplier is the joint's pressure.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.polynomial import legendre

from microfem.arrays import Floats, Ints, as_xy
from microfem.fem.discretisation import Discretisation
from microfem.fem.tiles import UP, moment_orders
from microfem.geometry.chip import JOINT
from microfem.geometry.planar.plan import Plan
from microfem.physics.flow.equations.slices import Slice
from microfem.solvers.blocks import Sparse


@dataclass(frozen=True)
class Moments:
    """Legendre polynomials along a joint and through the depth, in a tile's own directions."""

    degree: int
    discretisation: Discretisation

    @cached_property
    def orders(self) -> Ints:
        return moment_orders(self.degree, self.discretisation.scalar_modes)

    def __len__(self) -> int:
        return len(self.orders)

    @property
    def signs(self) -> Floats:
        """The factor between a moment, or its multiplier, on one side and on the other."""
        return np.asarray(np.where(self.orders[:, 0] == UP, -1.0, 1) * (-1) ** self.orders[:, 2])

    @property
    def factors(self) -> Floats:
        """Their dependence on the fields, indexed by the matrices of `rows`, moment and field."""
        (s, ds), (direction, through, along) = self.discretisation.layers(2), self.orders.T
        depths = np.einsum(
            "q,qm,qcf->cmf",
            ds,
            legendre.legvander(s, through.max())[:, through],
            self.discretisation.shapes(s)[:, :3],
        )
        # Across is (nx, ny), and along is (-ny, nx).
        x, y, z = depths
        parts = np.array([[x, y, 0 * z], [y, -x, 0 * z], [0 * z, 0 * z, z]])
        chosen = parts[direction, :, np.arange(len(self))].swapaxes(0, 1)
        is_order = (along == np.arange(self.degree)[:, None])[:, None, :, None]
        return np.asarray(is_order * chosen).reshape(-1, *z.shape)

    def rows(self, plane: Slice, outline: Plan) -> Sparse:
        """Integrate along each joint of the `outline`, which this mesh fills. Collective.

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
