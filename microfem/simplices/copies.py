"""The values on many copies of a few cells, each found when it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints


@dataclass(frozen=True)
class Sum:
    """The values on the copies of one set of cells, as sums of a few `units`."""

    units: Floats
    """Indexed by cell, unit, node and component."""
    weights: Floats
    """The weight of each unit, in a row for each copy."""
    rows: Ints | None = None
    """The row of each copy, where they share rows."""

    def weights_of(self, copies: Ints) -> Floats:
        return self.weights[copies if self.rows is None else self.rows[copies]]

    def at(self, copies: Ints, cells: Ints) -> Floats:
        found, order = (
            np.empty((len(cells), *self.units.shape[2:])),
            np.argsort(cells, kind="stable"),
        )
        for same in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
            found[same] = np.tensordot(self.weights_of(copies[same]), self.units[cells[same[0]]], 1)
        return found

    def means(self, groups: Ints) -> Floats:
        """Give every cell of each group's mean copy, from the group of each copy."""
        totals = np.zeros((groups.max() + 1, self.weights.shape[1]))
        for part in np.array_split(np.arange(len(groups)), len(groups) // 10_000 + 1):
            np.add.at(totals, groups[part], self.weights_of(part))
        means = np.tensordot(totals / np.bincount(groups)[:, None], self.units, (1, 1))
        return means.reshape(-1, *self.units.shape[2:])


@dataclass(frozen=True)
class CopiedValues:
    """Several kinds of copies. Cells are numbered by kind, then by copy, then within the copy."""

    kinds: tuple[tuple[Sum, ...], ...]
    """The terms that add up to each kind's values."""
    counts: tuple[int, ...]
    like: tuple[Ints, ...]
    """For each kind, cells of the field's own mesh that are like those of one copy."""

    def __getitem__(self, cells: Ints) -> Floats:
        found, first = np.zeros((len(cells), *self.kinds[0][0].units.shape[2:])), 0
        for terms, count in zip(self.kinds, self.counts, strict=True):
            each = len(terms[0].units)
            if len(own := np.flatnonzero((cells >= first) & (cells < first + count * each))):
                found[own] = sum(term.at(*np.divmod(cells[own] - first, each)) for term in terms)
            first += count * each
        return found

    def __sub__(self, other: Self) -> Self:
        negated = (tuple(replace(t, weights=-t.weights) for t in terms) for terms in other.kinds)
        pairs = zip(self.kinds, negated, strict=True)
        return replace(self, kinds=tuple(ours + theirs for ours, theirs in pairs))

    def mapped(self, linear: Callable[[Floats], Floats]) -> Self:
        """Apply a linear map to the last two axes, which are those of nodes and components."""
        return self.mapped_by_cell(lambda units, _: linear(units))

    def mapped_by_cell(self, linear: Callable[[Floats, Ints], Floats]) -> Self:
        """Apply a map that is also told which cells of the mesh the first axis is `like`."""
        kinds = (
            tuple(replace(t, units=linear(t.units, cells)) for t in terms)
            for terms, cells in zip(self.kinds, self.like, strict=True)
        )
        return replace(self, kinds=tuple(kinds))

    def chosen(self, copies: Sequence[Ints], first: int) -> Self | None:
        """Keep these copies of each kind, as the cells of a mesh from the `first` on."""
        kinds, counts, like = [], [], []
        for terms, own, cells in zip(self.kinds, copies, self.like, strict=True):
            if len(own):
                kinds.append(tuple(Sum(t.units, t.weights_of(own)) for t in terms))
                counts.append(len(own))
                like.append(first + np.arange(len(cells)))
                first += len(own) * len(cells)
        return type(self)(tuple(kinds), tuple(counts), tuple(like)) if kinds else None
