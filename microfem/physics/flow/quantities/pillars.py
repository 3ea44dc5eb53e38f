"""The porosity and permeability of a pillar array."""

from collections.abc import Iterator

from microfem.case.boundary import FLOOR, LID, WALL
from microfem.case.shapes.pillars import PillarArray
from microfem.physics.ducts.bores import rectangle_resistance
from microfem.physics.flow.quantities.hydraulics import RESISTANCE
from microfem.physics.flow.solved import Metric, SolvedFlow
from microfem.quantities.declaration import Error, Measurement, Measurements, Quantity, Tolerance

POROSITY = Quantity("porosity", "1", Error.EXACT, "Porosity")
"""Of a `pillar_array`: the share of its rows that is fluid."""
PERMEABILITY = Quantity(
    "permeability",
    "m^2",
    Error.REFINEMENT,
    "Permeability",
    Tolerance.RELATIVE,
    per_depth=False,
    shown_in=("um^2", 1e-12),
)
"""The permeability of its rows alone, with the leads' share of the resistance taken off."""


@Metric
def pillar_array(solved: SolvedFlow, known: Measurements) -> Iterator[Measurement]:
    case, shape, resistance = solved.case, solved.case.geometry, known.get(RESISTANCE.path)
    if not (isinstance(shape, PillarArray) and solved.body.plan_area):
        return
    porosity = (solved.body.plan_area / shape.width - 2 * shape.lead) / shape.length
    yield POROSITY.exact(porosity)
    walls = [case.condition(name) for name in (WALL, *solved.body.caps)]
    is_plain = case.ports.keys() == {"inlet", "outlet"} and not (case.time or case.is_stirred)
    is_placed = any(b.at for b in case.boundaries.values())
    slips = any(w.slip_length for w in walls)
    if not (resistance and is_plain) or is_placed or slips or solved.flow.thinning:
        return
    width, depth = shape.width, 1 if case.is_plane else shape.depth
    mirrors = 2 if case.is_plane else sum(map(solved.body.chip.is_mirror, (FLOOR, LID)))
    if mirrors == 2:
        empty = 0 if walls[0].symmetry else 12 / (depth * width**3)
    elif walls[0].symmetry:
        empty = 12 / (width * depth**3 * (1 + mirrors) ** 2)
    else:
        empty = (1 + mirrors) * rectangle_resistance(width, depth * (1 + mirrors))
    rows = resistance.value / solved.flow.drives.fluid.viscosity - 2 * shape.lead * float(empty)
    value = shape.length / (width * depth * rows)
    floor = value * resistance.floor / solved.flow.drives.fluid.viscosity / rows
    yield PERMEABILITY.measured(value, value, floor)
