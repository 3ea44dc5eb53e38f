"""Seeded plans in micrometres, for each format's tests to write in every way that it allows."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
import pytest
import shapely

from tests.drawings import body


@dataclass(frozen=True)
class Placing:
    """A copy is mirrored in the x axis, magnified, turned anticlockwise in degrees, and moved."""

    place: complex
    angle: float = 0
    factor: float = 1
    mirrored: bool = False

    def __call__(self, points):
        turn = self.factor * cmath.exp(1j * math.radians(self.angle))
        return turn * (np.conj(points) if self.mirrored else points) + self.place


@dataclass(frozen=True)
class RandomPlan:
    """A chamber whose ends hold the ports of `tests.drawings.ENDS`, with pillars in it."""

    outline: np.ndarray
    motif: np.ndarray
    """A pillar about the origin that has no symmetry."""
    singles: list[Placing]
    corner: Placing
    """The first copy of an array, whose steps are turned by this one's angle, but not mirrored."""
    columns: int
    rows: int
    steps: tuple[float, float]
    circles: list[tuple[complex, float]]

    @classmethod
    def of(cls, seed):
        rng = np.random.default_rng(seed)
        x = np.array([150, 400, 650, 900])
        low, high = x - 1j * rng.integers(150, 250, 4), x + 1j * rng.integers(300, 400, 4)
        outline = np.array([0, *low, 1000, 1000 + 100j, *high[::-1], 100j])
        a, b, c, d = rng.integers([17, 5, 5, 12], [22, 9, 10, 16])
        motif = np.array([0, a, a + 1j * b, c + 1j * b, c + 1j * d, 1j * d]) - (9 + 7j)
        singles = [
            Placing(220 + 70 * k - 60j, int(rng.integers(360)), rng.integers(7, 20) / 10, k % 2 > 0)
            for k in range(rng.integers(2, 8))
        ]
        corner = Placing(300 + 70j, int(rng.integers(-10, 10)), 1, bool(rng.integers(2)))
        columns, rows = int(rng.integers(1, 7)), int(rng.integers(1, 4))
        steps = float(rng.integers(35, 50)), float(rng.integers(35, 50))
        circles = [(750 + 60j * k, float(rng.integers(8, 25))) for k in range(rng.integers(1, 4))]
        return cls(outline, motif, singles, corner, columns, rows, steps, circles)

    @property
    def array(self):
        first, (across, up) = self.corner, self.steps
        on = Placing(first.place, first.angle)
        return [
            Placing(complex(on(complex(i * across, j * up))), first.angle, 1, first.mirrored)
            for j in range(self.rows)
            for i in range(self.columns)
        ]

    @property
    def pillars(self):
        """The corners of every pillar but the circles."""
        return [placing(self.motif) for placing in (*self.singles, *self.array)]

    @property
    def region(self):
        discs = [shapely.Point(c.real, c.imag).buffer(r, quad_segs=256) for c, r in self.circles]
        holes = [*map(xy, self.pillars), *(disc.exterior for disc in discs)]
        return shapely.Polygon(xy(self.outline), holes)

    def assert_read_back(self, path, **geometry):
        """Compare the area, the holes and where they lie. Chords for circles cost up to 1e-4."""
        found, drawn = body(path, **geometry), self.region
        frame = found.chip.frame
        shift = [frame.origin.real, frame.origin.imag]
        read = shapely.transform(found.chip.plan.region, lambda p: 1e6 * (p * frame.length + shift))
        assert 1e12 * found.plan_area == pytest.approx(drawn.area, rel=1e-4)
        assert len(found.chip.plan.loops) == 1 + len(drawn.interiors)
        for hole in map(shapely.Polygon, drawn.interiors):
            assert hole.intersection(read).area < 2e-3 * hole.area
        return found


def xy(points):
    return [(float(z.real), float(z.imag)) for z in points]
