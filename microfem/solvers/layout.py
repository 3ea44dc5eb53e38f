"""Where each unknown lies in a vector that is shared among ranks."""

from collections.abc import Sequence
from typing import Any, cast

import dolfinx
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from microfem.arrays import Floats, Ints
from microfem.parallel import Comm

type Nodes = dolfinx.common.IndexMap
"""A rank's own nodes, and then its ghosts, which are other ranks' nodes that it touches."""


def common_nodes(comm: Comm, count: int) -> Nodes:
    """Make nodes that the first rank owns, and that every other has as ghosts. Collective."""
    ghosts = np.arange(count if comm.rank else 0, dtype=np.int64)
    owners = np.zeros(len(ghosts), dtype=np.int32)
    return dolfinx.common.IndexMap(comm, count - len(ghosts), ghosts, owners, 1)


class DofLayout:
    """Unknowns in groups, each with so many fields at every one of its nodes.

    A rank holds its own nodes group by group, with the fields of one node side by side.
    """

    def __init__(self, comm: Comm, groups: Sequence[tuple[Nodes, int]]) -> None:
        self.comm = comm
        self.maps, self.fields = zip(*groups, strict=True)
        nodes = np.array(comm.allgather([index.size_local for index in self.maps]))
        sizes = nodes * self.fields
        self._first_nodes = np.cumsum(nodes, axis=0) - nodes
        self._starts = np.cumsum(sizes).reshape(sizes.shape) - sizes
        self.start, self.size = int(self._starts[comm.rank, 0]), int(sizes[comm.rank].sum())
        self.total = int(sizes.sum())
        self._vectors: dict[int, dolfinx.la.Vector] = {}

    def of_groups(self, groups: Sequence[int]) -> "DofLayout":
        return DofLayout(self.comm, [(self.maps[group], self.fields[group]) for group in groups])

    def shape(self, group: int) -> tuple[int, int]:
        """Count a group's nodes on this rank, with the ghosts, and its fields."""
        return self.maps[group].size_local + self.maps[group].num_ghosts, self.fields[group]

    def owned[A: NDArray[Any]](self, x: A, group: int) -> A:
        """Return a view of a group's part of a rank's vector, indexed by node and field."""
        first = self._starts[self.comm.rank, group] - self.start
        shape = self.maps[group].size_local, self.fields[group]
        return cast(A, x[first : first + shape[0] * shape[1]].reshape(shape))

    def put(self, x: Floats, group: int, values: Floats | Sequence[float]) -> None:
        """Set a group of common nodes from the `values` that every rank has."""
        self.owned(x, group)[:, 0] = values[: self.maps[group].size_local]

    def ghosted(self, x: Floats, group: int) -> Floats:
        """Return `owned` with the ghost nodes added, to be read only. Collective."""
        owned = self.owned(x, group)
        if self.comm.size == 1:
            return owned
        if not self.fields[group]:
            return np.zeros(self.shape(group))
        vector = self._vector(group)
        vector.array[: owned.size] = owned.ravel()
        vector.scatter_forward()
        return np.array(vector.array).reshape(self.shape(group))

    def summed(self, local: Floats, group: int) -> Floats:
        """Add what each rank has at its ghost nodes to their owners' values. Collective."""
        if self.comm.size > 1 and self.fields[group]:
            vector = self._vector(group)
            vector.array[:] = local.ravel()
            vector.scatter_reverse(dolfinx.la.InsertMode.add)
            local = np.array(vector.array).reshape(local.shape)
        return local[: self.maps[group].size_local]

    def numbers(self, group: int) -> Ints:
        """Return the global unknown of the first field at each of a rank's nodes and ghosts."""
        index = self.maps[group]
        nodes = np.append(np.arange(*index.local_range), index.ghosts)
        owners = np.append(np.full(index.size_local, self.comm.rank), index.owners)
        within = nodes - self._first_nodes[owners, group]
        return np.asarray(self._starts[owners, group] + within * self.fields[group], PETSc.IntType)

    def dot(self, a: Floats, b: Floats) -> float:
        """Take the dot product of two vectors. Collective."""
        return float(self.comm.allreduce(np.vdot(a, b)))

    def _vector(self, group: int) -> dolfinx.la.Vector:
        if group not in self._vectors:
            self._vectors[group] = dolfinx.la.vector(self.maps[group], self.fields[group])
        return self._vectors[group]
