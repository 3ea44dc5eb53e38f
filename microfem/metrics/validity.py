"""Plain warnings for where the equations, or the conditions on the ports, stop holding."""

import math
from collections.abc import Iterator

from microfem.case.display import lab_text
from microfem.geometry.openings import Parabolas
from microfem.metrics.integrals import Integrals
from microfem.metrics.limits import Extremes, duct_warnings, fluid_warnings
from microfem.metrics.networks import tube_flows
from microfem.metrics.readings import Readings
from microfem.models.motions import turns_about_x
from microfem.models.views import LayeredView, SectionView
from microfem.physics.ducts import LAMINAR_LIMIT, hydraulic_diameter, rectangle_resistance

STEADY_LIMIT = 140
"""The Reynolds number at which flow in a T-mixer loses its symmetry about the mid-plane."""
STEADY_LIMIT_IN_2D = 700
SHEDDING_LIMIT = 47
"""On a cylinder's diameter."""
TAYLOR_LIMIT = 41
"""The Reynolds number on the gap, times the root of the gap over the inner radius."""
UNDEVELOPED = 0.003
"""Excess of the squared shear across a port over developed flow's: about 5 % in the profile."""

TRY_UNSTEADY = "Add a [time] table to solve it as unsteady."


def validity_warnings(sums: Integrals, readings: Readings, unsettled: float) -> Iterator[str]:
    case = sums.case
    if sums.flow.drives.at_rest:
        yield "Nothing drives a flow: no pump runs, no wall moves, and the pressures balance."
        return
    if not (case.time or case.is_turbulent):
        yield from inertia_warnings(sums)
        yield from _entrance(sums, readings) if case.is_duct else _ports(sums, unsettled)
    yield from _holes(sums)
    yield from _turning(sums)
    tubes, flows = sums.flow.drives.tubing, tube_flows(sums)
    yield from duct_warnings("the tubing of port", tubes.ports, tubes.pipes, flows)
    span = sums.pressure_span + float(abs(tubes.pipes.drops(flows)[0]).sum())
    drives = [r.value for key, r in readings.items() if r and key[-1] == "drive_pressure"]
    extremes = Extremes(
        span, [*_gauge_pressures(sums), *drives], sums.bulk.peak_speed, _narrowest(sums)
    )
    yield from fluid_warnings(case, extremes)
    imbalance = readings.get(("energy_imbalance",))
    if imbalance and abs(imbalance.value) > max(0.02, 2 * case.solver.tolerance, 10 * unsettled):
        yield (
            f"The dissipation and the work done on the fluid differ by {abs(imbalance.value):.1%}. "
            "Treat the forces and the dissipation with care, and try a tighter tolerance."
        )


def highest_reynolds(sums: Integrals) -> float:
    """At a port, or about that at the fastest place, taken as a duct that carries all the flow."""
    body, speed = sums.body, sums.bulk.peak_speed / 2.1  # Peak over mean in a square duct.
    if sums.case.is_parallel and not sums.case.is_stirred:
        return sums.port_reynolds
    area = sums.flow_scale / (speed or 1)
    if body.drawing == "section" or sums.case.is_duct:
        diameter = body.typical_duct[1]
    elif body.drawing == "solid":
        diameter = min(math.sqrt(4 * area / math.pi), 2 * body.length)
    elif body.drawing == "meridian":
        diameter = math.sqrt(4 * area / math.pi)
    else:
        depth = body.chip.depth * body.length
        diameter = 2 * area if sums.case.is_plane else hydraulic_diameter(area / depth, depth)
    return max(sums.port_reynolds, sums.reynolds(speed, diameter) if diameter else 0)


def inertia_warnings(sums: Integrals) -> Iterator[str]:
    case, reynolds = sums.case, highest_reynolds(sums)
    reaches = f"The Reynolds number reaches about {float(f'{reynolds:.3g}'):g}"
    unsteady = "" if case.time or case.is_duct else f" {TRY_UNSTEADY}"
    if round(reynolds) > LAMINAR_LIMIT:
        if case.is_developed and not (case.time or case.is_stirred):
            has_model = getattr(case.geometry, "shape", "") in ("circle", "plates")
            other = ' or solver.turbulence = "mixing_length"' * has_model
            unsteady = f' For turbulent flow, set solver.model = "circuit"{other}.'
        yield (
            f"{reaches}, so the real flow is probably turbulent. These results are for laminar "
            f"flow, and understate its resistance.{unsteady}"
        )
    if case.is_parallel:
        return
    if case.solver.inertia is False and reynolds > 1:
        yield (
            f"Inertia is switched off. {reaches}, and the error bars leave its effect out; "
            'solver.inertia = "auto" measures it.'
        )
    elif case.is_duct and not any(wall.angular_velocity for wall in case.walls.values()):
        return
    elif case.is_plane and not case.time and (wake := _wake_reynolds(sums)) > SHEDDING_LIMIT:
        yield (
            f"A pillar's Reynolds number is about {wake:.0f}. These results are for a steady flow, "
            f"but above about {SHEDDING_LIMIT} a cylinder sheds vortices. {TRY_UNSTEADY}"
        )
    else:
        in_2d = case.is_plane or (sums.body.drawing == "meridian" and not case.is_duct)
        limit = STEADY_LIMIT_IN_2D if in_2d else STEADY_LIMIT
        assumed = [] if case.time else ["steady"]
        assumed += ["two-dimensional"] if sums.flow.space.mesh.dim == 2 else []
        if isinstance(sums.flow.space.view, LayeredView):
            assumed[-1] = "symmetric between floor and lid"
        if assumed and limit < reynolds <= LAMINAR_LIMIT:
            yield (
                f"{reaches}. These results take the flow to be {' and '.join(assumed)}; above "
                f"about {limit}, flow at junctions, bends and obstacles may not be.{unsteady}"
            )


def _turning(sums: Integrals) -> Iterator[str]:
    case, inner = sums.case, getattr(sums.case.geometry, "inner_diameter", None)
    if not turns_about_x(case):
        return
    if sums.flow.inertia and not isinstance(sums.flow.space.view, SectionView):
        yield (
            "The ports' even pressure fights the swirl, and stirs the flow near them. The results "
            "hold for such ends, and differ from those of an endless duct."
        )
    if inner and (rate := case.condition("inner").angular_velocity):
        gap = (getattr(case.geometry, "diameter", 0) - inner) / 2
        taylor = sums.reynolds(abs(rate) * inner / 2, gap) * math.sqrt(2 * gap / inner)
        if taylor > TAYLOR_LIMIT:
            yield (
                f"The Taylor number is {taylor:.0f}. From about {TAYLOR_LIMIT}, ring vortices form "
                "between the tubes and raise the torque. These results may leave them out."
            )


def _wake_reynolds(sums: Integrals) -> float:
    radius = max((pillar[2] for pillar in getattr(sums.case.geometry, "pillars", ())), default=0)
    return sums.reynolds(sums.bulk.mean_speed, 2 * radius) if radius else 0


def _entrance(sums: Integrals, readings: Readings) -> Iterator[str]:
    case = sums.case
    if case.boundaries["inlet"].profile == "uniform" and not readings.get(("development_length",)):
        yield (
            "The flow has not developed by the outlet, so there is no development length, and the "
            "entrance loss is only the part within this duct."
        )


def _ports(sums: Integrals, unsettled: float) -> Iterator[str]:
    for name, crossing in sums.crossings.items():
        gross = abs(crossing.inflow) + 2 * crossing.reverse_flow
        if gross <= 0.01 * sums.flow_scale / len(sums.crossings):
            continue
        if crossing.reverse_flow > 0.005 * gross and sums.flow_scale == sums.inflow:
            yield (
                f"Fluid crosses port '{name}' in both directions, so the port cuts through an "
                "eddy or a jet. The results depend on what lies beyond it. Move it further from "
                "the bend, junction or narrow channel that causes this."
            )
        elif resistance := _developed_resistance(sums, name):
            excess = crossing.shear_squared / (resistance * crossing.inflow**2) - 1
            if excess > UNDEVELOPED + 2 * unsettled:
                yield (
                    f"Port '{name}' is too close to a bend, an obstacle or a change of width: the "
                    "flow there is not developed. The results hold for an even pressure across "
                    "it; if the real channel goes on, draw a longer straight lead."
                )


def _developed_resistance(sums: Integrals, name: str) -> float | None:
    """Of a duct with the port's section, per unit of length and viscosity, if that is known."""
    case, port = sums.case, sums.body.openings[name]
    plain = not (sums.flow.drives.whole_stress or case.is_stirred)
    if not plain or port.inward is None or case.boundaries[name].has_profile:
        return None
    if not port.sides:
        return 8 * math.pi / port.area**2 if isinstance(port.bubble, Parabolas) else None
    return 12 / port.area**3 if case.is_plane else rectangle_resistance(*port.sides)


def _holes(sums: Integrals) -> Iterator[str]:
    for name, port in sums.body.openings.items():
        head = sums.flow.drives.fluid.density * (sums.crossings[name].inflow / port.area) ** 2 / 2
        if sums.case.boundaries[name].diameter and head > 0.01 * sums.pressure_span:
            yield (
                f"Fluid crosses the rim of hole '{name}' with a dynamic pressure of "
                f"{lab_text(head, 'Pa', 2)}. The results stop at the rim, and leave out a loss of "
                "about that size where the flow turns between the hole and the chip."
            )


def _gauge_pressures(sums: Integrals) -> list[float]:
    flow, ports = sums.flow, sums.body.openings
    return [
        p + float(flow.hydrostatic(ports[n].centroid)) for n, p in flow.port_pressures.items()
    ] or [0]


def _narrowest(sums: Integrals) -> float:
    ports = sums.body.openings.values()
    gaps = [min(port.sides or [port.hydraulic_diameter]) for port in ports]
    return min(gaps, default=sums.body.typical_duct[1])
