"""Surveying a drawing: its layers, and the devices on them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.errors import InputError
from microfem.geometry.importers.drawings import layers
from microfem.geometry.importers.drawings.importing import GAP_SHARE
from microfem.geometry.importers.drawings.layers import LayerSet, loose_ends, main_device
from microfem.geometry.importers.drawings.measures import sizes, widths
from microfem.geometry.importers.drawings.reading import named_layers, read_sheet
from microfem.geometry.importers.drawings.sheet import Sheet
from microfem.geometry.importers.drawings.slivers import Cracks
from microfem.geometry.importers.drawings.unread import check_readable, first_unread
from microfem.geometry.inspection.devices import listed, outlined, plan_device
from microfem.geometry.inspection.findings import DrawnDevice, Layer, Request, Survey
from microfem.geometry.inspection.naming import Labels
from microfem.geometry.inspection.shares import layer_shares
from microfem.geometry.port_names import roles_in
from microfem.geometry.scale import Scale

_SOLID = re.compile(r"(?i)pillar|(?<![a-z])(micro)?(post|obstacle|island)s?(?![a-z])")
_PADS = re.compile(r"(?i)(?<![a-z])(port|pad|reservoir)s?(?![a-z])")
_NUMBERED = re.compile(r"(?i)(layer|l)?[\d\W_]+(d\d+)?")
_FEWEST_PILLARS = 10
"""Fewer shapes within a device may be the marks of its ports."""


def survey_drawing(request: Request) -> Survey:
    sheet = read_sheet(
        request.paths, cell=request.cell, strokes=request.strokes, trust_units=not request.unit
    )
    cracks = Cracks(request.unit or sheet.unit, None)
    layer_sets, named = _layer_sets(request, sheet, cracks)
    main = main_device(layer_sets)
    scale = Scale(request.unit or sheet.unit or 1e-6)
    if main is not None:
        scale = request.scale(sheet.unit, float(widths(main)), float(sizes(main)))
    is_rescaled = sheet.has_mixed_units and bool(sheet.unit) and not request.unit
    if is_rescaled and scale.metres != sheet.unit:
        return survey_drawing(replace(request, unit=scale.metres))
    if scale.metres != cracks.unit:
        # The starter case gives this unit, which decides what counts as a crack.
        cracks = Cracks(scale.metres, None)
        layer_sets, named = _layer_sets(request, sheet, cracks)
    pieces = [(each, polygon) for each in layer_sets for polygon in each.devices]
    numbers = listed(np.array([polygon for _, polygon in pieces]), request.device)
    labels = Labels.on(sheet).shared_out([pieces[k][1] for k in numbers.values()])
    devices = []
    for (number, k), own in zip(numbers.items(), labels, strict=True):
        layer_set, fluid = pieces[k]
        if not request.depth:
            device, rivals = plan_device(number, fluid, own), layer_set.rivals(layer_sets, fluid)
            devices.append(replace(device, layers=layer_set.layers, rivals=rivals))
        elif number == request.device:
            every = _with_unnamed(request, sheet, cracks, layer_set) if named else layer_sets
            rivals = layer_set.rivals(every, fluid)
            others = [each for each in every if each.layers[0] in rivals]
            devices.append(_to_run(request, sheet, cracks, pieces[k], others, own))
        else:
            devices.append(replace(outlined(number, fluid), layers=layer_set.layers))
    devices = [_with_shares(each, request, named, layer_sets) for each in devices]
    rest = [line for each in layer_sets for line in each.lines]
    notes = _notes(layer_sets, len(pieces) - len(devices), scale)
    for device in (each for each in devices if each.number == request.device):
        used = [*device.layers, *device.cut_out, *named_layers(sheet, request.subtract, "subtract")]
        # What a case would refuse is listed with its layer.
        with suppress(InputError):
            notes += map(str, check_readable(sheet, used, device.outline))
    survey = Survey(request, sheet.unit, scale, devices, _layers(sheet), rest=rest, notes=notes)
    return replace(survey, is_rescaled=is_rescaled)


def _with_shares(
    device: DrawnDevice, request: Request, named: dict[str, LayerSet], every: Sequence[LayerSet]
) -> DrawnDevice:
    """Measure the layers that are `named` with their depths, or else those that meet the device."""
    if device.number != request.device:
        return device
    met = named or {each.layers[0]: each for each in every if each.layers[0] in device.rivals}
    depths = request.depth if isinstance(request.depth, dict) else {}
    return replace(device, shares=layer_shares(device.outline, met, depths))


def _layer_sets(
    request: Request, sheet: Sheet, cracks: Cracks
) -> tuple[list[LayerSet], dict[str, LayerSet]]:
    """Read the layers that may be fluid, and by name each that has a depth of its own."""
    cut = named_layers(sheet, request.subtract, "subtract")
    by_layer = request.depth if isinstance(request.depth, dict) else {}
    if by_layer:
        groups = [_with_depth(sheet, name) for name in by_layer]
        layer_sets = layers.with_chambers([LayerSet.of(sheet, each, cracks) for each in groups])
    else:
        groups = layers.candidate_layers(sheet, request.layers, cut, len(request.paths))
        layer_sets = layers.with_frames([LayerSet.of(sheet, each, cracks) for each in groups])
        if main_device(layer_sets) is None and len(groups) > 1:
            layer_sets = [LayerSet.of(sheet, [name for each in groups for name in each], cracks)]
    if cut:
        cutter = LayerSet.of(sheet, cut, cracks)
        layer_sets = [each.without(cutter) for each in layer_sets]
    if not by_layer:
        return layer_sets, {}
    return [LayerSet.joined(layer_sets, cracks)], dict(zip(by_layer, layer_sets, strict=True))


def _with_unnamed(request: Request, sheet: Sheet, cracks: Cracks, own: LayerSet) -> list[LayerSet]:
    """Read the layers that are neither among the fluid's `own` nor cut out of it."""
    used = [*own.layers, *named_layers(sheet, request.subtract, "subtract")]
    others = [
        LayerSet.of(sheet, each, cracks) for each in layers.candidate_layers(sheet, (), used, 1)
    ]
    return layers.with_frames([own, *others])[1:]


def _with_depth(sheet: Sheet, name: str) -> list[str]:
    try:
        return named_layers(sheet, [name], "depth")
    except InputError as error:
        raise InputError(f"--{str(error).removeprefix('geometry.')}") from None


def _to_run(
    request: Request,
    sheet: Sheet,
    cracks: Cracks,
    piece: tuple[LayerSet, shapely.Polygon],
    others: Sequence[LayerSet],
    labels: Labels,
) -> DrawnDevice:
    """Survey the device of a case that must run, with those of `others` that seem its parts."""
    layer_set, fluid = piece
    rivals = [each.layers[0] for each in others]
    solid = [each.layers[0] for each in others if _are_pillars(each, fluid)]
    pads = [name for name in rivals if name not in solid and (roles_in(name) or _PADS.search(name))]
    # A layer that has no depth, where the others do, cannot be added.
    pads = [] if isinstance(request.depth, dict) else pads
    if solid or pads:
        guess = replace(
            request, layers=[*layer_set.layers, *pads], subtract=[*request.subtract, *solid]
        )
        (whole,), _ = _layer_sets(guess, sheet, cracks)
        near = whole.devices[shapely.intersects(fluid, whole.devices)]
        if len(near):
            layer_set, fluid = whole, near[shapely.area(near).argmax()]
        else:
            solid = pads = []
    used = [*layer_set.layers, *solid, *named_layers(sheet, request.subtract, "")]
    check_readable(sheet, used, fluid)
    return replace(
        plan_device(request.device, fluid, labels),
        layers=layer_set.layers,
        rivals=[name for name in rivals if name not in (*solid, *pads)],
        added=pads,
        cut_out=solid,
        wide_gap=_wide_gap(layer_set, fluid),
    )


def _are_pillars(layer_set: LayerSet, fluid: shapely.Polygon) -> bool:
    """Go by a layer's name, or if it has only a number, by many shapes that the fluid surrounds."""
    if _SOLID.search(name := layer_set.layers[0]) or not _NUMBERED.fullmatch(name):
        return bool(_SOLID.search(name))
    shapely.prepare(fluid)
    met = layer_set.devices[shapely.intersects(fluid, layer_set.devices)]
    return bool(shapely.contains_properly(fluid, met).sum() >= max(_FEWEST_PILLARS, len(met) / 2))


def _wide_gap(layer_set: LayerSet, fluid: shapely.Polygon) -> tuple[float, complex] | None:
    """Find the widest gap in the fluid's outline, if a case would refuse to close it unasked."""
    gaps = [gap for gap in layer_set.findings.gaps if gap.size > GAP_SHARE * widths(fluid)]
    places = shapely.points(as_xy(np.array([gap.place for gap in gaps], dtype=complex)))
    reach = np.array([gap.size / 50 for gap in gaps])
    on_it = shapely.STRtree(shapely.get_rings(fluid)).query(places, "dwithin", reach)[0]
    widest = max((gaps[k] for k in on_it), key=lambda gap: gap.size, default=None)
    return (widest.size, widest.place) if widest else None


def _layers(sheet: Sheet) -> list[Layer]:
    unread = first_unread(sheet)

    def remarks(name: str) -> list[str]:
        found = ["switched off"] if name in sheet.hidden else []
        if unreadable := unread.get(name):
            found.append(f"has {unreadable}, which cannot be read")
        return found

    return [Layer(n, count, sheet.texts[n], remarks(n)) for n, count in sheet.layers.items()]


def _notes(layer_sets: Sequence[LayerSet], unlisted: int, scale: Scale) -> list[str]:
    frames = sum(int(each.pieces.frames.sum()) for each in layer_sets)
    counts = {"frame(s)": frames, "smaller piece(s), such as letters and marks": unlisted}
    left = " and ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    notes = [f"Not listed: {left}."] if left else []
    ends = loose_ends([end for each in layer_sets for end in each.findings.ends], scale).strip()
    return [*notes, ends] if ends else notes
