"""Placing a device's ports on a plan."""

from collections.abc import Iterator, Mapping

import numpy as np

from microfem.arrays import Ints
from microfem.case.boundary import WALL
from microfem.case.device import Device
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.names import ENDS
from microfem.geometry.planar.discs import Discs, classify, subtract
from microfem.geometry.planar.frame import Frame
from microfem.geometry.planar.plan import Plan
from microfem.units.display import length_text

CORNER = np.radians(30)
"""A side runs between corners that turn by more than this."""


def open_sides(plan: Plan, device: Device, frame: Frame) -> tuple[Plan, list[Diagnostic]]:
    """Name the sides of the outline for the boundaries that are not holes, with any warnings."""
    ends = [name for name in ENDS if name in plan.names]
    closed = [name for name in ends if name not in device.boundaries]
    placed = {name: each for name, each in device.boundaries.items() if each.at}
    plan = plan.rename(plan.named(*closed, *(name for name in ends if name in placed)), WALL)
    sides = {name: frame.inward(each.spot) for name, each in placed.items() if not each.diameter}
    for name, point in sides.items():
        plan = _open_side(plan, name, point, device)
    template = "The {name} is not in [boundary], so it is closed."
    warnings = [Diagnostic("closed_end", template, name=name) for name in closed]
    for name in filter(device.ports.__contains__, sides):
        warnings += _ambiguities(plan, name, sides[name], frame, device)
    return plan, warnings


def _ambiguities(
    plan: Plan, name: str, point: complex, frame: Frame, device: Device
) -> Iterator[Diagnostic]:
    """Warn if `at` may have taken another side than meant, which would look like any result."""
    side, after = plan.named(name), plan.following
    length, miss = float(plan.lengths[side].sum()), float(plan.distances(point)[side].min())
    turn = abs(plan.turns[side & side[after]].sum() + plan.sweeps[side].sum())
    first, last = np.flatnonzero(~side & side[after])[0], np.flatnonzero(side & ~side[after])[0]
    neighbours = [plan.names[tag] for tag in plan.tags[[first, after[last]]]]
    others = float(plan.lengths[plan.named(*device.ports) & ~side].sum())
    signs = {
        f"turns by {np.degrees(turn):.0f} degrees": turn > 2 * np.pi / 3,
        "is far longer than the channel is wide": length > 4 * max(others, 1),
        f"lies {length_text(miss * frame.length)} from the point": miss > min(length / 4, 0.5),
        **{f"shares a corner with port '{other}'": other in device.ports for other in neighbours},
    }
    if seen := " and ".join(sign for sign, is_seen in signs.items() if is_seen):
        template = (
            "Check port '{name}'. It is the side from {start} to {end}, which {signs}. If you "
            "meant another, put `at` on the middle of a flat end, or add a diameter to punch a "
            "hole."
        )
        start, end = map(frame.place, plan.starts[after[[first, last]]])
        yield Diagnostic("ambiguous_port", template, name=name, start=start, end=end, signs=seen)


def punch_holes(plan: Plan, device: Device, frame: Frame, nodes: Mapping[str, complex]) -> Plan:
    for name, boundary in device.ports.items():
        if boundary.diameter:
            centre = frame.inward(boundary.spot if boundary.at else nodes[name])
            radius = boundary.diameter / 2
            plan = _punch(plan, name, centre, radius / frame.length, frame)
    for name in device.ports:
        if not plan.named(name).any():
            raise InputError(
                f"boundary.{name}: is covered by a pillar or a hole. Move one of them."
            )
    _check_apart(plan, frame, device)
    return plan


def _sides(plan: Plan) -> Ints:
    """Label each edge with the side that it is part of."""
    loops, sides = plan.ordered, np.zeros(len(plan.edges), dtype=int)
    ends, owners = (abs(plan.turns) > CORNER + 1e-9)[loops.edges], loops.owners
    counts = np.maximum(np.bincount(owners, ends), 1).astype(int)
    sides[loops.edges] = loops.firsts[owners] + (np.cumsum(ends) - ends) % counts[owners]
    return sides


def _open_side(plan: Plan, name: str, point: complex, device: Device) -> Plan:
    distances, sides = plan.distances(point), _sides(plan)
    side = sides == sides[distances.argmin()]
    key = f"boundary.{name}.at"
    if distances.min() > abs(plan.starts - plan.starts[0]).max():
        raise InputError(
            f"{key}: is far from the chip. Give a point on the side, and check its unit."
        )
    if (distances[~side] < distances.min() + 1e-9 * plan.lengths[side].sum()).any():
        raise InputError(
            f"{key}: is as near to one side as another. Give the middle of the side, or add a "
            "diameter to punch a hole there."
        )
    if (taken := side & plan.named(*device.boundaries.keys() - {WALL})).any():
        other = plan.names[plan.tags[taken][0]]
        raise InputError(f"{key}: is on the same side as '{other}'. Move one of them.")
    is_whole = (side[plan.following[side]]).all() and plan.turns[side].sum() > np.pi
    if name in device.ports and is_whole:
        raise InputError(
            f"{key}: would open the whole outline, which has no corner sharper than 30 degrees. "
            "Draw a flat end for the port, or add a diameter to punch a hole."
        )
    return plan.rename(side, name)


def _punch(plan: Plan, name: str, centre: complex, radius: float, frame: Frame) -> Plan:
    hole = Discs(np.array([centre]), np.array([radius]))
    _, crosses, inside = classify(plan, hole)
    punched = subtract(plan, hole, name) if crosses[0] or inside[0] else plan
    if not punched.named(name).any():
        raise InputError(
            f"boundary.{name}.at: the rim of the hole at {frame.place(centre)} meets no fluid. "
            "Move the hole, or change its diameter."
        )
    return punched


def _check_apart(plan: Plan, frame: Frame, device: Device) -> None:
    """Refuse a hole that overlaps a port: two pressures at a point are an unreal short circuit."""
    ports = plan.named(*device.ports)
    after = plan.following
    holes = plan.named(*(name for name, port in device.ports.items() if port.diameter))
    rims = holes | holes[after]
    for edge in np.flatnonzero(ports & ports[after] & (plan.tags != plan.tags[after]) & rims):
        first, second = plan.names[plan.tags[edge]], plan.names[plan.tags[after[edge]]]
        raise InputError(
            f"boundary.{first}: overlaps port '{second}' at "
            f"{frame.place(plan.starts[after[edge]])}. Move them apart, or punch a smaller hole."
        )
