"""A case's fluid and drives, in units where the viscosity is one and the flow is of order one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from microfem.case.case import Case
from microfem.case.display import lab_text
from microfem.case.fluid import Properties
from microfem.case.rheology import Thinning
from microfem.case.waveforms import Drive, extremes, value_at
from microfem.errors import InputError
from microfem.geometry.body import Body


@dataclass(frozen=True)
class Scales:
    """The SI sizes of the solver's units."""

    length: float
    speed: float
    viscosity: float
    datum: float
    """The pressure that the solver calls zero, where gravity's potential is zero."""

    @property
    def pressure(self) -> float:
        return self.viscosity * self.speed / self.length

    @property
    def flow_rate(self) -> float:
        return self.speed * self.length**2

    @property
    def time(self) -> float:
        return self.length / self.speed


@dataclass(frozen=True)
class Signal:
    drive: Drive
    gain: float = 1.0
    offset: float = 0.0

    def __call__(self, seconds: float) -> float:
        return self.gain * (value_at(self.drive, seconds) + self.offset)

    @property
    def extremes(self) -> list[float]:
        return [self.gain * (value + self.offset) for value in extremes(self.drive)]


@dataclass(frozen=True)
class Drives:
    """Scaled. Each port is in one of `pressures` and `inflows`."""

    case: Case
    scales: Scales
    fluid: Properties
    pressures: dict[str, Signal]
    """Less the hydrostatic pressure."""
    inflows: dict[str, Signal]
    at_rest: bool
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, case: Case, body: Body) -> Self:
        fluid, warnings = case.fluid.properties, []
        weight = fluid.density * np.array(case.gravity_vector)
        heads = {name: -float(weight @ port.centroid) for name, port in body.openings.items()}
        pressures, inflows = {}, {}
        for name, port in case.ports.items():
            if port.pressure is not None:
                pressures[name] = Signal(port.pressure, offset=heads[name])
            elif port.mean_velocity is not None:
                inflows[name] = Signal(port.mean_velocity, body.openings[name].area)
            else:
                inflows[name] = Signal(port.flow_rate)
        if inflows and not pressures:
            gauge = _gauge(case, inflows)
            del inflows[gauge]
            pressures[gauge] = Signal(0.0, offset=heads[gauge])
            warnings.append(f"No port has a pressure, so pressures are relative to '{gauge}'.")
        levels = [level for signal in pressures.values() for level in signal.extremes] or [0.0]
        speed = _typical_speed(case, body, fluid, max(levels) - min(levels), inflows)
        if not speed:
            pressures = {name: Signal(min(levels)) for name in pressures}
        viscosity = fluid.viscosity_at(8 * (speed or 1) / body.typical_duct[1])
        scales = Scales(body.length, speed or 1.0, viscosity, min(levels))
        return cls(
            case,
            scales,
            fluid,
            {
                n: Signal(p.drive, 1 / scales.pressure, p.offset - min(levels))
                for n, p in pressures.items()
            },
            {n: Signal(q.drive, q.gain / scales.flow_rate) for n, q in inflows.items()},
            not speed,
            tuple(warnings),
        )

    @property
    def density(self) -> float:
        return self.fluid.density * self.scales.speed * self.scales.length / self.scales.viscosity

    @property
    def pumps(self) -> list[str]:
        """The ports whose flow rate is held by a multiplier, and not by a profile."""
        return [name for name in self.inflows if not self.case.boundary[name].has_profile]

    @property
    def open_ports(self) -> list[str]:
        return [*self.pressures, *self.pumps]

    @property
    def whole_stress(self) -> bool:
        return bool(self.fluid.thinning) or any(wall.slips for wall in self.case.walls.values())

    @property
    def damps_backflow(self) -> bool:
        """Not where developed flow itself may run both ways."""
        return not (self.case.is_developed or self.case.is_stirred)

    def thinning(self, level: int) -> Thinning | None:
        """A power law gets a plateau, lower at each level so that the error bars cover it."""
        if not (law := self.fluid.thinning):
            return None
        time, viscosity = law.time / self.scales.time, self.scales.viscosity
        plateau = law.plateau or (time * 3e-3 * 0.25**level) ** 2
        return Thinning(law.limit / viscosity, law.excess / viscosity, plateau, time, law.index)


def _typical_speed(
    case: Case, body: Body, fluid: Properties, drop: float, inflows: dict[str, Signal]
) -> float:
    area, diameter = body.typical_duct
    speeds = [abs(flow) / area for signal in inflows.values() for flow in signal.extremes]
    for wall in case.walls.values():
        speeds += [
            *map(abs, wall.wall_velocity or ()),
            abs(wall.angular_velocity or 0) * diameter / 2,
        ]
    # Round-off in the heads is no drive.
    if drop > 1e-12 * fluid.density * np.linalg.norm(case.gravity_vector) * body.size[0]:
        stress, rate = drop * diameter * area / (4 * body.volume), 1.0
        for _ in range(100):
            rate = np.sqrt(rate * stress / fluid.viscosity_at(rate))
        speeds.append(rate * diameter / 8)
    return float(max(speeds, default=0))


def _gauge(case: Case, inflows: dict[str, Signal]) -> str:
    """The port that stands at zero pressure when every port has a pump: the largest outlet."""
    times = np.linspace(0, case.time.duration, 997) if case.time else np.zeros(1)
    flows = {name: np.array([signal(time) for time in times]) for name, signal in inflows.items()}
    gauge = min(flows, key=lambda name: (case.boundary[name].has_profile, flows[name].sum()))
    net = max(np.sum(list(flows.values()), axis=0), key=abs)
    if abs(net) > 1e-9 * np.abs(list(flows.values())).max():
        unit = "m^2/s" if case.is_plane else "m^3/s"
        raise InputError(
            f"boundary.{gauge}.flow_rate: the flow rates cannot balance: they add up to "
            f"{lab_text(net, unit)} into the device. Give one port a pressure instead, or "
            "make them add up to zero (flow out of the device is negative)."
        )
    if case.boundary[gauge].has_profile:
        raise InputError(
            f"boundary.{gauge}.profile: with a profile on every port, nothing sets the pressure. "
            "Give one port a pressure instead."
        )
    return gauge
