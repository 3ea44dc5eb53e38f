"""A case's geometry, checked and ready to mesh."""

from dataclasses import dataclass

import numpy as np
import shapely

from microfem.arrays import as_xy
from microfem.case.case import Case, Probe
from microfem.case.display import length_text
from microfem.case.shapes import Outline
from microfem.errors import InputError
from microfem.geometry.discs import Discs, subtract, survey
from microfem.geometry.frame import Frame
from microfem.geometry.outlines import outline_of
from microfem.geometry.plan import PILLARS, Plan
from microfem.geometry.ports import open_sides, punch_holes

DEPTH_RATIOS = (1e-5, 1e3)
"""The range of depth over typical width."""


@dataclass(frozen=True)
class Box:
    low: complex
    high: complex

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.box(self.low.real, self.low.imag, self.high.real, self.high.imag)


@dataclass(frozen=True)
class Opening:
    """The section of a port."""

    area: float
    hydraulic_diameter: float
    flat: bool


@dataclass(frozen=True)
class Chip:
    """A plan of one depth with its ports and probes, in the coordinates of `frame`."""

    frame: Frame
    plan: Plan
    depth: float
    ports: tuple[str, ...]
    probes: dict[str, Box]
    drawn_area: float
    """Before holes are punched."""
    size: complex
    """The outline's extent along x and y."""
    warnings: tuple[str, ...]

    @property
    def volume(self) -> float:
        """As drawn, in cubic metres."""
        return self.drawn_area * self.depth * self.frame.length**3

    def port_width(self, name: str) -> float:
        return float(self.plan.lengths[self.plan.named(name)].sum())

    def opening(self, name: str) -> Opening:
        plan, width, edges = self.plan, self.port_width(name), self.plan.named(name)
        side_walls = 2 * (edges & ~edges[plan.following]).sum()
        area = width * self.depth
        flat = abs(plan.chords[edges].sum()) > 0.999 * width and side_walls == 2
        return Opening(area, float(4 * area / (2 * width + side_walls * self.depth)), bool(flat))


def build_chip(case: Case) -> Chip:
    outline = outline_of(case.geometry)
    frame = Frame.around(outline)
    outline = frame.scale(outline)
    depth = case.geometry.depth / frame.length
    if not DEPTH_RATIOS[0] <= depth <= DEPTH_RATIOS[1]:
        raise InputError(
            f"geometry.depth: {length_text(case.geometry.depth)} is out of all proportion to a "
            f"plan about {length_text(frame.length)} wide. Check the units of both."
        )
    drawn, warnings = open_sides(outline, case.boundary, frame)
    if isinstance(case.geometry, Outline) and case.geometry.pillars:
        drawn = _with_pillars(drawn, case.geometry, frame)
    plan = punch_holes(drawn, case.boundary, frame)
    ports = tuple(case.boundary)
    plan, pockets = _reached_by_ports(plan, ports, frame)
    probes = {name: _box(name, probe, plan, frame) for name, probe in case.probe.items()}
    overhangs = [
        f"Probe '{name}' reaches outside the outline. Its results are for the part in the fluid."
        for name, box in probes.items()
        if box.polygon.difference(outline.region).area > 1e-3 * box.polygon.area
    ]
    warnings += _out_of_proportion(case, depth, frame)
    left, bottom, right, top = outline.region.bounds
    size = complex(right - left, top - bottom)
    return Chip(
        frame, plan, depth, ports, probes, drawn.area, size, (*warnings, *pockets, *overhangs)
    )


def _out_of_proportion(case: Case, depth: float, frame: Frame) -> list[str]:
    deep = length_text(case.geometry.depth)
    warnings = [
        f"Hole '{name}' is narrower than the chip is deep ({deep}). Check its unit: the results "
        "leave out the resistance of the hole itself."
        for name, port in case.boundary.items()
        if port.diameter and port.diameter < case.geometry.depth
    ]
    if depth > 30 and isinstance(case.geometry, Outline):
        warnings.append(
            f"The depth, {deep}, is {depth:.0f} times the plan's typical width. Check its unit."
        )
    return warnings


def _with_pillars(outline: Plan, shape: Outline, frame: Frame) -> Plan:
    rows, first = np.unique(np.array(shape.pillars), axis=0, return_index=True)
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
