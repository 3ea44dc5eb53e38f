"""Diagnostics for where the heating's model stops holding."""

from collections.abc import Iterator

from microfem.case.heating import ADIABATIC
from microfem.diagnostics import Diagnostic
from microfem.physics.flow.quantities.ducts import HYDRAULIC_DIAMETER
from microfem.physics.flow.quantities.hydraulics import REYNOLDS
from microfem.physics.flow.quantities.inputs import SIZE
from microfem.physics.heat.quantities import ADIABATIC_RISE, PEAK_RISE, PEAK_TEMPERATURE
from microfem.quantities.derived import Totals

THERMAL_ENTRANCE = 0.05
"""The length in which a temperature profile develops, over Re Pr diameters."""


def heating_diagnostics(totals: Totals) -> Iterator[Diagnostic]:
    case, fluid = totals.case, totals.case.fluid
    reynolds, diameter, length = totals[REYNOLDS], totals[HYDRAULIC_DIAMETER], totals[SIZE.of("x")]
    if not totals[PEAK_RISE]:
        yield Diagnostic(
            "no_temperature_field",
            "Only laminar flow in the section model has a temperature profile, so the heating is "
            "just the adiabatic rise, whatever the walls' temperatures.",
        )
    elif reynolds and diameter and length:
        capacity, conductivity = fluid.thermal("heat_capacity"), fluid.thermal("conductivity")
        prandtl = fluid.properties.viscosity * capacity / conductivity
        if (needed := THERMAL_ENTRANCE * reynolds.value * prandtl * diameter.value) > length.value:
            yield Diagnostic(
                "thermal_entrance",
                "The temperature profile takes about {length:2 in m} to develop, which is more "
                "than this length. Fluid that enters at the wall's temperature stays cooler than "
                "this profile.",
                length=needed,
            )
    if fluid.is_gas and totals[ADIABATIC_RISE] and not case.is_stirred:
        yield Diagnostic(
            "gas_cools",
            "A gas cools as it expands, by about as much as friction warms it. The heating leaves "
            "that out, so it is not the real rise.",
        )
    elif (span := _span(totals)) > 0.5:
        yield Diagnostic(
            "viscosity_varies",
            "The fluid is up to {span:.2g} K from the temperature at which its viscosity was "
            "taken. A liquid's changes by 2 to 8 % per kelvin, and these results leave that out.",
            span=span,
        )


def _span(totals: Totals) -> float:
    heating, fluid = totals.case.heating, totals.case.fluid
    if not (heating and (peak := totals[PEAK_TEMPERATURE])):
        return float(totals[ADIABATIC_RISE] or 0)
    held = [
        k for k in (heating.wall_temperature, *heating.walls.values()) if k not in (None, ADIABATIC)
    ]
    start = fluid.temperature or min(held, default=fluid.kelvin)
    return float(max(abs(kelvin - start) for kelvin in (peak.value, *held)))
