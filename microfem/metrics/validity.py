"""Plain warnings for where the equations, or the conditions on the ports, stop holding."""

from collections.abc import Iterator

from microfem.case.case import Case
from microfem.case.display import lab_text, length_text
from microfem.case.fluid import ATMOSPHERE
from microfem.metrics.hydraulics import is_plain_duct
from microfem.metrics.integrals import Integrals
from microfem.physics.ducts import LAMINAR_LIMIT, hydraulic_diameter

STEADY_LIMIT = 140
"""The Reynolds number at which flow in a T-mixer loses its symmetry about the mid-plane."""
UNDEVELOPED = 0.003
"""Excess of the squared shear across a port over developed flow's: about 5 % in the profile."""
SOUND_SPEED, MEAN_FREE_PATH = 340.0, 68e-9
"""Of air in a room."""
FEW_MOLECULES = 10e-9


def validity_warnings(case: Case, sums: Integrals, energy_change: float) -> Iterator[str]:
    if not sums.inflow:
        yield "Nothing drives a flow: no pump runs, and the pressures are equal."
        return
    yield from _inertia(case, sums)
    yield from _ports(sums, energy_change)
    yield from _holes(case, sums)
    yield from _gas(case, sums) if case.fluid.is_gas else _liquid(sums)


def highest_reynolds(case: Case, sums: Integrals) -> float:
    """At a port, or about that at the fastest place, taken as a duct that carries all the flow."""
    flow, density = sums.flow, case.fluid.properties.density
    speed = sums.bulk.peak_speed / 2.1  # Peak over mean speed is highest in a square duct.
    diameter = hydraulic_diameter(sums.inflow / (speed * flow.depth), flow.depth)
    return max(sums.port_reynolds(density), density * speed * diameter / flow.viscosity)


def _inertia(case: Case, sums: Integrals) -> Iterator[str]:
    reynolds = highest_reynolds(case, sums)
    if reynolds > LAMINAR_LIMIT:
        yield (
            f"The Reynolds number reaches about {reynolds:.0f}, so the real flow is probably "
            "turbulent. These results are for laminar flow, and understate its resistance."
        )
    if is_plain_duct(case):
        return
    if case.solver.inertia is False and reynolds > 1:
        yield (
            f"Inertia is switched off, though the Reynolds number reaches about {reynolds:.3g}. "
            'The error bars leave its effect out; solver.inertia = "auto" measures it.'
        )
    elif STEADY_LIMIT < reynolds <= LAMINAR_LIMIT:
        yield (
            f"The Reynolds number reaches about {reynolds:.0f}. These results take the flow to be "
            f"steady and symmetric between floor and lid; above about {STEADY_LIMIT}, flow at "
            "junctions, sharp bends and pillars may be neither."
        )


def _ports(sums: Integrals, energy_change: float) -> Iterator[str]:
    for name, port in sums.flow.ports.items():
        crossing = sums.crossings[name]
        gross = abs(crossing.inflow) + 2 * crossing.reverse_flow
        if gross < 0.01 * sums.inflow / len(sums.crossings):
            continue
        if crossing.reverse_flow > 0.005 * gross:
            yield (
                f"Fluid crosses port '{name}' in both directions, so the port cuts through an "
                "eddy or a jet. The results depend on what lies beyond it. Move it further from "
                "the bend, junction or narrow channel that causes this."
            )
        elif port.developed_resistance:
            excess = crossing.shear_squared / (port.developed_resistance * crossing.inflow**2) - 1
            if excess > UNDEVELOPED + 2 * energy_change:
                yield (
                    f"Port '{name}' is too close to a bend, an obstacle or a change of width: the "
                    "flow there is not developed. The results hold for an even pressure across "
                    "it; if the real channel goes on, draw a longer straight lead."
                )


def _holes(case: Case, sums: Integrals) -> Iterator[str]:
    for name, port in sums.flow.ports.items():
        head = case.fluid.properties.density * (sums.crossings[name].inflow / port.area) ** 2 / 2
        if case.boundary[name].diameter and head > 0.01 * sums.pressure_span:
            yield (
                f"Fluid crosses the rim of hole '{name}' with a dynamic pressure of "
                f"{lab_text(head, 'Pa', 2)}. The results stop at the rim, and leave out a loss of "
                "about that size where the flow turns between the hole and the chip."
            )


def _gas(case: Case, sums: Integrals) -> Iterator[str]:
    flow = sums.flow
    furthest = max(abs(flow.datum + port.pressure) for port in flow.ports.values())
    compression = sums.pressure_span / ATMOSPHERE
    if compression / 2 > min(case.solver.tolerance, 0.02):
        change = lab_text(sums.pressure_span, "Pa", 3)
        yield (
            f"The gas would be compressed: its pressure changes by {change}, "
            f"which is {100 * compression:.3g} % of an atmosphere. These results are for constant "
            "density, and the error bars leave that out."
        )
    elif furthest > 0.1 * ATMOSPHERE and case.fluid.density is None:
        yield (
            "The gas would be compressed or rarefied at these gauge pressures, but its density is "
            "taken at one atmosphere. Give fluid.density."
        )
    if sums.bulk.peak_speed > 0.3 * SOUND_SPEED:
        yield (
            f"The gas reaches {sums.bulk.peak_speed:.0f} m/s, above Mach 0.3, and would be "
            "compressed. These results are for constant density."
        )
    gap = _narrowest(sums)
    if (slip := 6 * MEAN_FREE_PATH / gap) > max(case.solver.tolerance, 0.01):
        yield (
            f"A gas slips along the walls of a gap of {length_text(gap)}, which adds roughly "
            f"{float(f'{100 * slip:.2g}'):g} % to its flow. These results are for no slip."
        )


def _liquid(sums: Integrals) -> Iterator[str]:
    flow = sums.flow
    lowest = flow.datum + min(port.pressure for port in flow.ports.values())
    if lowest < -0.95 * ATMOSPHERE:
        yield (
            f"The pressure falls to {lab_text(lowest, 'Pa', 3)}. Measured from the atmosphere, "
            "that is a vacuum, in which the liquid would boil or give off bubbles."
        )
    if (gap := _narrowest(sums)) < FEW_MOLECULES:
        yield f"A gap of {length_text(gap)} is too few molecules wide for a continuum model."


def _narrowest(sums: Integrals) -> float:
    depth = sums.flow.depth
    return min(depth, *(port.area / depth for port in sums.flow.ports.values()))
