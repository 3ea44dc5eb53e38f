"""A survey as text, and as a starter case."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from microfem.case.boundary import FLOOR, LID, PILLARS, WALL
from microfem.geometry.drawings.scale import Scale
from microfem.geometry.survey.findings import Device, LikelyPort, Survey

MOST_PORTS = 16
"""That are listed for each device but the chosen one."""
_WALLS = WALL, FLOOR, LID, PILLARS


def survey_text(survey: Survey) -> str:
    lines = [", ".join(map(str, survey.request.paths)), "", f"Unit: {_unit(survey)}"]
    if survey.layers:
        lines += ["", "Layers"]
        width = min(max(len(layer.name) for layer in survey.layers), 40)
        for layer in survey.layers:
            counts = [f"{layer.shapes:,} shape(s)"] + [f"{layer.texts:,} text(s)"] * bool(
                layer.texts
            )
            lines.append(f"  {layer.name:{width}}  {', '.join([*counts, *layer.remarks])}")
    if survey.groups:
        groups = (f"{g.number}{f' ({g.name})' * bool(g.name)}" for g in survey.groups)
        lines += ["", f"Groups: {', '.join(groups)}"]
    for device in survey.devices:
        lines += ["", *_device(device, survey.scale, in_full=device is survey.chosen)]
    return "\n".join([*lines, *[""] * bool(survey.notes), *survey.notes])


def _unit(survey: Survey) -> str:
    name = survey.scale.name
    said = f"the file says {Scale(survey.stated).name}" if survey.stated else "the file gives none"
    if survey.request.unit:
        return f"{name}, as given; {said}"
    if survey.stated == survey.scale.metres:
        return f"{name}, as the file says. Check the sizes below"
    return f"probably {name}, from the width of the channels; {said}. Check the sizes below"


def _device(device: Device, scale: Scale, *, in_full: bool) -> list[str]:
    layers = f" on {', '.join(map(repr, device.layers))}" * bool(device.layers)
    lines = [f"Device {device.number}{layers}: {' x '.join(map(scale.length, device.size))}"]
    if device.inside is not None:
        lines.append(f"  A point in it: {scale.spot(device.inside)}")
    typical = max(device.width, device.narrowest[0] if device.narrowest else 0)
    widths = f"  Typical width {scale.length(typical)}"
    if device.narrowest:
        width, place = device.narrowest
        widths += f"; narrowest {scale.length(width)}, at {scale.spot(place)}"
    lines.append(widths)
    if device.rivals:
        lines.append(f"  {_rivals(device)} Add those that are fluid to --layers, or cut them out.")
    shown = device.ports if in_full else device.ports[:MOST_PORTS]
    lines += [
        f"  Port {k}: {_kind(port, scale)}, at {scale.place(*port.at)}"
        for k, port in enumerate(shown, 1)
    ]
    if more := len(device.ports) - len(shown):
        lines.append(f"  and {more:,} more; see --device {device.number}")
    return lines + ["  No pad or channel end was found."] * (not shown)


def _rivals(device: Device) -> str:
    return f"Shapes on {', '.join(map(repr, device.rivals))} meet it, and are left out."


def _kind(port: LikelyPort, scale: Scale) -> str:
    what = f"group {port.group}" if port.group else port.kind
    return f"{what}, {scale.length(port.width)} across"


@dataclass(frozen=True)
class _Lengths:
    """As a case file gives them."""

    scale: Scale
    are_bare: bool

    def one(self, length: float) -> str:
        if self.are_bare:
            return self.scale.number(length)
        return f'"{length * self.scale.metres * 1e6:.2f} um"'

    def point(self, *coordinates: float) -> str:
        return f"[{', '.join(map(self.one, coordinates))}]"


def starter_case(survey: Survey, folder: Path) -> str:
    """Its geometry and boundaries, for a case file in `folder`."""
    request, device, scale = survey.request, survey.chosen, survey.scale
    assert device
    lengths = _Lengths(scale, are_bare=bool(scale.unit) and not survey.is_rescaled)
    paths = [_path_from(folder, path) for path in request.paths]
    lines = [
        "# Fill in the depth and the drives by removing their # signs, then: microfem run FILE",
        "",
        "[geometry]",
        'kind = "file"',
        f"path = {_toml(paths if len(paths) > 1 else paths[0])}",
        *[f"unit = {_toml(scale.unit)}"] * lengths.are_bare,
        *['# depth = "50 um"'] * (len(device.size) < 3),
    ]
    given = {
        "cell": request.cell,
        "strokes": request.strokes,
        "layers": list(device.layers) * (len(survey.layers) > 1),
        "subtract": list(request.subtract),
    }
    lines += [f"{key} = {_toml(value)}" for key, value in given.items() if value]
    if device.rivals:
        lines += [f"# {_rivals(device)} If they are walls or pillars:"]
        lines += [f"# subtract = {_toml([*request.subtract, *device.rivals])}"]
    if device.inside is not None:
        lines.append(f"inside = {lengths.point(device.inside.real, device.inside.imag)}")
    return "\n".join([*lines, "", *_boundaries(device, lengths), ""])


def _boundaries(device: Device, lengths: _Lengths) -> list[str]:
    lines, names = ["# These are only likely ports. Remove any that is not one."], set[str]()
    for k, port in enumerate(device.ports, 1):
        name = port.group.name if port.group else ""
        if not re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII) or name in {*names, *_WALLS}:
            name = f"port{k}"
        names.add(name)
        lines += [f"[boundary.{name}]  # {port.kind}, {lengths.scale.length(port.width)} across"]
        lines += [
            f"group = {port.group.number}" if port.group else f"at = {lengths.point(*port.at)}"
        ]
        lines += (
            [f"diameter = {lengths.one(port.hole)}  # of the punched hole"] if port.hole else []
        )
        lines += [_drive(k), ""]
    for k in range(len(device.ports) + 1, 3):
        place = f"[{', '.join('xyz'[: len(device.size)])}]"
        lines += [f"# [boundary.port{k}]", f"# at = {place}  # add a diameter to punch a hole"]
        lines += [_drive(k), ""]
    return lines[:-1]


def _drive(number: int) -> str:
    return '# flow_rate = "1 uL/min"' if number == 1 else '# pressure = "0 Pa"'


def _path_from(folder: Path, path: Path) -> str:
    """Relative if it is near, so that the two can move together."""
    relative = os.path.relpath(path.resolve(), folder.resolve())
    return str(path.resolve()) if Path(relative).parts.count("..") > 1 else relative


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
