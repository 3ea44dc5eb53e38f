"""The tiles as a network of conductances, which the rest of the chip is joined to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from microfem.arrays import Floats, Ints
from microfem.fem.discretisation import Discretisation
from microfem.geometry.chip import JOINT
from microfem.geometry.tiles.tiling import Tiling
from microfem.parallel import Comm
from microfem.physics.flow.equations.joints import Moments, nearest
from microfem.physics.flow.equations.slices import Slice
from microfem.physics.flow.equations.unknowns import NodalUnknowns
from microfem.solvers.blocks import ONE, Block, Sparse
from microfem.solvers.elements import Element, Elements


@dataclass(frozen=True)
class TileNetwork:
    tiling: Tiling
    moments: Moments
    conductances: Sequence[Floats]

    def elements(self, group: int, share: slice = slice(None)) -> Elements:
        """Give the outflow moments of a `share` of the copies, as a block on the joints."""
        pairs = zip(self.tiling.kinds, self.conductances, strict=True)
        each = [Element(-matrix, *np.divmod(kind.sides[share], 2)) for kind, matrix in pairs]
        return Elements(group, each, self.moments.signs)

    def outflows(
        self, group: int, unknowns: NodalUnknowns, discretisation: Discretisation
    ) -> list[Block]:
        """Give those of the rest, on the joints that it has."""
        sides, plan = self.tiling.rest_sides, self.tiling.rest
        blocks = self.moments.blocks(
            unknowns.slice, discretisation, plan, sides, self.tiling.spans[sides // 2]
        )
        return [unknowns.functionals(replace(each, row_group=group)) for each in blocks]

    def pressure_nodes(self, plane: Slice) -> tuple[Ints, Ints]:
        """List the rest's pressure nodes on joints, and the joint of each, in rising order."""
        nodes, places = plane.places_on(JOINT, plane.pressure_space)
        rest = self.tiling.rest
        joints = self.tiling.rest_sides[nearest(rest.select(rest.named(JOINT)), places)] // 2
        return nodes[np.argsort(joints, kind="stable")], np.sort(joints)

    def darcy(self, comm: Comm, group: int) -> Block:
        """Give the conductances between the joints' pressures alone."""
        parts, step = [], len(self.moments)
        for each in self.elements(group, slice(comm.rank, None, comm.size)).elements:
            pairs = each.nodes[:, :, None], each.nodes[:, None], -each.matrix[::step, ::step]
            parts.append([part.ravel() for part in np.broadcast_arrays(*pairs)])
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(rows, kind="stable")
        sparse = Sparse.of_rows(rows[order], columns[order], values[order, None])
        return Block(group, group, sparse, ONE, is_small=True)

    def local_inverse(self) -> "LocalInverse":
        count, signs = len(self.moments), self.moments.signs
        diagonal, sides = np.zeros((len(self.tiling.ends), count)), np.zeros(len(self.tiling.ends))
        likeness = np.zeros((count, count))
        for kind, matrix in zip(self.tiling.kinds, self.conductances, strict=True):
            for place, joints in enumerate(kind.sides.T // 2):
                own = matrix[place * count :, place * count :][:count, :count].copy()
                # No flow enters a dead end, but the other side of its joint yields to a pressure.
                own[0, 0] = max(own[0, 0], np.diag(own)[1:].max())
                diagonal[joints] += np.diag(own)
                sides[joints] += 1
                likeness += len(joints) * own / np.sqrt(np.outer(np.diag(own), np.diag(own)))
        likeness = (likeness + likeness * np.outer(signs, signs)) / (2 * likeness[0, 0])
        return LocalInverse((2 * diagonal / sides[:, None]) ** -0.5, np.linalg.inv(likeness))


@dataclass(frozen=True)
class LocalInverse:
    """About the inverse of each joint's own conductance, which preconditions its multipliers."""

    scales: Floats
    inverse: Floats

    def __call__(self, loads: Floats) -> Floats:
        scales = self.scales[: len(loads)]
        return np.asarray((loads * scales) @ self.inverse * scales)
