"""The problems that every solver is given. Lengths are in units of the depth.

A drop of pressure drives each from its left end to its right. Both ends are flat, and are crossed
squarely. Scaled by that drop and the viscosity, a flow depends on `density` alone.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

SHORT = 3
"""The exit status of a solver that stopped short of what it was asked for."""


@dataclass(frozen=True)
class Problem:
    title: str
    depth: float
    """In metres."""
    corners: list[complex]
    centres: dict[int, complex]
    """Of the sides that are arcs, by the corner that each starts from."""
    pillars: list[tuple[complex, float]]
    density: float = 0
    """rho dp h^2 / mu^2. Zero is Stokes flow."""
    copies: int = 1
    """In a row. A skilled user solves a short piece of a long duct."""

    @property
    def sides(self) -> list[tuple[complex, complex, complex | None]]:
        ends = [*self.corners[1:], self.corners[0]]
        return [(a, b, self.centres.get(k)) for k, (a, b) in enumerate(zip(self.corners, ends))]  # noqa: B905

    @property
    def span(self) -> tuple[float, float]:
        return min(p.real for p in self.corners), max(p.real for p in self.corners)

    @property
    def is_duct(self) -> bool:
        return len(self.corners) == 4 and not self.pillars

    @property
    def is_rectilinear(self) -> bool:
        return not (self.centres or self.pillars)

    @property
    def sharp_corners(self) -> list[complex]:
        """Where the wall juts into the flow. The outline runs anticlockwise."""
        c = self.corners
        turns = [((c[(k + 1) % len(c)] - p) / (p - c[k - 1])).imag for k, p in enumerate(c)]
        return [p for p, turn in zip(c, turns, strict=True) if turn < 0 and not self.centres]


def _s_cell() -> Problem:
    port, width, length, radius, lead = 20, 60, 60, 30, 40
    climb = (width - port) / 2
    arc, foot = (
        complex(math.sqrt(radius**2 - (radius - climb) ** 2), climb),
        (length - width * 1j) / 2,
    )
    end = foot + 2 * arc + lead
    half = [complex(-end.real, foot.imag), foot, foot + arc, foot + 2 * arc, end]
    centres = {1: foot + 1j * radius, 2: foot + 2 * arc - 1j * radius}
    centres |= {k + 5: -centre for k, centre in centres.items()}
    return Problem("S-cell", 50e-6, [*half, *(-p for p in half)], centres, [])


def _box(length: float, width: float) -> list[complex]:
    return [0j, length + 0j, length + 1j * width, 1j * width]


PROBLEMS = {
    "s_cell": _s_cell(),
    "bend": Problem(
        "Sharp bend, Re 50",
        100e-6,
        [0j, 4, 4 + 2j, 9 + 2j, 9 + 3j, 3 + 3j, 3 + 1j, 1j],
        {},
        [],
        18_600,
    ),
    "pillars": Problem(
        "25 pillars",
        30e-6,
        _box(20, 10),
        {},
        [(complex(6 + 2 * i, 1 + 2 * j), 0.5) for i in range(5) for j in range(5)],
    ),
    "dye_laser": Problem("Dye-laser channel", 10e-6, _box(2, 30), {}, [], copies=6100),
}


def run(solve: Callable[..., tuple[float, ...]]) -> None:
    """`solve` gives the scaled flow rate, the unknowns, and perhaps the seconds that count.

    Otherwise they are all of its own, but for the imports.
    """
    started = time.perf_counter()
    problem = PROBLEMS[sys.argv[1]]
    flow, unknowns, *own = solve(problem, *map(float, sys.argv[2:]))
    seconds = own[0] if own else time.perf_counter() - started
    print(json.dumps({"flow": flow / problem.copies, "unknowns": unknowns, "seconds": seconds}))
