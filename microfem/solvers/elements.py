"""A block that is a sum of many copies of a few small dense matrices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microfem.arrays import Floats, Ints


@dataclass(frozen=True)
class Element:
    matrix: Floats
    """It acts on the fields of its nodes, with those of one node side by side."""
    nodes: Ints
    """The nodes of each copy. No node is in one place twice."""
    is_turned: Ints
    """One where a copy takes a node's fields with the block's `signs`, and else zero."""


@dataclass(frozen=True)
class Elements:
    """What one rank's copies add within a group."""

    group: int
    elements: Sequence[Element]
    signs: Floats

    def gathered(self, element: Element, x: Floats, copies: slice = slice(None)) -> Floats:
        """Give a row of the element's own unknowns for each copy."""
        signs = np.array([np.ones_like(self.signs), self.signs])[element.is_turned[copies]]
        return (x[element.nodes[copies]] * signs).reshape(-1, len(element.matrix))

    def scatter(
        self, element: Element, rows: Floats, to: Floats, copies: slice = slice(None)
    ) -> None:
        """Add such rows to the nodes."""
        nodes, signs = element.nodes[copies], np.array([np.ones_like(self.signs), self.signs])
        parts = rows.reshape(*nodes.shape, len(self.signs)) * signs[element.is_turned[copies]]
        for place, own in enumerate(nodes.T):
            to[own] += parts[:, place]

    def add(self, x: Floats, to: Floats) -> None:
        for each in self.elements:
            for first in range(0, len(each.nodes), 1000):
                copies = slice(first, first + 1000)
                self.scatter(each, self.gathered(each, x, copies) @ each.matrix, to, copies)
