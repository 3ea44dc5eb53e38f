"""The ladder of discretisations that the layered model climbs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from microfem.geometry.chip import Chip
from microfem.mesh.base import BaseMesh
from microfem.mesh.curved import CurvedMesh
from microfem.mesh.grading import Grading, graded
from microfem.parallel import Comm, on_root
from microfem.physics.modes import DepthModes

HIGHEST_DEGREE = 6
LEVELS = 7


@dataclass(frozen=True)
class Level:
    mesh: CurvedMesh
    modes: DepthModes

    @property
    def unknowns(self) -> int:
        mesh, modes = self.mesh, self.modes
        velocity = mesh.node_count(mesh.degree) * modes.fields
        return velocity + mesh.node_count(mesh.degree - 1) * modes.count

    @property
    def work(self) -> float:
        """About proportional to the time of a solve."""
        return float(self.unknowns * (4 * self.modes.count - 1) ** 1.5 * self.mesh.degree)

    def memory(self, *, inertia: bool) -> float:
        """Peak bytes of a solve, at the top of the measured range."""
        # The factors couple all the fields at a node.
        couplings = self.unknowns * (4 * self.modes.count - 1) * self.mesh.degree
        return couplings * (280.0 if inertia else 140.0)


def ladder(comm: Comm, chip: Chip, base: BaseMesh) -> Iterator[Level]:
    """Each level improves the degree or size, the modes, the corners, the walls and the arcs.

    These errors have opposite signs. Left alone, one would hide behind the change in another.
    Collective.
    """
    width = min(
        base.narrow_width,
        2 * chip.plan.area / float(chip.plan.lengths.sum()),
        *map(chip.port_width, chip.ports),
    )
    # In a deep channel, the modes must resolve layers of its width on the floor and the lid.
    modes = 1 + int(1.3 * math.sqrt(chip.depth / width))
    for step in range(LEVELS):
        degree = min(2 + step, HIGHEST_DEGREE)
        grading = Grading(2 + step - degree, 1 + step, min(chip.depth, width) * 0.4 * 0.75**step)
        yield Level(
            on_root(comm, partial(_mesh, base, grading, degree)), DepthModes(modes, chip.depth)
        )
        modes += 1 + modes // 4


def _mesh(base: BaseMesh, grading: Grading, degree: int) -> CurvedMesh:
    return CurvedMesh.of(base, graded(base, grading), degree)
