"""Integrals of a flow over its volume and its ports, from which most results follow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from microfem.arrays import Floats
from microfem.models.flow import Flow, Samples


@dataclass(frozen=True)
class Bulk:
    dissipation: float
    mean_speed: float
    peak_speed: float

    @classmethod
    def of(cls, flow: Flow) -> Self:
        totals, peak = np.zeros(3), 0.0
        for at in flow.inside():
            strain = at.gradient + at.gradient.swapaxes(1, 2)
            heat = flow.viscosity / 2 * np.einsum("pij,pij->p", strain, strain)
            speed = np.linalg.norm(at.velocity, axis=1)
            totals += at.integral(heat), at.integral(speed), at.weights.sum()
            peak = max(peak, float(speed.max()))
        return cls(float(totals[0]), float(totals[1] / totals[2]), float(peak))


@dataclass(frozen=True)
class Crossing:
    """The flow through a port."""

    inflow: float
    reverse_flow: float
    """The part that crosses against the net flow."""
    shear_squared: float
    """The integral of the squared gradient, within the port, of the speed through it."""
    push: Floats
    """The force on the fluid inside, from stress above the datum and from momentum carried in."""

    @classmethod
    def of(cls, flow: Flow, port: str) -> Self:
        net = gross = shear = 0.0
        push = np.zeros(3)
        for at in flow.on(port):
            outward = at.outward_speed
            net, gross = net - float(at.integral(outward)), gross + float(at.integral(abs(outward)))
            shear += float(at.integral(_shear_squared(at)))
            # On a flat port, its own pressure stands in for the field's, which converges later.
            flat = flow.ports[port].developed_resistance
            pressure = flow.ports[port].pressure if flat else at.pressure[:, None]
            stress = flow.viscosity * at.normal_derivative - pressure * at.normals
            push += at.integral(stress - flow.momentum_density * at.velocity * outward[:, None])
        return cls(net, (gross - abs(net)) / 2, shear, push)


def _shear_squared(at: Samples) -> Floats:
    slope = np.einsum("pi,pij->pj", at.normals, at.gradient)
    across = np.einsum("pj,pj->p", slope, at.normals)
    return np.asarray(np.einsum("pj,pj->p", slope, slope) - across**2)


@dataclass(frozen=True)
class Integrals:
    flow: Flow
    bulk: Bulk
    crossings: dict[str, Crossing]

    @classmethod
    def of(cls, flow: Flow) -> Self:
        return cls(flow, Bulk.of(flow), {name: Crossing.of(flow, name) for name in flow.ports})

    @property
    def inflow(self) -> float:
        return sum(max(crossing.inflow, 0.0) for crossing in self.crossings.values())

    @property
    def pressure_span(self) -> float:
        """The case's own scale of pressure, even where inertia cancels the drop."""
        spread = float(np.ptp([port.pressure for port in self.flow.ports.values()]))
        return max(spread, self.bulk.dissipation / self.inflow) if self.inflow else spread

    def port_reynolds(self, density: float) -> float:
        return (
            max(
                density * abs(self.crossings[name].inflow) / port.area * port.hydraulic_diameter
                for name, port in self.flow.ports.items()
            )
            / self.flow.viscosity
        )
