"""Checking the boundaries that a device names against those that its shape has."""

from collections.abc import Collection, Sequence

import numpy as np

from microfem.case.boundary import FLOOR, LID, WALL
from microfem.case.device import Device
from microfem.case.schema.table import suggest
from microfem.diagnostics import Diagnostic
from microfem.errors import InputError
from microfem.geometry.planar.plan import Plan

ENDS = ("inlet", "outlet")


def drawn_names(plan: Plan) -> list[str]:
    names = (plan.names[tag] for tag in np.unique(plan.tags))
    return [name for name in names if name.isprintable()]


def check_node_names(device: Device, nodes: Collection[str], *, stores: bool = False) -> None:
    """Check the boundaries against a network's nodes. One port will do if it `stores` fluid."""
    walls = (WALL, FLOOR, LID)
    for name, boundary in device.boundaries.items():
        if name not in nodes and (boundary.is_port or name not in walls):
            choices = suggest(name, ["outlets", *nodes] if device.geometry.outlets else nodes)
            raise InputError(f"boundary.{name}: there is no node '{name}'. {choices}")
        if name not in walls and not boundary.is_port:
            raise InputError(f"boundary.{name}: is a node, so give it a pressure or a flow rate.")
    if len(device.ports) < (1 if stores else 2) and not device.is_stirred:
        raise InputError(
            "boundary: a flow needs at least two ports. Name another node there, for instance an "
            'outlet with pressure = "0 Pa".'
        )


def abridged(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (" and others" if len(names) > most else "")


def closed_outlets(device: Device) -> list[Diagnostic]:
    if not (closed := [name for name in device.geometry.outlets if name not in device.ports]):
        return []
    template = (
        "{count} of the outlets are not in [boundary], so they are closed: {names}. "
        "[boundary.outlets] opens them all."
    )
    return [Diagnostic("closed_outlets", template, count=len(closed), names=abridged(closed, 3))]


def check_names(
    device: Device, known: Sequence[str], *, can_place: bool, ends: Collection[str] = ENDS
) -> None:
    """Check the boundaries against the shape's `known` ones, of which the `ends` may be ports."""
    given, known = known, list(dict.fromkeys([*known, WALL]))
    for name, boundary in device.boundaries.items():
        if name in known and name not in ends and (boundary.is_port or boundary.at):
            raise InputError(
                f"boundary.{name}: is the name of a wall, which takes no drive and no place. "
                "Choose another name."
            )
        if boundary.at is None and name not in known:
            place = " Or place it with at = [x, y]." if can_place else ""
            raise InputError(
                f"boundary.{name}: this geometry has no boundary '{name}'. "
                f"{suggest(name, known)}{place}"
            )
    walls = [name for name in known if name not in device.ports and name not in ENDS]
    if len(walls) > 1 and WALL not in given:
        walls.remove(WALL)
    if all(device.condition(name).symmetry for name in (*walls, *device.walls)):
        raise InputError(
            "boundary.wall.symmetry: with no wall left, nothing would hold the fluid back. "
            "Give symmetry only to the planes of it."
        )
    if len(device.ports) < 2 and not device.is_stirred:
        closed = [name for name in ENDS if name in known and name not in device.ports]
        missing = f".{closed[0]}" if closed else ""
        raise InputError(
            f"boundary{missing}: a flow needs at least two ports, or a moving wall. Add one, for "
            'instance an outlet with pressure = "0 Pa".'
        )


def check_duct_names(device: Device, plan: Plan) -> None:
    """Check the boundaries and probes of a shape that has no plan, and so just two ports."""
    for name, boundary in device.boundaries.items():
        if boundary.at:
            raise InputError(
                f"boundary.{name}.at: places a boundary in a plan, and this shape has none. "
                "Use its own inlet, outlet and walls."
            )
    check_names(device, [*ENDS, *drawn_names(plan)], can_place=False)
    for name in ENDS:
        if name not in device.ports:
            raise InputError(
                f"boundary.{name}: needs a drive in this shape. For no net flow, give it "
                "flow_rate = 0."
            )
    for name, probe in device.probe.items():
        if probe.center:
            raise InputError(
                f"probe.{name}: is a region of a plan, and this shape has none. Use a point "
                "(at) or a line (start, end)."
            )
