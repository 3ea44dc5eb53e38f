"""Placing a case's ports on a plan."""

from collections.abc import Mapping

import numpy as np

from microfem.arrays import Ints
from microfem.case.boundary import WALL
from microfem.case.case import Case
from microfem.case.display import length_text
from microfem.errors import InputError
from microfem.geometry.discs import Discs, subtract, survey
from microfem.geometry.frame import Frame
from microfem.geometry.names import ENDS
from microfem.geometry.plan import Plan

CORNER = np.radians(30)
"""A side runs between corners that turn by more than this."""


def open_sides(plan: Plan, case: Case, frame: Frame) -> tuple[Plan, list[str]]:
    """The outline with each boundary that is not a hole named, and any warnings."""
    ends = [name for name in ENDS if name in plan.names]
    closed = [name for name in ends if name not in case.boundaries]
    placed = {name: each for name, each in case.boundaries.items() if each.at}
    plan = plan.rename(plan.named(*closed, *(name for name in ends if name in placed)), WALL)
    sides = {name: frame.inward(each.spot) for name, each in placed.items() if not each.diameter}
    for name, point in sides.items():
        plan = _open_side(plan, name, point, case)
    warnings = [f"The {name} is not in [boundary], so it is closed." for name in closed]
    for name in filter(case.ports.__contains__, sides):
        warnings += _doubts(plan, name, sides[name], frame, case)
    return plan, warnings


def _doubts(plan: Plan, name: str, point: complex, frame: Frame, case: Case) -> list[str]:
    """Signs that `at` took another side than the user meant, which would look like any result."""
    side, after = plan.named(name), plan.following
    length, miss = float(plan.lengths[side].sum()), float(plan.distances(point)[side].min())
    turn = abs(plan.turns[side & side[after]].sum() + plan.sweeps[side].sum())
    first, last = np.flatnonzero(~side & side[after])[0], np.flatnonzero(side & ~side[after])[0]
    neighbours = [plan.names[tag] for tag in plan.tags[[first, after[last]]]]
    others = float(plan.lengths[plan.named(*case.ports) & ~side].sum())
    signs = {
        f"turns by {np.degrees(turn):.0f} degrees": turn > 2 * np.pi / 3,
        "is far longer than the channel is wide": length > 4 * max(others, 1),
        f"lies {length_text(miss * frame.length)} from the point": miss > min(length / 4, 0.5),
        **{f"shares a corner with port '{other}'": other in case.ports for other in neighbours},
    }
    if not any(signs.values()):
        return []
    return [
        f"Check port '{name}'. It is the side from {frame.place(plan.starts[after[first]])} to "
        f"{frame.place(plan.starts[after[last]])}, which "
        f"{' and '.join(sign for sign, seen in signs.items() if seen)}. If you meant another, "
        "put `at` on the middle of a flat end, or add a diameter to punch a hole."
    ]


def punch_holes(plan: Plan, case: Case, frame: Frame, nodes: Mapping[str, complex]) -> Plan:
    for name, boundary in case.ports.items():
        if boundary.diameter:
            centre = frame.inward(boundary.spot if boundary.at else nodes[name])
            radius = boundary.diameter / 2
            plan = _punch(plan, name, centre, radius / frame.length, frame)
    for name in case.ports:
        if not plan.named(name).any():
            raise InputError(
                f"boundary.{name}: is covered by a pillar or a hole. Move one of them."
            )
    _check_apart(plan, frame, case)
    return plan


def _sides(plan: Plan) -> Ints:
    """A number for each edge, shared by the edges of one side."""
    sides, ends_side = np.zeros(len(plan.edges), dtype=int), abs(plan.turns) > CORNER + 1e-9
    for loop in plan.loops:
        ends = ends_side[loop]
        sides[loop] = sides.max() + 1 + (np.cumsum(ends) - ends) % max(ends.sum(), 1)
    return sides


def _open_side(plan: Plan, name: str, point: complex, case: Case) -> Plan:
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
    if (taken := side & plan.named(*case.boundaries.keys() - {WALL})).any():
        other = plan.names[plan.tags[taken][0]]
        raise InputError(f"{key}: is on the same side as '{other}'. Move one of them.")
    if name in case.ports and any(
        side[loop].all() and plan.turns[loop].sum() > np.pi for loop in plan.loops
    ):
        raise InputError(
            f"{key}: would open the whole outline, which has no corner sharper than 30 degrees. "
            "Draw a flat end for the port, or add a diameter to punch a hole."
        )
    return plan.rename(side, name)


def _punch(plan: Plan, name: str, centre: complex, radius: float, frame: Frame) -> Plan:
    hole = Discs(np.array([centre]), np.array([radius]))
    _, crosses, inside = survey(plan, hole)
    punched = subtract(plan, hole, name) if crosses[0] or inside[0] else plan
    if not punched.named(name).any():
        raise InputError(
            f"boundary.{name}.at: the rim of the hole at {frame.place(centre)} meets no fluid. "
            "Move the hole, or change its diameter."
        )
    return punched


def _check_apart(plan: Plan, frame: Frame, case: Case) -> None:
    """Two pressures at one point make a short circuit that no real chip has."""
    ports = plan.named(*case.ports)
    after = plan.following
    holes = plan.named(*(name for name, port in case.ports.items() if port.diameter))
    rims = holes | holes[after]
    for edge in np.flatnonzero(ports & ports[after] & (plan.tags != plan.tags[after]) & rims):
        first, second = plan.names[plan.tags[edge]], plan.names[plan.tags[after[edge]]]
        raise InputError(
            f"boundary.{first}: overlaps port '{second}' at "
            f"{frame.place(plan.starts[after[edge]])}. Move them apart, or punch a smaller hole."
        )
