"""What drives each port, in units where the viscosity is one and the flow is of order one."""

from dataclasses import dataclass
from typing import Self

from microfem.case.case import Case
from microfem.case.display import lab_text
from microfem.errors import InputError
from microfem.geometry.chip import Chip
from microfem.physics.ducts import rectangle_resistance


@dataclass(frozen=True)
class Scales:
    """The SI sizes of the solver's units."""

    length: float
    speed: float
    viscosity: float
    datum: float
    """The pressure that the solver calls zero."""

    @property
    def pressure(self) -> float:
        return self.viscosity * self.speed / self.length

    @property
    def flow_rate(self) -> float:
        return self.speed * self.length**2


@dataclass(frozen=True)
class Drives:
    """Scaled. Each port is in one of `pressures` and `inflows`."""

    scales: Scales
    density: float
    pressures: dict[str, float]
    inflows: dict[str, float]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, case: Case, chip: Chip) -> Self:
        length, fluid = chip.frame.length, case.fluid.properties
        pressures, inflows, warnings = {}, {}, []
        for name, port in case.boundary.items():
            if port.pressure is not None:
                pressures[name] = port.pressure
            elif port.mean_velocity is not None:
                inflows[name] = port.mean_velocity * chip.port_width(name) * chip.depth * length**2
            else:
                inflows[name] = port.flow_rate or 0.0
        if not pressures:
            gauge = _gauge(inflows)
            del inflows[gauge]
            pressures[gauge] = 0.0
            warnings.append(f"No port has a pressure, so pressures are relative to '{gauge}'.")
        datum = min(pressures.values())
        resistance = (
            fluid.viscosity * rectangle_resistance(1, chip.depth) * chip.plan.area / length**3
        )
        flow = max([(max(pressures.values()) - datum) / resistance, *map(abs, inflows.values())])
        scales = Scales(length, flow / (chip.depth * length**2) or 1.0, fluid.viscosity, datum)
        return cls(
            scales,
            fluid.density * scales.speed * length / fluid.viscosity,
            {name: (p - datum) / scales.pressure for name, p in pressures.items()},
            {name: q / scales.flow_rate for name, q in inflows.items()},
            tuple(warnings),
        )

    @property
    def at_rest(self) -> bool:
        return not any([*self.pressures.values(), *self.inflows.values()])


def _gauge(inflows: dict[str, float]) -> str:
    """The port that stands at zero pressure when every port has a pump: the largest outlet."""
    gauge, net = min(inflows, key=lambda name: inflows[name]), sum(inflows.values())
    if abs(net) > 1e-9 * max(map(abs, inflows.values())):
        raise InputError(
            f"boundary.{gauge}.flow_rate: the flow rates cannot balance: they add up to "
            f"{lab_text(net, 'm^3/s')} into the device. Give one port a pressure instead, or "
            "make them add up to zero (flow out of the device is negative)."
        )
    return gauge
