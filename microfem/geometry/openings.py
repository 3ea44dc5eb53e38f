"""The sections of ports, in SI units."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from microfem.arrays import Floats


@dataclass(frozen=True)
class Parabolas:
    """A paraboloid on an ellipse, or the product of two parabolas on a rectangle."""

    centre: Floats
    axes: Floats
    """Two directions, each over the half size along it. One is zero between plates."""
    elliptic: bool = False

    @classmethod
    def on_rectangle(
        cls, centre: Floats, halves: Floats, mirrors: Sequence[tuple[bool, bool]]
    ) -> "Parabolas":
        """Make the product of parabolas on a rectangle. Each peaks on any plane of symmetry.

        `halves` run from the centre to two sides. `mirrors` says, for each of those, whether its
        opposite side and its own are such planes.
        """
        axes = []
        for half, (low, high) in zip(halves, mirrors, strict=True):
            centre = centre + (high - low) * half
            axes.append(half / (half @ half) * (1 - (low + high) / 2))
        return cls(centre, np.array(axes))

    def __call__(self, points: Floats) -> Floats:
        a, b = np.moveaxis(np.square((points - self.centre) @ self.axes.T), -1, 0)
        return np.asarray(1 - a - b if self.elliptic else (1 - a) * (1 - b))


@dataclass(frozen=True)
class WallDistance:
    rim: shapely.Geometry
    axes: Floats = field(default_factory=lambda: np.eye(3)[1:])
    """The two directions that span the rim's plane."""

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(shapely.distance(self.rim, shapely.points(points @ self.axes.T)))


type Bubble = Parabolas | WallDistance


@dataclass(frozen=True)
class Opening:
    """The cross-section of a port. A plane flow is one metre deep."""

    area: float
    hydraulic_diameter: float
    centroid: Floats
    inward: Floats | None = None
    """The unit normal into the fluid, or None unless the port is flat."""
    bubble: Bubble | None = None
    """A function that vanishes at the edge of a flat port."""
    sides: tuple[float, float] | None = None
    """The width and the depth of a port in a plan."""

    @classmethod
    def across_x(
        cls, area: float, wetted: float, centroid: Floats, sign: int, bubble: Bubble
    ) -> "Opening":
        return cls(area, 4 * area / wetted, centroid, np.array([sign, 0.0, 0.0]), bubble)
