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
_OPTIONAL = (
    ("Head loss", "head_loss", None, 1),
    ("Re at the ports", "reynolds", "", 1),
    ("Hydraulic diameter", "hydraulic_diameter", None, 1),
    ("Darcy f Re", "friction_reynolds", "", 1),
    ("Peak over mean speed", "peak_over_mean", "", 1),
    ("Wall shear", "wall_shear", None, 1),
    ("Development length", "development_length", None, 1),
    ("Entrance loss", "entrance_loss", None, 1),
    ("Recirculation length", "recirculation_length", None, 1),
    ("CV of the outlets", "outlet_cv", "%", 0.01),
)
"""The label, key, unit and the unit's size of each row that only some cases have."""


def rounded(value: float, error: float | None) -> str:
    """The value to the place of its error's first digit, or second where the first is 1 or 2."""
    if error is None:
        return f"{float(f'{value:.2g}'):g} ± ?"
    if error <= 1e-7 * abs(value) or error == 0:
        return f"{value:.6g}"
    place = math.floor(math.log10(error / 3))
    units, margin = round(value / 10.0**place), math.ceil(error / 10.0**place - 1e-9)
    power = place + len(str(max(abs(units), margin))) - 1
    shift = power if power > 5 or power < -4 else 0
    decimals = shift - place
    text = " ± ".join(f"{n / 10**decimals:.{max(decimals, 0)}f}" for n in (units, margin))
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
    rows = [*_overall(result), *_ports(result), *_walls(result), *_probes(result), *_time(result)]
    width = max(len(label) for label, _ in rows)
    table = [f"  {label:<{width}}  {text}".rstrip() for label, text in rows]
    warnings = [f"Warning: {warning}" for warning in result["warnings"]]
    return "\n".join([_heading(result), "", *table, "", _method(result), *warnings])


def _heading(result: Mapping[str, Any]) -> str:
    case, size, viscosity = result["case"], result["geometry"].size, result["fluid"].viscosity
    extent = " x ".join(length_text(size[axis].value) for axis in "xyz" if size[axis])
    fluid = lab_text(viscosity.value, "Pa s", 4) if viscosity else "viscosity by shear rate"
    fluid += f", {result['fluid'].density.value:.4g} kg/m^3"
    if case.fluid.name:
        fluid = f"{case.fluid.name} at {case.fluid.temperature - FREEZING:.4g} C ({fluid})"
    kind = " ".join([getattr(case.geometry, "shape", ""), case.geometry.kind]).strip()
    moment = f"\nAt t = {lab_text(case.time.duration, 's')}:" if case.time else ""
    return f"{kind}, {extent}{', per unit depth' * case.is_plane}; {fluid}{moment}"


def _overall(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    drop, resistance = result["pressure_drop"], result["resistance"]
    if not drop:
        yield "Mean speed", show(result["mean_speed"])
        return
    yield "Flow rate", show(result["flow_rate"])
    yield "Pressure drop", f"{show(drop)} = {show(drop, 'mbar', _MBAR)}"
    if resistance and not (result["time"] or result["case"].is_stirred):
        in_lab_units = f" = {show(resistance, 'mbar/(uL/min)', _MBAR / _UL_PER_MIN)}"
        yield "Resistance", show(resistance) + ("" if result["case"].is_plane else in_lab_units)
        yield "Residence time", show(result["mean_residence_time"])
    for label, key, unit, size in _OPTIONAL:
        if result[key] and (
            key != "recirculation_length" or result[key].value > (result[key].error or 0)
        ):
            yield label, show(result[key], unit, size)


def _ports(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    ports = result["ports"]
    pressure = lab_unit(max((abs(ports[name].pressure.value) for name in ports), default=0), "Pa")
    for name in list(ports)[:_MOST_PORTS]:
        port, total = ports[name], result["flow_rate"]
        flow = replace(port.flow_rate, value=abs(port.flow_rate.value))
        rate = show(flow, *lab_unit(max(abs(total.value), flow.error or 0), total.unit))
        way = "out" if port.flow_rate.value < 0 else "in"
        width = f"{length_text(port.width.value)} wide; " if port.width else ""
        yield f"Port {name}", f"{width}{rate} {way}, at {show(port.pressure, *pressure)}"
    if len(ports) > _MOST_PORTS:
        yield "", f"and {len(ports) - _MOST_PORTS} more ports"


def _walls(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name in result["forces"]:
        force, wall = result["forces"][name], result["case"].condition(name)
        if force.x and (name == "pillars" or wall.wall_velocity):
            yield f"Force on {name}", f"x {show(force.x)}, y {show(force.y)}"
    for name in result["torques"]:
        yield f"Torque on {name}", show(result["torques"][name])


def _probes(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name in result["probes"]:
        probe = result["probes"][name]
        if "speed" in probe:
            yield f"Probe {name}", f"{show(probe.speed)}, at {show(probe.pressure)}"
        elif "velocity_max" in probe:
            yield f"Probe {name}", f"in {result['files'].profiles[name]}"
        else:
            yield f"Probe {name}", ""
            yield "  mean speed", show(probe.mean_speed)
            yield "  speed CV", show(probe.speed_cv, "%", 0.01)
            yield "  speed range", show(probe.speed_range, "%", 0.01)
            if probe.floor_shear:
                yield "  floor shear", show(probe.floor_shear)


def _time(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    time = result["time"]
    if not time or "pressure_drop" not in time.maximum:
        return
    yield "In time", f"see {result['files'].series}"
    for key in ("flow_rate", "pressure_drop"):
        text = f"from {show(time.minimum[key])} to {show(time.maximum[key])}"
        if "lag" in time and time.lag[key]:
            lag = show(time.lag[key], "deg", math.pi / 180)
            text += f"; amplitude {show(time.amplitude[key])}, lag {lag}"
        yield f"  {key.replace('_', ' ')}", text


def _method(result: Mapping[str, Any]) -> str:
    cost, tolerance = result["cost"], f"{100 * result['case'].solver.tolerance:g} %"
    return (
        f"{'Within' if result['converged'] else 'NOT within'} the tolerance of {tolerance}. "
        f"Model {result['model']}, {'with' if result['inertia'] else 'without'} inertia, "
        f"{cost['unknowns']:,} unknowns, {cost['seconds']:.1f} s."
    )
