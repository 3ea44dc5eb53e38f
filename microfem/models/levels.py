"""The ladder of discretisations that each model climbs.

Each level improves the degree or size, the modes, the corners, the walls and the arcs at once.
These errors have opposite signs. Left alone, one would hide behind the change in another.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

from microfem.case.boundary import FLOOR
from microfem.geometry.body import Body
from microfem.geometry.volumes.solid import SolidBody
from microfem.mesh.base import BaseMesh, base_mesh
from microfem.mesh.curved import CurvedMesh
from microfem.mesh.filled import Filled
from microfem.mesh.grading import Grading, graded
from microfem.mesh.solids import Solid
from microfem.mesh.spacing import CROWDED, USUAL
from microfem.models.motions import turns_about_x
from microfem.models.space import Space
from microfem.models.views import AxisymmetricView, LayeredView, PlanarView, SectionView, View
from microfem.parallel import Comm, on_root
from microfem.physics.modes import DepthModes

LEVELS = 7
LARGEST_DIRECT = 150_000
"""Unknowns of a volume. MUMPS's work grows as their square."""
_FEW_CELLS = 2000


@dataclass(frozen=True)
class Level:
    number: int
    space: Space

    @property
    def unknowns(self) -> int:
        mesh, view = self.space.mesh, self.space.view
        velocity = mesh.node_count(mesh.degree) * view.fields
        return velocity + mesh.node_count(mesh.degree - 1) * view.pressures

    @property
    def iterative(self) -> bool:
        linear = self.space.body.chip.case.solver.linear
        large = linear == "iterative" or (linear == "auto" and self.unknowns > LARGEST_DIRECT)
        return self.space.mesh.dim == 3 and large

    @property
    def work(self) -> float:
        """About proportional to the time of a solve."""
        mesh, view = self.space.mesh, self.space.view
        work = self.unknowns * (view.fields + view.pressures) ** 0.75 * mesh.degree
        return float(work * (2**self.number if self.space.body.chip.case.time else 1))

    def memory(self, *, nonlinear: bool) -> float:
        """Peak bytes of a solve, at the top of the measured range."""
        mesh, view = self.space.mesh, self.space.view
        if mesh.dim == 2:
            # The factors couple all the fields at a node.
            each = 140.0 * max(view.fields + view.pressures, 3) * mesh.degree
        else:
            each = 1200.0 * mesh.degree if self.iterative else 300 * self.unknowns ** (1 / 3)
        return self.unknowns * each * (2 if nonlinear else 1)


def ladder(
    comm: Comm, model: str, body: Body, fits: Callable[[Level], bool] = lambda _: False
) -> Callable[[int], Level]:
    """What builds each level. Both are collective.

    It starts higher if that is likely to save time, and its second level `fits`.
    """

    def rung(build: Callable[[int], Space], number: int) -> Level:
        return Level(number, on_root(comm, partial(build, number)))

    builders = on_root(comm, lambda: _builders(model, body))
    usual, *higher = (lru_cache(2)(partial(rung, each)) for each in builders)
    return next((each for each in higher if fits(each(1))), usual)


def _builders(model: str, body: Body) -> list[Callable[[int], Space]]:
    if isinstance(body, SolidBody):
        return [partial(_volume, body, Filled.of(body))]
    base = base_mesh(body.chip, body.chip.case.solver.max_unknowns)
    if model == "volume":
        return [partial(_volume, body, solid_of(body, base))]
    if model != "layered":
        return [partial(_plane, model, body, base)]
    return [partial(_layered, body, base, first) for first in range(1 + _favours_cubic(body, base))]


def _favours_cubic(body: Body, base: BaseMesh) -> bool:
    """Quadratic cells leave about 0.2 %, where one mode leaves a flat chip a tenth of that.

    To a tighter tolerance, two levels from cubic cells cost half as much as three from quadratic.
    """
    is_flat = body.chip.depth <= 0.1 * _narrow_width(body, base)
    is_small = base.spacing == USUAL and len(base.cells) < _FEW_CELLS
    return is_flat and is_small and body.chip.case.solver.tolerance <= 0.001


def _narrow_width(body: Body, base: BaseMesh) -> float:
    chip = body.chip
    typical = 2 * chip.plan.area / float(chip.plan.lengths.sum())
    return min(base.narrow_width, typical, *map(chip.port_width, body.openings))


def solid_of(body: Body, base: BaseMesh) -> Solid:
    """A flat chip's cells are wider than it is deep, so its walls need layers."""
    return Solid.of(body, base, 0.6 * body.chip.depth)


def section_view(body: Body) -> SectionView:
    case = body.chip.case
    breadth = 1 / body.size[2] if case.is_plane else 1
    return SectionView(1 if case.is_parallel else 3, body.size[0] / body.length, breadth)


def _plane(model: str, body: Body, base: BaseMesh, number: int) -> Space:
    case = body.chip.case
    view: View = PlanarView(2, 1 / body.length)
    if model == "axisymmetric":
        view = AxisymmetricView(3 if turns_about_x(case) else 2, 2 * math.pi)
    elif model == "section":
        view = section_view(body)
    cut = graded(base, Grading(number, base.spacing.corner_cuts + number, math.inf))
    return Space(body, CurvedMesh.of(base, cut, 4), view)


def _layered(body: Body, base: BaseMesh, head_start: int, number: int) -> Space:
    """The cells may be some levels ahead of the modes."""
    chip, width, rung = body.chip, _narrow_width(body, base), number + head_start
    count, share = _modes_and_layer(number, chip.depth / width, crowded=base.spacing == CROWDED)
    slip = (chip.case.condition(FLOOR).slip_length or 0) / body.length
    degree, layer = min(2 + rung, 6), share * min(chip.depth, width)
    mesh = CurvedMesh.of(
        base,
        graded(base, Grading(2 + rung - degree, base.spacing.corner_cuts + rung, layer)),
        degree,
    )
    return Space(body, mesh, LayeredView(6, chip.depth, modes=DepthModes(count, chip.depth, slip)))


def _modes_and_layer(number: int, aspect: float, *, crowded: bool) -> tuple[int, float]:
    """The layer is a share of the depth or the width, whichever is less."""
    # In a deep channel, the modes must resolve layers of its width on the floor and the lid.
    count = 1 + int(1.3 * math.sqrt(aspect))
    if crowded and number < 2:
        # Memory grows as the square of the modes. With these, the coarse cells hold most of the
        # error, so the second level can do without more.
        enough = 2 + int(0.5 * math.sqrt(aspect))
        return enough if number else min(count, enough), 0.7 - 0.1 * number
    for _ in range(number - crowded):
        count += 1 + count // 4
    return count + (crowded and aspect < 1), 0.4 * 0.75**number


def _volume(body: Body, solid: Solid | Filled, number: int) -> Space:
    degree, cut = min(2 + number, 5), solid.whole
    for _ in range(2 + number - degree):
        cut = cut.halved()
    mesh = CurvedMesh.of(solid, cut.graded(1 + number), degree)
    return Space(body, mesh, View(), solid if isinstance(solid, Solid) else None)
