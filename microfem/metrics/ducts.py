"""What a straight duct is known by: friction factor, peak speed, shear, and its entrance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.integrals import Integrals
from microfem.metrics.points import unsettled_at, values_at
from microfem.metrics.readings import Reading, Readings
from microfem.models.flow import Flow

DEVELOPED = 0.01
"""Flow has developed once its speed, where the peak will be, stays within this share of it."""


@dataclass(frozen=True)
class Developed:
    """The same duct's flow far from the inlet."""

    resistance: float
    peak_over_mean: float
    peak_place: Floats

    @classmethod
    def of(cls, flow: Flow, readings: Readings) -> Self | None:
        resistance, peak = readings.get(("resistance",)), readings.get(("peak_over_mean",))
        return cls(resistance.value, peak.value, _peak(flow)[1]) if resistance and peak else None


def duct(sums: Integrals, known: Readings, change: Flow | None) -> Readings:
    port, resistance = sums.body.openings["inlet"], known.get(("resistance",))
    diameter, length = port.hydraulic_diameter, sums.body.size[0]
    readings: Readings = {("hydraulic_diameter",): Reading(diameter, "m", 0)}
    if force := known["forces", "wall", "x"]:
        readings["wall_shear",] = force.times(diameter / (4 * port.area * length), "Pa")
    if not resistance or sums.case.time:
        return readings
    speed = sums.inflow / port.area
    if not any(wall.wall_velocity for wall in sums.case.walls.values()):
        viscosity = sums.flow.drives.fluid.viscosity_at(8 * speed / diameter)
        darcy = 2 * diameter**2 * port.area / (viscosity * length)
        readings["friction_reynolds",] = resistance.times(darcy, "1")
        readings["fanning_reynolds",] = resistance.times(darcy / 4, "1")
    if sums.case.is_developed:
        peak, place = _peak(sums.flow)
        floor = (
            unsettled_at(change, place[None])[0, 0] + peak * resistance.unsettled / resistance.scale
        )
        readings["peak_over_mean",] = Reading(peak / speed, "1", peak / speed, float(floor) / speed)
    return readings


def entrance(sums: Integrals, known: Readings, change: Flow | None, far: Developed) -> Readings:
    """For flow that enters the duct with a profile of its own."""
    resistance, inflow = known.get(("resistance",)), sums.crossings["inlet"].inflow
    if not resistance:
        return {}
    speed = inflow / sums.body.openings["inlet"].area
    excess = replace(resistance, value=resistance.value - far.resistance)
    head = sums.flow.drives.fluid.density * speed**2 / 2
    readings: Readings = {
        ("entrance_loss",): excess.times(abs(inflow), "Pa"),
        ("entrance_loss_coefficient",): excess.times(abs(inflow) / head, "1"),
    }
    x = sums.body.size[0] * np.linspace(0, 1, 3001) ** 2
    points = np.column_stack([x, np.tile(far.peak_place[1:], (len(x), 1))])
    peak = abs(speed) * far.peak_over_mean
    misses = abs(abs(values_at(sums.flow, points)[:, 0]) / peak - 1) - DEVELOPED
    last = np.flatnonzero(misses > 0).max(initial=-1)
    # The outlet's even pressure would hurry the last of it.
    if inflow > 0 and last >= 0 and x[last] < x[-1] - sums.body.typical_duct[1] / 2:
        slope = (misses[last] - misses[last + 1]) / (x[last + 1] - x[last])
        length = float(x[last] + misses[last] / slope)
        floor = float(unsettled_at(change, points[last : last + 1])[0, 0] / peak / slope)
        readings["development_length",] = Reading(length, "m", length, floor, length)
    return readings


def _peak(flow: Flow) -> tuple[float, Floats]:
    """The highest axial speed at the outlet and its place, by ever finer grids round the best."""
    places = np.concatenate([at.positions for at in flow.on("outlet")])
    speeds = np.concatenate([abs(at.velocity[:, 0]) for at in flow.on("outlet")])
    grid = np.indices((1, 9, 9)).reshape(3, -1).T / 4 - [0, 1, 1]
    if flow.drives.case.is_plane:
        grid[:, 2] = 0
    for zoom in range(7):
        places = places[np.nanargmax(speeds)] + grid * flow.space.body.length / 3**zoom / 3
        speeds = abs(values_at(flow, places)[:, 0])
    return float(np.nanmax(speeds)), places[np.nanargmax(speeds)]
