"""A chip, drawn as its plan in x and y."""

import math
from collections.abc import Sequence

import numpy as np

from microfem.arrays import as_xy
from microfem.case.boundary import FLOOR, LID, PILLARS, WALL
from microfem.case.case import Case, Probe
from microfem.case.display import lab_text, length_text
from microfem.case.files import File
from microfem.case.shapes import Outline
from microfem.errors import InputError
from microfem.geometry.body import Body
from microfem.geometry.chip import Box, Chip
from microfem.geometry.discs import Discs, subtract, survey
from microfem.geometry.frame import Frame
from microfem.geometry.graph import Graph
from microfem.geometry.names import ENDS, check_names, check_node_names, closed_outlets, drawn_names
from microfem.geometry.networks import network_sketch
from microfem.geometry.openings import Opening, Parabolas
from microfem.geometry.outlines import outline_of
from microfem.geometry.pieces import check_references
from microfem.geometry.plan import Plan
from microfem.geometry.ports import open_sides, punch_holes
from microfem.geometry.regions import divide_by_regions
from microfem.geometry.sketch import Sketch

DEPTH_RATIOS = (1e-5, 1e3)
"""The range of depth over typical width."""


def plan_body(case: Case, sketch: Sketch | None = None) -> Body:
    sketch, caps = sketch or _sketch(case), () if case.is_plane else (FLOOR, LID)
    if not case.network:
        pillars = [PILLARS] * bool(getattr(case.geometry, "pillars", ()))
        ends = [*ENDS, *drawn_names(sketch.plan)] if sketch.unit else ENDS
        known = [*drawn_names(sketch.plan), *caps, *pillars]
        check_names(case, known, can_place=True, ends={*ends} - {WALL})
    frame = Frame.around(sketch.plan, sketch.unit)
    outline, depth = frame.scale(sketch.plan), _scaled_depth(case, sketch.depth, frame)
    nodes = sketch.stations.nodes if sketch.stations else {}
    extent = frame.length * outline.extent
    try:
        drawn, warnings = open_sides(outline, case, frame)
    except InputError as error:
        size = f"{length_text(extent.real)} x {length_text(extent.imag)}"
        width = lab_text(frame.length, "m", 2)
        read = f" As read from the file, the fluid is {size}, and typically {width} wide."
        raise InputError(f"{error}{read * bool(sketch.unit)}") from None
    if discs := getattr(case.geometry, "pillars", ()):
        drawn = _with_pillars(drawn, discs, frame)
    plan, pockets = punch_holes(drawn, case, frame, nodes), list[str]()
    if not nodes:
        plan, pockets = _reached_by_ports(plan, tuple(case.ports), frame)
    volume, regions = drawn.area * (depth if caps else 1 / frame.length), None
    if (given := getattr(case.geometry, "regions", ())) or sketch.deeper:
        divided, regions = divide_by_regions(drawn, sketch.deeper, given, depth, frame)
        volume = regions.volume(divided)
        plan, regions = divide_by_regions(plan, sketch.deeper, given, depth, frame)
    probes = {name: _box(name, p, plan, frame) for name, p in case.probe.items() if p.center}
    overhangs = [
        f"Probe '{name}' reaches outside the outline. Its results are for the part in the fluid."
        for name, box in probes.items()
        if box.polygon.difference(outline.region).area > 1e-3 * box.polygon.area
    ]
    chip = Chip(case, frame, plan, depth, probes, regions, floor=sketch.floor)
    height = float(np.ptp(regions.spans)) if regions else depth
    return Body(
        "plan",
        chip,
        caps,
        {name: _opening(chip, name) for name in case.ports},
        volume * frame.length**3,
        drawn.area * frame.length**2,
        (extent.real, extent.imag, frame.length * height),
        (
            *sketch.warnings,
            *warnings,
            *closed_outlets(case),
            *pockets,
            *overhangs,
            *(_out_of_proportion(case, depth, frame) if caps else ()),
        ),
        sketch.stations,
        sketch.repairs,
    )


def _sketch(case: Case) -> Sketch:
    shape, caps = case.geometry, () if case.is_plane else (FLOOR, LID)
    if network := case.network:
        check_node_names(case, network.nodes)
        ports = [name for name in case.ports if name not in (WALL, FLOOR, LID, PILLARS)]
        check_names(case, [WALL, *caps, *case.ports], can_place=False, ends=ports)
        graph = Graph(network, case.ports)
        check_references(case, graph)
        return network_sketch(case, graph)
    if isinstance(shape, File):
        from microfem.geometry.drawings.importing import drawing_sketch

        return drawing_sketch(case)
    return Sketch(outline_of(shape), getattr(shape, "depth", None) or math.inf)


def _scaled_depth(case: Case, depth: float, frame: Frame) -> float:
    if not case.is_plane and not DEPTH_RATIOS[0] <= depth / frame.length <= DEPTH_RATIOS[1]:
        raise InputError(
            f"geometry.depth: {length_text(depth)} is out of all proportion to a plan about "
            f"{length_text(frame.length)} wide. Check the units of both."
        )
    return depth / frame.length


def _opening(chip: Chip, name: str) -> Opening:
    plan, length, edges = chip.plan, chip.frame.length, chip.plan.named(name)
    side, after = plan.select(edges), plan.following
    spans = chip.regions.beside(side) if chip.regions else np.array([[0, chip.depth]])
    if (spans != spans[0]).any():
        raise InputError(f"boundary.{name}: crosses a change of depth. Move it, or the region.")
    floor, lid = (-0.5, 0.5) if chip.case.is_plane else (length * spans[0]).tolist()
    width, depth = length * chip.port_width(name), lid - floor
    solid = ~plan.named(*filter(chip.is_mirror, plan.names)) & ~edges
    side_walls = int((edges & solid[after]).sum() + (solid & edges[after]).sum())
    caps = 0 if chip.case.is_plane else sum(not chip.is_mirror(cap) for cap in (FLOOR, LID))
    wetted = caps * width + side_walls * depth
    middles = (side.points(0) + 4 * side.points(0.5) + side.points(1)) / 6
    centre = chip.frame.outward(complex(np.average(middles, weights=side.lengths)))
    centroid = np.array([centre.real, centre.imag, chip.floor + (floor + lid) / 2])
    area, across = width * depth, complex(side.chords.sum()) / chip.port_width(name)
    diameter = 4 * area / wetted if wetted else width
    if abs(across) < 1 - 1e-6:
        return Opening(area, diameter, centroid, sides=(width, depth))
    ends = plan.tags[~edges & edges[after]][0], plan.tags[after[edges & ~edges[after]]][0]
    start, end = (chip.is_mirror(plan.names[tag]) for tag in ends)
    level = (True, True) if chip.case.is_plane else (chip.is_mirror(FLOOR), chip.is_mirror(LID))
    halves = np.array([[across.real * width, across.imag * width, 0], [0, 0, depth]]) / 2
    bubble = Parabolas.on_rectangle(centroid, halves, [(start, end), level])
    inward = np.array([-across.imag, across.real, 0])
    return Opening(area, diameter, centroid, inward, bubble, (width, depth))


def _out_of_proportion(case: Case, depth: float, frame: Frame) -> list[str]:
    deep = length_text(depth * frame.length)
    warnings = [
        f"Hole '{name}' is narrower than the chip is deep ({deep}). Check its unit: the results "
        "leave out the resistance of the hole itself."
        for name, port in case.boundaries.items()
        if port.diameter and port.diameter < depth * frame.length
    ]
    if depth > 30 and isinstance(case.geometry, Outline | File):
        warnings.append(
            f"The depth, {deep}, is {depth:.0f} times the plan's typical width. Check its unit."
        )
    return warnings


def _with_pillars(outline: Plan, pillars: Sequence[Sequence[float]], frame: Frame) -> Plan:
    rows, first = np.unique(np.array(pillars), axis=0, return_index=True)
    discs = Discs(frame.inward(rows[:, 0] + 1j * rows[:, 1]), rows[:, 2] / frame.length)
    _, crosses, inside = survey(outline, discs)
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


def _reached_by_ports(plan: Plan, ports: tuple[str, ...], frame: Frame) -> tuple[Plan, list[str]]:
    """The plan without its sealed pockets. Raises InputError unless the fluid joins all ports."""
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
    warning = (
        f"Fluid that no port reaches is left out of the flow: {len(sealed)} sealed pocket(s), "
        f"the first at {frame.place(plan.starts[sealed[0][0]])}."
    )
    return plan.select(~np.isin(np.arange(len(plan.edges)), np.concatenate(sealed))), [warning]


def _box(name: str, probe: Probe, plan: Plan, frame: Frame) -> Box:
    assert probe.center
    assert probe.size
    centre, half = frame.inward(complex(*probe.center)), complex(*probe.size) / frame.length / 2
    if min(half.real, half.imag) < 1e-7:
        raise InputError(f"probe.{name}.size: is too small for this chip. Check its unit.")
    box = Box(centre - half, centre + half)
    wetted = box.polygon.intersection(plan.region)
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
