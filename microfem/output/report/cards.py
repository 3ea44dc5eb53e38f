"""The few results that a case's report opens with."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from microfem.case.waveforms import Sinusoid
from microfem.output.report.lettering import shown
from microfem.output.report.page import Card

if TYPE_CHECKING:
    from microfem.output.result import Result

_ANSWERS = {
    "Pressure drop": "pressure_drop",
    "Head loss": "head_loss",
    "Resistance": "resistance",
    "Flow rate": "flow_rate",
    "Mean speed": "mean_speed",
    "CV of the outlets": "outlet_cv",
}


def cards(result: "Result", rows: Mapping[str, str]) -> Iterator[Card]:
    """The most important first. `rows` are the summary's."""
    if result.target:
        target = result.case.target
        yield Card(target.vary, shown(result.target), f"for {target.result} = {target.equals}")
    yield from _in_time(result) if result.time else ()
    for name, torque in result.torques.items():
        if torque:
            yield Card(f"Torque on {name}", shown(torque))
    yield from _answers(result, rows)
    if result.heating and result.heating.peak_rise:
        yield Card("Peak warming", shown(result.heating.peak_rise))
    if result.turbulence:
        other = f"Colebrook: {shown(result.turbulence.colebrook_friction)}"
        other += ". The bar excludes the model's own error."
        yield Card("Darcy f", shown(result.darcy_friction), other)
    if result.entrance_loss:
        share = result.entrance_loss_share
        yield Card("Entrance loss", shown(result.entrance_loss), share and shown(share, "share"))
    for name, probe in result.probes.items():
        if probe.get("speed_cv"):
            mean = f"mean {shown(probe.mean_speed)}"
            yield Card(f"Speed CV in {name}", shown(probe.speed_cv, "speed_cv"), mean)


def _answers(result: "Result", rows: Mapping[str, str]) -> Iterator[Card]:
    """What a drive gives comes after what follows from it, and what is zero comes last."""
    is_pumped = any(port.pressure is None for port in result.case.ports.values())

    def rank(label: str) -> tuple[bool, bool]:
        found = result[_ANSWERS[label]]
        return abs(found.value) <= (found.error or 0), is_pumped or label != "Flow rate"

    for label in sorted((n for n in _ANSWERS if n in rows and result[_ANSWERS[n]]), key=rank):
        text, _, other = rows[label].partition(" = ")
        if label == "Resistance":
            lab = shown(result.resistance)
            text, other = lab, text * (lab != text)
        yield Card(label + " at the end" * bool(result.time), text, other)


def _in_time(result: "Result") -> Iterator[Card]:
    if settling := result.time.get("settling_time"):
        yield Card("Settles to 1 % in", shown(settling))
    swings = result.time.get("amplitude", {}).get("ports", {})
    for name, port in result.case.ports.items():
        key = "pressure" if port.pressure is None else "flow_rate"
        if isinstance(port.drive, Sinusoid) and (swing := swings.get(name, {}).get(key)):
            yield Card(f"Amplitude of the {key.replace('_', ' ')} at {name}", shown(swing))
            return
