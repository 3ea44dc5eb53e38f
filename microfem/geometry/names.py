"""Checking a case's boundaries against those that its geometry has."""

from collections.abc import Collection, Sequence

import numpy as np

from microfem.case.boundary import FLOOR, LID, WALL
from microfem.case.case import Case
from microfem.case.table import suggest
from microfem.errors import InputError
from microfem.geometry.plan import Plan

ENDS = ("inlet", "outlet")


def drawn_names(plan: Plan) -> list[str]:
    names = (plan.names[tag] for tag in np.unique(plan.tags))
    return [name for name in names if name.isprintable()]


def check_node_names(case: Case, nodes: Collection[str], *, stores: bool = False) -> None:
    """One port will do where the network `stores` fluid."""
    walls = (WALL, FLOOR, LID)
    for name, boundary in case.boundaries.items():
        if name not in nodes and (boundary.is_port or name not in walls):
            choices = suggest(name, [*["outlets"] * hasattr(case.geometry, "outlets"), *nodes])
            raise InputError(f"boundary.{name}: there is no node '{name}'. {choices}")
        if name not in walls and not boundary.is_port:
            raise InputError(f"boundary.{name}: is a node, so give it a pressure or a flow rate.")
    if len(case.ports) < 2 - stores and not case.is_stirred:
        raise InputError(
            "boundary: a flow needs at least two ports. Name another node there, for instance an "
            'outlet with pressure = "0 Pa".'
        )


def closed_outlets(case: Case) -> list[str]:
    closed = [name for name in getattr(case.geometry, "outlets", ()) if name not in case.ports]
    warning = (
        f"{len(closed)} of the outlets are not in [boundary], so they are closed: "
        f"{', '.join(closed[:3])}{' and others' * (len(closed) > 3)}. [boundary.outlets] opens "
        "them all."
    )
    return [warning] * bool(closed)


def check_names(
    case: Case, known: Sequence[str], *, can_place: bool, ends: Collection[str] = ENDS
) -> None:
    """`known` are the geometry's own boundaries, of which the `ends` may be ports."""
    given, known = known, list(dict.fromkeys([*known, WALL]))
    for name, boundary in case.boundaries.items():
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
    walls = [name for name in known if name not in case.ports and name not in ENDS]
    if len(walls) > 1 and WALL not in given:
        walls.remove(WALL)
    if all(case.condition(name).symmetry for name in (*walls, *case.walls)):
        raise InputError(
            "boundary.wall.symmetry: with no wall left, nothing would hold the fluid back. "
            "Give symmetry only to the planes of it."
        )
    if len(case.ports) < 2 and not case.is_stirred:
        missing = next(
            (f".{name}" for name in ENDS if name in known and name not in case.ports), ""
        )
        raise InputError(
            f"boundary{missing}: a flow needs at least two ports, or a moving wall. Add one, for "
            'instance an outlet with pressure = "0 Pa".'
        )


def check_duct_names(case: Case, plan: Plan) -> None:
    """For the shapes that have no plan, and so just the two ports."""
    for name, boundary in case.boundaries.items():
        if boundary.at:
            raise InputError(
                f"boundary.{name}.at: places a boundary in a plan, and this shape has none. "
                "Use its own inlet, outlet and walls."
            )
    check_names(case, [*ENDS, *drawn_names(plan)], can_place=False)
    for name in ENDS:
        if name not in case.ports:
            raise InputError(
                f"boundary.{name}: needs a drive in this shape. For no net flow, give it "
                "flow_rate = 0."
            )
    for name, probe in case.probe.items():
        if probe.center:
            raise InputError(
                f"probe.{name}: is a region of a plan, and this shape has none. Use a point "
                "(at) or a line (start, end)."
            )
