"""A starter as a case file."""

import json
import math
import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from microfem.case.boundary import FLOOR, LID, PILLARS, WALL
from microfem.geometry.inspection.findings import LikelyPort
from microfem.geometry.inspection.starter import Starter
from microfem.geometry.scale import Scale
from microfem.output.terminal.guesses import flow_text, guesses
from microfem.output.terminal.survey import port_text, rivals_text
from microfem.units.display import lab_text


@dataclass(frozen=True)
class _Lengths:
    """A formatter of lengths as a case file gives them."""

    scale: Scale
    are_bare: bool

    def one(self, length: float) -> str:
        if self.are_bare:
            return self.scale.number(length)
        return f'"{length * self.scale.metres * 1e6:.2f} um"'

    def point(self, *coordinates: float) -> str:
        return f"[{', '.join(map(self.one, coordinates))}]"

    def placing(self, port: LikelyPort) -> list[str]:
        at = f"group = {port.group.number}" if port.group else f"at = {self.point(*port.at)}"
        return [at, f"diameter = {self.one(port.hole)}"] if port.hole else [at]


def starter_case(starter: Starter, folder: Path) -> str:
    """Write the geometry and the boundaries, for a case file in `folder`."""
    survey = starter.survey
    lengths = _Lengths(survey.scale, are_bare=bool(survey.scale.unit) and not survey.is_rescaled)
    first = "Fill in the depth and the drives by removing their # signs, then: microfem run FILE"
    if starter.drive:
        first = "This runs as it is: microfem run FILE"
    lines = [f"# {first}", "# microfem inspect guessed these. The flags are its own."]
    for guess in guesses(starter):
        lines += textwrap.wrap(guess, 100, initial_indent="# - ", subsequent_indent="#   ")
    lines += ["", "[geometry]", *_geometry(starter, folder, lengths), ""]
    return "\n".join([*lines, *_boundaries(starter, lengths)])


def _geometry(starter: Starter, folder: Path, lengths: _Lengths) -> Iterator[str]:
    survey, device, request = starter.survey, starter.device, starter.survey.request
    paths = [path_from(folder, path) for path in request.paths]
    yield 'kind = "file"'
    yield f"path = {_toml(paths if len(paths) > 1 else paths[0])}"
    if lengths.are_bare:
        yield f"unit = {_toml(survey.scale.unit)}"
    if isinstance(request.depth, dict):
        each = (f"{_toml(name)} = {_depth(depth)}" for name, depth in request.depth.items())
        yield f"depth = {{ {', '.join(each)} }}"
    elif len(device.size) < 3:
        yield f"depth = {_depth(request.depth)}" if request.depth else '# depth = "50 um"'
    has_choice = len(survey.layers) > 1 and not isinstance(request.depth, dict)
    subtract = [*request.subtract, *device.cut_out]
    given = {
        "cell": request.cell,
        "strokes": request.strokes,
        "layers": list(device.layers) if has_choice else [],
        "subtract": subtract,
    }
    yield from (f"{key} = {_toml(value)}" for key, value in given.items() if value)
    if device.rivals:
        yield f"# {rivals_text(device)} If they are walls or pillars:"
        yield f"# subtract = {_toml([*subtract, *device.rivals])}"
    if device.wide_gap:
        yield f"gap = {lengths.one(1.05 * device.wide_gap[0])}"
    if device.inside is not None:
        yield f"inside = {lengths.point(device.inside.real, device.inside.imag)}"


def _boundaries(starter: Starter, lengths: _Lengths) -> Iterator[str]:
    ports, plumbing, names = starter.device.ports, starter.plumbing, _names(starter)
    inlets = plumbing.inlets if plumbing else ()
    for k, name in names.items():
        yield f"[boundary.{name}]  # port {k + 1}: {port_text(ports[k], lengths.scale)}"
        place, *hole = lengths.placing(ports[k])
        yield from (place, *(f"{line}  # of the punched hole" for line in hole))
        yield from (_drive(starter, is_inlet=k in inlets), "")
    if not plumbing:
        place = f"[{', '.join('xyz'[: len(starter.device.size)])}]"
        for k in range(len(ports), max(len(ports) + 1, 2)):
            yield f"# [boundary.port{k + 1}]"
            yield f"# at = {place}  # add a diameter to punch a hole"
            yield from (_drive(starter, is_inlet=k == len(ports)), "")
    if closed := [k for k in range(len(ports)) if k not in names]:
        yield "# These are closed. To open one, give a [boundary.NAME] its keys and a drive."
        yield from (f"# Port {k + 1}: {'; '.join(lengths.placing(ports[k]))}" for k in closed)
        yield ""


def _names(starter: Starter) -> dict[int, str]:
    """Name each open port: as its group, or for its role where the case runs, or by number."""
    ports, plumbing = starter.device.ports, starter.plumbing
    opened = sorted([*plumbing.inlets, *plumbing.outlets]) if plumbing else range(len(ports))
    names = {k: f"port{k + 1}" for k in opened}
    if plumbing and starter.survey.request.depth:
        names = _by_role("inlet", plumbing.inlets, ports)
        names |= _by_role("outlet", plumbing.outlets, ports)
    stated = dict[int, str]()
    for k in names:
        name = group.name if (group := ports[k].group) else ""
        is_free = name not in {*stated.values(), WALL, FLOOR, LID, PILLARS}
        if is_free and re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII):
            stated[k] = name
    for k in names.keys() - stated.keys():
        while names[k] in stated.values():
            names[k] += "_"
    return names | stated


def _by_role(role: str, chosen: Sequence[int], ports: Sequence[LikelyPort]) -> dict[int, str]:
    """Number the ports of one role. One that the drawing calls "Outlet 2" keeps its number."""
    if len(chosen) == 1:
        return {chosen[0]: role}
    numbers = dict[int, int]()
    for k in chosen:
        found = [int(each[:9]) for each in re.findall(r"\d+", ports[k].name)]
        if ports[k].role == role and len(found) == 1 and found[0] not in numbers.values():
            numbers[k] = found[0]
    free = (number for number in count(1) if number not in numbers.values())
    return {k: f"{role}{numbers[k] if k in numbers else next(free)}" for k in chosen}


def _drive(starter: Starter, *, is_inlet: bool) -> str:
    if starter.drive:
        return f'flow_rate = "{flow_text(starter)}"' if is_inlet else 'pressure = "0 Pa"'
    return '# flow_rate = "1 uL/min"' if is_inlet else '# pressure = "0 Pa"'


def _depth(depth: float) -> str:
    return _toml("infinite" if depth == math.inf else lab_text(depth, "m", 12))


def path_from(folder: Path, path: Path) -> str:
    """Write a path relative to `folder` if it is near, so that the two can move together."""
    relative = os.path.relpath(path.resolve(), folder.resolve())
    return str(path.resolve()) if Path(relative).parts.count("..") > 1 else relative


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
