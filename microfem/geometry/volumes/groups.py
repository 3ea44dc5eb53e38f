"""Matching a case's boundaries to a file's groups."""

import re
from collections.abc import Collection

from microfem.case.boundary import WALL
from microfem.case.case import Case
from microfem.errors import InputError
from microfem.geometry.volumes.parts import Group

_WALL_WORDS = re.compile(r"(?i)wall|side|top|bottom|floor|lid|slip|pillar|obstacle|boundary")


def matched(
    case: Case, groups: Collection[Group], built_in: Collection[str] = ()
) -> dict[str, Group]:
    """The group of each boundary that is not placed with `at`, and is not `built_in`."""
    found: dict[str, Group] = {}
    for name, boundary in case.boundaries.items():
        if boundary.at or (name in (WALL, *built_in) and not boundary.group):
            continue
        wanted = boundary.group or name
        key = f"boundary.{name}{'.group' * bool(boundary.group)}"
        matches = [group for group in groups if group.name == wanted] or [
            g for g in groups if wanted.casefold() in (g.name.casefold(), str(g.number))
        ]
        if not matches:
            raise InputError(f"{key}: the file has no group '{wanted}'. {_choices(groups)}")
        if len(matches) > 1:
            raise InputError(
                f"{key}: '{wanted}' is doubled in the file, as groups "
                f"{' and '.join(str(group.number) for group in matches)}. Give group = NUMBER."
            )
        for other in (other for other, group in found.items() if group == matches[0]):
            raise doubled(name, other)
        found[name] = matches[0]
    return found


def _choices(groups: Collection[Group]) -> str:
    if not groups:
        return "It has none, so place this boundary with at = [x, y, z]."
    listed = [f"{g.number}{f' ({g.name})' * bool(g.name)}" for g in groups]
    return (
        f"Its groups are: {', '.join(listed[:30])}. Give one with group = ..., or place this "
        "boundary with at = [x, y, z]."
    )


def doubled(name: str, other: str) -> InputError:
    return InputError(
        f"boundary.{name}: has faces that are in '{other}' too. A face may be in only one of the "
        "case's boundaries: mend the doubled groups, or choose another."
    )


def may_be_port(group: Group, share: float) -> bool:
    """By its name, and its `share` of the boundary."""
    return 0 < share < 0.1 and not _WALL_WORDS.search(group.name)


def unused_warnings(sizes: dict[Group, float], whole: float) -> list[str]:
    """Of groups that may be ports that the case forgot."""
    idle = [str(group) for group, size in sizes.items() if may_be_port(group, size / whole)]
    warning = f"These groups are not in [boundary], so they are walls: {', '.join(idle[:10])}."
    return [warning] * bool(idle)
