"""The force of the fluid on each wall."""

import numpy as np

from microfem.arrays import Floats
from microfem.geometry.plan import PILLARS, WALL
from microfem.metrics.integrals import Integrals
from microfem.metrics.readings import Reading, Readings
from microfem.models.flow import Flow


def forces(sums: Integrals, energy_change: float) -> Readings:
    """The force on `wall` is what balances the ports and pillars, so corners cannot spoil it."""
    flow = sums.flow
    above_datum = {name: _force(flow, name) for name in flow.wall_parts}
    pushes = np.array([crossing.push for crossing in sums.crossings.values()])
    above_datum[WALL] = pushes.sum(axis=0) - above_datum.get(PILLARS, 0)
    areas = {name: _vector_area(flow, name) for name in (*flow.wall_parts, *flow.ports)}
    areas[WALL] = -np.sum([areas.get(name, np.zeros(3)) for name in (*flow.ports, PILLARS)], axis=0)
    port_force = sums.pressure_span * max(port.area for port in flow.ports.values())
    readings: Readings = {}
    for name in (WALL, *flow.wall_parts):
        force = above_datum[name]
        in_plane = max(float(np.linalg.norm(force[:2])), port_force)
        scales = (in_plane, in_plane, max(abs(force[2]), in_plane))
        for axis, value, scale in zip("xyz", force + flow.datum * areas[name], scales, strict=True):
            # A force reads the gradient at a boundary, and settles later than a flow rate.
            unsettled = energy_change * scale
            readings["forces", name, axis] = Reading(float(value), "N", scale, unsettled)
    return readings


def _force(flow: Flow, name: str) -> Floats:
    """With no slip, the viscous stress is tangential and has no transposed part."""
    total = np.zeros(3)
    for at in flow.on(name):
        total += at.integral(
            at.pressure[:, None] * at.normals + flow.viscosity * at.wall_shear_rate
        )
    return total


def _vector_area(flow: Flow, name: str) -> Floats:
    if not flow.datum:
        return np.zeros(3)
    return np.asarray(np.sum([at.integral(at.normals) for at in flow.on(name)], axis=0))
