"""The mixing-length flow of a case, laid on its section so that every quantity can be measured."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from microfem.arrays import Floats
from microfem.errors import InputError
from microfem.fem.fields import ScalarField, VectorField
from microfem.fem.resolution import Resolution
from microfem.fem.space import Space
from microfem.geometry.body import Body
from microfem.physics.flow.drives import Drives
from microfem.physics.flow.fields import Flow
from microfem.physics.flow.mixing_length import MixingLength
from microfem.simplices.piecewise import Piecewise

_RADII = 1e-8, 2e6
"""The range of radii in wall units. The largest is that of a Reynolds number of about 1e8."""
_FIRST_LAYER = 4.0
"""The thickness of the first level's wall layer, in wall units."""


@dataclass(frozen=True)
class MeanFlow:
    """A developed turbulent flow, in SI units."""

    drives: Drives
    body: Body
    law: MixingLength
    sign: float
    """The sign of the flow along x."""

    @classmethod
    def of(cls, drives: Drives, body: Body, level: int) -> "MeanFlow":
        """Find the stress on the wall that meets the drives, by a level's Gauss rule."""
        scales, is_pipe = drives.scales, not drives.case.is_plane
        ends = {"inlet": 1, "outlet": -1}
        pumped = sum(ends[name] * signal(0) for name, signal in drives.inflows.items())
        pushed = sum(ends[name] * signal(0) for name, signal in drives.pressures.items())
        sign = math.copysign(1, pumped if drives.inflows else pushed)

        def at(log_radius: float) -> "MeanFlow":
            return cls(
                drives, body, MixingLength(math.exp(log_radius), is_pipe, 6 + 2 * level), sign
            )

        def excess(log_radius: float) -> float:
            found = at(log_radius)
            if drives.inflows:
                return math.log(found.flow_rate / scales.flow_rate / pumped)
            tubes = found._tube_drops
            loss = found.drop / scales.pressure + sum(ends[n] * drop for n, drop in tubes.items())
            return math.log(loss / pushed)

        low, high = map(math.log, _RADII)
        if drives.at_rest or excess(low) > 0:
            raise InputError("solver.turbulence: next to nothing flows here. Remove this key.")
        if excess(high) < 0:
            raise InputError(
                "solver.turbulence: the Reynolds number is above 1e8. Check the drive's unit."
            )
        return at(brentq(excess, low, high, xtol=1e-14))

    @property
    def radius(self) -> float:
        """The radius, or half the gap."""
        return self.body.size[1] / 2

    @property
    def wall_unit(self) -> float:
        return self.radius / self.law.radius

    @property
    def friction_velocity(self) -> float:
        return self.drives.fluid.viscosity / self.drives.fluid.density / self.wall_unit

    @property
    def wall_stress(self) -> float:
        return self.drives.fluid.density * self.friction_velocity**2

    @property
    def flow_rate(self) -> float:
        area = self.body.openings["inlet"].area
        return self.sign * area * self.friction_velocity * self.law.mean_velocity

    @property
    def drop(self) -> float:
        diameter = self.body.openings["inlet"].hydraulic_diameter
        return self.sign * 4 * self.wall_stress * self.body.size[0] / diameter

    def resolution(self, level: int) -> Resolution:
        """Raise the degree, since the layers keep their ratio and resolve a logarithm no better."""
        layer = _FIRST_LAYER * 0.7**level * self.wall_unit / self.body.length
        return Resolution(level, min(4 + level, 9), (level + 1) // 2, None, layer)

    def on(self, space: Space) -> Flow:
        """Interpolate it into a space, so that it carries exactly this flow rate."""
        places = space.metres(space.mesh.geometry.nodal, np.zeros(1))
        shape = Piecewise(space.mesh.degree, self.law.velocity(self._distances(places))[..., None])
        pressure = ScalarField(space, replace(shape, nodal=shape.nodal[..., :0]))
        flow = Flow(self.drives, False, None, VectorField(space, shape), pressure, self._pressures)
        carried = sum(float(at.integral(at.outward_speed)) for at in flow.on("outlet"))
        velocity = VectorField(space, shape.combined(np.array([[self.flow_rate / carried]])))
        return replace(flow, velocity=velocity, eddies=self.eddy_viscosity)

    def eddy_viscosity(self, places: Floats) -> Floats:
        """Give the eddy viscosity over the fluid's own."""
        return self.law.eddy_viscosity(self._distances(places))

    def _distances(self, places: Floats) -> Floats:
        """Give the distances from the wall, in wall units."""
        y, z = places[..., 1], places[..., 2]
        off_centre = np.hypot(y, z) if self.law.is_pipe else abs(y - self.radius)
        return np.asarray((self.radius - off_centre) / self.wall_unit)

    @property
    def _tube_drops(self) -> dict[str, float]:
        """The scaled drops from each drive to its port."""
        fed, flow = self.drives.fed, self.flow_rate / self.drives.scales.flow_rate
        inflows = np.array([flow if name == "inlet" else -flow for name in fed])
        return dict(zip(fed, self.drives.tube_drops(inflows)[0].tolist(), strict=True))

    @property
    def _pressures(self) -> dict[str, float]:
        """The scaled pressures of the ports."""
        tubes, drop = self._tube_drops, self.drop / self.drives.scales.pressure
        known = {name: each(0) - tubes.get(name, 0) for name, each in self.drives.pressures.items()}
        if "inlet" in known:
            return {"outlet": known["inlet"] - drop, **known}
        return {"inlet": known["outlet"] + drop, **known}
