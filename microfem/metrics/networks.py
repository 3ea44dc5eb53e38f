"""What a field model says of a network's channels and nodes, and of tubing."""

from dataclasses import replace

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.integrals import Integrals
from microfem.metrics.points import unsettled_at, values_at
from microfem.metrics.readings import Reading, Readings
from microfem.models.cuts import flows_across
from microfem.models.flow import Flow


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
