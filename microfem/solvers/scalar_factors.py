"""The inverse of a matrix that is a scalar operator for each field, but for a few couplings.

The operators share a sparsity pattern, so one pass factorises them side by side, and one sweep
solves for every field. Each rank eliminates its inner nodes so. That leaves the outer ones: those
that it shares with other ranks, and those whose fields are coupled. MUMPS takes these.
"""

from dataclasses import dataclass
from typing import Self

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from microfem.arrays import Floats, Ints, Mask, distinct
from microfem.solvers.blocks import Sparse
from microfem.solvers.direct import Factorisation
from microfem.solvers.kernels.library import Library
from microfem.solvers.layout import DofLayout
from microfem.solvers.products import BlockMatrix

_FEW_OUTER = 3000
"""The most outer nodes whose dense Schur complement is cheap."""

type _Entries = tuple[Ints, Ints, Floats]


class ScalarFactors:
    """The factors of a positive definite matrix, whose first block couples no two fields.

    Its other blocks are small, and its fixed unknowns are whole nodes of the first group.
    Every method is collective.
    """

    def __init__(self, matrix: BlockMatrix, memory: float) -> None:
        self._layout = layout = matrix.layout
        main, fields = matrix.blocks[0].plain, layout.fields[0]
        weights, operator_of = _distinct_rows(np.einsum("kff->fk", main.factors))
        self._kernel = Library(
            layout.comm,
            "elimination",
            OPERATORS=len(weights),
            MATRICES=len(weights.T),
            FIELDS=fields,
            OPERATOR_OF=",".join(map(str, operator_of)),
        )
        free = layout.ghosted(1.0 - matrix.fixed, 0)[:, 0] > 0
        self._tree = tree = _Tree.of(self._kernel, main.matrices, free, _outer_nodes(matrix))
        self._rows = np.empty(tree.firsts[-1], dtype=np.int32)
        self._lower = np.empty((len(self._rows), len(weights)))
        self._pivots = np.empty((len(tree.order), len(weights)))
        self._factorise(main.matrices, weights)
        self._work = np.empty((len(tree.order), fields))
        # The outer unknowns are those of the outer nodes, and all those of the other groups.
        outer = tree.order[tree.inner :]
        numbers = [layout.numbers(0)[outer, None] + np.arange(fields)]
        numbers += [_numbers(layout, group) for group in range(1, len(layout.maps))]
        entries = [self._schur_complement(numbers[0], operator_of), *_small_entries(matrix)]
        self._outer = _Outer(layout, np.concatenate(numbers, axis=None), entries, memory)

    def solve(self, b: Floats) -> Floats:
        """Solve for the sum of the ranks' loads, each on the nodes and ghosts of every group.

        The solution is whole at the ghosts, and zero at the fixed nodes.
        """
        tree, work = self._tree, self._work
        x, first = np.zeros(len(b)), np.prod(self._layout.shape(0))
        outer, factors = (
            tree.order[tree.inner :],
            (tree.order, tree.firsts, self._rows, self._lower),
        )
        self._kernel.call("forward", len(tree.order), tree.inner, *factors, b, work)
        loads = work[tree.inner :] + b[:first].reshape(-1, work.shape[1])[outer]
        found = self._outer.solve(np.append(loads, b[first:]))
        work[tree.inner :], x[first:] = (
            found[: loads.size].reshape(loads.shape),
            found[loads.size :],
        )
        x[:first].reshape(-1, work.shape[1])[outer] = work[tree.inner :]
        self._kernel.call("backward", tree.inner, *factors, self._pivots, work, x)
        return x

    def destroy(self) -> None:
        self._outer.destroy()
        vars(self).clear()

    def _factorise(self, sparse: Sparse, weights: Floats) -> None:
        tree, count = self._tree, len(self._tree.order)
        matrices = *_pattern(sparse), np.ascontiguousarray(sparse.data), weights.T.copy()
        columns = tree.order, tree.place, tree.parents, tree.firsts, tree.firsts.copy()
        scratch = np.zeros_like(self._pivots), *np.empty((2, count), dtype=np.int32)
        factors = self._rows, self._lower, self._pivots
        self._kernel.call("factorise", count, tree.inner, *matrices, *columns, *factors, *scratch)

    def _schur_complement(self, numbers: Ints, operator_of: Ints) -> _Entries:
        """List what is left between the outer nodes, without what has decayed to round-off."""
        inner, firsts = self._tree.inner, self._tree.firsts[self._tree.inner :]
        pivots, lower = self._pivots[inner:], self._lower[firsts[0] :]
        rows = self._rows[firsts[0] :] - inner
        columns = np.repeat(np.arange(len(pivots)), np.diff(firsts))
        kept = lower**2 > 1e-32 * abs(pivots[rows] * pivots[columns])
        entry, field = np.nonzero(kept[:, operator_of])
        return (
            np.append(numbers, numbers[rows[entry], field]),
            np.append(numbers, numbers[columns[entry], field]),
            np.append(pivots[:, operator_of], lower[entry, operator_of[field]]),
        )


@dataclass(frozen=True)
class _Tree:
    """The order of elimination, in which the `inner` nodes come first, and the factors' shape."""

    order: Ints
    place: Ints
    parents: Ints
    firsts: Ints
    inner: int

    @classmethod
    def of(cls, kernel: Library, sparse: Sparse, free: Mask, outer: Mask) -> Self:
        order = sparse.order[free[sparse.order]]
        last = outer[order]
        if last.sum() > _FEW_OUTER:
            # With their ancestors, they can go last without adding to the factors.
            parents = cls._ordered(kernel, sparse, order, 0).parents
            kernel.call("mark_ancestors", len(order), parents, last)
        return cls._ordered(kernel, sparse, np.append(order[~last], order[last]), int(sum(~last)))

    @classmethod
    def _ordered(cls, kernel: Library, sparse: Sparse, order: Ints, inner: int) -> Self:
        place = np.full(len(sparse.indptr) - 1, -1, dtype=np.int32)
        place[order] = np.arange(len(order))
        parents, seen = np.empty((2, len(order)), dtype=np.int32)
        sizes = np.zeros(len(order) + 1, dtype=np.int64)
        kernel.call(
            "analyse", len(order), *_pattern(sparse), order, place, parents, sizes[1:], seen
        )
        return cls(order, place, parents, np.cumsum(sizes), inner)


class _Outer:
    """The equations of the outer unknowns, whose global `numbers` several ranks may list."""

    def __init__(
        self, layout: DofLayout, numbers: Ints, entries: list[_Entries], memory: float
    ) -> None:
        self._comm = comm = layout.comm
        every = distinct(np.concatenate(comm.allgather(numbers)))
        self._places, self._count = np.searchsorted(every, numbers), len(every)
        if not self._count:
            return
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        pairs = np.searchsorted(every, [rows, columns]).astype(PETSc.IntType)
        self._matrix = PETSc.Mat().createAIJ((len(every), len(every)), nnz=0, comm=comm)
        # MUMPS reads the upper triangle alone.
        self._matrix.setPreallocationCOO(pairs.min(axis=0), pairs.max(axis=0))
        self._matrix.setValuesCOO(values)
        self._factors = Factorisation(self._matrix, memory, symmetric=True, flat=True)

    def solve(self, loads: Floats) -> Floats:
        if not self._count:
            return loads
        whole = np.zeros(self._count)
        whole[self._places] = loads
        self._comm.Allreduce(MPI.IN_PLACE, whole)
        own = self._factors.apply(whole[slice(*self._matrix.getOwnershipRange())])
        self._comm.Allgatherv(own, [whole, np.diff(self._matrix.getOwnershipRanges())])
        return whole[self._places]

    def destroy(self) -> None:
        for made in (self._factors, self._matrix) if self._count else ():
            made.destroy()


def _distinct_rows(weights: Floats) -> tuple[Floats, Ints]:
    """Keep one of each row that repeats, and give each row's place among those."""
    alike = np.isclose(weights[:, None], weights, 1e-12, 0).all(axis=2)
    firsts, places = np.unique(alike.argmax(axis=1), return_inverse=True)
    return weights[firsts], places


def _pattern(sparse: Sparse) -> tuple[Ints, Ints]:
    return np.asarray(sparse.indptr, np.int64), np.asarray(sparse.columns, np.int32)


def _numbers(layout: DofLayout, group: int) -> Ints:
    return (layout.numbers(group)[:, None] + np.arange(layout.fields[group])).ravel()


def _outer_nodes(matrix: BlockMatrix) -> Mask:
    layout, fields = matrix.layout, matrix.layout.fields[0]
    marks = np.zeros(layout.shape(0))
    marks[layout.maps[0].size_local :] = 1
    for block in (*matrix.blocks[1:], *matrix.mirrored):
        for group, places in zip(
            (block.row_group, block.column_group), block.plain.entries, strict=False
        ):
            marks[places // fields if group == 0 else []] = 1
    marks[: layout.maps[0].size_local] = layout.summed(marks, 0)
    return marks[:, 0] > 0


def _small_entries(matrix: BlockMatrix) -> list[_Entries]:
    """List one triangle of the small blocks, between the global numbers of free unknowns."""
    layout, found = matrix.layout, []
    numbers = [
        np.where(layout.ghosted(1.0 * matrix.fixed, group).ravel(), -1, _numbers(layout, group))
        for group in range(len(layout.maps))
    ]
    for block in (*matrix.blocks[1:], *matrix.mirrored):
        rows, columns, values = block.plain.entries
        rows, columns = numbers[block.row_group][rows], numbers[block.column_group][columns]
        kept = (rows >= 0) & (columns >= 0)
        if block.row_group == block.column_group:
            kept &= rows <= columns
        found.append((rows[kept], columns[kept], values[kept]))
    return found
