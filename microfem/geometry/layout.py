"""A chip, drawn as its plan in x and y."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from microfem.arrays import as_xy
from microfem.case.boundary import FLOOR, LID, PILLARS, WALL
from microfem.case.device import Device, Probe
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.geometry.chip import Box, Chip
from microfem.geometry.depths.ambiguities import hidden_regions, region_diagnostics
from microfem.geometry.depths.dams import check_joined
from microfem.geometry.depths.division import check_wetted, divide_by_regions
from microfem.geometry.depths.masks import Masks
from microfem.geometry.names import ENDS, check_names, closed_outlets, drawn_names
from microfem.geometry.plan_openings import plan_opening
from microfem.geometry.planar.discs import Discs, classify, subtract
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.plan import Plan
from microfem.geometry.ports import open_sides, punch_holes
from microfem.geometry.sketch import Sketch
from microfem.units.display import lab_text, length_text

DEPTH_RATIOS = (1e-5, 1e3)
"""The range of depth over typical width."""


def plan_body(device: Device, sketch: Sketch) -> Body:
    caps = () if device.is_plane else (FLOOR, LID)
    if not device.network:
        pillars = [PILLARS] if device.geometry.discs else []
        ends = [*ENDS, *drawn_names(sketch.plan)] if sketch.unit else ENDS
        known = [*drawn_names(sketch.plan), *caps, *pillars]
        check_names(device, known, can_place=True, ends={*ends} - {WALL})
    frame = Frame.around(sketch.plan, sketch.unit)
    outline, depth = frame.scale(sketch.plan), _scaled_depth(device, sketch.depth, frame)
    nodes = sketch.stations.nodes if sketch.stations else {}
    extent = frame.length * outline.extent
    try:
        drawn, warnings = open_sides(outline, device, frame)
    except InputError as error:
        size = f"{length_text(extent.real)} x {length_text(extent.imag)}"
        width = lab_text(frame.length, "m", 2)
        read = f" As read from the file, the fluid is {size}, and typically {width} wide."
        raise InputError(f"{error}{read if sketch.unit else ''}") from None
    if discs := device.geometry.discs:
        drawn = _with_pillars(drawn, discs, frame)
    plan, pockets = punch_holes(drawn, device, frame, nodes), list[Diagnostic]()
    if not nodes:
        plan, pockets = _reached_by_ports(plan, tuple(device.ports), frame)
    volume, regions = drawn.area * (depth if caps else 1 / frame.length), None
    if (given := device.geometry.depth_regions) or sketch.deeper:
        masks, is_as_drawn = Masks.of(sketch, given, frame), plan is drawn
        plan, regions, snapped = divide_by_regions(plan, masks, frame)
        divided, whole = (
            (plan, regions) if is_as_drawn else divide_by_regions(drawn, masks, frame)[:2]
        )
        check_wetted(divided, whole, masks.drawn)
        check_joined(plan, regions, frame)
        hidden = hidden_regions(divided, whole, masks.drawn) if len(given) > 1 else ()
        volume, warnings = whole.volume(divided), [*warnings, *snapped, *hidden]
    probes = {name: _box(name, p, plan, frame) for name, p in device.probe.items() if p.center}
    template = (
        "Probe '{name}' reaches outside the outline. Its results are for the part in the fluid."
    )
    overhangs = [
        Diagnostic("probe_overhang", template, name=name)
        for name, box in probes.items()
        if box.polygon.difference(outline.outer.region).area > 1e-3 * box.polygon.area
    ]
    chip = Chip(device, frame, plan, depth, probes, regions, floor=sketch.floor)
    height = float(np.ptp(regions.spans)) if regions else depth
    warnings = [*sketch.warnings, *warnings, *closed_outlets(device), *pockets, *overhangs]
    if regions:
        warnings += region_diagnostics(chip, regions)
    if caps:
        warnings += _out_of_proportion(device, sketch, depth, frame.length)
    return Body(
        "plan",
        chip,
        caps,
        {name: plan_opening(chip, name) for name in device.ports},
        volume * frame.length**3,
        drawn.area * frame.length**2,
        (extent.real, extent.imag, frame.length * height),
        tuple(warnings),
        sketch.stations,
        sketch.repairs,
    )


def _scaled_depth(device: Device, depth: float, frame: Frame) -> float:
    if not device.is_plane and not DEPTH_RATIOS[0] <= depth / frame.length <= DEPTH_RATIOS[1]:
        raise InputError(
            f"geometry.depth: {length_text(depth)} is out of all proportion to a plan about "
            f"{length_text(frame.length)} wide. Check the units of both."
        )
    return depth / frame.length


def _out_of_proportion(
    device: Device, sketch: Sketch, ratio: float, width: float
) -> Iterator[Diagnostic]:
    """Warn of a hole or a typical `width` that is small for a depth `ratio` times that width."""
    depth = ratio * width
    for name, port in device.boundaries.items():
        if port.diameter and port.diameter < depth:
            template = (
                "Hole '{name}' is narrower than the chip is deep ({depth:in m}). Check its unit: "
                "the results leave out the resistance of the hole itself."
            )
            yield Diagnostic("narrow_hole", template, name=name, depth=depth)
    if ratio > 30 and sketch.is_freeform:
        template = (
            "The depth, {depth:in m}, is {ratio:.0f} times the plan's typical width. Check its "
            "unit."
        )
        yield Diagnostic("deep_plan", template, depth=depth, ratio=ratio)


def _with_pillars(outline: Plan, pillars: Sequence[Sequence[float]], frame: Frame) -> Plan:
    rows = np.fromiter(chain.from_iterable(pillars), float).reshape(-1, 3)
    first = np.lexsort(rows.T[::-1])
    first = first[np.append(True, np.diff(rows[first], axis=0).any(axis=1))]
    rows = rows[first]
    discs = Discs(frame.inward(rows[:, 0] + 1j * rows[:, 1]), rows[:, 2] / frame.length)
    _, crosses, inside = classify(outline, discs)
    for i in np.flatnonzero(~(crosses | inside)):
        raise InputError(
            f"geometry.pillars[{first[i]}]: the pillar at {frame.place(discs.centres[i])} lies "
            "outside the outline. Move or remove it."
        )
    for i in np.flatnonzero(discs.radii < 1e-5):
        raise InputError(
            f"geometry.pillars[{first[i]}]: is too small to mesh in this outline. Check its unit."
        )
    plan = subtract(outline, discs, PILLARS)
    if not len(plan.edges):
        raise InputError("geometry.pillars: cover all of the fluid. Check their radii.")
    return plan


def _reached_by_ports(
    plan: Plan, ports: tuple[str, ...], frame: Frame
) -> tuple[Plan, list[Diagnostic]]:
    """Drop the plan's sealed pockets. Raises InputError unless the fluid joins all ports."""
    if not ports:
        if len(plan.faces()) > 1:
            raise InputError(
                "geometry.pillars: cut the fluid into pieces. Leave a way between them."
            )
        return plan, []
    faces = [np.concatenate(loops) for loops in plan.faces()]
    served = [{plan.names[tag] for tag in np.unique(plan.tags[face])} & {*ports} for face in faces]
    joined = {ports[0]}
    for _ in faces:
        joined = joined.union(*(names for names in served if names & joined))
    for name in ports:
        if name not in joined:
            raise InputError(
                f"boundary.{name}: no fluid joins it to port '{ports[0]}'. Move the port, or the "
                "pillars that block the way."
            )
    sealed = [face for face, names in zip(faces, served, strict=True) if not names]
    if not sealed:
        return plan, []
    template = (
        "Fluid that no port reaches is left out of the flow: {count} sealed pocket(s), the first "
        "at {place}."
    )
    place = frame.place(plan.starts[sealed[0][0]])
    warning = Diagnostic("sealed_pockets", template, count=len(sealed), place=place)
    return plan.select(~np.isin(np.arange(len(plan.edges)), np.concatenate(sealed))), [warning]


def _box(name: str, probe: Probe, plan: Plan, frame: Frame) -> Box:
    assert probe.center
    assert probe.size
    centre, half = frame.inward(complex(*probe.center)), complex(*probe.size) / frame.length / 2
    if min(half.real, half.imag) < 1e-7:
        raise InputError(f"probe.{name}.size: is too small for this chip. Check its unit.")
    box = Box(centre - half, centre + half)
    wetted = box.polygon.intersection(plan.region_near(box.polygon))
    if wetted.area < 1e-6 * min(box.polygon.area, plan.area) or not plan.contains(
        complex(*wetted.representative_point().coords[0])
    ):
        corners = as_xy(plan.starts)
        low, high = complex(*corners.min(axis=0)), complex(*corners.max(axis=0))
        raise InputError(
            f"probe.{name}.center: the probe at {frame.place(centre)} lies outside the fluid. "
            f"Move it onto the fluid, which spans {frame.place(low)} to {frame.place(high)}."
        )
    return box
