"""Integrals of a flow over its volume and its ports, from which most results follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.case.case import Case
from microfem.geometry.body import Body
from microfem.models.flow import Flow, Samples, shear_rate_squared


@dataclass(frozen=True)
class Bulk:
    dissipation: float
    mean_speed: float
    mean_square_speed: float
    peak_speed: float
    volume: float

    @classmethod
    def of(cls, flow: Flow) -> Self:
        totals, peak = np.zeros(4), 0.0
        for at in flow.inside(even=True):
            heat = at.viscosity * shear_rate_squared(at.gradient)
            speed = np.linalg.norm(at.velocity, axis=1)
            totals += at.integral(np.column_stack([heat, speed, speed**2, np.ones_like(speed)]))
            peak = max(peak, float(speed.max()))
        dissipation, speeds, squares, volume = totals.tolist()
        return cls(dissipation, speeds / volume, squares / volume, peak, volume)


@dataclass(frozen=True)
class Crossing:
    """The flow through a port."""

    inflow: float
    reverse_flow: float
    """The part that crosses against the net flow."""
    shear_squared: float
    """The integral of the squared gradient, within the port, of the speed through it."""
    push: Floats
    """The force on the fluid inside, from stress and from momentum carried in."""
    power: float
    """The work done on it, and the kinetic energy carried in."""

    @classmethod
    def of(cls, flow: Flow, port: str) -> Self:
        net = gross = shear = power = 0.0
        push, density = np.zeros(3), flow.drives.fluid.density * flow.inertia
        even = port in flow.held_pressures and flow.space.body.openings[port].inward is not None
        for at in flow.on(port):
            outward = at.outward_speed
            net, gross = net - float(at.integral(outward)), gross + float(at.integral(abs(outward)))
            shear += float(at.integral(_shear_squared(at)))
            # A flat port's normal stress is its pressure, which settles sooner than the field's.
            # Backflow adds a stress of its own.
            one_way = abs(at.integral(outward)) > 0.99 * at.integral(abs(outward))
            stress = (
                -at.wall_shear - flow.port_pressures[port] * at.normals
                if even and one_way
                else at.traction - at.pressure[:, None] * at.normals
            )
            carried = density * at.velocity * outward[:, None]
            push += at.integral(stress - carried)
            power += float(at.integral(np.sum((stress - carried / 2) * at.velocity, axis=1)))
        return cls(net, (gross - abs(net)) / 2, shear, push, power)


def _shear_squared(at: Samples) -> Floats:
    slope = np.einsum("pi,pij->pj", at.normals, at.gradient)
    return np.asarray(np.einsum("pj,pj->p", slope, slope) - at.along_normal(slope) ** 2)


@dataclass(frozen=True)
class Integrals:
    flow: Flow
    bulk: Bulk
    crossings: dict[str, Crossing]

    @classmethod
    def of(cls, flow: Flow) -> Self:
        ports = flow.space.body.openings
        return cls(flow, Bulk.of(flow), {name: Crossing.of(flow, name) for name in ports})

    @property
    def case(self) -> Case:
        return self.flow.drives.case

    @property
    def body(self) -> Body:
        return self.flow.space.body

    @property
    def inflow(self) -> float:
        return sum(max(crossing.inflow, 0.0) for crossing in self.crossings.values())

    @cached_property
    def flow_scale(self) -> float:
        """The inflow, unless fluid may stir without one."""
        if not (self.case.time or self.case.is_stirred):
            return self.inflow
        areas = [self.body.typical_duct[0], *(port.area for port in self.body.openings.values())]
        return max(self.inflow, self.bulk.mean_speed * min(areas))

    @cached_property
    def pressure_span(self) -> float:
        """The case's own scale of pressure, even where inertia cancels the drop."""
        spread = float(np.ptp([*self.flow.port_pressures.values()] or 0))
        if self.case.is_stirred:
            speed, drives = self.bulk.mean_speed, self.flow.drives
            viscous = drives.scales.viscosity * speed / self.body.typical_duct[1]
            spread = max(spread, viscous, self.flow.inertia * drives.fluid.density * speed**2)
        return max(spread, self.bulk.dissipation / self.flow_scale) if self.flow_scale else spread

    def reynolds(self, speed: float, diameter: float) -> float:
        """With a thinning fluid's viscosity at the nominal shear rate of a pipe's wall."""
        fluid = self.flow.drives.fluid
        return fluid.density * speed * diameter / fluid.viscosity_at(8 * speed / diameter or 1)

    @property
    def port_reynolds(self) -> float:
        return max(
            (
                self.reynolds(abs(self.crossings[name].inflow) / port.area, port.hydraulic_diameter)
                for name, port in self.body.openings.items()
            ),
            default=0.0,
        )
