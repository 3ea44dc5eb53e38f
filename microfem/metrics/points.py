"""The flow at a point and along a line."""

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Probe
from microfem.metrics.hydraulics import NEAR_ZERO
from microfem.metrics.integrals import Integrals
from microfem.metrics.readings import (
    POINT_FACTOR,
    ROUND_OFF,
    UNSETTLED_SHARE,
    Columns,
    Reading,
    Readings,
    with_error,
)
from microfem.models.flow import Flow
from microfem.models.space import Sites
from microfem.simplices.piecewise import lattice

_FINE = 2001
"""Points along a line at which to look for its extremes."""


def values_at(flow: Flow, points: Floats) -> Floats:
    """Columns of velocity, and of pressure above the hydrostatic. NaN outside the fluid."""
    found, sites = flow.space.at(points)
    values = np.full((len(points), 4), np.nan)
    if found.any():
        velocity, pressure = flow.values(sites)
        values[found] = np.column_stack([velocity[:, 0, 0], pressure[:, 0, 0]])
    return values


def unsettled_at(change: Flow | None, points: Floats) -> Floats:
    """Least errors of velocity and of pressure, from the change anywhere in each point's cell."""
    floors = np.zeros((len(points), 2))
    if change and change.space.at(points)[0].any():
        found, sites = change.space.at(points)
        mesh = change.space.mesh
        velocity, pressure = change.values(
            Sites(sites.cells, lattice(mesh.degree, mesh.dim), sites.s)
        )
        sizes = [np.linalg.norm(velocity, axis=-1), abs(pressure)]
        floors[found] = np.column_stack([size.mean(axis=(1, 2)) for size in sizes])
    return np.asarray(POINT_FACTOR * UNSETTLED_SHARE * floors)


def point(name: str, probe: Probe, sums: Integrals, change: Flow | None) -> Readings:
    assert probe.at
    flow, typical, span = sums.flow, sums.bulk.mean_speed, sums.pressure_span
    place = flow.space.point(probe.at)[None]
    *velocity, pressure = values_at(flow, place)[0].tolist()
    if np.isnan(pressure):
        return {}
    moved, pressed = unsettled_at(change, place)[0].tolist()
    speed, gauge = float(np.linalg.norm(velocity)), pressure + float(flow.hydrostatic(place)[0])
    scale = max(speed, typical)
    readings: Readings = {
        ("speed",): Reading(speed, "m/s", scale, moved, max(speed, NEAR_ZERO * typical, scale / 5)),
        ("pressure",): Reading(gauge, "Pa", span, pressed, span),
        **{
            ("velocity", k): Reading(v, "m/s", scale, moved)
            for k, v in zip("xyz", velocity, strict=True)
        },
    }
    return {("probes", name, *key): reading for key, reading in readings.items()}


def line(name: str, probe: Probe, sums: Integrals, change: Flow | None) -> Readings:
    points = _along(sums.flow, probe, _FINE)
    velocity, moved = values_at(sums.flow, points)[:, :3], unsettled_at(change, points)[:, 0]
    scale = max(float(np.nanmax(np.linalg.norm(velocity, axis=1))), sums.bulk.mean_speed)
    readings: Readings = {}
    for key, pick in (("velocity_min", np.nanargmin), ("velocity_max", np.nanargmax)):
        for axis, values in zip("xyz", velocity.T, strict=True):
            k = int(pick(values))
            between = np.nan_to_num(abs(np.diff(values[max(k - 1, 0) : k + 2], 2)).sum()) / 8
            floor = float(moved[k] + between)
            readings["probes", name, key, axis] = Reading(
                float(values[k]), "m/s", scale, floor, scale
            )
    length = float(np.linalg.norm(points[-1] - points[0]))
    onward = np.nan_to_num(velocity @ (points[-1] - points[0]) / length)
    step, noise = length / (_FINE - 1), np.maximum(moved, ROUND_OFF * scale)
    doubtful = step * np.sum((onward < 0) != (onward < -noise)) * bool((onward < -noise).any())
    reverse = step * np.sum(onward < -noise)
    readings["probes", name, "reversed_length"] = Reading(reverse, "m", length, doubtful + step)
    return readings


def profile(probe: Probe, sums: Integrals, change: Flow | None) -> Columns:
    return table_at(_along(sums.flow, probe, probe.count or 101), sums, change)


def table_at(points: Floats, sums: Integrals, change: Flow | None) -> Columns:
    """Rows outside the fluid are empty."""
    flow = sums.flow
    values, errors = values_at(flow, points), np.full((len(points), 4), np.nan)
    values[:, 3] += flow.hydrostatic(points)
    if change:
        floors = unsettled_at(change, points) + ROUND_OFF * np.array(
            [sums.bulk.mean_speed, sums.pressure_span]
        )
        errors = np.maximum(abs(values_at(change, points)), floors[:, [0, 0, 0, 1]])
    table = {"distance [m]": np.linalg.norm(points - points[0], axis=1)}
    table |= {f"{axis} [m]": column for axis, column in zip("xyz", points.T, strict=True)}
    for k, key in enumerate(("velocity.x", "velocity.y", "velocity.z", "pressure")):
        table |= with_error(key, "Pa" if k == 3 else "m/s", values[:, k], errors[:, k])
    return table


def _along(flow: Flow, probe: Probe, count: int) -> Floats:
    assert probe.start
    assert probe.end
    return np.linspace(flow.space.point(probe.start), flow.space.point(probe.end), count)
