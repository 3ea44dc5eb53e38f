"""PETSc matrices whose entries are combinations of matrices that DOLFINx assembled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import dolfinx.fem.petsc
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from microfem.arrays import Floats, Ints
from microfem.parallel import Comm


class Layout:
    """Unknowns in groups, each with so many fields at every node of an index map.

    A rank holds its nodes group by group, with the fields of one node side by side.
    """

    def __init__(self, comm: Comm, groups: Sequence[tuple[dolfinx.common.IndexMap, int]]) -> None:
        self.comm = comm
        self.maps, self.fields = zip(*groups, strict=True)
        nodes = np.array(comm.allgather([index.size_local for index in self.maps]))
        sizes = nodes * self.fields
        self._first_nodes = np.cumsum(nodes, axis=0) - nodes
        self._starts = np.cumsum(sizes).reshape(sizes.shape) - sizes
        self.start, self.size = int(self._starts[comm.rank, 0]), int(sizes[comm.rank].sum())
        self.total = int(sizes.sum())

    def owned[A: NDArray[Any]](self, x: A, group: int) -> A:
        """A view of a group's part of a rank's vector, indexed by node and field."""
        first = self._starts[self.comm.rank, group] - self.start
        shape = self.maps[group].size_local, self.fields[group]
        return cast(A, x[first : first + shape[0] * shape[1]].reshape(shape))

    def ghosted(self, x: Floats, group: int) -> Floats:
        """A copy of `owned`, with the ghost nodes added. Collective."""
        owned = self.owned(x, group)
        vector = dolfinx.la.vector(self.maps[group], self.fields[group])
        vector.array[: owned.size] = owned.ravel()
        vector.scatter_forward()
        return np.array(vector.array).reshape(-1, self.fields[group])

    def numbers(self, group: int, nodes: Ints) -> Ints:
        """The global unknown of the first field at each of a group's global `nodes`."""
        owners = np.searchsorted(self._first_nodes[:, group], nodes, side="right") - 1
        within = nodes - self._first_nodes[owners, group]
        return np.asarray(self._starts[owners, group] + within * self.fields[group], PETSc.IntType)


@dataclass(frozen=True)
class Sparse:
    """Matrices with one sparsity pattern: owned rows, and global nodes as columns."""

    indptr: Ints
    columns: Ints
    data: Floats
    """Indexed by entry and matrix."""

    @classmethod
    def of_rows(cls, count: int, rows: Ints, columns: Ints, data: Floats) -> Self:
        """With one entry in each of the sorted `rows`, out of `count`."""
        return cls(np.searchsorted(rows, np.arange(count + 1)), columns, data)

    @classmethod
    def assemble(cls, form: dolfinx.fem.Form) -> Self:
        """One matrix for each pair of components of the form's spaces, row by row. Collective."""
        rows, columns = (space.dofmap.index_map_bs for space in form.function_spaces)
        if rows != columns:
            return cls._assemble_scalar_rows(form)
        matrix = dolfinx.fem.assemble_matrix(form)
        matrix.scatter_reverse()
        indptr = np.array(matrix.indptr[: matrix.index_map(0).size_local + 1])
        nodes = matrix.index_map(1).local_to_global(np.array(matrix.indices[: indptr[-1]]))
        return cls(indptr, nodes, matrix.data.reshape(-1, rows * columns)[: indptr[-1]])

    @classmethod
    def _assemble_scalar_rows(cls, form: dolfinx.fem.Form) -> Self:
        """DOLFINx's own matrices take only square blocks, so this goes through PETSc."""
        components = form.function_spaces[1].dofmap.index_map_bs
        matrix = dolfinx.fem.petsc.assemble_matrix(form)
        matrix.assemble()
        indptr, indices, data = matrix.getValuesCSR()
        matrix.destroy()
        nodes = indices[::components] // components
        return cls(indptr // components, nodes, data.reshape(-1, components))

    @classmethod
    def dense_rows(cls, columns: Ints, values: Floats) -> Self:
        """One matrix, with the same number of entries in every row."""
        indptr = columns.shape[1] * np.arange(len(columns) + 1)
        return cls(indptr, columns.ravel(), values.reshape(-1, 1))

    def clear(self, rows: Ints, columns: Ints) -> Self:
        """Zero some owned rows and global columns, in place."""
        cleared = np.isin(np.arange(len(self.indptr) - 1), rows)
        self.data[np.repeat(cleared, np.diff(self.indptr)) | np.isin(self.columns, columns)] = 0
        return self


@dataclass(frozen=True)
class Block:
    """The sum over k of Kronecker products: matrix k on the nodes, factors[k] on the fields."""

    row_group: int
    column_group: int
    matrices: Sparse
    factors: Floats
    """Indexed by matrix, row field and column field."""


def on_diagonal(layout: Layout, group: int, diagonal: Floats) -> list[Block]:
    """For a group that has just one node."""
    rows = np.zeros(layout.maps[group].size_local, dtype=int)
    itself = Sparse.of_rows(len(rows), rows, rows, np.ones((len(rows), 1)))
    return [Block(group, group, itself, np.diag(diagonal)[None])] if diagonal.any() else []


def build_matrix(
    layout: Layout,
    blocks: Sequence[Block],
    source: Layout | None = None,
    mirrored: Sequence[Block] = (),
    plus: Sequence[tuple[float, PETSc.Mat]] = (),
) -> PETSc.Mat:
    """Its columns are `source`'s, if given. The `mirrored` blocks are added with their transpose.

    `plus` adds multiples of whole matrices, where PETSc's axpy would copy the sum for each.
    Uncoupled fields take no room. Collective.
    """
    source = source or layout
    room = np.zeros((2, layout.size), dtype=PETSc.IntType)
    prepared, wholes = [], _both_ways(build_matrix(layout, mirrored)) if mirrored else []
    for factor, whole in plus:
        indptr, columns, values = whole.getValuesCSR()
        wholes.append((indptr, columns, np.multiply(factor, values, out=values)))

    def per_row(indptr: Ints, columns: Ints) -> Ints:
        """The entries in this rank's columns, and in the others."""
        if layout.comm.size == 1:
            return np.outer([1, 0], np.diff(indptr))
        mine = (columns >= source.start) & (columns < source.start + source.size)
        own = np.diff(np.append(0, np.cumsum(mine))[indptr])
        return np.array([own, np.diff(indptr) - own])

    for indptr, columns, _ in wholes:
        room += per_row(indptr, columns)
    for block in blocks:
        sparse, factors = block.matrices, block.factors
        scale = abs(factors).max(axis=(1, 2), keepdims=True)
        used = sparse.data.any(axis=0)[:, None, None]
        factors = np.where(used & (abs(factors) > 1e-12 * scale), factors, 0)
        columns = source.numbers(block.column_group, sparse.columns)
        coupled = factors.any(axis=0).sum(axis=1)
        for counts, entries in zip(room, per_row(sparse.indptr, columns), strict=True):
            layout.owned(counts, block.row_group)[:] += np.outer(entries, coupled)
        prepared.append((block, factors, columns))

    sizes = (layout.size, layout.total), (source.size, source.total)
    room = np.minimum(room + np.array([[1], [0]]), [[source.size], [source.total - source.size]])
    matrix = PETSc.Mat().createAIJ(sizes, nnz=tuple(room.astype(PETSc.IntType)), comm=layout.comm)
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    everything = layout.start + np.arange(layout.size, dtype=PETSc.IntType)
    if source is layout:
        # PETSc can fix an unknown only in a matrix that stores its whole diagonal.
        steps = np.arange(layout.size + 1, dtype=PETSc.IntType)
        matrix.setValuesIJV(steps, everything, np.zeros(layout.size), addv=True, rowmap=everything)
    for block, factors, columns in prepared:
        for field, rows in enumerate(layout.owned(everything, block.row_group).T):
            coupled = np.flatnonzero(factors[:, field].any(axis=0)).astype(PETSc.IntType)
            matrix.setValuesIJV(
                (block.matrices.indptr * len(coupled)).astype(PETSc.IntType),
                (columns[:, None] + coupled).ravel(),
                (block.matrices.data @ factors[:, field, coupled]).ravel(),
                addv=True,
                rowmap=np.ascontiguousarray(rows),
            )
    while wholes:
        matrix.setValuesIJV(*wholes.pop(), addv=True, rowmap=everything)
    matrix.assemble()
    return matrix


def _both_ways(matrix: PETSc.Mat) -> list[tuple[Ints, Ints, Floats]]:
    """The owned rows of a matrix, which is used up, and of its transpose."""
    halves = []
    for each in (matrix, matrix.transpose(PETSc.Mat())):
        halves.append(each.getValuesCSR())
        each.destroy()
    return halves


def multiply(matrix: PETSc.Mat, x: Floats) -> Floats:
    """Collective."""
    return through(matrix.mult, matrix.createVecs(), x)


def through(
    operation: Callable[[PETSc.Vec, PETSc.Vec], object],
    vectors: Sequence[PETSc.Vec],
    x: Floats,
) -> Floats:
    """Apply a PETSc operation to an array, using up two vectors of the right sizes."""
    given, product = vectors
    given.array[:] = x
    operation(given, product)
    result = np.array(product.array_r)
    given.destroy()
    product.destroy()
    return result
