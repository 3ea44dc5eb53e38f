"""The porosity and permeability of a pillar array."""

from microfem.case.boundary import FLOOR, LID, WALL
from microfem.case.pillars import PillarArray
from microfem.metrics.integrals import Integrals
from microfem.metrics.readings import Reading, Readings
from microfem.physics.ducts import rectangle_resistance


def pillar_array(sums: Integrals, known: Readings) -> Readings:
    """The permeability is of the rows alone: the leads' share of the resistance is taken off."""
    case, shape, resistance = sums.case, sums.case.geometry, known.get(("resistance",))
    assert isinstance(shape, PillarArray)
    assert sums.body.plan_area
    porosity = (sums.body.plan_area / shape.width - 2 * shape.lead) / shape.length
    readings: Readings = {("porosity",): Reading(porosity, "1", 0)}
    walls = [case.condition(name) for name in (WALL, *sums.body.caps)]
    plain = case.ports.keys() == {"inlet", "outlet"} and not any(
        b.at for b in case.boundaries.values()
    )
    if (
        not resistance
        or not plain
        or case.time
        or case.is_stirred
        or sums.flow.thinning
        or any(w.slip_length for w in walls)
    ):
        return readings
    width, depth = shape.width, 1 if case.is_plane else shape.depth
    mirrors = 2 if case.is_plane else sum(map(sums.body.chip.is_mirror, (FLOOR, LID)))
    if mirrors == 2:
        empty = 0 if walls[0].symmetry else 12 / (depth * width**3)
    elif walls[0].symmetry:
        empty = 12 / (width * depth**3 * (1 + mirrors) ** 2)
    else:
        empty = (1 + mirrors) * rectangle_resistance(width, depth * (1 + mirrors))
    rows = resistance.value / sums.flow.drives.fluid.viscosity - 2 * shape.lead * float(empty)
    value = shape.length / (width * depth * rows)
    floor = value * resistance.unsettled / sums.flow.drives.fluid.viscosity / rows
    return readings | {("permeability",): Reading(value, "m^2", value, floor, value)}
