"""How much friction warms the fluid, and when that changes the flow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from microfem.case.case import Case
from microfem.case.display import lab_text
from microfem.metrics.readings import Estimate, Reading, Readings, power_product
from microfem.simplices.piecewise import Piecewise, barycentric, lattice

THERMAL_ENTRANCE = 0.05
"""The length in which a temperature profile develops, over Re Pr diameters."""


def peak_temperature(warming: Piecewise, change: Piecewise | None, wall: float) -> Readings:
    """`warming` is above the hottest `wall`."""
    rise, scale = max(_highest(warming), 0), float(np.ptp(warming.nodal))
    floor = float(abs(change.nodal).max()) / 2 if change else 0
    return {
        ("heating", "peak_rise"): Reading(rise, "K", scale, floor, max(rise, 0.02 * scale)),
        ("heating", "peak_temperature"): Reading(wall + rise, "K", scale, floor),
    }


def _highest(field: Piecewise) -> float:
    """By ever finer grids round the best point of the most likely cells."""
    grid = lattice(8, 2)
    cells = field.values(grid).max(axis=(1, 2)).argsort()[-12:]
    points = np.broadcast_to(grid, (len(cells), *grid.shape))
    for zoom in range(1, 16):
        best = points[np.arange(len(cells)), field.values(points, cells)[..., 0].argmax(axis=1)]
        weights = np.maximum(barycentric(best[:, None] + (grid - 0.25) / 2**zoom), 0)
        points = (weights / weights.sum(axis=2, keepdims=True))[..., 1:]
    return float(field.values(points, cells).max())


def heating_results(case: Case, known: Mapping[str, Any]) -> dict[str, Estimate | None]:
    """With the rise of the mixed outflow, were all the heat to stay in it."""
    capacity = case.fluid.properties.density * case.fluid.thermal("heat_capacity")
    rise = power_product(
        1 / capacity, "K", (known.get("dissipation"), 1), (known.get("flow_rate"), -1)
    )
    return {
        "peak_temperature": None,
        "peak_rise": None,
        **known.get("heating", {}),
        "adiabatic_rise": rise,
    }


def heating_warnings(case: Case, known: Mapping[str, Any]) -> Iterator[str]:
    peak, adiabatic = known["heating"]["peak_rise"], known["heating"]["adiabatic_rise"]
    if not peak:
        yield (
            "Only laminar flow in the section model has a temperature profile, so the heating is "
            "just the adiabatic rise, whatever the walls' temperatures."
        )
    elif reynolds := known.get("reynolds"):
        fluid, viscosity = case.fluid, case.fluid.properties.viscosity
        prandtl = viscosity * fluid.thermal("heat_capacity") / fluid.thermal("conductivity")
        needed = THERMAL_ENTRANCE * reynolds.value * prandtl * known["hydraulic_diameter"].value
        if needed > known["geometry"]["size"]["x"].value:
            yield (
                f"The temperature profile takes about {lab_text(needed, 'm', 2)} to develop, which "
                "is more than this length. Fluid that enters at the wall's temperature stays "
                "cooler than this profile."
            )
    if case.fluid.is_gas and adiabatic and not case.is_stirred:
        yield (
            "A gas cools as it expands, by about as much as friction warms it. The heating leaves "
            "that out, so it is not the real rise."
        )
    elif (span := _span(case, known["heating"])) > 0.5:
        yield (
            f"The fluid is up to {span:.2g} K from the temperature at which its viscosity was "
            "taken. A liquid's changes by 2 to 8 % per kelvin, and these results leave that out."
        )


def _span(case: Case, found: Mapping[str, Estimate | None]) -> float:
    assert case.heating
    if not (peak := found["peak_temperature"]):
        return found["adiabatic_rise"].value if found["adiabatic_rise"] else 0
    walls = [case.heating.wall_temperature, *case.heating.walls.values()]
    held = [kelvin for kelvin in walls if isinstance(kelvin, float)]
    start = case.fluid.temperature or min(held, default=case.fluid.kelvin)
    return max(abs(kelvin - start) for kelvin in (peak.value, *held))
