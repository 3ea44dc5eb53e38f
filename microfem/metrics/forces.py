"""The force and torque of the fluid on each wall, and the balance of energy."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.case.boundary import FLOOR, LID, PILLARS, WALL
from microfem.metrics.hydraulics import NEAR_ZERO
from microfem.metrics.integrals import Integrals
from microfem.metrics.readings import Reading, Readings
from microfem.models.flow import Flow
from microfem.models.motions import turning
from microfem.models.views import LayeredView

_SHARE = 0.1
"""A force's least error, over the most that the change in the stress could have moved it."""


@dataclass(frozen=True)
class _Load:
    force: Floats
    """Without the hydrostatic pressure."""
    hydrostatic: Floats
    torque: float
    power: float
    """That the wall puts into the fluid."""
    gross: Floats
    """The integrals of the magnitudes that make up the force and the torque."""

    @classmethod
    def of(cls, flow: Flow, name: str) -> Self:
        case, totals = flow.drives.case, np.zeros(12)
        condition = case.condition(name)
        for at in flow.on(name):
            # Without slip, the viscous stress has no normal part.
            viscous = -at.traction if condition.slips else at.wall_shear
            stress = at.pressure[:, None] * at.normals + viscous
            arms = turning(case, name, at.positions) if condition.angular_velocity else 0
            columns = [
                stress,
                flow.hydrostatic(at.positions)[:, None] * at.normals,
                np.sum(stress * arms, axis=1),
                -np.sum(at.wall_shear * at.velocity, axis=1),
            ]
            totals += at.integral(np.column_stack([*columns, abs(stress), abs(columns[2])]))
        return cls(totals[:3], totals[3:6], float(totals[6]), float(totals[7]), totals[8:])


def forces(sums: Integrals, change: Flow | None, energy_change: float) -> Readings:
    """A force reads the gradient at a boundary, and settles later than a flow rate."""
    flow, body, case = sums.flow, sums.body, sums.case
    apart = [name for name in body.walls if name == PILLARS or body.chip.is_mirror(name)]
    loads, changes = _loads(flow, sums), _loads(change, sums) if change else {}
    moved = {name: changes[name].gross if change else np.zeros(4) for name in body.walls}
    twisted = {name: float(gross[3]) for name, gross in moved.items()}
    moved[WALL] = sum((moved[name] for name in apart), np.zeros(4))
    power = sum(each.power for each in loads.values())
    power += sum(each.power for each in sums.crossings.values())
    whole = _whole_wall(sums, {name: loads[name] for name in apart})
    parts = {n: load for n, load in loads.items() if n != WALL and not body.chip.is_mirror(n)}
    area = max([body.typical_duct[0], *(port.area for port in body.openings.values())])
    readings: Readings = {}
    for name, load in {WALL: whole, **parts}.items():
        singular = body.singular & ({*body.openings, *apart} if name == WALL else {name})
        in_plane = max(float(np.linalg.norm(load.force[:2])), sums.pressure_span * area)
        scales = (in_plane, in_plane, max(abs(load.force[2]), in_plane))
        for k, (value, scale) in enumerate(zip(load.force + load.hydrostatic, scales, strict=True)):
            floor = max(energy_change * scale, _SHARE * moved[name][k])
            # Only a plane flow is cheap enough to refine for a force that few will read.
            judged = float(np.linalg.norm(load.force)) if case.is_plane and name == PILLARS else 0
            yardstick = judged and max(judged, NEAR_ZERO * scale)
            reading = Reading(float(value), "N", float(scale), float(floor), yardstick)
            readings["forces", name, "xyz"[k]] = None if singular else reading
    for name, load in loads.items():
        if (rate := case.condition(name).angular_velocity) and name not in body.singular:
            scale = max(
                abs(load.torque), flow.drives.scales.viscosity * abs(rate) * sums.bulk.volume
            )
            floor = max(energy_change * scale, _SHARE * twisted[name])
            readings["torques", name] = Reading(load.torque, "N m", scale, floor, scale)
    if sums.bulk.dissipation and not (case.time or body.singular):
        imbalance = power / sums.bulk.dissipation - 1
        readings["energy_imbalance",] = Reading(imbalance, "1", 1, energy_change)
    return readings


def _loads(flow: Flow, sums: Integrals) -> dict[str, _Load]:
    """In the layered model, the lid's is the floor's in a mirror."""
    mirrored, walls = isinstance(flow.space.view, LayeredView), sums.body.walls
    loads = {name: _Load.of(flow, name) for name in walls if not (mirrored and name == LID)}
    if mirrored:
        floor = loads[FLOOR]
        weight = flow.drives.fluid.density * sums.bulk.volume * sums.case.gravity_vector[2]
        hydrostatic = np.array([0, 0, weight]) - floor.hydrostatic
        loads[LID] = replace(floor, force=floor.force * [1, 1, -1], hydrostatic=hydrostatic)
    return {name: loads[name] for name in walls}


def _whole_wall(sums: Integrals, apart: dict[str, _Load]) -> _Load:
    """What balances the ports, the pillars and the fluid's inertia, so corners cannot spoil it."""
    flow, density = sums.flow, sums.flow.drives.fluid.density
    force = sum((crossing.push for crossing in sums.crossings.values()), np.zeros(3))
    hydrostatic = density * sums.bulk.volume * np.array(sums.case.gravity_vector)
    for name in sums.crossings:
        for at in flow.on(name):
            hydrostatic -= at.integral(flow.hydrostatic(at.positions)[:, None] * at.normals)
    for load in apart.values():
        force, hydrostatic = force - load.force, hydrostatic - load.hydrostatic
    if flow.acceleration:
        rates = replace(flow, velocity=flow.acceleration)
        for sites in flow.space.inside():
            momentum = np.asarray(sites.weights)[..., None] * rates.values(sites)[0]
            force -= density * momentum.sum(axis=(0, 1, 2)) / flow.drives.scales.time
    return _Load(force, hydrostatic, 0.0, 0.0, np.zeros(4))
