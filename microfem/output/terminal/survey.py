"""A survey as text."""

from microfem.geometry.inspection.findings import DrawnDevice, LayerShare, LikelyPort, Survey
from microfem.geometry.scale import Scale
from microfem.units.display import lab_text

MOST_PORTS = 16
"""The most ports that are listed for each device but the chosen one."""


def survey_text(survey: Survey) -> str:
    check = "" if survey.request.unit else ". Check the sizes below"
    lines = [", ".join(map(str, survey.request.paths)), "", f"Unit: {unit_text(survey)}{check}"]
    if survey.layers:
        lines += ["", "Layers"]
        width = min(max(len(layer.name) for layer in survey.layers), 40)
        for layer in survey.layers:
            counts = [f"{layer.shapes:,} shape(s)"]
            if layer.texts:
                counts.append(f"{layer.texts:,} text(s)")
            lines.append(f"  {layer.name:{width}}  {', '.join([*counts, *layer.remarks])}")
    if survey.groups:
        groups = (f"{g.number} ({g.name})" if g.name else str(g.number) for g in survey.groups)
        lines += ["", f"Groups: {', '.join(groups)}"]
    for device in survey.devices:
        own = _device(device, survey.scale, in_full=device is survey.chosen)
        lines += ["", *(own if device is survey.chosen or not survey.request.depth else own[:1])]
    if survey.notes:
        lines += ["", *survey.notes]
    return "\n".join(lines)


def unit_text(survey: Survey) -> str:
    name = survey.scale.name
    said = f"the file says {Scale(survey.stated).name}" if survey.stated else "the file gives none"
    if survey.request.unit:
        return f"{name}, as given; {said}"
    if survey.stated == survey.scale.metres:
        return f"{name}, as the file says"
    return f"probably {name}, from the width of the channels; {said}"


def _device(device: DrawnDevice, scale: Scale, *, in_full: bool) -> list[str]:
    layers = f" on {', '.join(map(repr, device.layers))}" if device.layers else ""
    lines = [f"Device {device.number}{layers}: {' x '.join(map(scale.length, device.size))}"]
    if device.inside is not None:
        lines.append(f"  A point in it: {scale.spot(device.inside)}")
    typical = max(device.width, device.narrowest[0] if device.narrowest else 0)
    widths = f"  Typical width {scale.length(typical)}"
    if device.narrowest:
        width, place = device.narrowest
        widths += f"; narrowest gap {scale.length(width)}, at {scale.spot(place)}"
    lines.append(widths)
    lines += [f"  {_share(each)}" for each in device.shares]
    if device.rivals:
        lines.append(
            f"  {rivals_text(device)} Add those that are fluid to --layers, or cut them out."
        )
    shown = device.ports if in_full else device.ports[:MOST_PORTS]
    lines += [
        f"  Port {k}: {port_text(port, scale)}, at {scale.place(*port.at)}"
        for k, port in enumerate(shown, 1)
    ]
    if more := len(device.ports) - len(shown):
        lines.append(f"  and {more:,} more; see --device {device.number}")
    return lines if shown else [*lines, "  No pad or channel end was found."]


def _share(layer: LayerShare) -> str:
    depth = f", {lab_text(layer.depth, 'm')} deep," if layer.depth else ""
    percent = f"{100 * layer.share:.3g} %" if layer.share > 1e-6 else "none"
    return f"Layer {layer.name!r}{depth} covers {percent} of it"


def rivals_text(device: DrawnDevice) -> str:
    return f"Shapes on {', '.join(map(repr, device.rivals))} meet it, and are left out."


def port_text(port: LikelyPort, scale: Scale) -> str:
    what = f"group {(port.group.name or port.group.number)!r}" if port.group else port.kind
    remarks = {
        f"named {port.name[:40]!r}": port.name,
        "made up": not port.is_drawn,
        "likely a dead end": port.is_dead_end,
    }
    size = f"{scale.length(port.width)} across"
    return ", ".join([what, size, *(remark for remark, holds in remarks.items() if holds)])
