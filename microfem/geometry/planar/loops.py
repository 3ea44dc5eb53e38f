"""Putting edges in order round their loops."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from microfem.arrays import Floats, Ints, count_off


@dataclass(frozen=True)
class Loops:
    """The edges of all loops in one array. Each loop starts at its lowest edge, in their order."""

    edges: Ints
    sizes: Ints

    @classmethod
    def of(cls, following: Ints) -> Self:
        """Follow runs of consecutive edges. Most loops are one run, and need no search."""
        lasts = np.flatnonzero(following != np.arange(len(following)) + 1)
        firsts = np.append(0, lasts + 1)[:-1]
        after = np.searchsorted(firsts, following[lasts])
        heads, ranks = np.arange(len(firsts)), np.zeros(len(firsts), dtype=int)
        linked = np.flatnonzero(after != heads)
        waiting = dict(zip(linked.tolist(), after[linked].tolist(), strict=True))
        for head in linked.tolist():
            run, rank = head, 0
            while run in waiting:
                heads[run], ranks[run] = head, rank
                run, rank = waiting.pop(run), rank + 1
        order, counts = np.lexsort((ranks, heads)), lasts + 1 - firsts
        runs, places = count_off(counts[order])
        sizes = np.bincount(heads, counts).astype(int)
        return cls(firsts[order][runs] + places, sizes[sizes > 0])

    @property
    def firsts(self) -> Ints:
        """The place in `edges` at which each loop starts."""
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    @property
    def owners(self) -> Ints:
        """The loop of each of `edges`."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def sums(self, values: Floats) -> Floats:
        """Add up a value of each edge round each loop."""
        return np.asarray(np.add.reduceat(values[self.edges], self.firsts))

    def split(self) -> list[Ints]:
        return [self.edges[a:b] for a, b in pairwise([0, *np.cumsum(self.sizes).tolist()])]
