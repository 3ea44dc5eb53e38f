"""Placing a case's ports on a plan."""

from collections.abc import Mapping

import numpy as np

from microfem.arrays import Ints
from microfem.case.case import Boundary
from microfem.case.display import length_text
from microfem.case.table import suggest
from microfem.errors import InputError
from microfem.geometry.discs import Discs, subtract, survey
from microfem.geometry.frame import Frame
from microfem.geometry.plan import PILLARS, WALL, Plan

WALLS = (WALL, PILLARS, "floor", "lid")
CORNER = np.radians(30)
"""A side runs between corners that turn by more than this."""


def open_sides(
    plan: Plan, boundaries: Mapping[str, Boundary], frame: Frame
) -> tuple[Plan, list[str]]:
    """The outline with each port that is not a hole named, and any warnings."""
    built_in = [name for name in plan.names if name not in WALLS]
    _check_names(boundaries, built_in)
    closed = [name for name in built_in if name not in boundaries]
    moved = [name for name in built_in if name in boundaries and boundaries[name].at]
    plan = plan.rename(plan.named(*closed, *moved), WALL)
    for name, boundary in boundaries.items():
        if boundary.at and not boundary.diameter:
            plan = _open_side(plan, name, frame.inward(complex(*boundary.at)))
    warnings = [f"The {name} is not in [boundary], so it is closed." for name in closed]
    for name, boundary in boundaries.items():
        if boundary.at and not boundary.diameter:
            warnings += _doubts(plan, name, frame.inward(complex(*boundary.at)), frame)
    return plan, warnings


def _doubts(plan: Plan, name: str, point: complex, frame: Frame) -> list[str]:
    """Signs that `at` took another side than the user meant, which would look like any result."""
    side, after = plan.named(name), plan.following
    length, miss = float(plan.lengths[side].sum()), float(plan.distances(point)[side].min())
    turn = abs(plan.turns[side & side[after]].sum() + plan.sweeps[side].sum())
    first, last = np.flatnonzero(~side & side[after])[0], np.flatnonzero(side & ~side[after])[0]
    neighbours = [plan.names[tag] for tag in plan.tags[[first, after[last]]]]
    others = float(plan.lengths[~plan.named(name, *WALLS)].sum())
    signs = {
        f"turns by {np.degrees(turn):.0f} degrees": turn > 2 * np.pi / 3,
        "is far longer than the channel is wide": length > 4 * max(others, 1),
        f"lies {length_text(miss * frame.length)} from the point": miss > min(length / 4, 0.5),
        **{f"shares a corner with port '{other}'": other not in WALLS for other in neighbours},
    }
    if not any(signs.values()):
        return []
    return [
        f"Check port '{name}'. It is the side from {frame.place(plan.starts[after[first]])} to "
        f"{frame.place(plan.starts[after[last]])}, which "
        f"{' and '.join(sign for sign, seen in signs.items() if seen)}. If you meant another, "
        "put `at` on the middle of a flat end, or add a diameter to punch a hole."
    ]


def punch_holes(plan: Plan, boundaries: Mapping[str, Boundary], frame: Frame) -> Plan:
    for name, boundary in boundaries.items():
        if boundary.at and boundary.diameter:
            centre, radius = frame.inward(complex(*boundary.at)), boundary.diameter / 2
            plan = _punch(plan, name, centre, radius / frame.length, frame)
    for name in boundaries:
        if not plan.named(name).any():
            raise InputError(
                f"boundary.{name}: is covered by a pillar or a hole. Move one of them."
            )
    _check_apart(plan, frame)
    return plan


def _check_names(boundaries: Mapping[str, Boundary], built_in: list[str]) -> None:
    for name, boundary in boundaries.items():
        if name in WALLS:
            raise InputError(
                f"boundary.{name}: is the name of a wall, which takes no drive. "
                "Give the port another name, and place it with at = [x, y]."
            )
        if boundary.at is None and name not in built_in:
            known = f"{suggest(name, built_in)} Or place" if built_in else "Place"
            raise InputError(
                f"boundary.{name}: this geometry has no port '{name}'. {known} it with at = [x, y]."
            )
    if len(boundaries) < 2:
        missing = next((f".{name}" for name in built_in if name not in boundaries), "")
        raise InputError(
            f"boundary{missing}: a flow needs at least two ports. Add one, for instance an outlet "
            'with pressure = "0 Pa".'
        )


def _sides(plan: Plan) -> Ints:
    """A number for each edge, shared by the edges of one side."""
    sides, ends_side = np.zeros(len(plan.edges), dtype=int), abs(plan.turns) > CORNER + 1e-9
    for loop in plan.loops:
        ends = ends_side[loop]
        sides[loop] = sides.max() + 1 + (np.cumsum(ends) - ends) % max(ends.sum(), 1)
    return sides


def _open_side(plan: Plan, name: str, point: complex) -> Plan:
    distances, sides = plan.distances(point), _sides(plan)
    side = sides == sides[distances.argmin()]
    key = f"boundary.{name}.at"
    if distances.min() > abs(plan.starts - plan.starts[0]).max():
        raise InputError(
            f"{key}: is far from the chip. Give a point on the side, and check its unit."
        )
    if (distances[~side] < distances.min() + 1e-9 * plan.lengths[side].sum()).any():
        raise InputError(f"{key}: is as near to one side as another. Give the middle of the side.")
    if (taken := side & ~plan.named(*WALLS)).any():
        other = plan.names[plan.tags[taken][0]]
        raise InputError(f"{key}: is on the same side as port '{other}'. Move one of them.")
    if any(side[loop].all() and plan.turns[loop].sum() > np.pi for loop in plan.loops):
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


def _check_apart(plan: Plan, frame: Frame) -> None:
    """Two pressures at one point make a short circuit that no real chip has."""
    ports = ~plan.named(*WALLS)
    after = plan.following
    rims = (plan.sweeps != 0) | (plan.sweeps[after] != 0)
    for edge in np.flatnonzero(ports & ports[after] & (plan.tags != plan.tags[after]) & rims):
        first, second = plan.names[plan.tags[edge]], plan.names[plan.tags[after[edge]]]
        raise InputError(
            f"boundary.{first}: overlaps port '{second}' at "
            f"{frame.place(plan.starts[after[edge]])}. Move them apart, or punch a smaller hole."
        )
