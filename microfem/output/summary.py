"""A few lines on a result, in lab units and rounded to what each error supports."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from microfem.case.display import lab_text, lab_unit, length_text
from microfem.case.fluid import FREEZING
from microfem.metrics.readings import Estimate

_MBAR, _UL_PER_MIN = 100.0, 1e-9 / 60
_MOST_PORTS = 12


def rounded(value: float, error: float | None) -> str:
    """The value to the place of its error's first digit, or second where the first is 1 or 2."""
    if error is None:
        return f"{float(f'{value:.2g}'):g} ± ?"
    if error <= 1e-7 * abs(value) or error == 0:
        return f"{value:.6g}"
    place = math.floor(math.log10(error / 3))
    units, margin = round(value / 10.0**place), math.ceil(error / 10.0**place - 1e-9)
    power = place + len(str(max(abs(units), margin))) - 1
    shift = power if power > 5 or power < -4 or place > 0 else 0
    decimals = shift - place
    text = f"{units / 10**decimals:.{decimals}f} ± {margin / 10**decimals:.{decimals}f}"
    return f"({text})e{shift}" if shift else text


def show(estimate: Estimate | None, unit: str | None = None, size: float = 1) -> str:
    """In `unit`, whose SI `size` is given, or else in the lab unit that suits the value."""
    if estimate is None:
        return "undefined"
    if unit is None:
        unit, size = lab_unit(max(abs(estimate.value), estimate.error or 0), estimate.unit)
    error = None if estimate.error is None else estimate.error / size
    return f"{rounded(estimate.value / size, error)} {unit}".rstrip()


def summary(result: Mapping[str, Any]) -> str:
    rows = [*_overall(result), *_ports(result), *_probes(result)]
    width = max(len(label) for label, _ in rows)
    table = [f"  {label:<{width}}  {text}".rstrip() for label, text in rows]
    warnings = [f"Warning: {warning}" for warning in result["warnings"]]
    return "\n".join([_heading(result), "", *table, "", _method(result), *warnings])


def _heading(result: Mapping[str, Any]) -> str:
    case, size = result["case"], result["geometry"]["size"]
    extent = " x ".join(length_text(size[axis].value) for axis in "xyz")
    viscosity = lab_text(result["fluid"].viscosity.value, "Pa s", 4)
    fluid = f"{viscosity}, {result['fluid'].density.value:.4g} kg/m^3"
    if case.fluid.name:
        fluid = f"{case.fluid.name} at {case.fluid.temperature - FREEZING:.4g} C ({fluid})"
    return f"{case.geometry.kind}, {extent}; {fluid}"


def _overall(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    drop, resistance = result["pressure_drop"], result["resistance"]
    yield "Flow rate", show(result["flow_rate"])
    yield "Pressure drop", f"{show(drop)} = {show(drop, 'mbar', _MBAR)}"
    if resistance:
        in_lab_units = show(resistance, "mbar/(uL/min)", _MBAR / _UL_PER_MIN)
        yield "Resistance", f"{show(resistance)} = {in_lab_units}"
        yield "Residence time", show(result["mean_residence_time"])
    yield "Re at the ports", show(result["reynolds"], "")
    if result["friction_reynolds"]:
        yield "Darcy f Re", show(result["friction_reynolds"], "")
    if result["outlet_cv"]:
        yield "CV of the outlets", show(result["outlet_cv"], "%", 0.01)


def _ports(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    ports = result["ports"]
    depth = result["geometry"].size.z.value
    pressure = lab_unit(max(abs(ports[name].pressure.value) for name in ports), "Pa")
    flow = lab_unit(result["flow_rate"].value, "m^3/s")
    for name in list(ports)[:_MOST_PORTS]:
        port = ports[name]
        rate = show(replace(port.flow_rate, value=abs(port.flow_rate.value)), *flow)
        way, width = "out" if port.flow_rate.value < 0 else "in", port.area.value / depth
        yield (
            f"Port {name}",
            f"{length_text(width)} wide; {rate} {way}, at {show(port.pressure, *pressure)}",
        )
    if len(ports) > _MOST_PORTS:
        yield "", f"and {len(ports) - _MOST_PORTS} more ports"


def _probes(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name in result["probes"]:
        probe = result["probes"][name]
        yield f"Probe {name}", ""
        yield "  mean speed", show(probe.mean_speed)
        yield "  speed CV", show(probe.speed_cv, "%", 0.01)
        yield "  speed range", show(probe.speed_range, "%", 0.01)
        yield "  floor shear", show(probe.floor_shear)


def _method(result: Mapping[str, Any]) -> str:
    cost, tolerance = result["cost"], f"{100 * result['case'].solver.tolerance:g} %"
    return (
        f"{'Within' if result['converged'] else 'NOT within'} the tolerance of {tolerance}. "
        f"Model {result['model']}, {'with' if result['inertia'] else 'without'} inertia, "
        f"{cost['unknowns']:,} unknowns, {cost['seconds']:.1f} s."
    )
