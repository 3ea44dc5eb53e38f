"""What a starter case guesses, and how to change each guess."""

import math
from collections.abc import Iterator, Sequence

from microfem.geometry.inspection.drive import MOST_PRESSURE
from microfem.geometry.inspection.starter import Starter
from microfem.output.terminal.survey import unit_text
from microfem.units.display import lab_text


def guesses(starter: Starter) -> list[str]:
    """Say each guess in a few sentences, which begin with its subject."""
    return [*_geometry(starter), *_ports(starter), *_drive(starter)]


def flow_text(starter: Starter) -> str:
    assert starter.drive
    is_plane = starter.survey.request.depth == math.inf
    return lab_text(starter.drive.flow_rate, "m^2/s" if is_plane else "m^3/s")


def _geometry(starter: Starter) -> Iterator[str]:
    survey, device, scale = starter.survey, starter.device, starter.survey.scale
    if not survey.request.unit:
        size = " x ".join(map(scale.length, device.size))
        yield f"Unit: {unit_text(survey)}. The device is then {size}. If not, give --unit."
    if len(survey.devices) > 1:
        why = ", the one with the most wall" if device.number == 1 else ""
        yield f"Device: number {device.number}{why}. --device N takes another of those listed."
    parts = [
        f"{_names(names)} {what}"
        for names, what in ((device.added, "added as pads"), (device.cut_out, "cut out as pillars"))
        if names
    ]
    if parts:
        yield f"Layers: {' and '.join(parts)}. --layers and --subtract choose otherwise."
    if device.rivals:
        yield (
            f"Other layers: shapes on {_names(device.rivals)} meet the device, and are left out. "
            "If they are pillars or walls, give --subtract; if fluid, --layers or --depth."
        )
    if device.wide_gap:
        size, place = scale.length(device.wide_gap[0]), scale.spot(device.wide_gap[1])
        yield f"Outline: a gap of {size} at {place} is closed by `gap`. If that is wrong, mend it."


def _ports(starter: Starter) -> Iterator[str]:
    ports, plumbing = starter.device.ports, starter.plumbing
    if made := [k for k, port in enumerate(ports) if not port.is_drawn]:
        lack = "no pad or channel end is drawn" if len(made) == len(ports) else "too few are drawn"
        yield (
            f"Openings: {lack}, so {_numbers(made)} {'is' if len(made) == 1 else 'are'} made up. "
            "Edit `at` and `diameter` to match your chip."
        )
    if not plumbing:
        yield "Ports: no inlet and outlet were found. Place them, and give each a drive."
        return
    closed = [k for k in range(len(ports)) if k not in {*plumbing.inlets, *plumbing.outlets}]
    why = "" if starter.survey.request.outlets else ", as chambers or dead ends"
    yield (
        f"Ports: in at {_numbers(plumbing.inlets)} ({plumbing.reason}); out at "
        f"{_numbers(plumbing.outlets)}"
        + (f"; closed at {_numbers(closed)}{why}" if closed else "")
        + ". --inlet N and --outlet N choose others."
    )


def _drive(starter: Starter) -> Iterator[str]:
    if not (starter.drive and starter.plumbing):
        return
    each = " at each inlet" if len(starter.plumbing.inlets) > 1 else ""
    limit = f" More might need over {lab_text(MOST_PRESSURE, 'Pa')}."
    yield (
        f"Drive: {flow_text(starter)} of water{each}, against 0 Pa. Re would be "
        f"{starter.drive.reynolds:.2g} if it all took the narrowest gap."
        f"{limit if starter.drive.is_held_by_pressure else ''} "
        "Edit `flow_rate`, or give a `pressure` in its place."
    )


def _names(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))


def _numbers(indices: Sequence[int]) -> str:
    if len(indices) > 8:
        return f"{len(indices):,} ports"
    return f"port{'s' if len(indices) > 1 else ''} {', '.join(str(k + 1) for k in indices)}"
