"""A few lines on a result, in lab units and rounded to what each error supports."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from microfem.case.case import CIRCUIT
from microfem.case.display import LAB_RESISTANCE, lab_text, lab_unit, length_text
from microfem.case.fluid import FREEZING
from microfem.metrics.readings import Estimate

_MBAR = 100.0
_MOST_ROWS = 12
_OPTIONAL = (
    ("Head loss", "head_loss", None, 1),
    ("Re at the ports", "reynolds", "", 1),
    ("Re on the gap", "gap_reynolds", "", 1),
    ("Froude number", "froude", "", 1),
    ("Euler number", "euler", "", 1),
    ("Dean number", "dean", "", 1),
    ("Hydraulic diameter", "hydraulic_diameter", None, 1),
    ("Darcy f Re", "friction_reynolds", "", 1),
    ("Darcy f", "darcy_friction", "", 1),
    ("Peak over mean speed", "peak_over_mean", "", 1),
    ("Peak at y", "peak_position", None, 1),
    ("Wall shear", "wall_shear", None, 1),
    ("Recirculation length", "recirculation_length", None, 1),
    ("CV of the outlets", "outlet_cv", "%", 0.01),
    ("Porosity", "porosity", "", 1),
    ("Permeability", "permeability", "um^2", 1e-12),
)
"""The label, key, unit and the unit's size of each row that only some cases have."""
_UNLESS_ZERO = ("recirculation_length", "froude", "euler")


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


def cleaned(estimate: Estimate | None, scale: float) -> Estimate | None:
    """Round-off about zero is shown as zero."""
    if estimate and abs(estimate.value) <= (estimate.error or 0) <= 1e-7 * abs(scale):
        return Estimate(0.0, 0.0, estimate.unit)
    return estimate


def overall_rows(result: Mapping[str, Any], *more: Any) -> list[tuple[str, str]]:
    """Labels and texts. An indented label belongs to the row above."""
    parts = (_target, _overall, _entrance, _turbulence, _heating, _layout, *more)
    return [row for part in (*parts, _chips, _walls, _probes, _time) for row in part(result)]


def summary(result: Mapping[str, Any]) -> str:
    rows = overall_rows(result, _ports, _channels)
    width = max(len(label) for label, _ in rows)
    table = [f"  {label:<{width}}  {text}".rstrip() for label, text in rows]
    warnings = [f"Warning: {warning}" for warning in result["warnings"]]
    return "\n".join([heading(result), "", *table, "", method(result), *warnings])


def heading(result: Mapping[str, Any]) -> str:
    case, size, viscosity = result["case"], result["geometry"].size, result["fluid"].viscosity
    extent = " x ".join(length_text(size[axis].value) for axis in "xyz" if size[axis])
    if case.network and not (size.x or size.y):
        extent = ""
    if chips := len(result["chips"]):
        extent = ", ".join(filter(None, [f"{chips:,} chip{'s' * (chips > 1)}", extent]))
    if count := len(result["channels"]):
        extent = ", ".join(filter(None, [f"{count:,} channel{'s' * (count > 1)}", extent]))
    fluid = lab_text(viscosity.value, "Pa s", 4) if viscosity else "viscosity by shear rate"
    fluid += f", {result['fluid'].density.value:.4g} kg/m^3"
    if case.fluid.name:
        fluid = f"{case.fluid.name} at {case.fluid.temperature - FREEZING:.4g} C ({fluid})"
    kind = " ".join([getattr(case.geometry, "shape", ""), case.geometry.kind]).strip()
    moment = f"\nAt t = {lab_text(case.time.duration, 's')}:" if case.time else ""
    return (
        f"{kind}{', ' * bool(extent)}{extent}{', per unit depth' * case.is_plane}; {fluid}{moment}"
    )


def _target(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if found := result["target"]:
        target = result["case"].target
        yield "Target", f"{target.vary} = {show(found)}, where {target.result} = {target.equals}"


def _overall(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    drop, resistance = result["pressure_drop"], result["resistance"]
    if not drop:
        key = "mean_speed" if result["mean_speed"] else "flow_rate"
        yield key.replace("_", " ").capitalize(), show(result[key])
        return
    if not (drop.value or any(port.pressure.error != 0 for port in result["ports"].values())):
        drop = replace(drop, error=0.0)
    yield "Flow rate", show(result["flow_rate"])
    yield "Pressure drop", f"{show(drop)} = {show(drop, 'mbar', _MBAR)}"
    if resistance and not (result["time"] or result["case"].is_stirred):
        in_lab_units = f" = {show(resistance, *LAB_RESISTANCE)}"
        yield "Resistance", show(resistance) + ("" if result["case"].is_plane else in_lab_units)
        if result["mean_residence_time"]:
            yield "Residence time", show(result["mean_residence_time"])
    for label, key, unit, size in _OPTIONAL:
        found = result[key]
        if found and (key not in _UNLESS_ZERO or abs(found.value) > (found.error or 0)):
            is_net = key == "wall_shear" and result["case"].is_stirred
            text = show(cleaned(found, 1) if key == "outlet_cv" else found, unit, size)
            yield "Net shear along x" if is_net else label, text


def _entrance(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if loss := result["entrance_loss"]:
        share = result["entrance_loss_share"]
        of_drop = f", which is {show(share, '%', 0.01)} of the drop" if share else ""
        yield "Entrance loss", show(loss) + of_drop
    if result["developed"] is not None:
        length = result["development_length"]
        yield "Developed", f"yes, from x = {show(length)}" if length else "no, not by the outlet"


def _turbulence(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if found := result["turbulence"]:
        yield "Colebrook's f", show(found.colebrook_friction)
        yield "Friction velocity", show(found.friction_velocity)
        yield "Wall unit", f"{show(found.wall_unit)}; see {result['files'].wall_units}"


def _heating(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if found := result["heating"]:
        if peak := found.peak_temperature:
            celsius = show(replace(peak, value=peak.value - FREEZING), "C")
            yield "Peak temperature", f"{celsius}, {show(found.peak_rise)} above the wall"
        yield "Adiabatic rise", show(found.adiabatic_rise)


def _ports(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    ports = result["ports"]
    pressure = lab_unit(max((abs(ports[name].pressure.value) for name in ports), default=0), "Pa")
    for name in islice(ports, _MOST_ROWS):
        port, total = ports[name], result["flow_rate"]
        flow = cleaned(replace(port.flow_rate, value=abs(port.flow_rate.value)), total.value)
        assert flow
        rate = show(flow, *lab_unit(max(abs(total.value), flow.error or 0), total.unit))
        way = "out" if port.flow_rate.value < 0 else "in"
        width = f"{length_text(port.width.value)} wide; " if port.width else ""
        share = (
            f" ({show(cleaned(port.share, 1), '%', 0.01)})" if len(ports) > 2 and port.share else ""
        )
        yield f"Port {name}", f"{width}{rate} {way}{share}, at {show(port.pressure, *pressure)}"
        if "tubing" in port:
            drop = replace(port.tubing.pressure_drop, value=abs(port.tubing.pressure_drop.value))
            yield "  its tubing", f"loses {show(drop)}; the drive is at {show(port.drive_pressure)}"
    if len(ports) > _MOST_ROWS:
        yield "", f"and {len(ports) - _MOST_ROWS:,} more ports"


def _layout(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if not (effect := result["layout_effect"]):
        return
    circuit = result["circuit"]
    holes = any(port.diameter for port in result["case"].ports.values())
    yield "As a circuit", f"{show(circuit.flow_rate)} at {show(circuit.pressure_drop)}"
    if circuit.outlet_cv:
        yield "  CV of the outlets", show(circuit.outlet_cv, "%", 0.01)
    yield (
        "Junctions and holes" if holes else "Junctions and bends",
        f"change the resistance by {'+' * (effect.value > 0)}{show(effect, '%', 0.01)}",
    )


def _channels(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    channels, circuit, total = result["channels"], result["circuit"], result["flow_rate"]
    unit = lab_unit(total.value, total.unit)
    for name in islice(channels, _MOST_ROWS):
        channel = channels[name]
        rate = cleaned(channel.flow_rate, total.value)
        text = show(rate, *unit)
        if circuit:
            estimate = cleaned(circuit.channels[name].flow_rate, total.value)
            text += f"; as a circuit {show(estimate, *unit)}"
        if "pressure_drop" in channel and rate and rate.value:
            text += f", drop {show(channel.pressure_drop)}"
        if channel.get("regime") and channel.reynolds and rate and rate.value:
            text += f"; Re {channel.reynolds.value:.4g}, {channel.regime}"
            text += f", Darcy f {darcy.value:.4g}" if (darcy := channel.darcy_friction) else ""
            if (needed := channel.entrance_length.value) > channel.length.value / 10:
                text += f", develops in {lab_text(needed, 'm', 3)}"
        yield f"Channel {name}", text
    if len(channels) > _MOST_ROWS:
        yield "", f"and {len(channels) - _MOST_ROWS:,} more channels"


def _chips(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, chip in islice(result["chips"].items(), _MOST_ROWS):
        yield f"Chip {name}", f"{show(chip.flow_rate)}, drop {show(chip.get('pressure_drop'))}"
        yield from ((f"  {label}", text) for label, text in _probes(chip))


def _walls(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name in result["forces"]:
        force, wall = result["forces"][name], result["case"].condition(name)
        if force.x and (name == "pillars" or wall.wall_velocity):
            yield f"Force on {name}", f"x {show(force.x)}, y {show(force.y)}"
    for name in result["torques"]:
        yield f"Torque on {name}", show(result["torques"][name])


def _probes(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name in result.get("probes", ()):
        probe = result["probes"][name]
        if "speed" in probe:
            yield f"Probe {name}", f"{show(probe.speed)}, at {show(probe.pressure)}"
        elif "velocity_max" in probe:
            if "files" in result:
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
    if not time:
        return
    yield "In time", f"see {result['files'].series}"
    if result["womersley"]:
        yield "  Womersley number", show(result["womersley"])
    if time.get("settling_time"):
        yield "  settles to 1 % in", show(time.settling_time)
    for key in filter(time.maximum.__contains__, ("flow_rate", "pressure_drop")):
        text = f"from {show(time.minimum[key])} to {show(time.maximum[key])}"
        if "lag" in time and time.lag[key]:
            lag = show(time.lag[key], "deg", math.pi / 180)
            text += f"; amplitude {show(time.amplitude[key])}, lag {lag}"
        yield f"  {key.replace('_', ' ')}", text


def method(result: Mapping[str, Any]) -> str:
    cost, tolerance = result["cost"], f"{100 * result['case'].solver.tolerance:g} %"
    is_partial = result["time"] and result["model"] != CIRCUIT
    terms = (
        f"{'with' if result['inertia'] else 'without'} {'convection' if is_partial else 'inertia'}"
    )
    return (
        f"{'Within' if result['converged'] else 'NOT within'} the tolerance of {tolerance}. "
        f"Model {result['model']}, {'with a mixing length' if result['turbulence'] else terms}, "
        f"{cost['unknowns']:,} unknown{'s' * (cost['unknowns'] != 1)}, "
        f"{cost['seconds']:.{1 if cost['seconds'] > 0.1 else 3}f} s."
    )
