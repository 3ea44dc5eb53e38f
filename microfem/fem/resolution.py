"""How fine a solve is."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Ints, Mask


@dataclass(frozen=True)
class Counts:
    """A small count for each cell or facet of a base mesh, as a value. By default all are zero."""

    packed: bytes = b""

    @property
    def each(self) -> Ints | int:
        return np.frombuffer(self.packed, dtype=np.uint8).astype(int) if self.packed else 0

    def plus(self, marked: Mask) -> Self:
        return type(self)((self.each + marked).astype(np.uint8).tobytes()) if marked.any() else self


@dataclass(frozen=True)
class Resolution:
    """The value of everything that a level refines. A circuit uses only the steps in time."""

    level: int
    """Its place in the refinement, from zero."""
    degree: int = 0
    halvings: int = 0
    corner_cuts: int | None = None
    wall_layer: float = math.inf
    """The scaled thickness of the cells along the walls."""
    depth_modes: int = 1
    more_halvings: Counts = Counts()
    """The further halvings of each cell."""
    more_cuts: Counts = Counts()
    """The further cuts towards the last vertex of each facet."""
    thinnings: Counts = Counts()
    """The times that the layer along each facet, and then along each seam, is thinned."""
    step_layer: float = 0.25
    """The thickness of the cells along a step, as a share of the opening over it."""

    def enriched(self) -> Self:
        """Give the same cells a degree more, and more modes."""
        modes = self.depth_modes + 1 + self.depth_modes // 4
        return replace(self, level=self.level + 1, degree=self.degree + 1, depth_modes=modes)

    def poorer(self) -> Self | None:
        """Give the same cells a degree less and fewer modes, if they can do with that."""
        if self.degree <= 2 or self.depth_modes <= 1:
            return None
        modes = self.depth_modes - 1 - self.depth_modes // 6
        return replace(self, level=self.level - 1, degree=self.degree - 1, depth_modes=modes)

    @property
    def time_step(self) -> float:
        """The longest step in time, as a share of the first level's. Its error goes as the cube."""
        return 0.5**self.level
