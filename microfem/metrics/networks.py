"""What a field model says of a network's channels and nodes, of tubing, and of a pillar array."""

from dataclasses import replace

import numpy as np

from microfem.arrays import Floats
from microfem.case.boundary import FLOOR, LID, WALL
from microfem.case.pillars import PillarArray
from microfem.metrics.integrals import Integrals
from microfem.metrics.points import unsettled_at, values_at
from microfem.metrics.readings import Reading, Readings
from microfem.models.cuts import flows_across
from microfem.models.flow import Flow
from microfem.physics.ducts import rectangle_resistance


def network(sums: Integrals, known: Readings, change: Flow | None, unsettled: float) -> Readings:
    flow, stations, scale = sums.flow, sums.body.stations, sums.flow_scale
    assert stations
    readings: Readings = {("channels", name, "flow_rate"): None for name in stations.cuts}
    if cuts := {name: cut for name, cut in stations.cuts.items() if cut}:
        for name, rate in zip(cuts, flows_across(flow, list(cuts.values())).tolist(), strict=True):
            readings["channels", name, "flow_rate"] = Reading(
                rate, "m^3/s", scale, unsettled * scale, scale
            )
    points = np.array([flow.space.point((at.real, at.imag)) for at in stations.nodes.values()])
    pressures = values_at(flow, points)[:, 3] + flow.hydrostatic(points)
    floors = np.maximum(unsettled_at(change, points)[:, 1], unsettled * sums.pressure_span)
    for name, pressure, floor in zip(
        stations.nodes, pressures.tolist(), floors.tolist(), strict=True
    ):
        at_node = None if np.isnan(pressure) else Reading(pressure, "Pa", sums.pressure_span, floor)
        readings["nodes", name, "pressure"] = known.get(("ports", name, "pressure"), at_node)
    return readings


def tube_flows(sums: Integrals) -> Floats:
    return np.array([sums.crossings[name].inflow for name in sums.flow.drives.tubing.ports])


def tubing(sums: Integrals, known: Readings, unsettled: float) -> Readings:
    flow, tubes, flows = sums.flow, sums.flow.drives.tubing, tube_flows(sums)
    drops, slopes = tubes.pipes.drops(flows)
    if flow.acceleration:
        rates = replace(flow, velocity=flow.acceleration)
        outward = [sum(at.integral(at.outward_speed) for at in rates.on(n)) for n in tubes.ports]
        drops -= tubes.pipes.inertances * np.array(outward) / flow.drives.scales.time
    reynolds = tubes.pipes.reynolds(flows)[0]
    readings: Readings = {}
    for k, name in enumerate(tubes.ports):
        port, scale = known["ports", name, "pressure"], float(slopes[k]) * sums.flow_scale
        assert port
        drop = Reading(float(drops[k]), "Pa", scale, unsettled * scale)
        readings["ports", name, "tubing", "pressure_drop"] = drop
        readings["ports", name, "tubing", "reynolds"] = (
            None if np.isnan(re := float(reynolds[k])) else Reading(re, "1", re, unsettled * re)
        )
        readings["ports", name, "drive_pressure"] = Reading(
            port.value + drop.value,
            "Pa",
            port.scale + scale,
            port.unsettled + drop.unsettled * (name in flow.drives.fed),
        )
    return readings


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


def conductance(ports: list[str], matrix: Floats, unsettled: float, *, judged: bool) -> Readings:
    scales = np.sqrt(abs(np.outer(np.diag(matrix), np.diag(matrix)))).tolist()
    return {
        ("conductance", a, b): Reading(
            value, "m^3/(Pa s)", scale, unsettled * abs(value), scale * judged
        )
        for a, values, row in zip(ports, matrix.tolist(), scales, strict=True)
        for b, value, scale in zip(ports, values, row, strict=True)
    }
