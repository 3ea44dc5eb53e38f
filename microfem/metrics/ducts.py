"""What a straight duct is known by: friction factor, peak speed, shear, and its entrance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.case.shapes import Channel
from microfem.geometry.body import Body
from microfem.metrics.integrals import Integrals
from microfem.metrics.points import table_at, unsettled_at, values_at
from microfem.metrics.readings import ROUND_OFF, Columns, Reading, Readings, with_error
from microfem.models.flow import Flow
from microfem.models.heat import wall_temperatures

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
        # The search comes only so near to a peak on a moving wall.
        floor += 1e-5 * peak * sums.case.is_stirred
        readings["peak_over_mean",] = Reading(peak / speed, "1", peak / speed, float(floor) / speed)
        if sums.case.is_plane and getattr(sums.case.geometry, "gap", None):
            # A thinning fluid's peak is flat, so its place is known only to the root of the error.
            gap, share = diameter / 2, max(float(floor) / peak, ROUND_OFF)
            doubt = share**0.5 if sums.flow.thinning else max(4 * share, ROUND_OFF**0.5)
            readings["peak_position",] = Reading(float(place[1]), "m", gap, doubt * gap)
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
    if resistance.value > 0:
        share, floor = excess.value / resistance.value, resistance.unsettled / resistance.value
        readings["entrance_loss_share",] = Reading(share, "1", 1, floor * abs(1 - share))
    x = sums.body.size[0] * np.linspace(0, 1, 3001) ** 2
    points = np.column_stack([x, np.tile(far.peak_place[1:], (len(x), 1))])
    peak = abs(speed) * far.peak_over_mean
    misses = abs(abs(values_at(sums.flow, points)[:, 0]) / peak - 1) - DEVELOPED
    last = np.flatnonzero(misses > 0).max(initial=-1)
    if last < 0:
        readings["development_length",] = Reading(0, "m", 0)
    # The outlet's even pressure would hurry the last of it.
    elif inflow > 0 and x[last] < x[-1] - sums.body.typical_duct[1] / 2:
        slope = (misses[last] - misses[last + 1]) / (x[last + 1] - x[last])
        length = float(x[last] + misses[last] / slope)
        floor = float(unsettled_at(change, points[last : last + 1])[0, 0] / peak / slope)
        readings["development_length",] = Reading(length, "m", length, floor, length)
    return readings


def traverse(sums: Integrals, change: Flow | None) -> Columns:
    """Across a section, half way along the duct."""
    points = _across(sums.body)
    table = table_at(points, sums, change)
    if warming := sums.flow.warming:
        found, sites = sums.flow.space.at(points)
        values, errors = np.full((2, len(points)), np.nan)
        wall = max(wall_temperatures(sums.body).values())
        values[found] = wall + warming.values(sites.points, sites.cells).ravel()
        if change and change.warming:
            errors[found] = abs(change.warming.nodal[sites.cells]).max(axis=(1, 2))
        table |= with_error("temperature", "K", values, errors + ROUND_OFF * np.ptp(warming.nodal))
    return table


def _across(body: Body) -> Floats:
    """Through the centroid, the short way; in a ring, across its widest gap."""
    shape, (length, width, depth) = body.chip.case.geometry, body.size
    assert isinstance(shape, Channel)
    y, z = body.openings["inlet"].centroid[1:]
    left, bottom = np.min(shape.points, axis=0) if shape.points else (-width / 2, 0)
    ends = [(left, z), (left + width, z)]
    if shape.gap:
        ends = [(0, 0), (width, 0)]
    elif shape.inner_diameter:
        offset, side = shape.offset or 0, -1 if (shape.offset or 0) > 0 else 1
        ends = [(offset + side * shape.inner_diameter / 2, 0), (side * width / 2, 0)]
    elif not shape.diameter and depth < width * (1 + 1e-9):
        ends = [(y, bottom), (y, bottom + depth)]
    return np.linspace((length / 2, *ends[0]), (length / 2, *ends[1]), 101)


def _peak(flow: Flow) -> tuple[float, Floats]:
    """The highest axial speed at the outlet and its place, by ever finer grids round the best."""
    places = np.concatenate([at.positions for at in flow.on("outlet")])
    speeds = np.concatenate([abs(at.velocity[:, 0]) for at in flow.on("outlet")])
    grid = np.indices((1, 9, 9)).reshape(3, -1).T / 4 - [0, 1, 1]
    if flow.drives.case.is_plane:
        grid[:, 2] = 0
    for zoom in range(10):
        places = places[np.nanargmax(speeds)] + grid * flow.space.body.length / 3**zoom / 3
        speeds = abs(values_at(flow, places)[:, 0])
    return float(np.nanmax(speeds)), places[np.nanargmax(speeds)]
