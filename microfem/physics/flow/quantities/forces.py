"""The force and torque of the fluid on each wall, and the balance of energy."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.case.boundary import FLOOR, LID, PILLARS, WALL
from microfem.physics.flow.fields import Flow
from microfem.physics.flow.layers import cap_shear
from microfem.physics.flow.motions import turning
from microfem.physics.flow.solved import InstantMetric, SolvedFlow
from microfem.quantities.declaration import Error, Measurement, Measurements, Quantity, Tolerance
from microfem.simplices.piecewise import Piecewise

PILLAR_FORCE = Quantity(
    "forces.pillars.AXIS", "N", Error.REFINEMENT, curve=("Force on the pillars", "Force")
)
"""The force of the fluid on the pillars. The tolerance holds for it in a plane flow."""
FORCE = Quantity("forces.WALL.AXIS", "N", Error.REFINEMENT)
"""The force on `wall`, and on each of its named parts."""
TORQUE = Quantity(
    "torques.WALL",
    "N m",
    Error.REFINEMENT,
    "Torque on {}",
    Tolerance.OF_SCALE,
    card=True,
    curve=("Torque", "Torque"),
)
"""The torque on a turning wall, about its axis."""
ENERGY_IMBALANCE = Quantity("energy_imbalance", "1", Error.REFINEMENT)
"""The net work of ports and walls, with the kinetic energy carried in, over the dissipation, less
one."""
_SHARE = 0.1
"""A force's error floor, over the most that the change in the stress could have moved it."""


@dataclass(frozen=True)
class _Load:
    force: Floats
    """The force without the hydrostatic pressure."""
    hydrostatic: Floats
    torque: float
    power: float
    """The power that the wall puts into the fluid."""
    gross: Floats
    """The integrals of the magnitudes that make up the force and the torque."""

    @classmethod
    def of(cls, flow: Flow, name: str) -> Self:
        condition = flow.drives.case.condition(name)
        s = None if condition.slips or condition.moves else {FLOOR: -1, LID: 1}.get(name)
        shear = cap_shear(flow.own, s) if s else None
        totals = flow.total(_on_cap(flow.own, name, shear) if shear else _on_wall(flow.own, name))
        return cls(totals[:3], totals[3:6], float(totals[6]), float(totals[7]), totals[8:])


def _on_wall(flow: Flow, name: str) -> Floats:
    """Integrate the parts of a `_Load`, in their order."""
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
    return totals


def _on_cap(flow: Flow, name: str, shear: Piecewise) -> Floats:
    """Take a shorter way on a layered flow's floor or lid, which has as many cells as the fluid."""
    totals = np.zeros(12)
    for sites in flow.space.on(name):
        pressure = flow.pressure.values(sites) * (up := sites.s[0]) * flow.drives.scales.pressure
        stress = np.concatenate([shear.values(sites.points, sites.cells), pressure], axis=2)
        areas, stress = np.ravel(sites.weights), stress.reshape(-1, 3)
        totals[:3] += areas @ stress
        totals[5] += up * areas @ flow.hydrostatic(flow.space.positions(sites)).ravel()
        totals[8:11] += areas @ abs(stress)
    return totals


@InstantMetric
def forces(solved: SolvedFlow, _: Measurements) -> Iterator[Measurement]:
    """Measure with the whole change as a floor, since a gradient at a boundary settles late."""
    change, energy_change = solved.change, solved.relative_change
    flow, body, case = solved.flow, solved.body, solved.case
    apart = [name for name in body.walls if name == PILLARS or body.chip.is_mirror(name)]
    loads, changes = _loads(flow, solved), _loads(change, solved) if change else {}
    moved = {name: changes[name].gross if change else np.zeros(4) for name in body.walls}
    twisted = {name: float(gross[3]) for name, gross in moved.items()}
    moved[WALL] = sum((moved[name] for name in apart), np.zeros(4))
    power = sum(each.power for each in loads.values())
    power += sum(each.power for each in solved.crossings.values())
    whole = _whole_wall(solved, {name: loads[name] for name in apart})
    parts = {n: load for n, load in loads.items() if n != WALL and not body.chip.is_mirror(n)}
    area = max([body.typical_duct[0], *(port.area for port in body.openings.values())])
    for name, load in {WALL: whole, **parts}.items():
        singular = body.singular & ({*body.openings, *apart} if name == WALL else {name})
        in_plane = max(float(np.linalg.norm(load.force[:2])), solved.pressure_span * area)
        scales = (in_plane, in_plane, max(abs(load.force[2]), in_plane))
        for k, (value, scale) in enumerate(zip(load.force + load.hydrostatic, scales, strict=True)):
            floor = max(energy_change * scale, _SHARE * moved[name][k])
            # Only a plane flow is cheap enough to refine for a force that few will read.
            judged = float(np.linalg.norm(load.force)) if case.is_plane and name == PILLARS else 0
            reference = Tolerance.RELATIVE.reference(judged, scale) if judged else 0
            force = PILLAR_FORCE.of("xyz"[k]) if name == PILLARS else FORCE.of(name, "xyz"[k])
            yield (
                force.undefined()
                if singular
                else force.measured(value, scale, floor, reference=reference)
            )
    for name, load in loads.items():
        if (rate := case.condition(name).angular_velocity) and name not in body.singular:
            scale = max(
                abs(load.torque), flow.drives.scales.viscosity * abs(rate) * solved.bulk.volume
            )
            floor = max(energy_change * scale, _SHARE * twisted[name])
            yield TORQUE.of(name).measured(load.torque, scale, floor)
    if solved.power_scale and not (case.time or body.singular):
        imbalance = (power - solved.bulk.dissipation) / solved.power_scale
        yield ENERGY_IMBALANCE.measured(imbalance, 1, energy_change)


def _loads(flow: Flow, solved: SolvedFlow) -> dict[str, _Load]:
    """Integrate each wall's load. Where the flow is mirrored, the lid's follows the floor's."""
    mirrored, walls = flow.space.discretisation.is_mirrored, solved.body.walls
    loads = {name: _Load.of(flow, name) for name in walls if not (mirrored and name == LID)}
    if mirrored:
        floor = loads[FLOOR]
        weight = flow.drives.fluid.density * solved.bulk.volume * solved.case.gravity_vector[2]
        hydrostatic = np.array([0, 0, weight]) - floor.hydrostatic
        loads[LID] = replace(floor, force=floor.force * [1, 1, -1], hydrostatic=hydrostatic)
    return {name: loads[name] for name in walls}


def _whole_wall(solved: SolvedFlow, apart: dict[str, _Load]) -> _Load:
    """Find it from the ports, the pillars and the inertia, so that corners cannot spoil it."""
    flow, density = solved.flow, solved.flow.drives.fluid.density
    force = sum((crossing.push for crossing in solved.crossings.values()), np.zeros(3))
    hydrostatic = density * solved.bulk.volume * np.array(solved.case.gravity_vector)
    for name in solved.crossings:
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
